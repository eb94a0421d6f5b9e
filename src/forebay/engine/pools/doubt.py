"""Lasting doubt about a pool's level sensor, and the level that is worked out in its place.

Time never ends a doubt. A person does, or a staff reading, or a sound gauge that agrees, or the
sensor's own return to the level that the other evidence gives.
"""

from typing import Literal, NamedTuple

from forebay.engine.pools.checks import Contradiction, Kind

Evidence = Literal["changes", "gauge", "staff", "model", "none"]

_AGREEING_READINGS = 3
_MOST_ALLOWANCE_M = 0.18  # for the error of the worked level, when the sensor returns to it


class Doubt(NamedTuple):
    kind: Kind
    cause: str  # it follows the gauge's name
    since_s: float
    level_m: float  # by the other evidence, at the time of the sensor's last reading
    evidence: Evidence = "changes"  # that moves that level: the sensor's changes, or an inflow
    error_m: float = 0.0  # that the inflow may have put into it
    widest_m: float = 0.0  # the furthest that the sensor has been from it
    agreeing: int = 0  # readings in a row
    staff_off_m: float | None = None  # how far it was from the first staff reading
    drifts: bool = False  # a second has shown its changes to be wrong as well
    frozen: tuple[float, float] | None = None  # when it was found frozen, and at what reading

    @property
    def confirmed(self) -> bool:
        """Whether a staff reading has shown the sensor to be wrong."""
        return self.staff_off_m is not None


def begun(found: Contradiction, time_s: float, read_m: float) -> Doubt:
    level_m = read_m - found.offset_m
    frozen = (time_s, read_m) if found.kind == "frozen" else None
    return Doubt(
        found.kind, found.cause, time_s, level_m, widest_m=abs(found.offset_m), frozen=frozen
    )


def reviewed(doubt: Doubt, read_m: float, moving: bool, agreement_m: float) -> Doubt | None:
    """None if the sensor has come back to the level that the other evidence gives."""
    off_m = abs(read_m - doubt.level_m)
    widest_m = max(doubt.widest_m, off_m)
    if doubt.kind == "frozen":
        agrees = moving and off_m <= agreement_m + doubt.error_m
    else:
        # A worked level that merely wanders past the sensor's proves nothing.
        within_m = min(agreement_m + _MOST_ALLOWANCE_M, widest_m / 3)
        agrees = off_m <= within_m and doubt.error_m <= widest_m / 2
    agreeing = (doubt.agreeing + 1) * agrees
    if agreeing >= (1 if doubt.kind == "step" else _AGREEING_READINGS):
        return None
    return doubt._replace(widest_m=widest_m, agreeing=agreeing)
