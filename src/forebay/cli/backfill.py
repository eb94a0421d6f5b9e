"""forebay import"""

import json
import sys

from forebay.cli import options
from forebay.errors import InputError


def backfill(
    site: options.SitePath,
    files: options.Records,
    column: options.Columns = None,
    data: options.DataFolder = None,
    timezone: options.Timezone = None,
    dates: options.Dates = None,
    decimal: options.DecimalMark = None,
    unit: options.ColumnUnits = None,
    as_json: options.AsJson = False,
) -> None:
    """Store the readings of files, whether or not the service is running. Twice is as once."""
    from contextlib import closing

    from forebay.cli.files import file_options
    from forebay.cli.progress import progress_bar
    from forebay.cli.records import read_records
    from forebay.config.loading import load_site
    from forebay.engine.clocks import SKEW_S
    from forebay.operator.folders import as_backfill
    from forebay.operator.inbox import hand_in
    from forebay.operator.site_clock import clock_of
    from forebay.records import iso_time
    from forebay.storage.folder import JOURNAL_NAME
    from forebay.storage.journal import Journal

    site_file, folder = load_site(site), options.data_folder(data, site)
    now_s = clock_of(site_file.site).now_s()
    told = file_options(timezone, dates, decimal, unit, site_file.site.site.timezone)
    read, _, notes = read_records(site_file.site, files, column, told)
    for path, readings in zip(files, read, strict=True):
        if (last_s := max(each.measured_s or 0.0 for each in readings)) > now_s + SKEW_S:
            raise InputError(
                f"{path}: has a reading of {iso_time(last_s)}, which is in the future; check "
                "--timezone and --dates, and the logger's clock. Nothing was stored"
            )
    readings = as_backfill([each for readings in read for each in readings], now_s)
    for note in notes:
        print(f"note: {note}", file=sys.stderr)
    new = len({(each.gauge, each.measured_s, each.sequence, each.value) for each in readings})
    old = 0
    if (folder / JOURNAL_NAME).is_file():
        with closing(Journal(folder, write=False)) as journal:
            new, old = journal.count_new(readings), sum(map(journal.is_too_old, readings))
        if old:
            notes.append(f"{old} readings are of a time that has been pruned, and are not stored")
            print(f"note: {notes[-1]}", file=sys.stderr)
    if new:
        with progress_bar("importing") as show:
            hand_in(site_file, folder, readings, show)
    held = len(readings) - new - old
    if as_json:
        print(json.dumps({"stored": new, "already_stored": held, "notes": notes}))
    else:
        print(f"{new} readings stored, and {held} were there already.")
