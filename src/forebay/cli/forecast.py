"""forebay forecast"""

import json
import math
import sys
import time
from typing import Annotated

from typer import Option

from forebay.cli import options
from forebay.errors import InputError
from forebay.units import say_duration

_OLD_S = 3600.0


def forecast(
    site: options.SitePath,
    release: Annotated[
        list[str] | None,
        Option(metavar="[DAM=]Q|FILE", help='What if the dam released this? Such as "300 m3/s".'),
    ] = None,
    rain: Annotated[
        str | None, Option(metavar="Q|FILE", help='What if this rain fell? Such as "60 mm".')
    ] = None,
    over: Annotated[
        str | None, Option(metavar="Q", help="The time in which it falls. [default: 6 h]")
    ] = None,
    at: Annotated[
        str | None, Option(metavar="TIME", help="Show the one that stood at a past time.")
    ] = None,
    data: options.DataFolder = None,
    as_json: options.AsJson = False,
) -> None:
    """Show the present forecast and plan, or what other releases or rain would do."""
    from contextlib import closing

    from forebay.cli import forecast_text
    from forebay.cli.explanation import zone_of
    from forebay.formats.times import parse_instant
    from forebay.storage import history
    from forebay.storage.journal import Journal

    if at and (release or rain):
        raise InputError("--at: a what-if starts from the present; leave out one of the two")
    if over and not rain:
        raise InputError('--over: goes with --rain, like --rain "60 mm" --over "6 h"')
    if not site.exists():
        raise InputError(f"{site}: there is no such file; check the name and folder")
    with closing(Journal(options.data_folder(data, site), write=False)) as journal:
        if (loaded := journal.site_at()) is None:
            raise InputError(f"{journal.path}: is empty; start the service with forebay run")
        with options.reading_option("--at"):
            time_s = parse_instant(at, zone_of(loaded.document)) if at else math.inf
        found = None if release or rain else history.forecast_at(journal, time_s)
        if found is None and at:
            raise InputError(
                "--at: no forecast had been made by then, or it was dropped; give a later time"
            )
        if found is None:
            from forebay.cli.what_if import forecast_afresh

            found = forecast_afresh(journal, release or [], rain, over)
    age_s = (time_s if at else time.time()) - found.time_s
    if as_json:
        print(json.dumps(forecast_text.as_json(found) | {"what_if": bool(release or rain)}))
    else:
        supposed = [
            *(f"release {each}" for each in release or []),
            *([f"rain {rain}"] if rain else []),
        ]
        title = [f"WHAT IF: {'; '.join(supposed)}"] if supposed else []
        print(*title, *forecast_text.as_text(found, loaded.document), sep="\n")
    if age_s > _OLD_S:
        cause = "" if at else "; is the service running?"
        print(f"warning: this forecast is {say_duration(age_s)} old{cause}", file=sys.stderr)
