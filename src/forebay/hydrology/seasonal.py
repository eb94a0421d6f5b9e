"""Values that follow the calendar."""

import calendar
from collections.abc import Sequence
from datetime import UTC, datetime, timedelta, tzinfo

import numpy as np

from forebay.hydrology.arrays import Array

_MEAN_YEAR_S = 365.2425 * 86400


class Seasonal:
    """Values at local midnight on given days, the same every year, wrapping at the year's end.

    Between days the value follows a straight line, or with `steps` holds until the next day.
    """

    def __init__(
        self, days: Sequence[tuple[int, int]], values: Sequence[float], steps: bool = False
    ) -> None:
        self.points = sorted(zip(days, values, strict=True))
        self._steps = steps
        self._knots: dict[tuple[int, tzinfo], tuple[Array, Array]] = {}
        self._last: tuple[float, tzinfo, float] = np.nan, UTC, np.nan  # asked many times a step

    @classmethod
    def constant(cls, value: float) -> "Seasonal":
        return cls([(1, 1)], [value])

    def at(self, time_s: float, zone: tzinfo = UTC) -> float:
        if len(self.points) == 1:
            return self.points[0][1]
        if (last := self._last)[:2] != (time_s, zone):
            last = self._last = time_s, zone, self._at(time_s, zone)
        return last[2]

    def _at(self, time_s: float, zone: tzinfo) -> float:
        key = 1970 + int(time_s // _MEAN_YEAR_S), zone
        if key not in self._knots:
            self._knots = {key: self._around(*key)}
        times_s, values = self._knots[key]
        if self._steps:
            return float(values[np.searchsorted(times_s, time_s, side="right") - 1])
        return float(np.interp(time_s, times_s, values))

    def _around(self, year: int, zone: tzinfo) -> tuple[Array, Array]:
        knots = [
            (_midnight(each, month, day, zone).timestamp(), value)
            for each in range(year - 2, year + 3)
            for (month, day), value in self.points
        ]
        return np.array([time_s for time_s, _ in knots]), np.array([value for _, value in knots])


def _midnight(year: int, month: int, day: int, zone: tzinfo) -> datetime:
    if (month, day) == (2, 29) and not calendar.isleap(year):
        # In a common year 29 February shrinks to the last instant of the 28th.
        return datetime(year, 3, 1, tzinfo=zone) - timedelta(milliseconds=1)
    return datetime(year, month, day, tzinfo=zone)
