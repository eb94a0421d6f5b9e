"""What is kept of every gauge: its recent readings, and what is known of its instrument."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from forebay.config.gauges import AnyGauge, RainGauge
from forebay.engine.clocks import SenderClock
from forebay.engine.rain.track import RainEntry, RainTrack
from forebay.engine.repeats import Repeats
from forebay.engine.track import Sample, Track
from forebay.records import Reading


class Waiting(NamedTuple):
    """An implausible entry, which waits for a person."""

    reading: Reading
    text: str  # the entry, and why it waits

    @property
    def time_s(self) -> float:
        return self.reading.measured_s or self.reading.arrived_s


@dataclass
class Sender:
    """What is known of the instrument behind one gauge."""

    repeats: Repeats = field(default_factory=Repeats)
    clock: SenderClock = field(default_factory=SenderClock)
    device: str | None = None
    strangers: dict[str, float] = field(default_factory=dict)  # other devices, and when last heard
    good_until_s: float | None = None  # when its last usable reading goes stale
    last_s: float | None = None  # the time of its latest reading
    fault: str = ""  # why that could not be used
    troubles: dict[str, str] = field(default_factory=dict)  # by kind
    taken_out: str = ""  # by whom and why, while it is out of service
    waiting: list[Waiting] = field(default_factory=list)  # only rain can have more than one
    entered_s: float | None = None  # the time for which the last entry was made
    trial: dict[str, list[Reading]] = field(default_factory=dict)  # until `device` is proven


@dataclass
class Logs:
    """Every gauge's recent past."""

    senders: dict[str, Sender] = field(default_factory=dict)
    tracks: dict[str, Track] = field(default_factory=dict)
    rain: dict[str, RainTrack] = field(default_factory=dict)
    taken: int = 0
    kept_from_s: float = 0.0

    def entries(self, name: str) -> Sequence[Sample | RainEntry]:
        """Those in use, in order. Each begins with its time and its value."""
        return (self.rain.get(name) or self.tracks[name]).entries

    def is_by_hand(self, name: str) -> bool:
        """Whether the gauge's latest reading in use is an entry."""
        if (rain := self.rain.get(name)) is None:
            samples = self.tracks[name].samples
            return bool(samples and samples[-1].stands_s)
        return bool(rain.entries) and not rain.heard(rain.entries[-1].time_s, math.inf)

    def withdraw(
        self, name: str, gauge: AnyGauge, entry: Sample | RainEntry
    ) -> tuple[float, float | None]:
        """Gives the time from which the entry had effect, and the change in a gauge's rain."""
        from_s, rain_mm = entry.time_s, None
        if isinstance(entry, RainEntry):
            assert isinstance(gauge, RainGauge)
            rain = self.rain[name]
            _, rain_mm, from_s = rain.withdraw(gauge, entry)
            latest = [(e.time_s, e.stands_s) for e in rain.entries[-1:]]
            latest += [(e.time_s, 0.0) for e in rain.marks[-1:]]
        else:
            self.tracks[name].withdraw(entry)
            self.note_contradiction(name)
            latest = [(e.time_s, e.stands_s or 0.0) for e in self.tracks[name].samples[-1:]]
        sender, last = self.senders[name], max(latest, default=None)
        sender.last_s = last and last[0]
        sender.good_until_s = last and last[0] + (last[1] or gauge.silence_s)
        return from_s, rain_mm

    def note_contradiction(self, name: str) -> None:
        """A river's sensor that an entry contradicts is in trouble, whatever it last read."""
        track, troubles = self.tracks.get(name), self.senders[name].troubles
        if track and track.contradictions:
            troubles["staff"] = f"it {track.doubt}"
        else:
            troubles.pop("staff", None)
