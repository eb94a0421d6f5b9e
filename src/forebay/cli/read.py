"""forebay read"""

import sys
from pathlib import Path
from typing import Annotated

from typer import Argument

from forebay.cli import options
from forebay.errors import InputError
from forebay.units import FLOW, LENGTH


def read(
    file: Annotated[Path, Argument(help="CSV, xlsx, TOA5, HOBO, USGS RDB or SHEF.")],
    timezone: options.Timezone = None,
    dates: options.Dates = None,
    decimal: options.DecimalMark = None,
    unit: options.ColumnUnits = None,
) -> None:
    """Print a file's readings as CSV, in its own units and with times in UTC."""
    import io

    from forebay.cli.files import file_options
    from forebay.formats.numbers import NO_VALUE
    from forebay.formats.output import CsvWriter
    from forebay.formats.recordings import open_recording
    from forebay.formats.series import TableRecording
    from forebay.records import iso_time

    recording = open_recording(file, told := file_options(timezone, dates, decimal, unit))
    told.require_units_used()
    table = recording.table if isinstance(recording, TableRecording) else None
    # Nothing is printed unless the whole file can be read.
    text, unitless, count = io.StringIO(), dict[str, None](), 0
    writer = CsvWriter(
        text, [(name, "") for name in ("time", "series", "value", "unit", "quality")]
    )
    if table and table.kind == "rdb" and table.headings[0].text == "INDEP":
        for row in table.rows():  # a rating, which has no times
            for column in table.columns_of(LENGTH, FLOW):
                heading, count = column.heading, count + 1
                writer.write([None, heading.name, table.number(row, column), heading.unit, "good"])
    else:
        for entry in recording.entries():
            value = None if entry.value in NO_VALUE else entry.value
            quality = "missing" if value is None else entry.quality or "good"
            writer.write([iso_time(entry.time_s), entry.series.text, value, entry.unit, quality])
            count += 1
            if not entry.unit:
                unitless[entry.series.text] = None
    if not count:
        raise InputError("\n".join(recording.notes) or f"{file}: holds no readings")
    sys.stdout.write(text.getvalue())
    notes = recording.notes
    if isinstance(recording, TableRecording):
        if recording.times and recording.times.assumed_zone and not timezone:
            notes.append("its times give no zone, and are taken as UTC; --timezone changes that")
        if unitless and not recording.by_arrival:
            names = ", ".join(f'"{name}"' for name in list(unitless)[:10])
            notes.append(f"no unit is given for {names}; --unit NAME=UNIT gives one")
    for note in notes:
        print(f"note: {note}", file=sys.stderr)
