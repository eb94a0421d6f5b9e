"""Whether a gate is going where it was sent, by its own position sensor."""

from dataclasses import dataclass
from typing import Literal

from forebay.config.site import Site
from forebay.config.sources import POLL_S
from forebay.engine.commands.drives import Drive

Verdict = Literal["travelling", "arrived", "near", "jammed", "wrong way"]


@dataclass
class Journey:
    """One gate's travel."""

    order: str
    target: float
    start: float
    nearest: float  # the least distance left so far
    since_s: float  # when it last got nearer; until the order is sent, when that expires
    sent: bool = False


def stall_s(drive: Drive) -> float:
    return max(drive.actuator.stall_after_s, 3 * drive.travel.tolerance / drive.travel.per_s)


def patience_s(site: Site, drive: Drive) -> float:
    """How long it may go with no reading that shows it nearer."""
    gauge = site.gauges[drive.gauge]
    return stall_s(drive) + 2 * (gauge.interval_s or POLL_S * bool(gauge.port))


def follow(journey: Journey, drive: Drive, opening: float, read_s: float, now_s: float) -> Verdict:
    left, tolerance = abs(journey.target - opening), drive.travel.tolerance
    if left <= tolerance:
        return "arrived"
    if left <= journey.nearest - tolerance:
        journey.nearest, journey.since_s, journey.sent = left, now_s, True
        return "travelling"
    if left > journey.nearest + max(4 * tolerance, drive.travel.step):
        return "wrong way"
    stalled = journey.sent and min(read_s, now_s) - journey.since_s >= stall_s(drive)
    return at_rest(journey, drive, opening) if stalled else "travelling"


def at_rest(journey: Journey, drive: Drive, opening: float) -> Verdict:
    """A gate that has moved, and stopped within a step of its mark, is not jammed."""
    moved = abs(opening - journey.start) > drive.travel.tolerance
    near = abs(journey.target - opening) < max(drive.travel.step, 2 * drive.travel.tolerance)
    return "near" if moved and near else "jammed"
