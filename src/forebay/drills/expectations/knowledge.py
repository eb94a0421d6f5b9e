"""Expectations of what the service believed, foresaw, advised and kept."""

from collections.abc import Iterator
from contextlib import closing
from typing import Literal, Self

import numpy as np
from pydantic import model_validator

from forebay.config.fields import Duration, Length, Share, Text
from forebay.drills.expectations.base import Expectation, Judged
from forebay.drills.names import Catchments, Staged
from forebay.drills.record import Record
from forebay.errors import InputError
from forebay.operator.audit import audit
from forebay.records import (
    SOUND,
    Advice,
    Alarm,
    CatchmentReport,
    Forecast,
    Measurement,
    PoolReport,
    Quality,
    Reading,
)
from forebay.simulators.names import Dams
from forebay.storage.journal import Journal
from forebay.units import say_duration

_DOUBTS = ("balance", "disagreement", "stuck")


class LevelKnown(Expectation):
    """No confident wrong number: a level that is far out must be marked or alarmed."""

    type: Literal["level-known"]
    of: Dams
    within_m: Length = 0.3

    def judge(self, record: Record) -> Iterator[Judged]:
        for name in self.of:
            doubts: dict[str, bool] = {f"{name}:{each}": False for each in _DOUBTS}
            series, errors = record.truth("level", name), list[tuple[float, float]]()
            for event in record.events:
                if isinstance(event, Alarm) and event.id in doubts:
                    doubts[event.id] = event.abnormal
                    # An alarm follows the report of the step that raised it.
                    step_s = record.site.site.step_s
                    if event.abnormal and errors and event.time_s - errors[-1][1] < step_s:
                        errors.pop()
                elif isinstance(event, PoolReport) and event.reservoir == name:
                    trusted = event.level_quality in SOUND and not any(doubts.values())
                    if trusted and event.level_m is not None and self.covers(record, event.time_s):
                        true_m = np.interp(event.time_s - (event.level_age_s or 0), *series)
                        errors.append((abs(event.level_m - true_m), event.time_s))
            claim = (
                f"the level of {name} is never trusted while {record.say(self.within_m, 'm')} out"
            )
            if not errors:
                gauged = record.site.reservoirs[name].level_gauges
                yield Judged(claim, False if gauged else None, "it was never known")
                continue
            off_m, time_s = max(errors)
            found = f"it was {record.say(off_m, 'm')} out at {record.when(time_s)}"
            yield Judged(claim, bool(off_m < self.within_m), found)


class RainKnown(Expectation):
    type: Literal["rain-known"]
    of: Catchments
    within: Share = 0.1

    def judge(self, record: Record) -> Iterator[Judged]:
        for name in self.of:
            claim = f"the rain on {name} is known to {100 * self.within:g} %"
            reports = [e for e in self.events(record, CatchmentReport) if e.catchment == name]
            if len(reports) < 2:
                yield Judged(claim, False, "it was not reported")
                continue
            (first, *_, last), series = reports, record.truth("rain")
            true_mm = float(np.diff(np.interp([first.time_s, last.time_s], *series))[0])
            seen_mm = last.rain_total_mm - first.rain_total_mm
            found = f"{record.say(seen_mm, 'mm')} of {record.say(true_mm, 'mm')} was counted"
            # A bucket may hold back a tip.
            yield Judged(claim, abs(seen_mm - true_mm) <= self.within * true_mm + 0.5, found)


