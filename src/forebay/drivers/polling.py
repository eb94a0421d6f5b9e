"""When each thing on a line is next to be asked, and the drivers that ask."""

from collections.abc import Hashable, Mapping
from typing import Any, Generic, TypeVar

from forebay.clock import Clock, next_multiple
from forebay.drivers.wire import Wire

Key = TypeVar("Key", bound=Hashable)


class Timetable(Generic[Key]):
    """Everything is due at once at the start, then on whole multiples of its interval."""

    def __init__(self, intervals_s: Mapping[Key, float], clock: Clock) -> None:
        self._intervals_s, self._clock = intervals_s, clock
        self._due_s: dict[Key, float] = {}
        self.is_waiting = False

    async def next_scan(self) -> tuple[float, list[Key]]:
        """Wait for the next scan. As in a logger, its readings all bear the time it began."""
        while True:
            now_s = self._clock.now_s()
            for key, interval_s in self._intervals_s.items():
                # Nothing waits longer than its interval, though the clock be set back.
                following_s = next_multiple(now_s, interval_s)
                self._due_s[key] = min(self._due_s.get(key, now_s), following_s)
            if due := [key for key, due_s in self._due_s.items() if due_s <= now_s + 1e-3]:
                break
            try:
                self.is_waiting = True
                await self._clock.sleep_until(min(self._due_s.values()))
            finally:
                self.is_waiting = False
        scan_s = max(self._due_s[key] for key in due)
        for key in due:
            self._due_s[key] = next_multiple(now_s + 1e-3, self._intervals_s[key])
        return round(scan_s if now_s - scan_s < 1 else now_s, 3), due


class WireDriver:
    """A drill looks at these to tell when the driver has nothing left to do."""

    timetable: Timetable[Any] | None = None  # None where it only listens or gives orders
    wire: Wire | None = None  # the last that it opened
