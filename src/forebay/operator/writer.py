"""The one way in: inputs queue here for the journal and the engine, and events come out."""

import asyncio
import logging
from collections.abc import Callable, Sequence
from contextlib import suppress

from forebay.clock import Clock
from forebay.engine.core import Engine
from forebay.operator.lifeboat import Lifeboat
from forebay.operator.recorder import Recorder, Seen
from forebay.records import Event, Input, Interruption, Order, Pulse
from forebay.storage.journal import Journal, JournalError

_LEAST_STEP_S = 5.0

log = logging.getLogger(__name__)


def without_settings(events: list[Event]) -> list[Event]:
    """For events of inputs that have lain in the journal. A stop is still wanted, and no more."""
    return [e for e in events if not (isinstance(e, Order) and e.action != "stop")]


class Writer:
    def __init__(
        self,
        journal: Journal,
        recorder: Recorder,
        clock: Clock,
        publish: Callable[[list[Event]], None],
        durable: bool,
    ) -> None:
        self._durable = durable
        self._journal, self._recorder, self._clock, self._publish = (
            journal,
            recorder,
            clock,
            publish,
        )
        self._queue: list[tuple[Sequence[Input], asyncio.Future[None] | None]] = []
        self._queued = asyncio.Event()
        self._owed: list[Input] = []
        self._closing = self._writing = False
        self._lifeboat: Lifeboat | None = None
        self._pulse: tuple[float, asyncio.Task[None]] | None = None
        self._pulses: set[asyncio.Task[None]] = set()
        self._lead_s = clock.lead_s()
        self.fault = ""
        self.stepped_s = 0.0  # the end of the last step that the engine took
        self._task = asyncio.create_task(self._write())

    async def submit(self, inputs: Sequence[Input]) -> None:
        """Returns once the inputs are in the journal. Raises JournalError if they are not."""
        if inputs:
            self._queue.append((inputs, stored := asyncio.get_running_loop().create_future()))
            self._queued.set()
            await stored

    async def insist(self, item: Input) -> None:
        """For one that must be stored before any later input, even if that has to wait."""
        self._owed.append(item)
        with suppress(JournalError):
            await self.submit([Pulse(self._clock.now_s())])

    @property
    def engine_fault(self) -> str:
        return self._recorder.fault

    @property
    def is_idle(self) -> bool:
        return not (self._queue or self._writing)

    def post(self, item: Input) -> None:
        """The same without waiting."""
        self._queue.append(([item], None))
        self._queued.set()

    def look(self, at: Callable[[Engine], Seen]) -> Seen:
        """It may have to wait for a write, so it is for a thread."""
        return (self._lifeboat or self._recorder).look(at)

    async def close(self) -> None:
        self._closing = True
        self._queued.set()
        await self._task
        for task in self._pulses:
            task.cancel()

    async def _write(self) -> None:
        """Whatever has queued up meanwhile goes into one commit."""
        while self._queue or not self._closing:
            await self._queued.wait()
            if not self._closing:
                self._queued.clear()
            batch, self._queue, self._writing = self._queue, [], True
            owed, queued = list(self._owed), (item for items, _ in batch for item in items)
            inputs = [*self._clock_steps(), *owed, *queued]
            if self._durable:
                events, due_s, failure = await asyncio.to_thread(self._record, inputs)
            else:  # with no disk to wait for, a thread would cost more than the work
                events, due_s, failure = self._record(inputs)
            if failure and str(failure) != self.fault:
                log.error("%s; nothing is acknowledged until that is mended", failure)
            self.fault = str(failure or "")
            if not failure:
                del self._owed[: len(owed)]
            self._publish(events)
            self._wake_at(due_s)
            self._writing = False
            for _, stored in batch:
                if stored is None or stored.cancelled():
                    continue
                if failure:
                    stored.set_exception(failure)
                else:
                    stored.set_result(None)

    def _clock_steps(self) -> list[Input]:
        """A step forward would cut a siren's clearance short."""
        before_s, self._lead_s = self._lead_s, self._clock.lead_s()
        if abs(step_s := self._lead_s - before_s) < _LEAST_STEP_S:
            return []
        log.warning("the clock has stepped by %+.0f s", step_s)
        return [Interruption(self._clock.now_s(), f"the clock stepped by {step_s:+.0f} s")]

    async def overhear(self, inputs: Sequence[Input]) -> None:
        """For the lifeboat alone, since the journal will be sent the same again."""
        if boat := self._lifeboat:
            self._publish(without_settings(await asyncio.to_thread(boat.carry, inputs)))
            self._wake_at(await asyncio.to_thread(self.look, lambda engine: engine.keeper.due_s))

    def _record(self, inputs: list[Input]) -> tuple[list[Event], float | None, JournalError | None]:
        boat, now_s, failure = self._lifeboat, self._clock.now_s(), None
        try:
            if boat is None:
                events = self._recorder.record(inputs)
            else:
                events = without_settings(self._recorder.record([*boat.log(now_s), *inputs]))
                self._lifeboat = None
        except Exception as error:
            failure = error if isinstance(error, JournalError) else JournalError(repr(error))
            try:
                self._lifeboat = boat or Lifeboat(
                    self._journal, self._recorder, now_s, str(failure)
                )
                events = without_settings(self._lifeboat.carry(inputs))
            except Exception:
                log.exception("alarms cannot carry on from memory")
                return [], None, failure
        self.stepped_s, due_s = self.look(lambda engine: (engine.time_s, engine.keeper.due_s))
        return events, due_s, failure

    def _wake_at(self, due_s: float | None) -> None:
        if self._pulse and self._pulse[0] == due_s:
            return
        if self._pulse:
            self._pulse[1].cancel()
        self._pulse = None
        if due_s is not None:
            self._pulse = due_s, (task := asyncio.create_task(self._beat(due_s)))
            self._pulses.add(task)
            task.add_done_callback(self._pulses.discard)

    async def _beat(self, due_s: float) -> None:
        await self._clock.sleep_until(due_s)
        self._pulse, now_s = None, self._clock.now_s()
        with suppress(JournalError):
            # The wall clock is rounded, and a sleep ends early if that clock is set back.
            await self.submit([Pulse(max(now_s, due_s) if due_s - now_s < 1 else now_s)])