class Foreseen(Expectation):
    type: Literal["forecast"]
    of: Staged
    threshold: Text
    chance: Share = 0.5
    only_with_rain: bool = False
    timed_within_s: Duration | None = None

    def judge(self, record: Record) -> Iterator[Judged]:
        for name in self.of:
            claim = f"{name} is forecast to pass the {self.threshold}"
            claim += " only with more rain" * self.only_with_rain
            if self.timed_within_s:
                claim += f", and its time to {say_duration(self.timed_within_s)}"
            tried = [self._try(record, each, name) for each in self.events(record, Forecast)]
            passed, found = max(tried, key=lambda e: e[0], default=(False, "no forecast was made"))
            yield Judged(claim, passed, found)

    def _try(self, record: Record, forecast: Forecast, name: str) -> tuple[bool, str]:
        wet, dry = (forecast.crossing(name, self.threshold, case) for case in ("expected", "dry"))
        found = f"the forecast of {record.when(forecast.time_s)}"
        if wet is None or dry is None:
            return False, f"{found} has no such threshold"
        found += f" gave {100 * wet.chance:.0f} %, and {100 * dry.chance:.0f} % with no more rain"
        passed = wet.chance >= self.chance and not (
            self.only_with_rain and dry.chance >= self.chance
        )
        if self.timed_within_s is None or not passed:
            return passed, found
        true_s = record.first_at(name, wet.value)
        if true_s is None or wet.likely_s is None or wet.earliest_s is None:
            return False, f"{found}; " + ("it gave no time" if true_s else "it never came")
        found += f"; likely at {record.when(wet.likely_s)}, {record.when(wet.earliest_s)} at the "
        in_time = wet.earliest_s <= true_s and abs(wet.likely_s - true_s) <= self.timed_within_s
        return in_time, f"{found}earliest, and it came at {record.when(true_s)}"


class Advised(Expectation):
    type: Literal["advice"]
    of: Dams
    says: Text | None = None
    action: Literal["move", "hold", "withheld", "given"] | None = None
    quality: Literal["good", "degraded", "sound", "doubted"] | None = None
    throughout: bool = False

    @model_validator(mode="after")
    def _asks_something(self) -> Self:
        if not (self.says or self.action or self.quality):
            raise InputError("give says, action or quality")
        return self

    def _fits(self, advice: Advice) -> bool:
        words = "; ".join([advice.text, *advice.caveats]).lower()
        actions = (advice.action, None, "given" * (advice.action != "withheld"))
        marks = (
            "good" if advice.quality is Quality.GOOD and not advice.caveats else "degraded",
            "sound" if advice.quality in SOUND else "doubted",
            None,
        )
        said = (self.says or "").lower() in words
        return said and self.action in actions and self.quality in marks

    def judge(self, record: Record) -> Iterator[Judged]:
        words = [self.action and f"is {self.action}", self.quality and f"is marked {self.quality}"]
        wanted = " and ".join(filter(None, [*words, self.says and f'says "{self.says}"']))
        for name in self.of:
            claim = f"the advice for {name} {'always ' * self.throughout}{wanted}"
            if not (given := [e for e in self.events(record, Advice) if e.reservoir == name]):
                advised = any(each.reservoir == name for each in record.of_kind(Advice))
                yield Judged(claim, False if advised or self.says else None, "there was none")
                continue
            shown = (min if self.throughout else max)(given, key=self._fits)
            found = f"at {record.when(shown.time_s)}, {shown.quality}: {shown.text}"
            yield Judged(claim, self._fits(shown), found)


class NothingLost(Expectation):
    type: Literal["nothing-lost"]

    def judge(self, record: Record) -> Iterator[Judged]:
        with closing(Journal(record.rig.folder, write=False)) as journal:
            readings = [each for _, each in journal.inputs() if isinstance(each, Reading)]
        gauges = record.site.gauges
        stamped = {n for n, e in gauges.items() if e.payload != "esphome" and e.clock == "sender"}
        sent = {(n, round(at_s)) for n, at_s in record.twin.radio.sent if n in stamped}
        lost = sent - {(each.gauge, round(each.measured_s or 0)) for each in readings}
        claim = "every reading that the broker took is in the journal"
        yield Judged(claim, not lost if sent else None, f"{len(lost)} of {len(sent)} were lost")
        if database := record.twin.database:
            stored, written = len(record.of_kind(Measurement)), len(database.readings)
            found = f"{written} of {stored} are"
            yield Judged("every reading is in InfluxDB", written >= stored, found)


class Replays(Expectation):
    type: Literal["replay"]

    def judge(self, record: Record) -> Iterator[Judged]:
        with closing(Journal(record.rig.folder, write=False)) as journal:
            found = audit(journal, "", lambda _: None)
        faults = [*found.chain_faults, *found.replay_faults, *found.set_aside]
        said = faults[0] if faults else f"{found.decisions} decisions came out the same"
        yield Judged("the journal replays to the same decisions", not faults, said)
