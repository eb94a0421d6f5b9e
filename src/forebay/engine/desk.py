"""The forecasts that the engine holds: of rain, the plan in force, and those yet to be scored."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from forebay.config.site import Site
from forebay.engine.model import Frame, Model
from forebay.records import SOUND, DamPlan, Forecast, RainForecast, Score, Skill

SCORED_LEADS_H = (1, 3, 6, 12, 24, 48, 72)
_FORGETS_S = 90 * 86400.0
_MISSED_FORECASTS = 3  # after which the last one lapses, and its plan

Key = tuple[str, str, str, float]  # place, quantity, unit and lead


class Due(NamedTuple):
    key: Key
    low: float
    median: float
    high: float
    present: float  # at issue


class Tally(NamedTuple):
    """Sums in which each forecast counts for less as it ages."""

    time_s: float
    forecasts: int = 0
    weight: float = 0.0
    squares: float = 0.0
    persistence_squares: float = 0.0
    errors: float = 0.0
    inside: float = 0.0

    def skill(self, key: Key) -> Skill:
        squares, persistence, bias, inside = (each / self.weight for each in self[3:])
        return Skill(*key, self.forecasts, squares**0.5, persistence**0.5, bias, inside)


@dataclass
class Desk:
    rain: dict[str, RainForecast] = field(default_factory=dict)
    plans: list[DamPlan] = field(default_factory=list)
    planned_s: tuple[float, float] = (0.0, 1.0)  # when, and at what step
    due: dict[float, list[Due]] = field(default_factory=dict)
    tallies: dict[Key, Tally] = field(default_factory=dict)
    last: Forecast | None = None  # for alarms and warnings
    revision: int = 0  # a forecast of an earlier one rests on an entry that has been withdrawn

    def current(self, site: Site, now_s: float) -> Forecast | None:
        return self.last if self.last and _stands(site, now_s - self.last.time_s) else None

    def hear(self, given: RainForecast) -> None:
        """A message that cannot be read, or an older one, leaves the last forecast standing."""
        last = self.rain.get(given.source)
        if last and given.fault:
            self.rain[given.source] = replace(last, fault=given.fault)
        elif not (last and last.times_s and given.issued_s < last.issued_s):
            self.rain[given.source] = given

    def discard(self, from_s: float) -> bool:
        """What was forecast from this time on rests on a reading that has been withdrawn.

        Gives whether that includes the last forecast.
        """
        self.revision += 1
        for due_s, dues in self.due.items():
            self.due[due_s] = [each for each in dues if due_s - each.key[3] < from_s]
        if dropped := self.last is not None and self.last.time_s >= from_s:
            self.last, self.plans = None, []
        return dropped

    def publish(self, forecast: Forecast) -> Forecast:
        plan = forecast.plan
        self.plans = list(plan.dams) if plan and plan.standing == "in force" else []
        self.planned_s = forecast.time_s, forecast.step_s
        self.last = replace(forecast, plan=None, skill=())
        for each in forecast.series:
            for lead_s in (3600.0 * hours for hours in SCORED_LEADS_H):
                at, part = divmod(round(lead_s), round(forecast.step_s))
                if (
                    each.case == "expected"
                    and each.quantity != "outflow"
                    and not part
                    and at < len(each.median)
                ):
                    key = each.place, each.quantity, each.unit, lead_s
                    due = Due(key, each.low[at], each.median[at], each.high[at], each.median[0])
                    self.due.setdefault(forecast.time_s + lead_s, []).append(due)
        return replace(forecast, skill=self.skill)

    @property
    def skill(self) -> tuple[Skill, ...]:
        return tuple(self.tallies[key].skill(key) for key in sorted(self.tallies))

    def orders(self, site: Site, time_s: float) -> dict[str, tuple[float, float]]:
        """The release and the lowest storage that the plan has for each dam now."""
        made_s, step_s = self.planned_s
        if not _stands(site, time_s - made_s):
            return {}
        at = int((time_s - made_s) // step_s)
        return {
            each.reservoir: (each.releases_m3s[at], each.floors_m3[at])
            for each in self.plans
            if at < len(each.releases_m3s)
        }

    def score(self, model: Model, frame: Frame) -> Iterator[Score]:
        """Those that fall due when nothing was measured are dropped."""
        for due_s in [each for each in self.due if each <= frame.time_s]:
            for key, low, median, high, present in self.due.pop(due_s):
                observed = _observed(model, frame, *key[:2])
                if observed is None or frame.time_s - due_s >= model.site.site.step_s:
                    continue
                last, inside = self.tallies.get(key, Tally(due_s)), low <= observed <= high
                kept = math.exp(min(last.time_s - due_s, 0.0) / _FORGETS_S)
                new = (
                    1.0,
                    (median - observed) ** 2,
                    (present - observed) ** 2,
                    median - observed,
                    inside,
                )
                sums = (kept * before + each for before, each in zip(last[2:], new, strict=True))
                self.tallies[key] = Tally(due_s, last.forecasts + 1, *sums)
                yield Score(frame.time_s, median, observed, inside, self.tallies[key].skill(key))


def _stands(site: Site, age_s: float) -> bool:
    return 0 <= age_s <= _MISSED_FORECASTS * max(site.forecast.every_s, site.site.step_s)


def _observed(model: Model, frame: Frame, place: str, quantity: str) -> float | None:
    site = model.site
    if belief := frame.pools.get(place):
        value, quality = belief.level if quantity == "level" else belief.inflow
    elif place in model.routed_above:
        return None
    elif point := site.control_points.get(place):
        sample = model.observer.latest(point.gauge, frame.time_s)
        if sample is None:
            return None
        value, quality = sample.value, sample.quality
        if quantity == "flow":
            value, quality = model.observer.flow_m3s(point.gauge, frame.time_s)
    elif catchment := site.catchments.get(place):
        value, quality = model.observer.flow_m3s(catchment.flow_gauge, frame.time_s)
    else:
        return None
    return value if quality in SOUND else None
