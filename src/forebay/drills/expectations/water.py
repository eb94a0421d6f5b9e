"""Expectations of the water itself."""

from collections.abc import Iterator
from typing import Literal, Self

import numpy as np
from pydantic import ValidationInfo, model_validator

from forebay.config.fields import Discharge, Duration, Elevation, Ramp
from forebay.drills.expectations.base import Expectation, Judged
from forebay.drills.names import Flowing, Staged
from forebay.drills.record import Record
from forebay.errors import InputError
from forebay.hydrology.arrays import Array
from forebay.simulators.names import site_of
from forebay.units import say_duration


def _bounded(
    record: Record, name: str, series: tuple[Array, Array], unit: str,
    below: float | None, above: float | None,
) -> Iterator[Judged]:  # fmt: skip
    times_s, values = series
    for limit, word, at in ((below, "under", values.argmax()), (above, "over", values.argmin())):
        if limit is not None:
            kept = values[at] < limit if word == "under" else values[at] > limit
            verb = "rose" if word == "under" else "fell"
            found = f"it {verb} to {record.say(values[at], unit)} at {record.when(times_s[at])}"
            yield Judged(f"{name} stays {word} {record.say(limit, unit)}", bool(kept), found)


class Level(Expectation):
    """With no level given, a pool must stay under its limit."""

    type: Literal["level"]
    of: Staged
    below_m: Elevation | None = None
    above_m: Elevation | None = None

    @model_validator(mode="after")
    def _has_a_limit(self, info: ValidationInfo) -> Self:
        pools = set(self.of) & set(site_of(info).reservoirs)
        if self.below_m is None and self.above_m is None and self.of and not pools:
            raise InputError('give below or above, like below = "3.6 m"')
        return self

    def judge(self, record: Record) -> Iterator[Judged]:
        for name in self.of:
            below_m, pool = self.below_m, record.site.reservoirs.get(name)
            if below_m is None and self.above_m is None and pool:
                below_m = pool.limit_m(record.start_s, record.site.site.timezone)
            series = self.truth(record, "level", name)
            yield from _bounded(record, name, series, "m", below_m, self.above_m)


class Flow(Expectation):
    type: Literal["flow"]
    of: Flowing
    below_m3s: Discharge | None = None
    above_m3s: Discharge | None = None
    ramp_m3s2: Ramp | None = None
    over_s: Duration = 3600.0

    @model_validator(mode="after")
    def _has_a_limit(self) -> Self:
        if (self.below_m3s, self.above_m3s, self.ramp_m3s2) == (None, None, None):
            raise InputError('give below, above or ramp, like below = "300 m3/s"')
        return self

    def judge(self, record: Record) -> Iterator[Judged]:
        for name in self.of:
            label = f"the flow {'at' if name in record.site.control_points else 'from'} {name}"
            times_s, flows_m3s = series = self.truth(record, "flow", name)
            yield from _bounded(record, label, series, "m3/s", self.below_m3s, self.above_m3s)
            if self.ramp_m3s2:
                firsts = np.searchsorted(times_s, times_s - self.over_s)
                rises_m3s = [
                    e - flows_m3s[a : at + 1].min()
                    for at, (a, e) in enumerate(zip(firsts, flows_m3s, strict=True))
                ]
                at, most_m3s = int(np.argmax(rises_m3s)), self.ramp_m3s2 * self.over_s
                yield Judged(
                    f"{label} rises by no more than {record.say(most_m3s, 'm3/s')} in "
                    f"{say_duration(self.over_s)}",
                    bool(rises_m3s[at] <= most_m3s),
                    f"it rose by {record.say(rises_m3s[at], 'm3/s')} "
                    f"up to {record.when(times_s[at])}",
                )
