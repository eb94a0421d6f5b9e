"""forebay enter"""

import time
from typing import Annotated

from typer import Argument, Option

from forebay import units
from forebay.cli.options import DataFolder, SitePath, data_folder, reading_option


def enter(
    site: SitePath,
    gauge: Annotated[str, Argument(help="The gauge that it stands in for.")],
    value: Annotated[
        str, Argument(help='Such as "404.25 m", "40 %", or on. A level includes the datum.')
    ],
    at: Annotated[
        str | None, Option(metavar="TIME", help="When it was read. [default: now]")
    ] = None,
    stands: Annotated[
        str | None,
        Option("--for", metavar="Q", help="How long it holds. [default: 1 d for a gate, else 1 h]"),
    ] = None,
    by: Annotated[
        str | None, Option(metavar="NAME", help="Who read it. [default: this user]")
    ] = None,
    data: DataFolder = None,
) -> None:
    """Store a reading or a gate position that was taken by eye."""
    import getpass

    from forebay.config.loading import load_site
    from forebay.engine.entries import entered
    from forebay.formats.times import parse_instant
    from forebay.operator.inbox import hand_in
    from forebay.records import iso_time

    site_file, now_s = load_site(site), round(time.time(), 3)
    with reading_option("--at"):
        time_s = parse_instant(at, site_file.site.site.timezone) if at else now_s
    with reading_option("--for"):
        stands_s = units.parse_quantity(stands, units.DURATION) if stands else None
    reading = entered(
        site_file.site, gauge, value, by or getpass.getuser(), now_s, time_s, stands_s
    )
    hand_in(site_file, data_folder(data, site), [reading], lambda done: None)
    lasts = units.say_duration(reading.stands_s or 0.0)
    print(f"{gauge}: {value} at {iso_time(round(time_s))}, standing for {lasts}")
