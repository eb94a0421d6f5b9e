"""While the journal cannot be written, alarms, messages and stop carry on from memory."""

import asyncio
import threading
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

from forebay.drivers.protocol import Driver, Submit, together
from forebay.engine.core import Engine
from forebay.operator.recorder import Position, Recorder, Seen
from forebay.operator.supervision import Link, supervise
from forebay.records import Act, Action, Event, Input, LinkState, Sent, iso_time
from forebay.storage.journal import Journal, JournalError

_OF_TELLING = ("acknowledge", "approve", "withhold", "warn", "all-clear")
_MOST_KEPT = 10_000
_LOOK_EVERY_S, _TRY_EVERY_S = 0.1, 1.0


def is_a_halt(action: Action) -> bool:
    return action.verb == "stop" or (action.verb, action.word) == ("mode", "advice")


class Lifeboat:
    """It runs a copy of the engine, which is thrown away when the journal works again."""

    def __init__(self, journal: Journal, recorder: Recorder, now_s: float, problem: str) -> None:
        try:
            engine = Position(journal, journal.processed).engine
        except JournalError:
            engine = None
        self._engine = engine or Engine.restore(recorder.look(Engine.snapshot))
        self._since_s, self._problem, self._turn = now_s, problem, threading.Lock()
        self._first: list[Input] = [LinkState("journal", now_s, problem)]
        self._kept: list[Action | Sent] = []

    def look(self, at: Callable[[Engine], Seen]) -> Seen:
        with self._turn:
            return at(self._engine)

    def carry(self, inputs: Sequence[Input]) -> list[Event]:
        events: list[Event] = []
        with self._turn:
            for item in (*self._first, *inputs):
                if isinstance(item, Action) and not (is_a_halt(item) or item.verb in _OF_TELLING):
                    continue
                events += (issued := self._engine.feed(item))
                done = any(isinstance(each, Act) and each.done for each in issued)
                if isinstance(item, Sent) or (isinstance(item, Action) and done):
                    self._kept = [*self._kept[-_MOST_KEPT:], item]
            self._first = []
        return events

    def log(self, now_s: float) -> list[Input]:
        """What the journal must hear first when it is back. A halt must still hold."""
        problem = f"from {iso_time(round(self._since_s))} until now, {self._problem}"
        inputs: list[Input] = [LinkState("journal", now_s, problem)]
        for item in self._kept:
            if isinstance(item, Action):
                late = f"{item.verb} {item.ref}".strip() + f" at {iso_time(round(item.time_s))}"
                reason = f"{late}, while the journal was down. {item.reason}".strip()
                item = replace(item, reason=reason, verb=item.verb if is_a_halt(item) else "note")
            inputs.append(replace(item, time_s=now_s))
        return [*inputs, LinkState("journal", now_s, "")]


async def listen_while_adrift(
    ear: Driver | None,
    is_adrift: Callable[[], bool],
    overhear: Submit,
    try_again: Callable[[], None],
) -> None:
    """A broker holds back new messages while old ones go unacknowledged, so a second session hears
    them meanwhile.
    """

    async def keep_trying() -> None:
        while is_adrift():
            await asyncio.sleep(_TRY_EVERY_S)
            try_again()

    while True:
        while not is_adrift():
            await asyncio.sleep(_LOOK_EVERY_S)
        link = Link("mqtt, while the journal is down", "mqtt")
        listening = [supervise(link, partial(ear.run, overhear, link.working))] if ear else []
        await together(keep_trying(), *listening)
