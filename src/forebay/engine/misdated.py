"""Rows of a file that are stamped ahead of the rows after them.

Either the stamp is wrong, or the rows after it are a backlog that came late. The values tell which,
and failing those the gaps that the row would fill.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import pairwise
from statistics import median_low

from forebay.config.gauges import RainIncrement, RainTips
from forebay.config.site import Site
from forebay.engine.clocks import SKEW_S
from forebay.records import Quality, Reading, iso_time, worst

_LONGEST_RUN = 5  # rows; more are taken for two records that were joined
_MOST_DISORDER = 0.1  # the share of rows that go back, beyond which their order says nothing
_CLEARLY = 3.0  # times nearer


def redated(site: Site, readings: Sequence[Reading]) -> tuple[list[Reading], list[str]]:
    """The readings, with each that is misdated put between its neighbours; and a note on each."""
    found, notes, rows = list(readings), list[str](), dict[str, list[int]]()
    for at, reading in enumerate(readings):
        rows.setdefault(reading.gauge, []).append(at)
    for name, places in rows.items():
        own = [readings[at] for at in places]
        continuous = not isinstance(site.gauges[name], RainIncrement | RainTips)
        for at, time_s in _Rows(own, continuous).misdated():
            fault = f"stamped {iso_time(own[at].arrived_s)}, ahead of the rows after it"
            notes.append(f'a row of "{name}" is {fault}, and is taken as of {iso_time(time_s)}')
            found[places[at]] = replace(
                own[at], arrived_s=time_s, measured_s=time_s, fault=own[at].fault or fault,
                doubt=worst(own[at].doubt, Quality.SUSPECT),
            )  # fmt: skip
    return found, notes


class _Rows:
    """One gauge's, in the order of the file."""

    def __init__(self, readings: Sequence[Reading], continuous: bool) -> None:
        self._times_s = [each.arrived_s for each in readings]
        self._values = [each.value if continuous else None for each in readings]
        self._by_time = sorted(range(len(readings)), key=self._times_s.__getitem__)
        self._ranks = {row: rank for rank, row in enumerate(self._by_time)}

    def misdated(self) -> Iterator[tuple[int, float]]:
        """Each such row, and its likely time."""
        times_s = self._times_s
        gaps_s = [later - earlier for earlier, later in pairwise(times_s)]
        backs = [at + 1 for at, gap_s in enumerate(gaps_s) if gap_s < 0]
        if len(backs) > max(2, _MOST_DISORDER * len(times_s)) or max(gaps_s, default=0) <= 0:
            return
        for end in backs:
            start = end
            while start > max(end - _LONGEST_RUN - 1, 0) and (
                times_s[start - 1] >= times_s[end] + SKEW_S
            ):
                start -= 1
            # With no room before the next row, the file is starting again, as for another station.
            has_room = times_s[start - 1] < times_s[end] if start else end == 1
            if not (has_room and 0 < end - start <= _LONGEST_RUN):
                continue
            near = self._by_time[max(self._ranks[end] - 5, 0) : self._ranks[end] + 6]
            near_s = [times_s[later] - times_s[earlier] for earlier, later in pairwise(near)]
            usual_s = median_low([each for each in near_s if each > 0] or [0.0])
            if usual_s and self._is_misdated(range(start, end), usual_s):
                count = end - start + 1
                first_s = times_s[start - 1] if start else times_s[end] - count * usual_s
                for at in range(start, end):
                    yield at, first_s + (times_s[end] - first_s) * (at - start + 1) / count

    def _is_misdated(self, run: range, usual_s: float) -> bool:
        times_s, first, last = self._times_s, run[0], run[-1]
        before, after = self._beside(first, -1, run), self._beside(last, 1, run)
        assert before is not None
        leaves_hole = (
            first > 0 and times_s[last + 1] - times_s[first - 1] > (len(run) + 0.5) * usual_s
        )
        gap_s = times_s[first] - times_s[before]
        fills_hole = usual_s / 2 <= gap_s <= 1.5 * usual_s
        if after is not None:  # the record goes on from it, and has no other row for its time
            room_s = times_s[after] - times_s[before] - (len(run) + 0.5) * usual_s
            fills_hole = room_s > 0 and times_s[after] - times_s[last] <= 1.5 * usual_s
        if fills_hole and not leaves_hole:
            return False
        by_place = self._misfit(run, first - 1 if first else None, last + 1)
        by_stamp = self._misfit(run, before, after)
        if by_place is not None and by_stamp is not None:
            if by_stamp > _CLEARLY * by_place and not (fills_hole and after is not None):
                return True
            if by_place > _CLEARLY * min(by_stamp, self._usual_change(run)):
                return False
        # The rows after it must keep to the earlier time, as a single late one would not.
        following_s = times_s[last + 1 : last + 3]
        return not fills_hole and len(following_s) == 2 and max(following_s) < times_s[first]

    def _beside(self, row: int, way: int, run: range) -> int | None:
        """The row that is next to this one in time, and not in the run."""
        rank = self._ranks[row]
        while 0 <= (rank := rank + way) < len(self._by_time):
            if self._by_time[rank] not in run:
                return self._by_time[rank]
        return None

    def _usual_change(self, run: range) -> float:
        """The largest from one row to the next, just before the run and just after it."""
        sides = (
            self._values[max(run.start - 6, 0) : run.start],
            self._values[run.stop : run.stop + 6],
        )
        pairs = (pair for side in sides for pair in pairwise(v for v in side if v is not None))
        return max((abs(later - earlier) for earlier, later in pairs), default=0.0)

    def _misfit(self, run: range, *beside: int | None) -> float | None:
        """How far the run's values lie outside those of these rows."""
        bounds = [v for row in beside if row is not None and (v := self._values[row]) is not None]
        values = [v for row in run if (v := self._values[row]) is not None]
        if not (bounds and values):
            return None
        return max(min(bounds) - min(values), max(values) - max(bounds), 0.0)
