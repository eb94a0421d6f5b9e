"""What is believed about a reservoir at the end of a step."""

from dataclasses import dataclass, field

from forebay.engine.observations import UNSEEN, UNUSABLE, Seen
from forebay.engine.pools.rain_limit import RainLimit
from forebay.engine.pools.sensors import (
    Sensor,
)
from forebay.engine.positions import Gates
from forebay.engine.voting import Vote
from forebay.records import SOUND, Quality

_MAY_BE_FROZEN_M = 0.03
NO_VOTE = Vote(None)


@dataclass(frozen=True, slots=True)
class Belief:
    level: Seen = UNSEEN
    level_age_s: float | None = None
    inflow: Seen = UNSEEN  # gauged, or estimated from the pool; never the runoff model's
    outflow: Seen = UNSEEN
    gates: Gates | None = None
    doubt_m3s: float = 0.0  # in the inflow, where that is an estimate
    vote: Vote = NO_VOTE
    balance_m3s: float | None = None  # the mean inflow between the last two levels
    estimated_s: float | None = None  # the time of the level that last gave an estimate
    source: str = ""  # what the level is taken from, where that is not the sensors' vote
    sensors: dict[str, Sensor] = field(default_factory=dict)
    staff: Sensor | None = None
    rain_limit: RainLimit = RainLimit()  # noqa: RUF009

    @property
    def doubts(self) -> dict[str, str]:
        """Why each sensor that is in lasting doubt is so."""
        return {name: each.doubt.cause for name, each in self.sensors.items() if each.doubt}

    @property
    def in_doubt(self) -> bool:
        """Whether so many sensors are doubted that the sound ones have no majority."""
        return bool(self.doubts) and 2 * len(self.vote.agreeing) <= len(self.vote.levels_m)

    @property
    def is_disputed(self) -> bool:
        """Whether its gauges have no majority, and no staff reading stands in for them."""
        return self.vote.disputed and not self.source

    @property
    def is_usable(self) -> bool:
        return self.level.quality not in UNUSABLE and not self.is_disputed

    @property
    def is_sure(self) -> bool:
        """Whether dam safety may ease off on this level, and rely later on what it asks now."""
        runs = [each.flat for name, each in self.sensors.items() if name in self.vote.agreeing]
        may_be_frozen = runs and all(
            each and each.identical and abs(each.owed_m) > _MAY_BE_FROZEN_M for each in runs
        )
        believed = self.level.quality in SOUND
        believed &= self.inflow.quality is not Quality.SUSPECT
        if self.inflow.quality is Quality.GOOD:  # it is the inflow gauge's
            believed &= not any(each.balance.gauge_is_unproven for each in self.sensors.values())
        return believed and (bool(self.source) or not may_be_frozen)
