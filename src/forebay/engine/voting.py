"""One pool level from several gauges."""

from collections.abc import Mapping
from statistics import median
from typing import NamedTuple

from forebay.engine.track import Sample
from forebay.records import Quality, worst

# Readings taken at different times may differ by this much more.
_DRIFT_M_S = 0.5 / 3600


class Vote(NamedTuple):
    sample: Sample | None  # with no majority, the highest
    agreeing: tuple[str, ...] = ()
    levels_m: tuple[tuple[str, float], ...] = ()  # of each gauge that has a fresh reading
    distrusted: tuple[str, ...] = ()  # each has disagreed, and not agreed since

    @property
    def disputed(self) -> bool:
        return bool(self.levels_m) and not self.agreeing

    @property
    def outvoted(self) -> list[str]:
        return [name for name, _ in self.levels_m if name not in self.agreeing]


def vote(samples: Mapping[str, Sample | None], tolerance_m: float, before: Vote) -> Vote:
    heard = {name: sample for name, sample in samples.items() if sample}
    fresh = {name: each for name, each in heard.items() if each.quality is not Quality.STALE}
    if not fresh:
        latest = max(heard.values(), key=lambda each: each.time_s, default=None)
        return Vote(latest, distrusted=before.distrusted)
    levels_m = tuple((name, each.value) for name, each in fresh.items())

    def from_here_up(low: Sample) -> list[str]:
        return [
            name
            for name, each in fresh.items()
            if 0
            <= each.value - low.value
            <= tolerance_m + _DRIFT_M_S * abs(each.time_s - low.time_s)
        ]

    agreeing = max(map(from_here_up, fresh.values()), key=len)
    # A gauge is not right just because those that contradicted it have fallen silent.
    if agreeing[0] in before.distrusted and len(agreeing) == 1 and not fresh[agreeing[0]].stands_s:
        agreeing = []
    if 2 * len(agreeing) <= len(fresh):
        highest = max(fresh.values(), key=lambda each: each.value)
        return Vote(
            highest._replace(quality=Quality.SUSPECT),
            (),
            levels_m,
            tuple(dict.fromkeys([*before.distrusted, *fresh])),
        )
    time_s = max(fresh[name].time_s for name in agreeing)
    # An older reading can vouch for a newer one, but would make a rising pool seem lower.
    newest = [fresh[name] for name in agreeing if time_s - fresh[name].time_s <= 300]
    qualities = [each.quality for each in newest]
    quality = Quality.GOOD if Quality.GOOD in qualities else worst(*qualities)
    distrusted = tuple(n for n in dict.fromkeys([*before.distrusted, *fresh]) if n not in agreeing)
    sample = Sample(time_s, median(each.value for each in newest), quality)
    return Vote(sample, tuple(agreeing), levels_m, distrusted)
