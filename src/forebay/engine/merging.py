"""The readings of several files as one stream, in which one that is out of order arrives late."""

import heapq
import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import islice, pairwise
from operator import attrgetter

from forebay.records import Reading

_TIME = attrgetter("arrived_s")
# A lone row this far ahead of its neighbours has a wrong date, and must not move the clock.
_WILD_S = 30 * 86400.0


class Merged:
    """A file that is not a list must be in order of time, and is never held in memory."""

    def __init__(self, files: Sequence[Iterable[Reading]], by_arrival: Sequence[bool]) -> None:
        self._streams = list(map(_in_order, files, by_arrival))
        self._has_late = any(isinstance(each, list) for each in self._streams)

    def __iter__(self) -> Iterator[Reading]:
        if len(self._streams) == 1 and not self._has_late:
            yield from self._streams[0]
            return
        # Repeats are dropped as the journal does, however long ago a reading was first heard.
        heard, now_s = set[object](), -math.inf
        for each in heapq.merge(*self._streams, key=_TIME):
            if each.arrived_s > now_s and not self._has_late:
                heard, now_s = set(), each.arrived_s
            if (key := (each.gauge, each.measured_s, each.sequence, each.value)) not in heard:
                heard.add(key)
                yield each


def _in_order(readings: Iterable[Reading], by_arrival: bool) -> Iterable[Reading]:
    if not isinstance(readings, list):
        first_s = [each.arrived_s for each in islice(readings, 5)]
        if len(first_s) < 5 or first_s[2] - first_s[0] < _WILD_S:
            return readings
    return list(_as_arrived(list(readings))) if by_arrival else sorted(readings, key=_TIME)


def _as_arrived(readings: list[Reading]) -> Iterator[Reading]:
    times_s = [reading.arrived_s for reading in readings]
    turns = [later - earlier for earlier, later in pairwise(times_s) if later != earlier]
    if len(turns) > 1 and max(turns) < 0:  # newest first
        readings, times_s = readings[::-1], times_s[::-1]
    start_s = sorted(times_s[:5])[len(times_s[:5]) // 2]
    now_s = times_s[0] if len(times_s) < 5 or abs(times_s[0] - start_s) < _WILD_S else start_s
    for at, reading in enumerate(readings):
        after_s = times_s[at + 1 : at + 4] if times_s[at] > now_s + _WILD_S else []
        if not (after_s and all(now_s <= each < times_s[at] - _WILD_S for each in after_s)):
            now_s = max(now_s, times_s[at])
        yield reading if now_s == times_s[at] else replace(reading, arrived_s=now_s)
