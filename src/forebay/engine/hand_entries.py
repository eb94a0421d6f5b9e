"""Readings that people enter: held while implausible, confirmed, corrected and withdrawn."""

from collections.abc import Callable
from dataclasses import replace

from forebay.alarms.issuer import RefusedError
from forebay.engine import entry_checks
from forebay.engine.conversion import Converter, say_reading
from forebay.engine.duty.watchkeeper import EntryNote, Watchkeeper
from forebay.engine.entries import as_confirmed, local_time
from forebay.engine.model import Frame, Model
from forebay.engine.track import Sample
from forebay.errors import suggest
from forebay.records import Act, Action, Measurement, Quality, Reading
from forebay.records.water import CORRECTED_BY, WITHDRAWN_BY

_CORRECTS_WITHIN_S = 900.0
_CORRECTS_BY_M, _CORRECTS_BY_M_S = 0.15, 1 / 3600  # more than water moves
_MOST_NOTES = 50


class HandEntries:
    def __init__(
        self,
        model: Model,
        keeper: Watchkeeper,
        take: Callable[[Reading, str], None],
        undo: Callable[[str, float, EntryNote | None], None],
    ) -> None:
        """`take` is given each reading, and why it is held, if it is.

        `undo` is given the gauge and the time of an entry that has been taken out of its track.
        """
        self._model, self._site, self._logs = model, model.site, model.observer.logs
        self._keeper, self._issuer, self._take, self._undo = keeper, keeper.issuer, take, undo

    def enter(self, reading: Reading, frame: Frame) -> None:
        name, who = reading.gauge, reading.fault.removeprefix("entered by ")
        if (sender := self._logs.senders.get(name)) is None:
            return
        time_s = min(reading.measured_s or reading.arrived_s, reading.arrived_s)
        value = Converter(self._site, self._logs.tracks).convert(reading, time_s).value
        cause, wrong = "", None
        if value is not None and name in self._logs.tracks:
            entry = Sample(time_s, value, Quality.GOOD, reading.stands_s)
            wrong = self._corrected(name, entry)
            if not reading.confirmed:
                cause = entry_checks.implausible(self._model, frame, name, entry, wrong)
        if wrong and not cause:
            self._remove(name, wrong, f"{CORRECTED_BY} {who}")
        colours = {n: each.signal.colour for n, each in self._keeper.warners.items()}
        notes = self._keeper.books.entries
        notes[:] = [*notes[-_MOST_NOTES:], EntryNote(name, time_s, self._issuer.now_s, colours)]
        first = len(self._issuer.events)
        self._take(
            reading, cause and f"{reading.fault}, but not used until it is confirmed: {cause}"
        )
        if len(self._issuer.events) == first:
            return  # a repeat
        held = cause and f"{reading.raw} is not used until it is confirmed, as {cause}"
        sender.unconfirmed, sender.unconfirmed_why = reading if cause else None, held
        act = Act(
            self._issuer.new_id("entry"),
            self._issuer.now_s,
            who,
            "enter",
            name,
            "",
            True,
            held or reading.raw,
        )
        self._issuer.events.insert(first + 1, act)
        self._ask(name, held and f"{who}'s entry for {name} of {held}")

    def _ask(self, name: str, cause: str) -> None:
        self._keeper.panel.answered(f"{name}:unconfirmed")
        self._keeper.panel.tell(f"{name}:unconfirmed", cause)

    def _corrected(self, name: str, entry: Sample) -> Sample | None:
        """The entry that this one corrects: of the same time, or too far off to be water."""
        if (last := self._logs.tracks[name].entry(entry.time_s)) is None or last == entry:
            return None
        apart_s, gauge = entry.time_s - last.time_s, self._site.gauges[name]
        if not apart_s:
            return last
        if apart_s > _CORRECTS_WITHIN_S:
            return None
        if gauge.type == "flow":
            low, high = sorted([last.value, entry.value])
            return last if low > 0 and high > 5 * low else None
        pooled = any(name in each.level_gauges for each in self._site.reservoirs.values())
        rate_m_s = getattr(gauge, "max_rate_m_s", None) or _CORRECTS_BY_M_S * (1 if pooled else 4)
        far = abs(entry.value - last.value) > _CORRECTS_BY_M + rate_m_s * apart_s
        return last if far and gauge.type == "level" else None

    def confirm(self, action: Action, frame: Frame) -> str:
        if (waiting := self._waiting(action)) is None:
            raise RefusedError("no such entry waits to be confirmed")
        confirmed = replace(as_confirmed(waiting), arrived_s=self._issuer.now_s)
        self.enter(confirmed, frame)
        return f"{waiting.raw} is confirmed, and is used"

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
        if name not in self._logs.tracks:
            raise RefusedError("rain is put right by entering the true value for the same time")
        entries = self._logs.tracks[name].entries
        if not (meant := [each for each in entries if _is_meant(action, each.time_s)]):
            times = ", ".join(local_time(self._site, each.time_s) for each in entries[-3:])
            hint = f"those still in use are of {times}" if times else "none is still in use"
            raise RefusedError(f"there is no such entry; {hint}")
        self._remove(name, meant[-1], f"{WITHDRAWN_BY} {action.who}: {action.reason}")
        value = say_reading(self._site, name, meant[-1].value)
        return f"the entry of {value} at {local_time(self._site, meant[-1].time_s)} is withdrawn"

    def _remove(self, name: str, entry: Sample, note: str) -> None:
        track, sender, gauge = (
            self._logs.tracks[name],
            self._logs.senders[name],
            self._site.gauges[name],
        )
        track.withdraw(entry)
        self._logs.note_contradiction(name)
        last = track.samples[-1] if track.samples else None
        sender.last_s = last and last.time_s
        sender.good_until_s = last and last.time_s + (last.stands_s or gauge.silence_s)
        revision = sender.repeats.revise(entry.time_s, self._issuer.now_s)
        self._issuer.issue(
            Measurement(
                name, entry.time_s, entry.value, gauge.si_unit, Quality.BAD, note, revision=revision
            )
        )
        notes = (e for e in self._keeper.books.entries[::-1] if e.gauge == name)
        self._undo(
            name, entry.time_s, next((e for e in notes if abs(e.time_s - entry.time_s) < 1), None)
        )


def _is_meant(action: Action, time_s: float) -> bool:
    return action.number is None or abs(action.number - time_s) <= 1.0
