"""What the gauges said, and what was made of it."""

from dataclasses import dataclass, field
from typing import Any

from forebay.records.basics import Quality

# How the note begins on a measurement that takes an entry back.
WITHDRAWN_BY, CORRECTED_BY = "withdrawn by", "corrected by"
SAME_STAMP_S = 5e-4  # readings that share a stamp are stored microseconds apart


@dataclass(frozen=True, slots=True)
class Reading:
    """What an instrument said, untouched."""

    gauge: str
    value: float | None
    arrived_s: float
    measured_s: float | None = None  # None where the message carried no time of its own
    sequence: int | None = None
    retained: bool = False
    unit: str | None = None  # None means the gauge's own
    on_datum: bool = False  # the datum is already added, as in Forebay's own export
    fault: str = ""  # why there is no value
    raw: str = ""
    device: str = ""  # which sender it came from, where several could be heard
    uptime_s: float | None = None  # how long the sender has run since it last started
    doubt: Quality = Quality.GOOD  # the sender's own, which `fault` then explains
    backfill: bool = False  # it comes from a logger's file, which may be of any age
    stands_s: float | None = None  # for a value that a person entered: how long it holds
    confirmed: bool = False  # the person has checked it, so it is used though it be implausible
    over_s: float | None = None  # for a depth of rain that a person entered: the time it fell in


@dataclass(frozen=True, slots=True)
class Tick:
    """The end of a step."""

    time_s: float
    closed_s: float | None = None  # when it was closed, if that was later


@dataclass(frozen=True, slots=True)
class SiteLoaded:
    """A site file comes into force, with the text of each table that it names."""

    time_s: float
    document: dict[str, Any]
    files: dict[str, str]
    # Pools that the engine routes under its own advice, with their starting levels.
    # Only for records that have no pool level.
    routed_from_m: dict[str, float] = field(default_factory=dict)


@dataclass(frozen=True, slots=True)
class ByHand:
    """Marks a measurement that a person entered."""

    # If it is a depth of rain, and the time it fell in. An accumulating gauge then has no `value`.
    depth_mm: float | None = None
    over_s: float | None = None


@dataclass(frozen=True, slots=True)
class Measurement:
    """A reading that is not a repeat, in SI and judged."""

    gauge: str
    time_s: float
    value: float | None
    unit: str
    quality: Quality
    note: str = ""
    rain_mm: float | None = None  # change in the gauge's total; negative takes back a glitch
    flow_m3s: float | None = None  # by the gauge's rating
    revision: int = 0  # how many earlier readings of this gauge bear the same time
    entry: ByHand | None = None

    @property
    def is_withdrawal(self) -> bool:
        """Whether it takes back the entry that has its time and value."""
        return self.quality is Quality.BAD and self.note.startswith((WITHDRAWN_BY, CORRECTED_BY))


@dataclass(frozen=True, slots=True)
class CatchmentReport:
    catchment: str
    time_s: float
    rain_mm: float | None
    rain_quality: Quality
    rain_total_mm: float
    flow_m3s: float
    flow_quality: Quality


@dataclass(frozen=True, slots=True)
class PoolReport:
    reservoir: str
    time_s: float
    level_m: float | None
    level_quality: Quality
    level_age_s: float | None
    storage_m3: float | None
    inflow_m3s: float | None
    inflow_quality: Quality
    modelled_inflow_m3s: float | None
    outflow_m3s: float | None
    outflow_quality: Quality
    zone: str | None
    rule_curve_m: float | None
    zone_tops_m: dict[str, float]
    tailwater_m: float | None = None
    power_w: float | None = None  # of all its turbines
    # Rain, evaporation, seepage and withdrawals, each where the reservoir has it.
    lake_m3s: dict[str, float | None] = field(default_factory=dict)
    # The extremes of its level gauges, outvoted ones included. Alarms go by these.
    lowest_level_m: float | None = None
    highest_level_m: float | None = None
    # The change in storage between the last two levels, plus the water that left, over their time.
    balance_inflow_m3s: float | None = None
    level_source: str = ""  # what the level is taken from, where that is not its sensors


@dataclass(frozen=True, slots=True)
class RiverReport:
    control_point: str
    time_s: float
    level_m: float | None
    flow_m3s: float | None
    flow_quality: Quality
    modelled_flow_m3s: float | None


@dataclass(frozen=True, slots=True)
class BalanceReport:
    """Whether routing has conserved volume since the model started."""

    time_s: float
    routed_m3: float
    error: float  # as a fraction of routed_m3
    closes: bool


@dataclass(frozen=True, slots=True)
class Notice:
    """Something has gone wrong with a gauge, or has come right again."""

    subject: str  # a gauge, or the reservoir whose gauges disagree
    time_s: float
    kind: str
    active: bool
    text: str
