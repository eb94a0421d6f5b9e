"""forebay schedule"""

from pathlib import Path
from typing import Annotated

from typer import Option

from forebay.cli.options import SitePath, reading_option
from forebay.errors import InputError, suggest
from forebay.units import UnitSystem


def schedule(
    site: SitePath,
    out: Annotated[Path, Option(metavar="DIR", help="Where to write them.")] = Path(),
    reservoir: Annotated[str | None, Option(metavar="NAME", help="Only this one.")] = None,
    day: Annotated[
        str | None,
        Option("--date", metavar="DATE", help="One sheet, for this day. [default: one a month]"),
    ] = None,
    units: Annotated[
        UnitSystem | None,
        Option(case_sensitive=False, help="[default: the site's on the page, and SI in the CSV]"),
    ] = None,
) -> None:
    """Write each dam's gate schedule as a page to print, and as CSV."""
    from datetime import date, datetime

    from forebay.basin.network import Basin
    from forebay.cli.files import replacing
    from forebay.config.loading import load_site
    from forebay.formats.times import parse_instant
    from forebay.records import to_datetime
    from forebay.studies.schedule import Schedule
    from forebay.studies.schedule_sheets import Page, write_csv

    site_file = load_site(site)
    basin, settings = Basin(site_file.site), site_file.site.site
    names = [name for name, pool in basin.pools.items() if pool.policy and pool.works.operated]
    if not names:
        raise InputError(f"{site_file.path}: no reservoir has gates with zones, or pumps; add some")
    if reservoir and reservoir not in names:
        raise InputError(f'--reservoir: "{reservoir}" has no schedule; {suggest(reservoir, names)}')
    today = datetime.now(settings.timezone).date()
    days = [date(today.year, month, 15) for month in range(1, 13)]
    if day:
        with reading_option("--date"):
            time_s = parse_instant(day, settings.timezone)
        days = [to_datetime(time_s).astimezone(settings.timezone).date()]
    try:
        out.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(
            f"--out: {out} is not a folder that can be written ({error.strerror})"
        ) from None

    sources = [site_file.path, *(site_file.path.parent / name for name in site_file.files)]
    for name in [reservoir] if reservoir else names:
        shown = units or settings.units
        worked = Schedule(basin, name, days, shown)
        page, table = (out / f"{name}-schedule.{kind}" for kind in ("html", "csv"))
        with replacing(page, sources) as page_file, replacing(table, sources) as table_file:
            page_file.write(Page(worked, settings.name, today.isoformat(), shown).html())
            write_csv(worked, table_file, units or UnitSystem.SI)
        print(f"wrote {page}\nwrote {table}")
