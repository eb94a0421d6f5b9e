"""forebay audit"""

import json
import math
import re
from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import typer

from forebay.cli import options
from forebay.errors import InputError


def audit(
    site: options.SitePath,
    report: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write an event report, as HTML.")
    ] = None,
    since: Annotated[
        str | None, typer.Option("--from", metavar="TIME", help="Where the report begins.")
    ] = None,
    to: Annotated[str | None, typer.Option(metavar="TIME", help="Where it ends.")] = None,
    seal: Annotated[
        str, typer.Option(metavar="HASH", help="A seal from an earlier audit, which must be there.")
    ] = "",
    data: options.DataFolder = None,
    as_json: options.AsJson = False,
) -> None:
    """Verify the journal's chain of hashes, and replay every decision."""
    from contextlib import closing

    from forebay.cli import event_report
    from forebay.cli.explanation import zone_of
    from forebay.cli.files import replacing
    from forebay.cli.progress import progress_bar
    from forebay.formats.times import parse_instant
    from forebay.operator.audit import audit
    from forebay.storage.journal import Journal

    if (since or to) and not report:
        raise InputError("--from and --to go with --report; the whole journal is always checked")
    if seal and not re.fullmatch("[0-9a-fA-F]{16,64}", seal):
        raise InputError("--seal: give at least the first 16 characters of one that audit printed")
    if not site.exists():
        raise InputError(f"{site}: there is no such file; check the name and folder")
    with closing(Journal(options.data_folder(data, site), write=False)) as journal:
        if (loaded := journal.site_at()) is None:
            raise InputError(f"{journal.path}: is empty; start the service with forebay run")
        with options.reading_option("--from"):
            from_s = parse_instant(since, zone_of(loaded.document)) if since else -math.inf
        with options.reading_option("--to"):
            if (to_s := parse_instant(to, zone_of(loaded.document)) if to else math.inf) < from_s:
                raise InputError("is before --from; swap them")
        with progress_bar("replaying") as show:
            found = audit(journal, seal.lower(), show)
        if as_json:
            print(json.dumps({"passed": found.passed} | asdict(found)))
        else:
            print(*event_report.verdict(found), sep="\n")
        if report:
            with replacing(
                report, [site, *journal.path.parent.glob("*.sqlite*")], "--report"
            ) as file:
                file.write(event_report.html(journal, loaded.document, found, from_s, to_s))
    if not found.passed:
        raise typer.Exit(1)
