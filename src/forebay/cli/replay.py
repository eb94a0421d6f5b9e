"""forebay replay"""

import json
import sys
from collections.abc import Collection
from contextlib import ExitStack
from pathlib import Path
from typing import Annotated

from typer import Exit, Option

from forebay.cli import options
from forebay.errors import InputError, suggest
from forebay.units import DURATION, LENGTH, UnitSystem, parse_quantity


def replay(
    site: options.SitePath,
    files: options.Records,
    column: options.Columns = None,
    out: Annotated[
        Path | None, Option(metavar="FILE", help="Write the state and advice of each step as CSV.")
    ] = None,
    step: Annotated[
        str | None,
        Option(metavar="Q", help="[default: the site's, or the record's if that is longer]"),
    ] = None,
    start_level: Annotated[
        list[str] | None,
        Option(metavar="[RESERVOIR=]Q", help="For a routed pool. [default: its rule curve]"),
    ] = None,
    explain: Annotated[
        str | None, Option(metavar="TIME", help="Also show all that decided the advice of a time.")
    ] = None,
    forecast: Annotated[
        str | None,
        Option(metavar="TIME", help="Also show the forecast that a time would have had."),
    ] = None,
    alarms: Annotated[
        bool, Option("--alarms", help="Also list the alarms and warnings, as an exercise.")
    ] = False,
    sort: Annotated[bool, Option("--sort", help="Take rows by time, not by arrival.")] = False,
    timezone: options.Timezone = None,
    dates: options.Dates = None,
    decimal: options.DecimalMark = None,
    unit: options.ColumnUnits = None,
    units: options.Units = UnitSystem.SI,
    as_json: options.AsJson = False,
) -> None:
    """Run recorded data through the engine. Nothing is stored or sent."""
    from forebay.cli import explanation, forecast_text, summaries
    from forebay.cli.files import file_options, replacing
    from forebay.cli.progress import progress_bar
    from forebay.cli.records import read_records
    from forebay.cli.step_table import StepTable
    from forebay.config.loading import load_site
    from forebay.config.site import check_step
    from forebay.engine.merging import Merged
    from forebay.engine.replay import Replay
    from forebay.engine.summary import Summary
    from forebay.formats.times import parse_instant
    from forebay.records import Advice, Forecast, iso_time

    site_file = load_site(site)
    with options.reading_option("--step"):
        step_s = check_step(parse_quantity(step, DURATION)) if step else None
    with options.reading_option("--start-level"):
        levels_m = _start_levels_m(start_level or [], site_file.site.reservoirs)
    with options.reading_option("--explain"):
        explain_s = parse_instant(explain, site_file.site.site.timezone) if explain else None
    with options.reading_option("--forecast"):
        forecast_s = parse_instant(forecast, site_file.site.site.timezone) if forecast else None
    told = file_options(timezone, dates, decimal, unit, site_file.site.site.timezone)
    read, by_arrival, unread = read_records(site_file.site, files, column, told)
    readings = Merged(read, [each and not sort for each in by_arrival])
    run, summary = Replay(site_file, readings, step_s, levels_m, forecast_s), Summary()
    for option, time_s in (("--explain", explain_s), ("--forecast", forecast_s)):
        if time_s is not None and not run.start_s <= time_s - run.step_s < run.end_s:
            span = (
                summaries.local_time(run.site, s) for s in (run.start_s + run.step_s, run.end_s)
            )
            raise InputError(f"{option}: give a time from {' to '.join(span)}")
    if forecast and not run.site.forecasts:
        raise InputError("--forecast: the site has no catchment, reach or correlation to forecast")
    foreseen = None
    explained: dict[str, Advice] = {}
    run.notes[:0] = unread
    for note in run.notes:
        print(f"note: {note}", file=sys.stderr)

    with ExitStack() as stack:
        table = None
        if out:
            sources = [
                *files,
                site_file.path,
                *(site_file.path.parent / n for n in site_file.files),
            ]
            table = StepTable(stack.enter_context(replacing(out, sources)), run.site, units)
            stack.callback(table.finish)
        show = stack.enter_context(progress_bar("replaying"))
        for event in run.events(alarms):
            summary.see(event)
            if explain_s is not None and isinstance(event, Advice) and event.time_s <= explain_s:
                explained[event.reservoir] = event
            if (
                forecast_s is not None
                and isinstance(event, Forecast)
                and event.time_s <= forecast_s
            ):
                foreseen = event
            if table:
                table.see(event)
            show((event.time_s - run.start_s) / (run.end_s - run.start_s))

    # A gauge that the record lacks has not fallen silent.
    absent = {f"{name}:silent" for name in run.site.gauges if name not in summary.gauges}
    raised = [e for e in summary.raised if e[1] not in absent and not e[1].endswith(":down")]
    if as_json:
        extent = {"from": iso_time(run.start_s), "to": iso_time(run.end_s), "step_s": run.step_s}
        found = summaries.as_json(run.site, summary)
        if explained:
            found["advice"] = [explanation.as_json(each) for each in explained.values()]
        if alarms:
            found["alarms"] = [
                {"time": iso_time(time_s), "id": name, "text": text}
                for time_s, name, text in raised
            ]
        if foreseen:
            found["forecast"] = forecast_text.as_json(foreseen)
        print(json.dumps(found | extent | {"routed": run.routed, "notes": run.notes}, indent=2))
    else:
        print("\n".join(summaries.as_text(run.site, summary)))
        if alarms:
            print("", "EXERCISE: alarms and warnings" if raised else "No alarm sounded.", sep="\n")
            for time_s, name, text in raised:
                print(f"  {summaries.local_time(run.site, time_s)}  {name}: {text}")
        for advice in explained.values():
            print("", *explanation.as_text(advice, site_file.document), sep="\n")
        if foreseen:
            print("", *forecast_text.as_text(foreseen, site_file.document), sep="\n")
    if summary.balance and not summary.balance.closes:
        raise Exit(1)


def _start_levels_m(given: list[str], reservoirs: Collection[str]) -> dict[str, float]:
    levels_m = {}
    for each in given:
        name, _, level = each.rpartition("=")
        name = name.strip() or (next(iter(reservoirs)) if len(reservoirs) == 1 else "")
        if name not in reservoirs:
            hint = suggest(name, reservoirs)
            raise InputError(f'name a reservoir, like "upper=404 m"; {hint}')
        levels_m[name] = parse_quantity(level, LENGTH)
    return levels_m
