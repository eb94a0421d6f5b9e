"""A limit on each gauge's readings, so that one that runs wild cannot fill the disk."""

from collections.abc import Sequence
from dataclasses import dataclass

from forebay.records import Input, Reading

# A burst is for the backlog that a broker hands over after an outage.
MOST_A_SECOND, MOST_IN_A_BURST = 20, 100_000
UNREADABLE_A_SECOND, UNREADABLE_IN_A_BURST = 1, 100
_TOO_MANY = f"it sends over the limit of {MOST_A_SECOND} readings a second; slow it down"


@dataclass
class _Ration:
    time_s: float
    values: float = MOST_IN_A_BURST
    faults: float = UNREADABLE_IN_A_BURST
    has_failed: bool = False


class Rations:
    def __init__(self) -> None:
        self._left: dict[str, _Ration] = {}

    def within(self, inputs: Sequence[Input], steady_s: float) -> list[Input]:
        """The first fault after a value always passes, so no refusal goes unrecorded."""
        passed: list[Input] = []
        for item in inputs:
            if not isinstance(item, Reading):
                passed.append(item)
            elif reading := self._rationed(item, steady_s):
                passed.append(reading)
        return passed

    def _rationed(self, reading: Reading, now_s: float) -> Reading | None:
        left = self._left.get(reading.gauge) or self._left.setdefault(reading.gauge, _Ration(now_s))
        since_s, left.time_s = max(now_s - left.time_s, 0.0), now_s
        left.values = min(left.values + since_s * MOST_A_SECOND, MOST_IN_A_BURST)
        left.faults = min(left.faults + since_s * UNREADABLE_A_SECOND, UNREADABLE_IN_A_BURST)
        if reading.value is not None:
            if left.values >= 1:
                left.values, left.has_failed = left.values - 1, False
                return reading
            reading = Reading(reading.gauge, None, reading.arrived_s, fault=_TOO_MANY)
        if left.faults < 1 and left.has_failed:
            return None
        left.faults, left.has_failed = max(left.faults - 1, 0.0), True
        return reading
