"""forebay drill"""

import json
import sys
from contextlib import ExitStack
from pathlib import Path
from typing import Annotated

from typer import Argument, Exit, Option

from forebay.cli.options import AsJson, OtherBroker, Real, reading_option, require_unused
from forebay.errors import InputError


def drill(
    scenarios: Annotated[
        list[str] | None,
        Argument(metavar="[SCENARIO]...", help="Built-in names or files. [default: all built-in]"),
    ] = None,
    site: Annotated[
        Path | None,
        Option("--site", metavar="SITE", help="Run them, or the generic ones, on this."),
    ] = None,
    report: Annotated[
        Path | None, Option(metavar="FILE", help="Write the truth against the service, as HTML.")
    ] = None,
    junit: Annotated[Path | None, Option(metavar="FILE", help="Write JUnit XML.")] = None,
    as_json: AsJson = False,
    show: Annotated[
        bool, Option("--show", help="List the built-in drills, or print a scenario. Runs nothing.")
    ] = False,
    seed: Annotated[int | None, Option(help="In place of each scenario's own.")] = None,
    interactive: Annotated[
        bool, Option("--interactive", help="Put a trainee at the console, for one drill.")
    ] = False,
    speed: Annotated[
        float, Option(min=1, max=100_000, help="For a trainee: times real time.")
    ] = 120.0,
    port: Annotated[int, Option(min=0, max=65535, help="The console's. [default: any]")] = 0,
    browser: Annotated[bool, Option(help="Open the console.")] = True,
    real: Real = None,
    mqtt: OtherBroker = None,
    tcp: Annotated[bool, Option("--tcp", help="Use TCP ports in place of ptys.")] = False,
    data: Annotated[
        Path | None, Option(metavar="DIR", help="Keep each journal under this new folder.")
    ] = None,
) -> None:
    """Rehearse failures against simulated instruments, and judge what the service does."""
    import asyncio
    import logging

    from forebay.cli.exercise_console import Hosting
    from forebay.cli.files import replacing
    from forebay.cli.logs import start_logging
    from forebay.cli.progress import progress_bar
    from forebay.config.links import check_broker_url
    from forebay.drills import reports, running
    from forebay.drills.rig import Rig
    from forebay.drills.scenario import BUILT_IN, GENERIC, load_drill, path_of
    from forebay.drills.stand_in import StandIn
    from forebay.drills.visit import Visit
    from forebay.formats.text import read_text
    from forebay.simulators.wiring import Wiring

    if show:
        for name in scenarios or ():
            print(read_text(path_of(name)), end="")
        for name in () if scenarios else BUILT_IN:
            generic = " (any site)" * (name in GENERIC)
            print(f"{name:<14}{load_drill(name).scenario.title}{generic}")
        return
    names = scenarios or list(GENERIC if site else BUILT_IN)
    if interactive and len(names) != 1:
        raise InputError("--interactive: name one drill, like: forebay drill larji --interactive")
    require_unused("--data", data)
    with reading_option("--mqtt"):
        wiring = Wiring(broker_url=check_broker_url(mqtt) if mqtt else None, tcp=tcp)
    drills = [load_drill(name, site, {} if seed is None else {"seed": seed}) for name in names]
    for name, each in zip(names, drills, strict=True):
        if not (each.scenario.expect or interactive):
            raise InputError(f"{path_of(name)}: expects nothing; add an [[expect]]")
    with reading_option("--real"):
        wirings = [running.with_real(wiring, each.site_file, real or ()) for each in drills]
    skipped = {e.name: f"skipped, as the site has no {e.lacks}" for e in drills if e.lacks}

    async def train(rig: Rig, stand_in: StandIn) -> None:
        print(f"{drills[0].site_file.site.site.name}: you are the operator.", file=sys.stderr)
        end_s = rig.valley.start_s + rig.valley.setting.lasts_s
        visit = Visit(rig, stand_in, speed, trainee=True)
        await visit.host(Hosting(port, browser, "trainee"), end_s)

    start_logging(logging.ERROR)  # links are meant to fail here
    results: list[running.Result] = []
    with ExitStack() as stack:
        read = [*map(path_of, names), *(each.site_file.path for each in drills)]
        writers = ((report, "--report", reports.as_html), (junit, "--junit", reports.as_junit))
        files = [(stack.enter_context(replacing(p, read, o)), as_) for p, o, as_ in writers if p]
        for at, (each, wired) in enumerate(zip(drills, wirings, strict=True), start=1):
            if each.lacks:
                lines = [f"{each.name}: {skipped[each.name]}"]
            else:
                for caution in running.cautions(wired):
                    print(caution, file=sys.stderr)
                folder = data and data / (each.name if len(set(names)) == len(names) else str(at))
                with progress_bar(each.name) as progress:
                    work = running.run(
                        each, wired, folder, progress, train if interactive else None
                    )
                    results.append(asyncio.run(work))
                lines = list(reports.as_text(results[-1]))
            print(
                "\n".join(lines[:1] if as_json else lines),
                file=sys.stderr if as_json else sys.stdout,
                flush=True,
            )
        for file, written in files:
            file.write(written(results, skipped))
    found = reports.as_json(results, skipped)
    passed = sum(each.passed for each in results)
    print(json.dumps(found, indent=2) if as_json else f"{passed} of {len(results)} passed.")
    if not found["passed"]:
        raise Exit(1)
