"""When the gauges, taken together, show that one of them is wrong.

This is physics and the site file's own figures. It knows nothing of the engine's checks, and its
margins are wide, so that any sound method would have seen what it sees.
"""

import math
from itertools import groupby
from typing import NamedTuple

import numpy as np

from drawing import HOUR_S

_WINDOW_S = 6 * HOUR_S  # the longest over which a balance is struck
_FLOW_ERROR = 0.25  # of a measured inflow, or of a release by formula
_MANY_TIMES = 5
_TELLING_RAIN_MM = 10.0
_FLAT_READINGS = 4


def wrong_m(dam):
    """A level that is further out than this is wrong."""
    return max(0.3, 10 * dam.waves_m)


def grace_s(case):
    """Three readings or steps, whichever are longer."""
    return 3 * case.period_s


def faults_on(case, gauges, from_s=0.0, to_s=math.inf):
    """Those that held at some time in the span. A killed service hears no gauge."""
    return [
        each
        for each in case.faults
        if (set(each.on) & set(gauges) or each.kind == "killed")
        and each.at_s <= to_s
        and each.ends_s >= from_s
    ]


class Episode(NamedTuple):
    """An unbroken run of one sensor's readings that are out by over half of `wrong_m`."""

    gauge: str
    from_s: float
    to_s: float  # when the next sound reading came
    due_s: float  # when the evidence and its grace had passed; infinite if there was none
    evidence: str


