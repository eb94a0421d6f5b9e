"""Ending each of the engine's steps on time."""

import asyncio
from collections.abc import Callable, Coroutine, Sequence
from contextlib import suppress
from typing import Any

from forebay.clock import Clock, next_multiple
from forebay.operator.supervision import Link
from forebay.records import Input, Reading, Tick
from forebay.storage.journal import JournalError

_LONGEST_GRACE_S = 30.0
_LONGEST_START_S = 8.0
_BACKLOG_QUIET_S = 0.2


def grace_of(step_s: float) -> float:
    """A step is closed a little after its end, once the scan made at that moment is in."""
    return min(step_s / 10, _LONGEST_GRACE_S)


class Stepper:
    def __init__(
        self, clock: Clock, submit: Callable[[Sequence[Input]], Coroutine[Any, Any, None]]
    ) -> None:
        self._clock, self._submit = clock, submit
        self._backlog = 0  # old readings that the broker has sent since the start
        self.has_begun = False

    def hear_broker(self, readings: Sequence[Input], step_s: float) -> None:
        if not self.has_begun:
            old_s = self._clock.now_s() - step_s
            times_s = (each.measured_s for each in readings if isinstance(each, Reading))
            self._backlog += sum(each is not None and each < old_s for each in times_s)

    async def run(self, step_s: float, inbound: Sequence[Link]) -> None:
        if not self.has_begun:
            await self._wait_for_backlog(inbound)
        clock, grace_s, first = self._clock, grace_of(step_s), True
        while True:
            due_s = next_multiple(clock.now_s() - grace_s, step_s)
            # A start just after a step's end is not a clock that has been set back.
            if not first or clock.now_s() < due_s:
                with suppress(JournalError):  # the next tick makes up for it
                    await self._submit([Tick(due_s - step_s, clock.now_s())])
            self.has_begun, first = True, False
            await clock.sleep_until(due_s + grace_s)

    async def _wait_for_backlog(self, inbound: Sequence[Link]) -> None:
        """After an outage the broker holds readings that the first step should not go without."""
        with suppress(TimeoutError):
            async with asyncio.timeout(_LONGEST_START_S):
                for link in inbound:
                    await link.tried.wait()
                heard = -1
                while heard != (heard := self._backlog):
                    await asyncio.sleep(_BACKLOG_QUIET_S)
