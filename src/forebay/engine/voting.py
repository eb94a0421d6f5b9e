"""One pool level from several gauges."""

from collections.abc import Collection, Mapping
from statistics import median
from typing import NamedTuple

from forebay.engine.track import Sample
from forebay.records import Quality, worst

SAME_TIME_S = 300.0
# Readings taken at different times may differ by this much more.
_DRIFT_M_S = 0.5 / 3600


class Vote(NamedTuple):
    sample: Sample | None  # with no majority, the highest
    agreeing: tuple[str, ...] = ()
    levels_m: tuple[tuple[str, float], ...] = ()  # of each gauge that has a fresh reading
    distrusted: tuple[str, ...] = ()  # each has disagreed, and not agreed since
    doubted: tuple[str, ...] = ()  # fresh, but other evidence is against them, so they have no vote

    @property
    def disputed(self) -> bool:
        return bool(self.outvoted) and not self.agreeing

    @property
    def outvoted(self) -> list[str]:
        return [name for name, _ in self.levels_m if name not in (*self.agreeing, *self.doubted)]


def agree(one: Sample, other: Sample, tolerance_m: float) -> bool:
    return abs(one.value - other.value) <= tolerance_m + _DRIFT_M_S * abs(one.time_s - other.time_s)


def vote(
    samples: Mapping[str, Sample | None],
    tolerance_m: float,
    before: Vote,
    doubted: Collection[str] = (),
) -> Vote:
    heard = {name: sample for name, sample in samples.items() if sample}
    fresh = {name: each for name, each in heard.items() if each.quality is not Quality.STALE}
    levels_m = tuple((name, each.value) for name, each in fresh.items())
    left_out = tuple(name for name in fresh if name in doubted)
    voters = {name: each for name, each in fresh.items() if name not in doubted}
    if not voters:
        latest = max((fresh or heard).values(), key=lambda each: each.time_s, default=None)
        return Vote(latest, (), levels_m, before.distrusted, left_out)

    def from_here_up(low: Sample) -> list[str]:
        return [n for n, e in voters.items() if e.value >= low.value and agree(e, low, tolerance_m)]

    agreeing = max(map(from_here_up, voters.values()), key=len)
    # A gauge is not right just because those that contradicted it have fallen silent.
    if len(agreeing) == 1 and agreeing[0] in before.distrusted and not doubted:
        agreeing = []
    distrusted = tuple(dict.fromkeys([*before.distrusted, *voters]))
    if 2 * len(agreeing) <= len(voters):
        highest = max(voters.values(), key=lambda each: each.value)
        return Vote(highest._replace(quality=Quality.SUSPECT), (), levels_m, distrusted, left_out)
    time_s = max(voters[name].time_s for name in agreeing)
    # An older reading can vouch for a newer one, but would make a rising pool seem lower.
    newest = [voters[name] for name in agreeing if time_s - voters[name].time_s <= SAME_TIME_S]
    qualities = [each.quality for each in newest]
    quality = Quality.GOOD if Quality.GOOD in qualities else worst(*qualities)
    if 2 * len(agreeing) <= len(fresh):
        quality = Quality.SUSPECT
    distrusted = tuple(name for name in distrusted if name not in agreeing)
    sample = Sample(time_s, median(each.value for each in newest), quality)
    return Vote(sample, tuple(agreeing), levels_m, distrusted, left_out)
