"""An event report for an inquiry: what was known, advised, done and sent, and when."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

from forebay import __version__
from forebay.cli.explanation import zone_of
from forebay.operator import logbook
from forebay.operator.audit import Findings
from forebay.records import (
    PoolReport,
    to_datetime,
)
from forebay.storage.journal import Journal
from forebay.studies.report import Report
from forebay.units import UnitSystem


def verdict(found: Findings) -> Iterator[str]:
    if not found.chain_faults:
        yield f"The chain of {found.sealed:,} decisions and actions is whole."
    yield from (f"CHAIN BROKEN: {each}" for each in found.chain_faults)
    if found.pruned_before:
        yield f"The journal is pruned, so nothing before {found.pruned_before} can be replayed."
    yield f"{found.inputs:,} inputs were replayed; {found.decisions:,} decisions came out the same."
    yield from (f"REPLAY DIFFERS: {each}" for each in found.replay_faults)
    for version, count in found.other_versions.items():
        yield (
            f"Not confirmed: {count:,} inputs that Forebay {version} dealt with come out "
            f"differently in {__version__}; audit with that version."
        )
    yield from (f"Set aside, as the engine could not take it: {each}" for each in found.set_aside)
    if found.last_seal:
        yield f"The last seal is {found.last_seal}. Keep it elsewhere, for --seal next time."


def html(
    journal: Journal, document: Mapping[str, Any], found: Findings, from_s: float, to_s: float
) -> str:
    zone, units = zone_of(document), UnitSystem(document["site"].get("units", "si"))

    def when(time_s: float) -> str:
        return f"{to_datetime(time_s).astimezone(zone):%Y-%m-%d %H:%M:%S %Z}"

    events = logbook.events_between(journal, from_s, to_s, "PoolReport", "Forecast")
    report = Report(f"Event report: {document['site']['name']}")
    report.paragraph(
        f"From {when(events[0].time_s)} to {when(events[-1].time_s)}, by Forebay {__version__}."
        if events
        else "Nothing was recorded in this time."
    )
    report.heading("Checks of the whole journal")
    for line in verdict(found):
        report.paragraph(line)
    pools = [each for each in events if isinstance(each, PoolReport)]
    for name in dict.fromkeys(each.reservoir for each in pools):
        report.heading(name)
        _plot(report, [each for each in pools if each.reservoir == name], units, when)
    lines = [(when(e.time_s), *e[1:]) for e in logbook.lines_of(journal, events, units)]
    report.heading("What happened")
    report.paragraph("Advice is listed when it changes, and a forecast when its chances do.")
    report.table(logbook.HEADINGS, lines, words=True)
    return report.html()


def _plot(
    report: Report, pools: Sequence[PoolReport], units: UnitSystem, when: Callable[[float], str]
) -> None:
    times = [when(each.time_s)[:19] for each in pools]

    def trace(name: str, key: str, unit: str, axis: str) -> dict[str, Any]:
        values = (getattr(each, key) for each in pools)
        shown = [None if each is None else round(units.convert(each, unit), 3) for each in values]
        return {"name": name, "x": times, "y": shown, "yaxis": axis}

    report.plot(
        [
            trace("inflow", "inflow_m3s", "m3/s", "y"),
            trace("release", "outflow_m3s", "m3/s", "y"),
            trace("pool", "level_m", "m", "y2"),
            trace("rule curve", "rule_curve_m", "m", "y2"),
        ],
        {
            "yaxis": {"title": {"text": units.name_of("m3/s")}, "domain": [0, 0.5]},
            "yaxis2": {"title": {"text": units.name_of("m")}, "domain": [0.55, 1]},
        },
    )
