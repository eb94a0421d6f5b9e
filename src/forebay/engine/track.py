"""A level, flow or position gauge's recent readings, in the order in which they were measured."""

from bisect import bisect_left, bisect_right
from dataclasses import dataclass, field
from itertools import pairwise
from operator import attrgetter
from typing import NamedTuple

from forebay.records import Quality

_TIME = attrgetter("time_s")
# A jump that no later reading has settled is used after this time, in case it is a flood.
_LONGEST_HOLD_S = 600.0
_MOST_AGREEING = 20
LONGEST_PERIOD_S = 3 * 86400.0  # between two levels of a pool, for them to give an inflow


class Sample(NamedTuple):
    time_s: float
    value: float
    quality: Quality
    stands_s: float | None = None  # in place of its gauge's usual time


class Run(NamedTuple):
    """Readings that have stayed within a tolerance of each other."""

    since_s: float
    low: float
    high: float
    unlikely: bool | None = None  # judged once, when it has lasted


class Step(NamedTuple):
    """A jump that stayed, and that the water before and after it does not account for."""

    time_s: float
    size_m: float
    span_s: float  # since the reading before it


class EndedDoubt(NamedTuple):
    """About a river's sensor. It returns if the entries that ended it are all withdrawn."""

    entries: list[Sample]
    stepped_from: Sample | None
    contradictions: list[tuple[Sample, str]]