class Pool:
    def __init__(self, history, dam):
        self.history, self.case, self.dam = history, history.case, dam
        self.readings = {name: history.samples(name) for name in dam.gauges}
        self.staff = history.samples(dam.gauges[0], by_hand=True)
        self.episodes = [each for name in dam.gauges for each in self._episodes(name)]

    def error_m(self, sample):
        return sample.value - self.history.true("level", self.dam.name, sample.time_s)

    def episodes_at(self, time_s):
        return [each for each in self.episodes if each.from_s <= time_s < each.to_s]

    def is_hidden(self, from_s, to_s):
        """Whether, at some time in the span, a sensor was out and nothing had yet shown it."""
        return any(e.from_s <= to_s and min(e.to_s, e.due_s) > from_s for e in self.episodes)

    def _episodes(self, gauge):
        samples = self.readings[gauge]
        is_out = [abs(self.error_m(each)) > wrong_m(self.dam) / 2 for each in samples]
        for out, run in groupby(range(len(samples)), is_out.__getitem__):
            if out:
                places = list(run)
                found = (each for at in places for each in self._evidence(gauge, at))
                after = samples[places[-1] + 1 :]
                to_s = after[0].arrived_s if after else math.inf
                due = min(found, default=(math.inf, ""))
                yield Episode(gauge, samples[places[0]].arrived_s, to_s, *due)

    def _is_sound(self, gauges, from_s, to_s):
        """The broker keeps what a killed service does not hear."""
        return all(each.kind == "killed" for each in faults_on(self.case, gauges, from_s, to_s))

    def _depths_m(self, quantity, times_s):
        """What truly flowed from each time until the last, as a depth on the lake."""
        volumes_m3 = self.history.volume_m3(quantity, self.dam.name, times_s)
        return (volumes_m3[-1] - volumes_m3) / self.dam.area_m2

    def _evidence(self, gauge, at):
        """Each thing that contradicts this reading, and when it must have been heeded."""
        case, dam, margin_m = self.case, self.dam, wrong_m(self.dam)
        samples = self.readings[gauge][: at + 1]
        now, due_s = samples[-1], samples[-1].arrived_s + grace_s(case)
        others = {name: each for name, each in self.readings.items() if name != gauge}
        for name, theirs in (others | {"the staff": self.staff}).items():
            for each in theirs:
                beside = 0 <= each.time_s - now.time_s < case.interval_s
                # Both as they were read, and once the water's own rise is taken out.
                apart_m = self.error_m(each) - self.error_m(now), each.value - now.value
                if beside and min(map(abs, apart_m)) > margin_m:
                    yield max(due_s, each.arrived_s + grace_s(case)), f"{name} differs"
        window = [each for each in samples if now.time_s - each.time_s <= _WINDOW_S]
        if len(window) < 2:
            return
        times_s = np.array([each.time_s for each in window])
        rises_m = now.value - np.array([each.value for each in window])
        if abs(rises_m[-2]) > dam.max_rate_m_s * (times_s[-1] - times_s[-2]) * 1.5 + margin_m:
            yield now.arrived_s, "a jump that no flow could make"
        if self._is_flat(samples):
            yield due_s, "a flat line in a flood"
        # A balance may be struck from any reading since which its instruments have been sound.
        released = np.array([self._is_sound(dam.gate_gauges, e, now.time_s) for e in times_s])
        gauged = np.array([self._is_sound([dam.inflow_gauge], e, now.time_s) for e in times_s])
        in_m, out_m = self._depths_m("inflow", times_s), self._depths_m("flow", times_s)
        # The release is worked out from the level, so it is in error with it: as the head to the
        # power 1.5 over a weir, and less under a gate.
        heads_m = np.maximum(self.history.true("level", dam.name, times_s) - dam.sill_m, 0.01)
        read_m = np.maximum([each.value - dam.sill_m for each in window], 0)
        flows_m3s = self.history.true("flow", dam.name, times_s)
        worst_m3s = max(flows_m3s * abs((read_m / heads_m) ** 1.5 - 1))
        out_error_m = _FLOW_ERROR * out_m + worst_m3s * (now.time_s - times_s) / dam.area_m2
        gains_m = rises_m + out_m  # the inflow that the readings imply
        if any(released & (gains_m < -out_error_m - margin_m)):
            yield due_s, "a fall that the release could not make"
        fails = abs(gains_m - in_m) > _FLOW_ERROR * in_m + out_error_m + margin_m
        if dam.inflow_gauge and any(released & gauged & fails):
            yield due_s, "the measured balance fails"
        known_dry = case.is_dry and case.rain_gauges and self._is_sound(case.rain_gauges, 0, due_s)
        if known_dry and any(released & (gains_m > _MANY_TIMES * in_m + out_error_m + margin_m)):
            yield due_s, "a gain on a dry day of many times the river"

    def _is_flat(self, samples):
        case, dam, now = self.case, self.dam, samples[-1]
        flat = list(next(groupby(reversed(samples), lambda each: each.value))[1])
        from_s = flat[-1].time_s
        moved_m = abs(self.error_m(now) - self.error_m(flat[-1]))
        if len(flat) < _FLAT_READINGS or now.time_s - from_s < case.flat_after_s:
            return False
        shown = dam.inflow_gauge and self._is_sound([dam.inflow_gauge], from_s, now.time_s)
        for name in case.rain_gauges:
            totals_mm = [e.value for e in self.history.samples(name) if e.arrived_s <= now.time_s]
            rained = totals_mm and totals_mm[-1] - totals_mm[0] > _TELLING_RAIN_MM
            shown = shown or (rained and self._is_sound([name], 0, now.time_s))
        return bool(shown) and moved_m > 2 * wrong_m(dam)

    def inflow_is_hidden(self, time_s):
        """Whether the inflow gauge was wrong by then, and the balance had not yet shown it."""
        dam, case = self.dam, self.case
        faults = faults_on(case, [dam.inflow_gauge], 0, time_s)
        if not any(each.kind in ("inflow-frozen", "inflow-drift") for each in faults):
            return False
        samples = self.history.samples(dam.inflow_gauge)
        samples = [each for each in samples if each.arrived_s <= time_s - grace_s(case)]
        for end, last in enumerate(samples, start=1):
            window = [each for each in samples[:end] if last.time_s - each.time_s <= _WINDOW_S]
            times_s, _, flows_m3s = np.array(window).T
            errors_m3s = flows_m3s - self.history.true("inflow", dam.name, times_s)
            errors_m3 = (errors_m3s * np.diff(times_s, append=times_s[-1]))[::-1].cumsum()[::-1]
            flowed_m = self._depths_m("inflow", times_s) + self._depths_m("flow", times_s)
            if any(abs(errors_m3) / dam.area_m2 > _FLOW_ERROR * flowed_m + wrong_m(dam)):
                return False
        return True
