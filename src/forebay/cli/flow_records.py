"""A user's record of rain and flow, cut to the dates that were asked for."""

import math
import sys
from pathlib import Path

from forebay.cli.files import read_table
from forebay.cli.options import reading_option
from forebay.errors import InputError
from forebay.formats.hourly import HourlyRecord, read_hourly
from forebay.formats.recordings import FileOptions
from forebay.formats.times import parse_instant
from forebay.records import iso_time


def read_flow_record(
    path: Path, options: FileOptions, start: str | None, end: str | None
) -> tuple[HourlyRecord, float]:
    """All that comes before the end, and the start."""
    with reading_option("--from"):
        from_s = parse_instant(start, options.times.zone) if start else -math.inf
    with reading_option("--to"):
        before_s = parse_instant(end, options.times.zone) if end else math.inf
        if before_s <= from_s:
            raise InputError("must be later than --from")
    record = read_hourly(read_table(path, options), options.times)
    options.require_units_used()
    if not len(record.between(from_s, before_s).times_s):
        span = " to ".join(iso_time(each) for each in record.times_s[[0, -1]])
        raise InputError(f"{path}: runs from {span}; give --from and --to within that")
    for note in record.notes:
        print(f"note: {note}", file=sys.stderr)
    return record.between(-math.inf, before_s), from_s