@dataclass
class Track:
    samples: list[Sample] = field(default_factory=list)
    held: list[Sample] = field(default_factory=list)  # a jump that has yet to last
    flat: Run | None = None
    frozen: Run | None = None
    stepped_from: Sample | None = None  # a river's level before a step that is still in doubt
    steps: list[Step] = field(default_factory=list)  # the latest
    doubt: str = ""  # why the sensor is in lasting doubt; a pool's is set at the end of each step
    doubted_s: float | None = None  # the last step's end at which it was, or its step was in doubt
    # The entries that put a river's sensor in doubt, each with what it showed.
    contradictions: list[tuple[Sample, str]] = field(default_factory=list)
    cleared_s: float | None = None  # when a person last said that the sensor is right
    entries: list[Sample] = field(default_factory=list)  # those of the samples that people entered
    ended: EndedDoubt | None = None

    def add(self, sample: Sample) -> None:
        self.samples.insert(bisect_right(self.samples, sample.time_s, key=_TIME), sample)
        if sample.stands_s is not None:
            self.entries.insert(bisect_right(self.entries, sample.time_s, key=_TIME), sample)

    def withdraw(self, entry: Sample) -> None:
        self.entries.remove(entry)
        self.samples = [each for each in self.samples if each != entry]
        contradictions = self.contradictions
        if ended := self.ended:
            self.ended = ended = ended._replace(
                entries=[each for each in ended.entries if each != entry],
                contradictions=[each for each in ended.contradictions if each[0] != entry],
            )
            if not ended.entries:
                self.ended, self.stepped_from = None, ended.stepped_from or self.stepped_from
                contradictions = ended.contradictions + contradictions
        self.contradict([each for each in contradictions if each[0] != entry])

    def end_doubt(self, entry: Sample) -> None:
        """The entry agrees with a river's sensor."""
        earlier = [each for each in self.contradictions if each[0].time_s <= entry.time_s]
        if earlier or self.stepped_from:
            self.ended = EndedDoubt([entry], self.stepped_from, earlier)
        elif self.ended:
            agreeing = [*self.ended.entries[-_MOST_AGREEING:], entry]
            self.ended = self.ended._replace(entries=agreeing)
        self.stepped_from = None
        self.contradict([each for each in self.contradictions if each not in earlier])

    def contradict(self, contradictions: list[tuple[Sample, str]]) -> None:
        """The sensor is in doubt for as long as there are any."""
        if contradictions or self.contradictions:
            self.contradictions = contradictions
            self.doubt = contradictions[-1][1] if contradictions else ""

    def remove(self, time_s: float, entered: bool) -> None:
        """An entry replaces an entry, and a sensor's reading a sensor's."""

        def others(samples: list[Sample]) -> list[Sample]:
            return [e for e in samples if e.time_s != time_s or (e.stands_s is not None) != entered]

        self.held, self.entries = others(self.held), others(self.entries)
        first, last = (at(self.samples, time_s, key=_TIME) for at in (bisect_left, bisect_right))
        self.samples[first:last] = others(self.samples[first:last])

    def entry(self, time_s: float) -> Sample | None:
        at = bisect_right(self.entries, time_s, key=_TIME)
        return self.entries[at - 1] if at else None

    def sensed(self, time_s: float) -> Sample | None:
        """The latest that came from the sensor."""
        at = bisect_right(self.samples, time_s, key=_TIME)
        while at and self.samples[at - 1].stands_s is not None:
            at -= 1
        return self.samples[at - 1] if at else None

    def sensed_after(self, time_s: float) -> Sample | None:
        later = range(bisect_right(self.samples, time_s, key=_TIME), len(self.samples))
        return next((self.samples[at] for at in later if self.samples[at].stands_s is None), None)

    def latest(self, time_s: float) -> Sample | None:
        at = bisect_right(self.samples, time_s, key=_TIME)
        return self.samples[at - 1] if at else None

    def following(self, time_s: float) -> Sample | None:
        at = bisect_right(self.samples, time_s, key=_TIME)
        return self.samples[at] if at < len(self.samples) else None

    def standing(self, time_s: float, sensed: bool = False) -> Sample | None:
        """The latest reading, which is suspect while a jump from it is held.

        An entry that still stands outranks a sensor that is in doubt.
        """
        sample = self.sensed(time_s) if sensed else self.latest(time_s)
        if not sensed and (entry := self.entry(time_s)):
            stands = time_s - entry.time_s <= (entry.stands_s or 0.0)
            if stands and (entry == sample or self.held or self.stepped_from or self.doubt):
                return entry
        if not (held := [each for each in self.held if each.time_s <= time_s]):
            return sample
        if sample is None or time_s - held[0].time_s >= _LONGEST_HOLD_S:
            return held[-1]
        return sample._replace(time_s=held[-1].time_s, quality=Quality.SUSPECT)

    def between(self, after_s: float, until_s: float) -> list[Sample]:
        first = bisect_right(self.samples, after_s, key=_TIME)
        return self.samples[first : bisect_right(self.samples, until_s, key=_TIME)]

    def mean(self, start_s: float, end_s: float, sloped_s: float = 0.0) -> float | None:
        """A straight line joins a sensor's readings that are no more than `sloped_s` apart.

        Any other stands until the next.
        """
        first = max(bisect_right(self.samples, start_s, key=_TIME) - 1, 0)
        near = self.samples[first : bisect_left(self.samples, end_s, key=_TIME) + 1]
        if not near:
            return None
        total = 0.0  # above the first value
        for one, other in pairwise(near):
            span_s, change = other.time_s - one.time_s, other.value - one.value
            total += change * max(end_s - max(other.time_s, start_s), 0.0)
            if change and 0 < span_s <= sloped_s and other.stands_s is None:
                from_s, to_s = max(one.time_s, start_s), min(other.time_s, end_s)
                share = ((from_s + to_s) / 2 - one.time_s) / span_s
                total += change * share * max(to_s - from_s, 0.0)
        return near[0].value + total / (end_s - start_s)

    def mean_of_means(self, start_s: float, end_s: float) -> float | None:
        """Where each reading is itself the mean since the one before it."""
        first = min(bisect_right(self.samples, start_s, key=_TIME), len(self.samples) - 1)
        near = self.samples[max(first, 0) : bisect_left(self.samples, end_s, key=_TIME) + 1]
        if not near:
            return None
        total = sum((b.value - a.value) * (end_s - a.time_s) for a, b in pairwise(near))
        return near[0].value + total / (end_s - start_s)

    def prune(self, before_s: float) -> None:
        """The last reading before that time is kept, since it may still stand."""
        del self.samples[: max(bisect_left(self.samples, before_s, key=_TIME) - 1, 0)]
        del self.entries[: max(bisect_left(self.entries, before_s, key=_TIME) - 1, 0)]
