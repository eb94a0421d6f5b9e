"""forebay explain"""

import json
import math
import sys
from typing import Annotated

from typer import Argument, Option

from forebay.cli.options import AsJson, DataFolder, SitePath, data_folder, reading_option
from forebay.errors import InputError, suggest
from forebay.units import DURATION, parse_quantity, say_duration


def explain(
    site: SitePath,
    time: Annotated[
        str | None,
        Argument(
            metavar="[TIME]",
            help="Such as 2026-06-01T03:00, in the site's zone. [default: the latest]",
        ),
    ] = None,
    at: Annotated[str | None, Option(metavar="TIME", help="The same as TIME.")] = None,
    reservoir: Annotated[str | None, Option(metavar="NAME", help="Only this one.")] = None,
    data: DataFolder = None,
    as_json: AsJson = False,
) -> None:
    """Show the advice that stood at a past time, and all that decided it."""
    from contextlib import closing

    from forebay.cli import explanation
    from forebay.formats.times import parse_instant
    from forebay.storage import history
    from forebay.storage.journal import Journal

    if time and at:
        raise InputError("give the time once, either as TIME or with --at")
    if not site.exists():
        raise InputError(f"{site}: there is no such file; check the name and folder")
    with closing(Journal(data_folder(data, site), write=False)) as journal:
        latest, first_s = journal.site_at(), history.first_advice_s(journal)
        if latest is None or first_s is None:
            if latest and latest.document.get("reservoirs"):
                raise InputError(
                    f"{journal.path}: holds no advice yet; a dam with zones gets its first when "
                    "the service ends a step, so try again after that"
                )
            raise InputError(f"{journal.path}: holds no advice; give the --data of a dam's service")
        zone = explanation.zone_of(latest.document)
        with reading_option("TIME"):
            time_s = parse_instant(asked, zone) if (asked := time or at) else math.inf
        if not (issued := history.advice_at(journal, time_s)):
            first = explanation.say_time(first_s, zone)
            raise InputError(f"TIME: the first advice is of {first}; give a later time")
        documents = [(journal.site_at(each.input_id) or latest).document for each in issued]

    names = [each.advice.reservoir for each in issued]
    if reservoir and reservoir not in names:
        raise InputError(f'--reservoir: "{reservoir}" had no advice; {suggest(reservoir, names)}')
    shown = [
        (each, document)
        for each, document in zip(issued, documents, strict=True)
        if reservoir in (None, each.advice.reservoir)
    ]
    age_s = time_s - issued[0].advice.time_s
    if parse_quantity(documents[0]["site"].get("step", "5 min"), DURATION) <= age_s < math.inf:
        print(
            f"note: no advice was given then; this is the last, {say_duration(age_s)} earlier",
            file=sys.stderr,
        )
    if as_json:
        found = [explanation.as_json(each.advice) | {"version": each.version} for each, _ in shown]
        print(json.dumps({"advice": found}, indent=2))
    else:
        print("\n\n".join("\n".join(explanation.as_text(each.advice, doc)) for each, doc in shown))
