"""What truly happened in a drill, beside what the service believed and did."""

from collections.abc import Iterable
from functools import partial
from typing import TypeVar

import numpy as np

from forebay.drills.names import staged
from forebay.drills.rig import Rig
from forebay.hydrology.arrays import Array
from forebay.records import Event
from forebay.simulators.names import outlets_of
from forebay.simulators.truths import Truth

Kind = TypeVar("Kind")


class Record:
    def __init__(self, rig: Rig, outlets: Iterable[str] = ()) -> None:
        """The flow of an outlet is slow to work out, so only these are followed."""
        self.rig, self.twin, self.valley, self.site = rig, rig.twin, rig.valley, rig.twin.site
        self.start_s, site, valley = rig.valley.start_s, self.site, rig.valley
        self.events: list[Event] = []
        rig.listeners.append(self.events.append)
        self._truths: dict[tuple[str, str], Truth] = {("rain", ""): lambda: valley.rain_mm}
        for name in staged(site):
            gauge = next(iter(site.level_gauges_of(name)), "")
            own = name in valley.dams and partial(getattr, valley.dams[name], "level_m")
            self._truths["level", name] = own or rig.twin.instruments[gauge].truth
        for name in site.nodes:
            self._truths["flow", name] = partial(valley.flows_m3s.__getitem__, name)
        for name, dam in valley.dams.items():
            self._truths["inflow", name] = partial(getattr, dam, "inflow_m3s")
        for name, (reservoir, key) in outlets_of(site).items():
            if name in outlets:
                self._truths["flow", name] = partial(valley.dams[reservoir].outlet_m3s, key)
        self._times_s: list[float] = []
        self._values: dict[tuple[str, str], list[float]] = {key: [] for key in self._truths}
        valley.watchers.append(self._note)
        self._note()

    def _note(self) -> None:
        self._times_s.append(self.valley.time_s)
        for key, truth in self._truths.items():
            self._values[key].append(truth())

    def truth(self, quantity: str, place: str = "") -> tuple[Array, Array]:
        return np.array(self._times_s), np.array(self._values[quantity, place])

    def first_at(self, place: str, level_m: float) -> float | None:
        """When the water first stood so high."""
        times_s, levels_m = self.truth("level", place)
        return next(iter(times_s[levels_m >= level_m].tolist()), None)

    def of_kind(self, kind: type[Kind]) -> list[Kind]:
        return [each for each in self.events if isinstance(each, kind)]

    def when(self, time_s: float) -> str:
        """As a scenario would write it."""
        hours, minutes = divmod(round((time_s - self.start_s) / 60), 60)
        return f"{hours} h {minutes:02} min" if minutes else f"{hours} h"

    def say(self, value: float, unit: str) -> str:
        return self.site.site.units.say(value, unit)
