"""A user's files of readings, as the readings of a site's gauges."""

from collections.abc import Iterable
from pathlib import Path

from forebay.cli.options import pairs
from forebay.cli.spool import Spool
from forebay.config.site import Site
from forebay.engine.binding import Binding
from forebay.formats.recordings import FileOptions, open_recording
from forebay.records import Reading


def read_records(
    site: Site, paths: list[Path], columns: list[str] | None, options: FileOptions
) -> tuple[list[Iterable[Reading]], list[bool], list[str]]:
    """The readings of each file, whether each is in order of arrival, and what was not read.

    Those of a file that is out of order are a list. The others stay on disk.
    """
    binding = Binding(site, pairs("--column", columns, "rain_mm=hill"))
    recordings = [open_recording(path, options) for path in paths]
    readings: list[Iterable[Reading]] = []
    for each in recordings:
        spool = Spool(binding.stream(each))
        readings.append(spool if spool.is_in_order else binding.told_apart(each, list(spool)))
    binding.require_all_used()
    options.require_units_used()
    notes = [note for each in recordings for note in each.notes][:20]
    if binding.ignored:
        names = ", ".join(f'"{name}"' for name in list(dict.fromkeys(binding.ignored))[:20])
        notes.insert(0, f"not read, as no gauge has that name: {names}; see --column")
    return readings, [each.by_arrival for each in recordings], notes
