"""Running a case, and keeping the truth beside all that the service issued."""

import asyncio
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

import numpy as np

from drawing import Case
from forebay.drills.record import Record
from forebay.drills.rig import set_up_rig
from forebay.drills.scenario import load_drill
from forebay.drills.stand_in import StandIn
from forebay.records import Alarm, Measurement
from forebay.simulators.wiring import Wiring


class Sample(NamedTuple):
    time_s: float
    arrived_s: float
    value: float


@dataclass
class History:
    """Its times count from the start. An event's own `time_s` does not: take off `start_s`."""

    case: Case
    start_s: float
    times_s: np.ndarray
    truths: dict[tuple[str, str], np.ndarray]  # by "level", "inflow" or "flow", and place
    events: list[tuple[float, object]]  # each with the time at which it was issued

    def true(self, quantity, place, time_s):
        return np.interp(time_s, self.times_s, self.truths[quantity, place])

    def volume_m3(self, quantity, place, time_s):
        """All that has flowed by then."""
        parts_m3 = self.truths[quantity, place] * np.diff(self.times_s, prepend=0)
        return np.interp(time_s, self.times_s, parts_m3.cumsum())

    def first_over_s(self, quantity, place, value):
        return next(iter(self.times_s[self.truths[quantity, place] > value].tolist()), None)

    def of_kind(self, kind):
        return [(at_s, each) for at_s, each in self.events if isinstance(each, kind)]

    def samples(self, gauge, by_hand=False):
        """What the instrument said, whatever the service made of it; or what a person entered."""
        found = {}
        for at_s, each in self.of_kind(Measurement):
            if each.gauge == gauge and each.value is not None:
                time_s = each.time_s - self.start_s
                if ("entered by" in each.note) == by_hand:
                    found.setdefault(time_s, Sample(time_s, at_s, each.value))
        return sorted(found.values())

    def alarm_spans_s(self, wanted):
        """The id, start and end of each spell of the alarms for which `wanted` holds."""
        since_s, spans_s = {}, []
        for at_s, each in self.of_kind(Alarm):
            if each.abnormal and wanted(each):
                since_s.setdefault(each.id, at_s)
            elif each.id in since_s:
                spans_s.append((each.id, since_s.pop(each.id), at_s))
        return spans_s + [(name, at_s, np.inf) for name, at_s in since_s.items()]


def run_case(case: Case) -> History:
    with TemporaryDirectory(prefix="forebay-campaign-") as folder:
        return asyncio.run(_run(case, load_drill(case.write(Path(folder)))))


async def _run(case, drill):
    scenario, events = drill.scenario, []
    async with set_up_rig(drill.site_file, scenario, Wiring()) as rig:
        record = Record(rig)
        rig.listeners.append(lambda each: events.append((rig.clock.now_s() - record.start_s, each)))
        StandIn(rig, scenario.operator, scenario.actions)
        await rig.begin()
        await rig.advance_to(record.start_s + scenario.lasts_s)
        await rig.stop(killed=True)
    keys = [(what, dam.name) for dam in case.dams for what in ("level", "inflow", "flow")]
    truths = {key: record.truth(*key)[1] for key in [*keys, ("level", "town")]}
    return History(case, record.start_s, record.truth("rain")[0] - record.start_s, truths, events)
