"""forebay enter and forebay withdraw"""

from contextlib import closing
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from forebay import units
from forebay.cli.options import DataFolder, SitePath, data_folder, reading_option
from forebay.errors import InputError

if TYPE_CHECKING:
    from forebay.config.loading import SiteFile
    from forebay.records import Act, Action, Reading


def enter(
    site: SitePath,
    gauge: Annotated[str, Argument(help="The gauge that it stands in for.")],
    value: Annotated[
        str,
        Argument(help='Such as "404.25 m", "4.5 mm", "40 %" or on. A level includes the datum.'),
    ],
    at: Annotated[
        str | None, Option(metavar="TIME", help="When it was read. [default: now]")
    ] = None,
    stands: Annotated[
        str | None,
        Option("--for", metavar="Q", help="How long it holds. [default: 1 d for a gate, else 1 h]"),
    ] = None,
    over: Annotated[
        str | None,
        Option(metavar="Q", help="The time in which rain fell. [default: since the last reading]"),
    ] = None,
    by: Annotated[
        str | None, Option(metavar="NAME", help="Who read it. [default: this user]")
    ] = None,
    confirm: Annotated[
        bool, Option("--confirm", help="Use it though it is implausible: you have read it twice.")
    ] = False,
    data: DataFolder = None,
) -> None:
    """Store a reading or a gate position that was taken by eye."""
    import getpass

    from forebay.config.fields import RAIN_TYPES
    from forebay.config.loading import load_site
    from forebay.engine.entries import NOT_USED, entered, local_time
    from forebay.formats.times import parse_instant
    from forebay.operator.site_clock import clock_of

    site_file = load_site(site)
    now_s = round(clock_of(site_file.site).now_s(), 3)
    with reading_option("--at"):
        time_s = parse_instant(at, site_file.site.site.timezone) if at else now_s
    with reading_option("--for"):
        stands_s = units.parse_quantity(stands, units.DURATION) if stands else None
    with reading_option("--over"):
        over_s = units.parse_quantity(over, units.DURATION) if over else None
    told = gauge, value, by or getpass.getuser()
    reading = entered(site_file.site, *told, now_s, time_s, stands_s, confirm, over_s)
    act = _answer(site_file, data_folder(data, site), reading, "enter", gauge)
    remarks = act.text.removeprefix(reading.raw) if act else "; it was entered already"
    if act and remarks.startswith(f" {NOT_USED}"):
        raise InputError(f"{gauge}: {act.text}. If it is right, enter it again with --confirm")
    lasts = units.say_duration(reading.stands_s or 0.0)
    stands = f", standing for {lasts}" * (site_file.site.gauges[gauge].type not in RAIN_TYPES)
    print(f"{gauge}: {value} at {local_time(site_file.site, time_s)}{stands}{remarks}")


def withdraw(
    site: SitePath,
    gauge: Annotated[str, Argument(help="The gauge that the entry was for.")],
    reason: Annotated[str, Option(metavar="TEXT", help="Why, for the record.")],
    at: Annotated[
        str | None, Option(metavar="TIME", help="The time of the entry. [default: the last]")
    ] = None,
    by: Annotated[
        str | None, Option(metavar="NAME", help="Who withdraws it. [default: this user]")
    ] = None,
    data: DataFolder = None,
) -> None:
    """Take back an entry, with the inflow, forecast and waiting bulletin that came of it."""
    import getpass
    import uuid

    from forebay.config.loading import load_site
    from forebay.formats.times import parse_instant
    from forebay.operator.site_clock import clock_of
    from forebay.records import Action

    site_file, folder = load_site(site), data_folder(data, site)
    with reading_option("--at"):
        time_s = parse_instant(at, site_file.site.site.timezone) if at else None
    who, name = by or getpass.getuser(), f"action-{uuid.uuid4().hex[:12]}"
    action = Action(
        name, clock_of(site_file.site).now_s(), who, "withdraw", gauge, reason[:2000], number=time_s
    )
    if (act := _answer(site_file, folder, action, "withdraw", gauge)) is None:
        raise OSError(f"{folder}: the service has not answered; see its log")
    if not act.done:
        raise InputError(f"{gauge}: {act.text}")
    print(f"{gauge}: {act.text}")


def _answer(
    site_file: "SiteFile", folder: Path, item: "Reading | Action", verb: str, gauge: str
) -> "Act | None":
    """Hands the input in, and gives what came of it. None for a repeat."""
    from forebay.operator.inbox import hand_in
    from forebay.records import Act
    from forebay.storage.folder import JOURNAL_NAME
    from forebay.storage.journal import Journal

    last = 0
    if (folder / JOURNAL_NAME).exists():
        with closing(Journal(folder, write=False)) as journal:
            last = journal.last_event
    hand_in(site_file, folder, [item], lambda done: None)
    with closing(Journal(folder, write=False)) as journal:
        acts = [each for _, each in journal.events(last) if isinstance(each, Act)]
    return next((e for e in reversed(acts) if (e.verb, e.subject) == (verb, gauge)), None)
