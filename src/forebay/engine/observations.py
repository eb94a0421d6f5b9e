"""What the gauges say about one step: rain on an area, a level, a flow."""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from forebay.config.gauges import FlowGauge, RainGauge
from forebay.config.signals import Signal
from forebay.config.site import Site
from forebay.engine import gauging
from forebay.engine.clocks import SKEW_S
from forebay.engine.logs import Logs
from forebay.engine.rain.areal import RainField
from forebay.engine.track import Sample
from forebay.formats.boundaries import Boundary
from forebay.hydrology.arrays import Array
from forebay.records import Quality
from forebay.units import FLOW


class Seen(NamedTuple):
    value: float | None
    quality: Quality


UNSEEN = Seen(None, Quality.MISSING)
UNUSABLE = (Quality.STALE, Quality.MISSING)


# A sum of rain is known if the gauge was counting for this share of its time.
_COVERED = 0.9


class Observer:
    def __init__(self, site: Site, logs: Logs) -> None:
        self.site, self.logs, self._step_s = site, logs, site.site.step_s
        self.rain = RainField(site, logs.rain)

    def rain_mm(
        self, weights: Mapping[str, float], boundary: Boundary | None, end_s: float
    ) -> Seen:
        return Seen(*self.rain.mean_mm(weights, boundary, end_s - self._step_s, end_s))

    def latest(self, name: str | None, time_s: float, sensed: bool = False) -> Sample | None:
        """The last believed reading, marked stale if the gauge has since fallen silent.

        `sensed` leaves out what people have entered.
        """
        sample = self.logs.tracks[name].standing(time_s, sensed) if name else None
        if name and sample:
            stands_s = sample.stands_s or self.site.gauges[name].silence_s
            if time_s - sample.time_s > stands_s:
                return sample._replace(quality=Quality.STALE)
            if self.logs.tracks[name].doubt and sample.stands_s is None:
                return sample._replace(quality=Quality.SUSPECT)
        return sample

    def present(self, name: str | None, now_s: float, sensed: bool = False) -> Sample | None:
        """The same between steps, when a sender's clock may be a little ahead of ours."""
        last_s = self.logs.senders[name].last_s or now_s if name else now_s
        sample = self.latest(name, max(now_s, last_s), sensed)
        # Further ahead than that, our own clock has gone back, and its age is not known.
        if sample and last_s > now_s + SKEW_S:
            return sample._replace(quality=Quality.STALE)
        return sample

    def flow_m3s(self, name: str | None, time_s: float) -> Seen:
        if name is None or (sample := self.latest(name, time_s)) is None:
            return UNSEEN
        return Seen(*gauging.flow_m3s(self.site, self.logs.tracks, name, sample)[:2])

    def mean(self, name: str, start_s: float, end_s: float) -> float | None:
        """A gate that speaks only when it moves stays put until then. All else changes steadily."""
        gauge, track = self.site.gauges[name], self.logs.tracks[name]
        if isinstance(gauge, FlowGauge) and gauge.averaged:
            return track.mean_of_means(start_s, end_s)
        sloped_s = math.inf
        if gauge.type in ("gate-position", "contact"):
            sloped_s = 1.5 * (gauge.interval_s or 0.0)
        return track.mean(start_s, end_s, sloped_s)

    def mean_flow_m3s(self, name: str, start_s: float, end_s: float) -> float | None:
        if (value := self.mean(name, start_s, end_s)) is None:
            return None
        sample = Sample(end_s, value, Quality.GOOD)
        return gauging.flow_m3s(self.site, self.logs.tracks, name, sample)[0]

    def signals(self, time_s: float) -> dict[str, Array]:
        """What the rules and the lakes look at, with NaN for what is not known or is stale."""
        return {
            key: np.array([self._signal(signal, time_s)], dtype=float)
            for key, signal in self.site.signals.items()
        }

    def _signal(self, signal: Signal, time_s: float) -> float | None:
        gauge = self.site.gauges[signal.name]
        if isinstance(gauge, RainGauge):
            catch = self.logs.rain[signal.name].catch(gauge, time_s - signal.over_s, time_s)
            return catch.depth_mm if catch.cover >= _COVERED else None
        seen = self.flow_m3s if signal.dimension is FLOW else self.latest
        found = seen(signal.name, time_s)
        return None if found is None or found.quality is Quality.STALE else found.value
