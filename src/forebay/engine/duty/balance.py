"""Checks of a pool against flows that are measured apart from it."""

import math
from typing import NamedTuple

import numpy as np

from forebay.alarms.panel import NORMAL, Finding
from forebay.config.gauges import is_rated
from forebay.config.usual_alarms import Rated
from forebay.engine.model import Frame, Model
from forebay.engine.observations import UNSEEN, Seen
from forebay.records import Quality
from forebay.rules.state import gain_m3s
from forebay.units import say_duration

_UNKNOWN = (Quality.STALE, Quality.MISSING)
_RATING_ERROR = 0.1  # of a rating or a discharge formula, beyond that of a meter
_MOST_ENTRIES = 300
_NO_INFLOW = Finding(
    None, "cannot check: there is no inflow_gauge, and an inflow taken from the pool always closes"
)
_NO_TAILWATER = Finding(None, "cannot check: no rated gauge stands just below the dam")


class Entry(NamedTuple):
    """Sums run from the first entry."""

    time_s: float
    net_m3s: float
    storage_m3: float
    gained_m3: float = 0.0
    doubt_m3: float = 0.0


class Balances:
    def __init__(
        self, model: Model, books: dict[str, list[Entry]], released_m3s: dict[str, float]
    ) -> None:
        self._model, self._site, self._say = model, model.site, model.site.site.units.say
        self._books, self._released_m3s = books, released_m3s

    def balance(self, alarm: Rated, held: bool, frame: Frame, now_s: float) -> Finding:
        name, reservoir = alarm.subject, self._site.reservoirs[alarm.subject]
        if reservoir.inflow_gauge is None or name in self._model.routed_from_m:
            return _NO_INFLOW
        if not (book := self._booked(alarm, frame)):
            return Finding(None, "cannot check: the level, inflow or release is not known")
        last, level_m = book[-1], frame.pools[name].level.value
        area_m2 = float(reservoir.storage.area_m2(np.array(level_m)))
        least_m3 = max(0.1, 5 * reservoir.wave_noise_m) * area_m2

        def missing_m3(since: Entry) -> float:
            return last.gained_m3 - since.gained_m3 - last.storage_m3 + since.storage_m3

        def excess(since: Entry) -> float:
            return abs(missing_m3(since)) / math.hypot(least_m3, last.doubt_m3 - since.doubt_m3)

        if excess(worst := max(book, key=excess)) > (0.6 if held else 1.0):
            off_m, span = missing_m3(worst) / area_m2, say_duration(last.time_s - worst.time_s)
            off = f"{self._say(abs(off_m), 'm')} {'lower' if off_m > 0 else 'higher'}"
            return Finding(
                True, f"{name} reads {off} than its flows of the last {span} account for"
            )
        if held and last.time_s - book[0].time_s < alarm.over_s:
            return Finding(None, "cannot check: there has been a gap in the readings")
        return NORMAL

    def _booked(self, alarm: Rated, frame: Frame) -> list[Entry]:
        name, reservoir = alarm.subject, self._site.reservoirs[alarm.subject]
        belief, book, time_s = frame.pools[name], self._books.pop(name, []), frame.time_s
        inflow = self._model.observer.flow_m3s(reservoir.inflow_gauge, time_s)
        known = [each.value for each in (belief.level, inflow, belief.outflow)
                 if each.value is not None and each.quality not in _UNKNOWN]  # fmt: skip
        if len(known) < 3 or belief.gates is None:
            return []
        level_m, in_m3s, out_m3s = known
        net_m3s = in_m3s - out_m3s + float(gain_m3s(frame.basin.pools[name].lake_m3s)[0])
        entry = Entry(time_s, net_m3s, float(reservoir.storage.storage_m3(np.array(level_m))))
        if book and 0 < (span_s := time_s - book[-1].time_s) <= 2 * self._site.site.step_s:
            by_formula_m3s = max(out_m3s - sum(belief.gates.metered_m3s.values()), 0.0)
            by_formula_m3s += in_m3s * is_rated(self._site.gauges[reservoir.inflow_gauge or ""])
            doubt_m3s = alarm.limit * (abs(in_m3s) + out_m3s) + _RATING_ERROR * by_formula_m3s
            # When in the step the flows changed is not known.
            doubt_m3s += abs(net_m3s - book[-1].net_m3s) / 2
            entry = entry._replace(
                gained_m3=book[-1].gained_m3 + span_s * (net_m3s + book[-1].net_m3s) / 2,
                doubt_m3=book[-1].doubt_m3 + span_s * doubt_m3s,
            )
        else:
            book = []
        if len(book) > 2 and time_s - book[-2].time_s < alarm.over_s / _MOST_ENTRIES:
            book.pop()
        while len(book) > 1 and time_s - book[1].time_s >= alarm.over_s:
            del book[0]
        self._books[name] = [*book, entry]
        return self._books[name]

    def release(self, alarm: Rated, held: bool, frame: Frame, now_s: float) -> Finding:
        name = alarm.subject
        if (below := self._below(name, frame.time_s)) is None:
            return _NO_TAILWATER
        outflow = frame.pools[name].outflow
        if (
            below.value is None
            or outflow.value is None
            or {below.quality, outflow.quality} & {*_UNKNOWN}
        ):
            return Finding(None, "cannot check: the release or the flow below is not known")
        # The river takes a while to follow the gates.
        low_m3s, high_m3s = sorted([self._released_m3s.get(name, outflow.value), outflow.value])
        self._released_m3s[name] = outflow.value
        least_m3s = max(1.0, self._site.reservoirs[name].dead_band_m3s / 2)
        slack_m3s = (alarm.limit * high_m3s + least_m3s) * (0.6 if held else 1.0)
        if low_m3s - slack_m3s <= below.value <= high_m3s + slack_m3s:
            return NORMAL
        river = f"the river below {name} carries {self._say(below.value, 'm3/s')}"
        return Finding(
            True, f"{river}, but its outlets should pass {self._say(outflow.value, 'm3/s')}"
        )

    def _below(self, name: str, time_s: float) -> Seen | None:
        site, observer, reservoir = self._site, self._model.observer, self._site.reservoirs[name]
        if name in self._model.routed_from_m:
            return None
        if (below := reservoir.tailwater) and below.gauge and not (below.tide or below.reservoir):
            if is_rated(site.gauges[below.gauge.name]):
                return observer.flow_m3s(below.gauge.name, time_s)
            if below.rating:
                if (sample := observer.latest(below.gauge.name, time_s)) is None:
                    return UNSEEN
                return Seen(float(below.rating.flow_m3s(np.array(sample.value))), sample.quality)
        if reservoir.to in site.river_flows and self._model.basin.upstream[reservoir.to] == [name]:
            return observer.flow_m3s(site.river_flows[reservoir.to].name, time_s)
        return None
