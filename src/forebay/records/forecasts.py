"""Forecasts, plans and their scores."""

from dataclasses import dataclass
from typing import Literal

from forebay.records.basics import Quality

FORECAST_DROPPED = "forecast-dropped"  # the kind of the notice that voids the last forecast


@dataclass(frozen=True, slots=True)
class RainForecast:
    source: str
    issued_s: float
    times_s: tuple[float, ...] = ()  # the start of the first period, then the end of each
    members_mm: tuple[tuple[float, ...], ...] = ()
    fault: str = ""  # why a message could not be read


@dataclass(frozen=True, slots=True)
class Crossing:
    threshold: str
    value: float
    chance: float
    earliest_s: float | None  # by any member
    likely_s: float | None  # the middle one of those that cross, if half do


@dataclass(frozen=True, slots=True)
class Series:
    """One quantity at one place: now, and at each step after. Bands are 10, 50 and 90 %."""

    place: str
    quantity: Literal["level", "inflow", "outflow", "flow"]
    unit: str
    case: Literal["expected", "dry"]
    low: tuple[float, ...]
    median: tuple[float, ...]
    high: tuple[float, ...]
    crest: tuple[float, float, float]
    crest_s: tuple[float, float, float]
    crossings: tuple[Crossing, ...] = ()


@dataclass(frozen=True, slots=True)
class DamPlan:
    reservoir: str
    releases_m3s: tuple[float, ...]  # through each step
    floors_m3: tuple[float, ...]  # the storage that the dry end of the ensemble would refill
    levels_m: tuple[float, ...]  # now and after each step, as routed


@dataclass(frozen=True, slots=True)
class PlannedPeak:
    place: str
    planned_m3s: float
    by_rules_m3s: float


@dataclass(frozen=True, slots=True)
class Plan:
    # "idle": the rules alone do no harm. "proposed": no zone lists a plan rule.
    standing: Literal["idle", "proposed", "in force", "set aside"]
    dams: tuple[DamPlan, ...]
    peaks: tuple[PlannedPeak, ...]
    broken: tuple[str, ...]  # each limit that it does not keep


@dataclass(frozen=True, slots=True)
class Skill:
    """How the forecasts for one lead have lately fared."""

    place: str
    quantity: str
    unit: str
    lead_s: float
    forecasts: int
    rmse: float
    persistence_rmse: float
    bias: float
    in_band: float


@dataclass(frozen=True, slots=True)
class Forecast:
    """It is an input, since it is worked out apart from the engine, which adds the skill."""

    time_s: float
    step_s: float
    quality: Quality
    rain: dict[str, str]  # by catchment: what the expected case supposes
    rain_mm: dict[str, float]  # and its median depth
    series: tuple[Series, ...]
    plan: Plan | None = None
    caveats: tuple[str, ...] = ()
    skill: tuple[Skill, ...] = ()
    revision: int = 0  # how many entries had been withdrawn from the state that it started from

    def levels(self, place: str) -> Series | None:
        """With the rain that is expected."""
        wanted = place, "level", "expected"
        return next((e for e in self.series if (e.place, e.quantity, e.case) == wanted), None)

    def crossing(self, place: str, threshold: str, case: str) -> Crossing | None:
        series = (each for each in self.series if (each.place, each.case) == (place, case))
        return next(
            (c for each in series for c in each.crossings if c.threshold == threshold), None
        )


@dataclass(frozen=True, slots=True)
class Score:
    """One forecast's median against what happened, and the running skill after it."""

    time_s: float
    forecast: float
    observed: float
    inside: bool
    skill: Skill
