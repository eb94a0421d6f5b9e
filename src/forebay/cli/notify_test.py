"""forebay notify-test"""

import json
from typing import Annotated

import typer

from forebay.cli.options import AsJson, SitePath
from forebay.errors import InputError, suggest


def notify_test(
    site: SitePath,
    contacts: Annotated[
        list[str] | None,
        typer.Argument(metavar="[CONTACT]...", help="[default: all but those of the public]"),
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Send a test message to each contact, by its real route."""
    import asyncio

    from forebay.config.loading import load_site
    from forebay.operator.proving import prove_routes

    site_file = load_site(site)
    if not (known := site_file.site.contacts):
        raise InputError(f"{site_file.path}: has no contacts; add one, like [contacts.duty]")
    for name in contacts or []:
        if name not in known:
            raise InputError(f'there is no contact "{name}"; {suggest(name, known)}')
    public = {name for each in site_file.site.warnings.values() for name in each.public}
    names = list(dict.fromkeys(contacts or (each for each in known if each not in public)))
    problems = asyncio.run(prove_routes(site_file, names))
    skipped = [] if contacts else [each for each in known if each in public]
    if as_json:
        tried = [{"name": n, "sent": not text, "problem": text} for n, text in problems.items()]
        print(json.dumps({"contacts": tried, "skipped": skipped}))
    else:
        for name, problem in problems.items():
            print(f"{name}: {f'FAILED: {problem}' if problem else 'sent; ask whether it came'}")
        for name in skipped:
            print(f"{name}: not tried, as it reaches the public; name it to try it")
    if any(problems.values()):
        raise typer.Exit(1)
