"""A level, flow or position gauge's recent readings, in the order in which they were measured."""

from bisect import bisect_left, bisect_right
from dataclasses import dataclass, field
from operator import attrgetter
from typing import NamedTuple

from forebay.records import Quality

_TIME = attrgetter("time_s")
# A jump that no later reading has settled is used after this time, in case it is a flood.
_LONGEST_HOLD_S = 600.0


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


@dataclass
class Track:
    samples: list[Sample] = field(default_factory=list)
    held: list[Sample] = field(default_factory=list)  # a jump that has yet to last
    flat: Run | None = None
    frozen: Run | None = None
    stepped_from: Sample | None = None  # the level before a step that no flood could have made
    steps_s: list[float] = field(default_factory=list)  # when the latest such steps were

    def add(self, sample: Sample) -> None:
        self.samples.insert(bisect_right(self.samples, sample.time_s, key=_TIME), sample)

    def remove(self, time_s: float) -> None:
        self.held = [each for each in self.held if each.time_s != time_s]
        first = bisect_left(self.samples, time_s, key=_TIME)
        del self.samples[first : bisect_right(self.samples, time_s, key=_TIME)]

    def latest(self, time_s: float) -> Sample | None:
        at = bisect_right(self.samples, time_s, key=_TIME)
        return self.samples[at - 1] if at else None

    def following(self, time_s: float) -> Sample | None:
        at = bisect_right(self.samples, time_s, key=_TIME)
        return self.samples[at] if at < len(self.samples) else None

    def standing(self, time_s: float) -> Sample | None:
        """The latest reading, which is suspect while a jump from it is held."""
        sample = self.latest(time_s)
        if not (held := [each for each in self.held if each.time_s <= time_s]):
            return sample
        if sample is None or time_s - held[0].time_s >= _LONGEST_HOLD_S:
            return held[-1]
        return sample._replace(time_s=held[-1].time_s, quality=Quality.SUSPECT)

    def between(self, after_s: float, until_s: float) -> list[Sample]:
        first = bisect_right(self.samples, after_s, key=_TIME)
        return self.samples[first : bisect_right(self.samples, until_s, key=_TIME)]

    def mean(self, start_s: float, end_s: float) -> float | None:
        """The mean over a step, each reading standing until the next."""
        inside = self.between(start_s, end_s)
        first = self.latest(start_s) or (inside[0] if inside else None)
        if first is None:
            return None
        mean = value = first.value
        for sample in inside:
            mean += (sample.value - value) * (end_s - sample.time_s) / (end_s - start_s)
            value = sample.value
        return mean

    def prune(self, before_s: float) -> None:
        """The last reading before that time is kept, since it may still stand."""
        del self.samples[: max(bisect_left(self.samples, before_s, key=_TIME) - 1, 0)]
