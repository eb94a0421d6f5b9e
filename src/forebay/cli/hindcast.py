"""forebay hindcast"""

import json
import math
import re
import sys
from contextlib import ExitStack
from pathlib import Path
from typing import Annotated, Literal

from typer import Option

from forebay.cli import options
from forebay.errors import InputError
from forebay.units import UnitSystem

_LONGEST_LEAD_H = 384
_MOST_MODEL_BYTES = 2**20


def hindcast(
    record: options.FlowRecord,
    model: Annotated[Path, Option("--model", metavar="MODEL", help='From "forebay calibrate".')],
    start: options.From = None,
    end: options.To = None,
    rain: Annotated[
        Literal["observed", "none"], Option(help="The rain that each forecast is given.")
    ] = "observed",
    out: Annotated[Path | None, Option(metavar="FILE", help="Write every forecast as CSV.")] = None,
    leads: Annotated[str, Option(metavar="HOURS")] = "1,3,6,12,24",
    timezone: options.Timezone = None,
    dates: options.Dates = None,
    decimal: options.DecimalMark = None,
    unit: options.ColumnUnits = None,
    units: options.Units = UnitSystem.SI,
    as_json: options.AsJson = False,
) -> None:
    """Forecast from every hour of a record, and print the skill beside that of persistence."""
    from forebay.cli import skill_table
    from forebay.cli.explanation import aligned
    from forebay.cli.files import file_options, replacing
    from forebay.cli.flow_records import read_flow_record
    from forebay.cli.progress import progress_bar
    from forebay.config.calibrations import read_calibration
    from forebay.forecast import hindcast as casting
    from forebay.forecast.skill import skill_of
    from forebay.formats.output import CsvWriter
    from forebay.formats.text import read_text
    from forebay.records import iso_time

    whole = re.fullmatch(r" *[0-9]{1,3}([, ]+[0-9]{1,3}){0,99} *", leads)
    leads_h = sorted({int(each) for each in re.findall("[0-9]+", leads)}) if whole else [0]
    if not 0 < leads_h[0] <= leads_h[-1] <= _LONGEST_LEAD_H:
        raise InputError(f"--leads: give whole hours from 1 to {_LONGEST_LEAD_H}, like 1,6,48")
    fitted = read_calibration(str(model), read_text(model, _MOST_MODEL_BYTES))
    hours, from_s = read_flow_record(
        record, file_options(timezone, dates, decimal, unit), start, end
    )
    if fitted.fitted_until and max(from_s, hours.times_s[0]) < fitted.fitted_until.timestamp():
        until = f"{fitted.fitted_until:%Y-%m-%d}"
        print(
            f"note: the model was fitted to flows up to {until}, which flatter it", file=sys.stderr
        )
    with ExitStack() as stack:
        file = stack.enter_context(replacing(out, [record, model])) if out else None
        with progress_bar("hindcasting") as show:
            cast = casting.hindcast(hours, fitted, from_s, leads_h, rain == "none", show)
        if file:
            flows = [(name, "m3/s") for name in ("flow", "low", "high")]
            writer = CsvWriter(file, [("issued", ""), ("lead_h", ""), *flows], units)
            tables = (each.T.tolist() for each in (cast.flow_m3s, cast.low_m3s, cast.high_m3s))
            for issued, *rows in zip(map(iso_time, cast.issued_s.tolist()), *tables, strict=True):
                for lead_h, *flows_m3s in zip(leads_h, *rows, strict=True):
                    if not math.isnan(flows_m3s[0]):
                        writer.write([issued, str(lead_h), *flows_m3s])
    skill = skill_of(cast)
    if as_json:
        print(json.dumps({"rain": rain, "leads": [each._asdict() for each in skill]}, indent=2))
    elif skill:
        print("With the rain that fell:" if rain == "observed" else "With no further rain:")
        print(*aligned([list(skill_table.HEADINGS), *skill_table.rows_of(skill)]), sep="\n")
    else:
        print("No flow was measured to score the forecasts against.")
