"""Readings that people enter: held while implausible, confirmed, corrected and withdrawn."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

from forebay.alarms.issuer import RefusedError
from forebay.config.gauges import RainGauge
from forebay.config.usage import modelled_gauges
from forebay.engine import entry_checks
from forebay.engine.conversion import Converter, say_reading
from forebay.engine.duty.watchkeeper import EntryNote, Watchkeeper
from forebay.engine.entries import NOT_USED, local_time
from forebay.engine.model import Frame, Model
from forebay.engine.rain.track import RainEntry
from forebay.engine.rain_entry_checks import RainEntryCheck
from forebay.engine.track import Sample
from forebay.errors import suggest
from forebay.records import Act, Action, Measurement, Quality, Reading
from forebay.records.water import CORRECTED_BY, WITHDRAWN_BY

_MOST_NOTES = 50

Entry = Sample | RainEntry


class _Checked(NamedTuple):
    entry: Entry
    corrected: Entry | None
    implausible: str  # why
    remarks: list[str]  # for the person, once it is used


class HandEntries:
    def __init__(
        self,
        model: Model,
        keeper: Watchkeeper,
        take: Callable[[Reading, str], None],
        undo: Callable[[str, float, EntryNote | None], None],
        reworkable_from_s: Callable[[], float],
    ) -> None:
        """`take` is given each reading, and why it is held, if it is.

        `undo` is given the gauge of an entry that has left its track, and when its effect began.
        """
        self._model, self._site, self._logs = model, model.site, model.observer.logs
        self._keeper, self._issuer, self._take, self._undo = keeper, keeper.issuer, take, undo
        self._reworkable_from_s = reworkable_from_s

    def enter(self, reading: Reading, frame: Frame) -> str:
        """Gives what came of it, to follow the entry's own words."""
        name, who = reading.gauge, reading.fault.removeprefix("entered by ")
        if (sender := self._logs.senders.get(name)) is None:
            return ""
        time_s, cause, remarks = reading.measured_s or reading.arrived_s, "", list[str]()
        value = Converter(self._site, self._logs.tracks).convert(reading, time_s).value
        if value is not None:
            entry, wrong, cause, remarks = self._check(reading, time_s, value, frame)
            if wrong and _is_repeat(entry, wrong):
                return ""
            if isinstance(entry, RainEntry):
                reading = replace(reading, over_s=entry.over_s)
            cause = "" if reading.confirmed else cause
            if wrong and not cause:
                kept = self._remove(name, wrong, f"{CORRECTED_BY} {who}")
                remarks = [f"it replaces {self._say(name, wrong)}", *remarks, *kept]
        said = f" {NOT_USED}, as {cause}" if cause else "; ".join(["", *remarks])
        notes = self._keeper.books.entries
        notes[:] = [
            *notes[-_MOST_NOTES:],
            self._keeper.note_entry(name, time_s, reading.raw + said),
        ]
        first = len(self._issuer.events)
        self._take(
            reading, cause and f"{reading.fault}, but not used until it is confirmed: {cause}"
        )
        held = cause and reading.raw + said
        sender.unconfirmed, sender.unconfirmed_why = reading if cause else None, held
        act_id, now_s = self._issuer.new_id("entry"), self._issuer.now_s
        act = Act(act_id, now_s, who, "enter", name, "", True, reading.raw + said)
        self._issuer.events.insert(first + 1, act)
        self._ask(name, held and f"{who}'s entry for {name} of {held}")
        return said

    def _check(self, reading: Reading, time_s: float, value: float, frame: Frame) -> _Checked:
        name, gauge, model = reading.gauge, self._site.gauges[reading.gauge], self._model
        cause = entry_checks.out_of_range(self._site, name, value)
        if not isinstance(gauge, RainGauge):
            sample = Sample(time_s, value, Quality.GOOD, reading.stands_s)
            wrong = entry_checks.corrected(model, name, sample)
            cause = entry_checks.implausible(model, frame, name, sample, wrong) or cause
            return _Checked(sample, wrong, cause, [])
        entry = RainEntry(time_s, value, reading.stands_s or 0.0, reading.over_s)
        check = RainEntryCheck(model.observer, name, gauge, entry)
        remarks, span = [check.counted()], check.verdict.span
        if span and span.depth_mm and (limit := self._limit_of_reworking(name, span.start_s)):
            remarks.append(f"the model takes in only what fell after {limit}")
        return _Checked(check.entry, check.corrected, check.implausible() or cause, remarks)

    def _limit_of_reworking(self, name: str, from_s: float) -> str:
        """The time at which the model's steps begin, if this gauge's rain reaches back past it."""
        limit_s = self._reworkable_from_s()
        beyond = from_s < limit_s and name in modelled_gauges(self._site)
        return local_time(self._site, limit_s) if beyond else ""

    def _ask(self, name: str, cause: str) -> None:
        self._keeper.panel.answered(f"{name}:unconfirmed")
        self._keeper.panel.tell(f"{name}:unconfirmed", cause)

    def confirm(self, action: Action, frame: Frame) -> str:
        if (waiting := self._waiting(action)) is None:
            raise RefusedError("no such entry waits to be confirmed")
        said = self.enter(replace(waiting, confirmed=True, arrived_s=self._issuer.now_s), frame)
        return f"{waiting.raw} is confirmed, and is used{said}"

    def _waiting(self, action: Action) -> Reading | None:
        if action.subject not in self._site.gauges:
            raise RefusedError(
                f"there is no such gauge; {suggest(action.subject, self._site.gauges)}"
            )
        waiting = self._logs.senders[action.subject].unconfirmed
        return waiting if waiting and _is_meant(action, waiting.measured_s or 0.0) else None

    def withdraw(self, action: Action) -> str:
        """The entry of the time that the action gives, or else the last."""
        name = action.subject
        if waiting := self._waiting(action):
            self._logs.senders[name].unconfirmed = None
            self._ask(name, "")
            return f"{waiting.raw} is withdrawn; it was never used"
        entries = self._logs.entries(name)
        if not (meant := [each for each in entries if _is_meant(action, each.time_s)]):
            times = ", ".join(local_time(self._site, each.time_s) for each in entries[-3:])
            hint = f"those still in use are of {times}" if times else "none is still in use"
            raise RefusedError(f"there is no such entry; {hint}")
        kept = self._remove(name, meant[-1], f"{WITHDRAWN_BY} {action.who}: {action.reason}")
        return "; ".join([f"{self._say(name, meant[-1])} is withdrawn", *kept])

    def _say(self, name: str, entry: Entry) -> str:
        value = say_reading(self._site, name, entry[1])
        return f"the entry of {value} at {local_time(self._site, entry.time_s)}"

    def _remove(self, name: str, entry: Entry, note: str) -> list[str]:
        """Gives a remark on whatever of it cannot be undone."""
        (time_s, value), gauge = entry[:2], self._site.gauges[name]
        from_s, rain_mm = self._logs.withdraw(name, gauge, entry)
        revision = self._logs.senders[name].repeats.revise(time_s, self._issuer.now_s)
        self._issuer.issue(
            Measurement(
                name, time_s, value, gauge.si_unit, Quality.BAD, note, rain_mm, None, revision
            )
        )
        notes = (e for e in self._keeper.books.entries[::-1] if e.gauge == name)
        self._undo(name, from_s, next((e for e in notes if abs(e.time_s - time_s) < 1), None))
        limit = self._limit_of_reworking(name, from_s) if rain_mm else ""
        return [
            f"the model's steps before {limit} cannot be reworked, so its flow is suspect"
        ] * bool(limit)


def _is_repeat(entry: Entry, earlier: Entry) -> bool:
    """An entry may be delivered twice, or a button pressed twice."""
    return entry[1:4] == earlier[1:4] and entry.time_s == earlier.time_s


def _is_meant(action: Action, time_s: float) -> bool:
    return action.number is None or abs(action.number - time_s) <= 1.0
