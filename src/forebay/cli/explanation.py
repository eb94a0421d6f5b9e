"""The whole trace of one decision, in words.

It reads the site file as plain data, so that one from the journal runs none of its user's rules.
"""

import dataclasses
from collections.abc import Iterator, Mapping, Sequence
from datetime import tzinfo
from typing import Any

from forebay.formats.times import parse_zone
from forebay.records import Advice, Figure, RuleTrace, iso_time, to_datetime
from forebay.rules.wording import say_opening
from forebay.units import UnitSystem, say_duration


def zone_of(document: Mapping[str, Any]) -> tzinfo:
    return parse_zone(str(document["site"].get("timezone", "UTC")))


def say_time(time_s: float, zone: tzinfo) -> str:
    return f"{to_datetime(time_s).astimezone(zone):%Y-%m-%d %H:%M %Z}"


def as_json(advice: Advice) -> dict[str, Any]:
    found = dataclasses.asdict(advice)
    return {"time": iso_time(found.pop("time_s")), **found}


def as_text(advice: Advice, document: Mapping[str, Any]) -> Iterator[str]:
    units = UnitSystem(document["site"].get("units", "si"))
    written = document["reservoirs"][advice.reservoir]
    when = say_time(advice.time_s, zone_of(document))
    yield f"{advice.reservoir} at {when} (advice {advice.id}, {advice.quality})"
    yield from (f"  {part}" for part in advice.text.split("; "))
    if advice.action == "withheld":
        return

    def flow(value: float | None) -> str:
        return "not known" if value is None else units.say(value, "m3/s")

    yield "\nAs things stood"
    rows = [[each.name, _say_figure(each, units)] for each in advice.figures]
    yield from aligned(rows + ([["zone", advice.zone]] if advice.zone else []))

    yield "\nThe allowed release, narrowed from the top down"
    rows = [["", "asks for", "leaves", ""]]
    rows += [["the outlets", "", _say_range(advice.least_m3s, advice.most_m3s, units), ""]]
    asides = {}
    for place, each in enumerate(advice.trace, start=1):
        rule = written.get("rules", {}).get(each.rule, {})
        left = _say_range(each.least_m3s, each.most_m3s, units)
        rows.append([f"{place}. {each.rule}", _say_bounds(each, units), left, each.outcome])
        said = [f"{figure.name} {_say_figure(figure, units)}" for figure in each.figures]
        asides[len(rows) - 1] = [*filter(None, [rule.get("label"), "; ".join(said), each.note])]
    for at, line in enumerate(aligned(rows)):
        yield line
        yield from (f"       {aside}" for aside in asides.get(at, ()))

    yield "\nThe decision"
    rows = [
        ["with no rules", flow(advice.wanted_m3s and max(advice.wanted_m3s, 0.0))],
        ["within the rules", f"{flow(advice.target_m3s)}, decided by {advice.decided_by}"],
        ["as advised", flow(advice.release_m3s) + _why_not_on_target(advice, units)],
    ]
    for gate in advice.settings:
        to = say_opening(gate.opening, gate.unit, units)
        was = "not known" if gate.measured is None else say_opening(gate.measured, gate.unit, units)
        rows.append(
            [f"{gate.outlet} {gate.gate}", f"stays {to}" if was == to else f"{was} -> {to}"]
        )
    yield from aligned(rows)


def _why_not_on_target(advice: Advice, units: UnitSystem) -> str:
    said = {units.say(each or 0.0, "m3/s") for each in (advice.release_m3s, advice.target_m3s)}
    if len(said) == 1:
        return ""
    if advice.action == "move":
        return ", the nearest that the gates give"
    if any(each.name == "dwell time left" for each in advice.figures):
        return ", as the gates have only just moved"
    return ", as the difference is within the dead band, the inflow's doubt or a step of the gates"


def _say_figure(figure: Figure, units: UnitSystem) -> str:
    if figure.value is None:
        return "not known"
    if figure.unit == "fraction":
        return f"{100 * figure.value:.0f} %"
    if figure.unit == "s":
        return say_duration(figure.value)
    if figure.unit == "m3":
        unit = units.name_of("m3").replace("m3", "m³")
        return f"{units.convert(figure.value, 'm3'):,.0f} {unit}"
    if figure.unit == "mm/s":
        return f"{units.say(86400 * figure.value, 'mm')}/d"
    return units.say(figure.value, figure.unit)


def _say_range(low_m3s: float | None, high_m3s: float | None, units: UnitSystem) -> str:
    low, high = (units.say(each or 0.0, "m3/s") for each in (low_m3s, high_m3s))
    return high if low == high else f"{low.split()[0]} to {high}"


def _say_bounds(trace: RuleTrace, units: UnitSystem) -> str:
    low_m3s = trace.low_m3s if trace.low_m3s and trace.low_m3s > 0 else None
    if trace.high_m3s is None:
        return "nothing" if low_m3s is None else f"at least {units.say(low_m3s, 'm3/s')}"
    if low_m3s is None:
        return f"at most {units.say(trace.high_m3s, 'm3/s')}"
    return _say_range(low_m3s, trace.high_m3s, units)


def aligned(rows: Sequence[Sequence[str]]) -> Iterator[str]:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        yield "  " + "   ".join(map(str.ljust, row, widths)).rstrip()
