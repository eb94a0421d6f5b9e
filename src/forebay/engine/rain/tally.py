"""What every kind of rain gauge keeps between readings."""

import math
from typing import NamedTuple

from forebay.records import Quality

# A reading sent just after another may hold rain from before it, so no interval counts as shorter.
_SHORTEST_S = 300.0
_HEAVY_STORM_MM_IN_AN_HOUR = 30.0
_MOST_LOST = 0.5  # past this the tips are bunched, and their spacing is not an intensity


class Span(NamedTuple):
    """Rain over an interval. It replaces any earlier span that it overlaps."""

    start_s: float
    end_s: float
    depth_mm: float


class Point(NamedTuple):
    """A reading that was believed, and the rain counted up to it."""

    time_s: float
    value_mm: float
    total_mm: float


class Verdict(NamedTuple):
    span: Span | None = None
    quality: Quality = Quality.GOOD
    note: str = ""


def possible_mm(elapsed_s: float, max_intensity_mm_s: float) -> float:
    """The most that can fall. Beyond an hour, record falls grow as the root of the time."""
    hours = max(elapsed_s, _SHORTEST_S) / 3600
    return max_intensity_mm_s * 3600 * min(hours, math.sqrt(hours))


def corrected_mm(depth_mm: float, over_s: float, bucket_mm: float | None, tip_s: float) -> float:
    """A bucket's catch, with what fell while it was tipping."""
    if not (tip_s and bucket_mm and over_s > 0):
        return depth_mm
    return depth_mm / (1 - min(depth_mm / bucket_mm * tip_s / over_s, _MOST_LOST))


def ordinary_mm(elapsed_s: float) -> float:
    """What a heavy storm brings, and so what needs no explaining."""
    return _HEAVY_STORM_MM_IN_AN_HOUR * math.sqrt(max(elapsed_s, _SHORTEST_S) / 3600)
