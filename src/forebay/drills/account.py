"""A drill's story: the truth against what the service believed and did."""

from collections.abc import Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass
from typing import Any, NamedTuple

from forebay.drills.names import staged
from forebay.drills.record import Record
from forebay.operator import logbook
from forebay.records import CatchmentReport, PoolReport, RiverReport
from forebay.storage.journal import Journal
from forebay.storage.seals import SEALED

_MOST_POINTS = 2000
_MOST_LINES = 3000
_TRUE, _BELIEVED = {"color": "#999", "width": 4}, {"color": "#0b5cad", "width": 1.5}


class Plot(NamedTuple):
    heading: str
    traces: list[dict[str, Any]]
    layout: dict[str, Any]


@dataclass(frozen=True)
class Account:
    title: str
    about: str
    site: str
    plots: list[Plot]
    lines: list[Sequence[str]]  # under logbook.HEADINGS


def account_of(record: Record, title: str, about: str) -> Account:
    events = [e for e in record.events if type(e).__name__ in (*SEALED, "Forecast")]
    lines = []
    if record.events:
        with closing(Journal(record.rig.folder, write=False)) as journal:
            lines = list(logbook.lines_of(journal, events, record.site.site.units))
    for spell in record.twin.timeline.spells:
        lines.append(logbook.Line(spell.began_s, "FAULT", spell.text, "", "it begins"))
        if spell.ended_s is not None:
            lines.append(logbook.Line(spell.ended_s, "FAULT", spell.text, "", "it is mended"))
    lines += [
        logbook.Line(at_s, "SIREN", dam, "", "it sounds") for at_s, dam in record.valley.soundings
    ]
    lines.sort(key=lambda each: (each.time_s, each.what != "FAULT"))
    rows: list[Sequence[str]] = [
        (record.when(each.time_s), *each[1:]) for each in lines[:_MOST_LINES]
    ]
    if len(lines) > _MOST_LINES:
        rows.append(("", "", "", "", f"and {len(lines) - _MOST_LINES} more"))
    return Account(title, about, record.site.site.name, list(_plots(record)), rows)


def _plots(record: Record) -> Iterator[Plot]:
    site, units = record.site, record.site.site.units

    def trace(
        name: str, times_s: Any, values: Any, unit: str, line: dict[str, Any]
    ) -> dict[str, Any]:
        every = len(times_s) // _MOST_POINTS + 1
        hours = [round((each - record.start_s) / 3600, 3) for each in times_s[::every]]
        shown = [
            None if e is None else round(units.convert(float(e), unit), 3) for e in values[::every]
        ]
        return {"name": name, "x": hours, "y": shown, "mode": "lines", "line": line}

    def pair(
        label: str, truth: tuple[str, str], reports: list[Any], key: str, unit: str
    ) -> list[dict[str, Any]]:
        dash = {"dash": "dot"} if label == "inflow" else {}
        # The service gives no number for a time at which it had none to trust.
        known = [getattr(e, f"{key.rpartition('_')[0]}_quality", "") != "stale" for e in reports]
        values = [getattr(e, key) if ok else None for e, ok in zip(reports, known, strict=True)]
        return [
            trace(f"true {label}", *record.truth(*truth), unit, _TRUE | dash),
            trace(f"believed {label}", [e.time_s for e in reports], values, unit, _BELIEVED | dash),
        ]

    def plot(
        heading: str, unit: str, traces: list[dict[str, Any]], limits: dict[str, float]
    ) -> Plot:
        dashed = {"type": "line", "line": {"color": "#b45309", "width": 1, "dash": "dash"}}
        shapes = [
            dashed | {"xref": "paper", "x0": 0, "x1": 1, "y0": at, "y1": at}
            | {"label": {"text": label, "textposition": "end", "font": {"size": 11}}}
            for label, value in limits.items()
            for at in [units.convert(value, unit)]
        ]  # fmt: skip
        shapes += [
            dashed | {"yref": "paper", "y0": 0, "y1": 1, "x0": at, "x1": at}
            | {"label": {"text": spell.fault.type, "textposition": "end", "font": {"size": 11}}}
            for spell in record.twin.timeline.spells[:20]
            for at in [(spell.began_s - record.start_s) / 3600]
        ]  # fmt: skip
        axes = {"xaxis": {"ticksuffix": " h"}, "yaxis": {"title": {"text": units.name_of(unit)}}}
        return Plot(heading, traces, axes | {"shapes": shapes})

    for name in staged(site):
        station = site.warnings.get(name)
        limits: dict[str, float] = (
            {c: e.stage_m for c, e in station.steps.items()} if station else {}
        )
        if reservoir := site.reservoirs.get(name):
            pools = [each for each in record.of_kind(PoolReport) if each.reservoir == name]
            limits["limit"] = reservoir.limit_m(record.start_s, site.site.timezone)
            yield plot(
                f"Level of {name}",
                "m",
                pair("level", ("level", name), pools, "level_m", "m"),
                limits,
            )
            flows = pair("inflow", ("inflow", name), pools, "inflow_m3s", "m3/s")
            flows += pair("release", ("flow", name), pools, "outflow_m3s", "m3/s")
            yield plot(f"Flows of {name}", "m3/s", flows, {})
        else:
            rivers = [each for each in record.of_kind(RiverReport) if each.control_point == name]
            yield plot(
                f"Stage at {name}",
                "m",
                pair("stage", ("level", name), rivers, "level_m", "m"),
                limits,
            )
    for name in site.catchments if record.valley.rain_mm else ():
        rains = [each for each in record.of_kind(CatchmentReport) if each.catchment == name]
        yield plot(
            f"Rain on {name}", "mm", pair("total", ("rain", ""), rains, "rain_total_mm", "mm"), {}
        )
