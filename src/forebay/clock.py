"""The one clock that drivers, simulators and the service share.

It says when things are measured and scheduled. Time-outs and reconnection delays belong to the
wires and run in real time; in accelerated time it is the drill's rig that ends them.
"""

import asyncio
import heapq
import itertools
import math
import time
from typing import Any, Protocol


class Clock(Protocol):
    def now_s(self) -> float: ...

    async def sleep_until(self, time_s: float) -> None: ...

    def lead_s(self) -> float:
        """Over a clock that cannot be set. It changes when this one is stepped."""


def next_multiple(time_s: float, interval_s: float) -> float:
    """The first whole multiple of the interval after `time_s`."""
    return (math.floor(time_s / interval_s + 1e-6) + 1) * interval_s


def steady_s(clock: Clock) -> float:
    """A time that is never stepped, for measuring how long something has lasted."""
    return clock.now_s() - clock.lead_s()


class WallClock:
    def now_s(self) -> float:
        return round(time.time(), 3)

    def lead_s(self) -> float:
        return time.time() - time.monotonic()

    async def sleep_until(self, time_s: float) -> None:
        """Returns early if the system clock is set back, so that nobody sleeps through a flood."""
        longest_s = time_s - time.time() + 5
        while 0 < (left_s := time_s - time.time()) <= longest_s:
            await asyncio.sleep(min(left_s, 1.0))


class ScaledClock:
    """It showed `start_s` when the wall clock showed `began_s`, so two processes can share it."""

    def __init__(self, start_s: float, began_s: float, speed: float) -> None:
        self._start_s, self._speed = start_s, speed
        self._began_s = began_s - WallClock().lead_s()

    def now_s(self) -> float:
        return round(self._start_s + (time.monotonic() - self._began_s) * self._speed, 3)

    def lead_s(self) -> float:
        return 0.0

    async def sleep_until(self, time_s: float) -> None:
        while (left_s := time_s - self.now_s()) > 0:
            await asyncio.sleep(left_s / self._speed)


class SimulatedClock:
    """Time that moves only when told to, and only once every task that it woke sleeps again.

    A busy machine therefore changes how long a run takes, and nothing else.
    """

    def __init__(self, start_s: float) -> None:
        self._now_s = start_s
        self._sleepers: list[tuple[float, int, asyncio.Future[None], asyncio.Task[Any]]] = []
        self._order = itertools.count()
        self._asleep_again: dict[asyncio.Task[Any], asyncio.Future[None]] = {}

    def now_s(self) -> float:
        return self._now_s

    def lead_s(self) -> float:
        return 0.0

    async def sleep_until(self, time_s: float) -> None:
        if time_s <= self._now_s:
            return
        task = asyncio.current_task()
        assert task is not None
        alarm = asyncio.get_running_loop().create_future()
        heapq.heappush(self._sleepers, (time_s, next(self._order), alarm, task))
        if asleep := self._asleep_again.pop(task, None):
            asleep.set_result(None)
        await alarm

    @property
    def due_s(self) -> float:
        """When the next sleeper is to wake."""
        while self._sleepers and self._sleepers[0][2].cancelled():
            heapq.heappop(self._sleepers)
        return self._sleepers[0][0] if self._sleepers else math.inf

    def set(self, time_s: float) -> None:
        """Wakes nobody, so it must not pass `due_s`."""
        self._now_s = max(self._now_s, time_s)

    async def advance_to(self, time_s: float) -> None:
        """Wake each sleeper that falls due, in order, and let it finish its work."""
        while self._sleepers and self._sleepers[0][0] <= time_s:
            due_s, _, alarm, task = heapq.heappop(self._sleepers)
            if alarm.cancelled():
                continue
            self._now_s = due_s
            asleep = self._asleep_again[task] = asyncio.get_running_loop().create_future()
            alarm.set_result(None)
            await asyncio.wait([asleep, task], return_when=asyncio.FIRST_COMPLETED)
            self._asleep_again.pop(task, None)
        self._now_s = max(self._now_s, time_s)
