"""The gate schedule: what the rules give for each pool level and inflow, with no telemetry."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import date, datetime, time

import numpy as np

from forebay.basin.control import point_limit_m3s
from forebay.basin.network import Basin
from forebay.config import rules as written
from forebay.config.lookups import ByDate, BySignal
from forebay.config.outlets.rated import Pumps
from forebay.formats.times import MONTHS
from forebay.rules import trace
from forebay.rules.policy import Policy
from forebay.rules.protocol import Bounds
from forebay.rules.state import PoolState
from forebay.rules.wording import label_of
from forebay.units import UnitSystem

_ROWS, _COLUMNS = 30, 12


@dataclass(frozen=True)
class Cell:
    level_m: float
    inflow_m3s: float | None  # None where pumps go by the level alone
    zone: str | None
    release_m3s: float
    decided_by: str
    unmet: tuple[str, ...]
    openings: tuple[float, ...]  # a row for each gate of the dam


@dataclass(frozen=True)
class Sheet:
    days: list[date]  # those that it was worked out for, and found the same
    rule_curve_m: float | None
    rows: list[list[Cell]]  # from the highest level down


def round_step(span: float, parts: int) -> float:
    """The least of 1, 2, 2.5 and 5 times a power of ten that covers a span in so many parts."""
    power = 10.0 ** math.floor(math.log10(span / parts))
    return next(each * power for each in (1, 2, 2.5, 5, 10) if each * power * parts >= span - 1e-9)


class Schedule:
    def __init__(self, basin: Basin, name: str, days: list[date], units: UnitSystem) -> None:
        self.name, self.pool, self._basin, self._units = name, basin.pools[name], basin, units
        assert self.pool.policy
        self.policy: Policy = self.pool.policy
        self.reservoir = self.policy.reservoir
        zone = basin.site.site.timezone
        noons_s = [datetime.combine(day, time(12), zone).timestamp() for day in days]
        self.levels_m = self._levels_m(noons_s)
        self.inflows_m3s = self._inflows_m3s(noons_s[0])
        self.sheets: list[Sheet] = []
        for day, noon_s in zip(days, noons_s, strict=True):
            rows = [
                [self._cell(noon_s, level_m, inflow_m3s) for inflow_m3s in self.inflows_m3s]
                for level_m in self.levels_m
            ]
            if same := next((sheet for sheet in self.sheets if sheet.rows == rows), None):
                same.days.append(day)
            else:
                curve_m = trace.finite(self.policy.top_m(self.reservoir.rule_curve, noon_s))
                self.sheets.append(Sheet([day], curve_m, rows))

    def _levels_m(self, times_s: list[float]) -> list[float]:
        curve, size_m = self.pool.curve, 1 / self._units.convert(1.0, "m")
        marks_m = [
            level_m
            for each in self.reservoir.outlets.values()
            if isinstance(each, Pumps)
            for level_m in (*each.start_m, *each.stop_m)
        ]
        if not self.policy.follows_curve and marks_m:
            return sorted(set(marks_m), reverse=True)
        low_m = min(self.policy.top_m(self.reservoir.rule_curve, each) for each in times_s)
        high_m = max(self.policy.tops_m(each)[-1] for each in times_s)
        for rule in map(self.reservoir.rules.__getitem__, self.policy.rules):
            if isinstance(rule, written.InducedSurcharge):
                high_m = max(high_m, float(rule.highest.x[-1]))
            elif isinstance(rule, written.GateSchedule):
                high_m = max(high_m, float(rule.openings.x[-1]))
            elif isinstance(rule, written.AdvanceOpening):
                high_m = max(high_m, rule.top_m)
        if high_m - low_m < 0.1:
            high_m = curve.top_m
        span_m = max(high_m - low_m, (curve.top_m - curve.bottom_m) / 100)
        step_m = round_step(1.1 * span_m / size_m, _ROWS) * size_m
        first, last = math.floor((low_m - span_m / 10) / step_m), math.ceil(high_m / step_m - 1e-9)
        levels_m = [at * step_m for at in range(last, first - 1, -1)]
        return [each for each in levels_m if curve.bottom_m <= each <= curve.top_m + 1e-9]

    def _inflows_m3s(self, time_s: float) -> list[float | None]:
        """Closer together at the low end, where the gates spend their lives."""
        if not self.policy.follows_curve:
            return [None]
        state = self._state(time_s, self.levels_m[0], 0.0)
        size_m3s = 1 / self._units.convert(1.0, "m3/s")
        most = max(float(self.policy.assess(time_s, state, {}).most_m3s[0]) / size_m3s, 1e-3)
        shares = (np.arange(1, _COLUMNS) / (_COLUMNS - 1)) ** 2
        rounded = {
            round(flow / (step := round_step(flow, 10))) * step for flow in (most * shares).tolist()
        }
        return [0.0, *(flow * size_m3s for flow in sorted(rounded))]

    def _state(self, time_s: float, level_m: float, inflow_m3s: float | None) -> PoolState:
        """Where the gates stand is not known, so no ramp, dead band or dwell time applies."""
        state = self.pool.start(time_s, level_m, np.array([inflow_m3s], dtype=float))
        openings = np.where(self.pool.works.in_service, np.nan, state.openings)
        tide = self.reservoir.tailwater.tide if self.reservoir.tailwater else None
        outside_m = np.array([tide.mean_m]) if tide else state.tailwater_m
        return replace(state, openings=openings, tailwater_m=outside_m)

    def _cell(self, time_s: float, level_m: float, inflow_m3s: float | None) -> Cell:
        now = self.policy.assess(time_s, self._state(time_s, level_m, inflow_m3s), {})
        shares = {
            control.point: Bounds(
                high_m3s=np.fmax(*point_limit_m3s(self._basin.site, control.point, time_s, {}))
            )
            for control in self._basin.dispatch.controls
        }
        decision = self.policy.decide(replace(now, shares=shares))
        decided_by = trace.decided_by(self.policy, decision)
        traces = trace.rule_traces(self.policy, decision, decided_by)
        return Cell(
            level_m,
            inflow_m3s,
            self.reservoir.zones[now.zone[0]].name if self.reservoir.zones else None,
            round(float(decision.release_m3s[0]), 6),
            decided_by,
            tuple(each.rule for each in traces if each.outcome == "not met"),
            tuple(np.round(decision.openings[:, 0], 6).tolist()),
        )

    def flow_m3s(self, level_m: float, openings: tuple[float, ...]) -> float:
        state = self._state(0.0, level_m, 0.0)
        flow_m3s = self.pool.works.flow_m3s(
            np.array([level_m]), np.array(openings)[:, None], state.tailwater_m
        )
        return float(flow_m3s[0])

    def cautions(self) -> Iterator[str]:
        """What the rules ask that no table of level and inflow can show."""
        for name in self.policy.rules:
            rule, label = self.reservoir.rules[name], label_of(name, self.reservoir)
            for text in _beyond_the_table(rule, self._units):
                yield f"{label[0].upper()}{label[1:]}: {text}."
        tailwater = self.reservoir.tailwater
        if tailwater and tailwater.tide:
            yield "Flows are for mean tide."
        elif tailwater and (tailwater.gauge or tailwater.reservoir):
            yield "Flows are for a low tailwater. A high one drowns the outlets, and gives less."
        if self.pool.works.metered or self.pool.lake:
            yield "Metered outlets, withdrawals and the lake's own losses are not counted."


def _beyond_the_table(rule: written.Rule, units: UnitSystem) -> Iterator[str]:
    match rule:
        case written.RampLimit():
            for way, table in (("raise", rule.up), ("cut", rule.down)):
                if table:
                    rate = units.say(3600 * table.least, "m3/s")
                    varies = ", or as its table allows" if table.most > table.least else ""
                    yield f"{way} the release by no more than {rate} in an hour{varies}"
        case written.Downstream():
            yield f"the table allows for no other water at {rule.at}; take that off the release"
        case written.NaturalPeak():
            yield "the table takes the present inflow as the highest of the flood"
        case written.InducedSurcharge() if rule.until_m is not None:
            what = "close no gate" if rule.falling == "hold-openings" else "keep the release up"
            until = units.say(rule.until_m, "m")
            yield f"once it has opened a gate, {what} until the pool is down to {until}"
        case written.UserRule():
            yield "it was asked with no gauge readings and no present release"
    flow = getattr(rule, "flow", None)
    for first, last in (each.season for each in rule.when if each.season):
        span = " to ".join(f"{day} {MONTHS[month - 1].title()}" for month, day in (first, last))
        amount = ""
        if isinstance(flow, ByDate) and flow.least == flow.most:
            amount = f"a {getattr(rule, 'type', '')} of {units.say(flow.least, 'm3/s')}, "
        yield f"{amount}from {span} only; each sheet is for one day, so check today's date"
    if isinstance(flow, ByDate) and flow.least < flow.most:
        yield "it changes with the date, and each sheet is for one day"
    unseen = [each.signal.label for each in rule.when if each.trend or each.signal.is_gauge]
    if isinstance(flow, BySignal) and (flow.signal.is_gauge or flow.signal.name == "release"):
        unseen.append(flow.signal.label)
    if unseen:
        yield (
            f"it depends on the {' and the '.join(dict.fromkeys(unseen))}, so the table keeps to "
            "its lowest maximum and leaves its minimum out"
        )
