"""Advice, and the trace behind it."""

from dataclasses import dataclass
from typing import Literal

from forebay.records.basics import Quality


@dataclass(frozen=True, slots=True)
class GateSetting:
    outlet: str
    gate: int  # from 1
    opening: float
    measured: float | None
    unit: str  # "m", "fraction", or "running" for a pump


@dataclass(frozen=True, slots=True)
class Figure:
    """Something that a decision was worked out from."""

    name: str
    value: float | None
    unit: str


@dataclass(frozen=True, slots=True)
class RuleTrace:
    rule: str
    low_m3s: float | None
    high_m3s: float | None
    outcome: Literal["met", "decided", "not met", "not checked", "idle"]
    least_m3s: float | None = None  # the range that is left after this rule
    most_m3s: float | None = None
    figures: tuple[Figure, ...] = ()
    note: str = ""


@dataclass(frozen=True, slots=True)
class Alternative:
    """What would be advised if one of several gauges that disagree were right."""

    gauge: str
    level_m: float
    text: str
    release_m3s: float | None
    settings: tuple[GateSetting, ...]


@dataclass(frozen=True, slots=True)
class Advice:
    """What to do with one reservoir's gates, and why."""

    id: str
    reservoir: str
    time_s: float
    action: Literal["move", "hold", "withheld"]
    text: str
    quality: Quality
    release_m3s: float | None = None
    settings: tuple[GateSetting, ...] = ()
    zone: str | None = None
    wanted_m3s: float | None = None  # what would bring the pool back to the rule curve
    target_m3s: float | None = None  # what the rules ask for, before it is rounded to the gates
    least_m3s: float | None = None  # what the outlets can do at this level
    most_m3s: float | None = None
    decided_by: str = ""
    trace: tuple[RuleTrace, ...] = ()
    unmet: tuple[str, ...] = ()
    caveats: tuple[str, ...] = ()
    figures: tuple[Figure, ...] = ()
    alternatives: tuple[Alternative, ...] = ()
