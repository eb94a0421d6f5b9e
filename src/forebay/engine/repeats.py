"""Knowing a reading that has been delivered before."""

from dataclasses import dataclass, field
from typing import NamedTuple

from forebay.records import Reading

# A link resends what was in flight when it broke. An older match is a device that has restarted
# its numbering.
_IN_FLIGHT_S = 900.0
_IN_FLIGHT = 100


class Delivery(NamedTuple):
    sequence: int | None
    value: float | None
    arrived_s: float


class Novelty(NamedTuple):
    revision: int  # how many earlier readings bear the same time
    replaces: bool  # it corrects one of them


@dataclass
class Repeats:
    by_time: dict[float, list[Delivery]] = field(default_factory=dict)
    numbered: list[Delivery] = field(default_factory=list)
    last: Delivery | None = None

    def admit(self, reading: Reading, memory: int, known_by: str | None) -> Novelty | None:
        """None for a repeat. `memory` is how many times to remember."""
        seen = Delivery(reading.sequence, reading.value, reading.arrived_s)
        stamped = reading.measured_s is not None
        time_s = reading.arrived_s if reading.measured_s is None else reading.measured_s
        same_time = self.by_time.get(time_s, [])
        # An entry is compared with the entries in use before it gets here.
        sensed = reading.stands_s is None
        if sensed and stamped and same_time and any(e[:2] == seen[:2] for e in same_time):
            return None
        numbered = not stamped or (known_by == "sequence" and not reading.backfill)
        if numbered and self._repeats_untimed(seen, reading.retained and not stamped):
            return None
        corrects = (
            stamped
            and bool(same_time)
            and any(earlier.sequence == seen.sequence for earlier in same_time)
        )
        self.by_time[time_s], self.last = [*same_time[-_IN_FLIGHT:], seen], seen
        if len(self.by_time) > 2 * memory:
            self.by_time = dict(list(self.by_time.items())[-memory:])
        if numbered and seen.sequence is not None:
            self.numbered = [*self.numbered[-_IN_FLIGHT:], seen]
        return Novelty(len(same_time), corrects)

    def revise(self, time_s: float, now_s: float) -> int:
        """The reading of this time is void. Returns how many have borne that time before."""
        earlier = [each._replace(value=None) for each in self.by_time.get(time_s, [])]
        self.by_time[time_s] = [*earlier, Delivery(None, None, now_s)]
        return max(len(earlier), 1)

    def _repeats_untimed(self, seen: Delivery, retained: bool) -> bool:
        if self.last is None:
            return False
        if retained and self.last[:2] == seen[:2]:
            return True
        since_s = self.last.arrived_s - _IN_FLIGHT_S
        return any(e[:2] == seen[:2] and e.arrived_s >= since_s for e in self.numbered)
