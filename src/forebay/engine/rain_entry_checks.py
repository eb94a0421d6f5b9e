"""What an entry of rain covers, which entry it corrects, and whether it is plausible."""

import math

from forebay.config.gauges import DepthGauge, RainGauge, RainSiphon
from forebay.engine.entries import CORRECTS_WITHIN_S, TIME_ROUNDING_S, local_time
from forebay.engine.observations import Observer
from forebay.engine.rain.accounts import Accounts
from forebay.engine.rain.chamber import SIPHONED
from forebay.engine.rain.entered import SLIGHT_OVERLAP
from forebay.engine.rain.tally import Span, Verdict, ordinary_mm
from forebay.engine.rain.track import RainEntry, RainTrack
from forebay.hydrology.areal_rain import LEAST_COVER
from forebay.records import Quality
from forebay.units import say_duration

_USUAL_PERIOD_S = 3600.0
_LATE = 1.5  # periods, after which a reading has been missed
_DAILY_S = _LATE * 86400.0
_SLIP = 5.0  # a slipped decimal point is 10
_HEAVIER = 2.0  # than rain that is known to be falling
_PRESSED_TWICE_S = 30.0
_WORTH_ASKING_MM = 1.0


class RainEntryCheck:
    """`entry` has its period filled in, and `corrected` is the entry whose place it takes."""

    def __init__(self, observer: Observer, name: str, gauge: RainGauge, entry: RainEntry) -> None:
        self._site, self._rain, self._name, self._gauge = observer.site, observer.rain, name, gauge
        self._say = observer.site.site.units.say
        self._track = track = observer.logs.rain[name].copy()
        self.corrected = _corrected(gauge, track, entry)
        if self.corrected:
            track.withdraw(gauge, self.corrected)
        self._period_is_given = bool(entry.over_s)
        if isinstance(gauge, DepthGauge) and not entry.over_s:
            entry = entry._replace(over_s=self._period_s(entry.time_s))
        self.entry = entry
        self._tried = track.copy()
        self.verdict: Verdict = self._tried.enter(gauge, entry).verdict

    def _period_s(self, time_s: float) -> float:
        """Since the gauge's last reading, unless it has been silent: then its rain is unknown."""
        if self.corrected and self.corrected.over_s:
            return self.corrected.over_s + time_s - self.corrected.time_s
        sensed_s, entered_s = (
            max((e.time_s for e in each if e.time_s < time_s - TIME_ROUNDING_S), default=-math.inf)
            for each in (self._track.marks, self._track.entries)
        )
        usual_s = max(self._gauge.interval_s or 0.0, _USUAL_PERIOD_S)
        by_hand = entered_s > sensed_s and not self._gauge.interval_s
        gap_s = time_s - max(sensed_s, entered_s)
        return gap_s if gap_s <= (_DAILY_S if by_hand else _LATE * usual_s) else usual_s

    def implausible(self) -> str:
        """Why the entry needs confirming, or nothing."""
        cause = self._of_period() if self.entry.over_s else self._of_count()
        return cause or (self._of_depth(self.verdict.span) if self.verdict.span else "")

    def counted(self) -> str:
        span, _, note = self.verdict
        if span:
            # Other entries may hold some of the rain that a total shows.
            if not self.entry.over_s:
                span = span._replace(depth_mm=self._tried.catch(self._gauge, *span[:2]).depth_mm)
            return f"counted as {self._fall(span)}" + f" ({note})" * bool(note)
        return f"no rain is counted: {note or 'there is no earlier reading to count from'}"

    def _fall(self, span: Span) -> str:
        over_s = span.end_s - span.start_s
        over = say_duration(60 * round(over_s / 60) or over_s)
        return f"{self._say(span.depth_mm, 'mm')} in {over}"

    def _of_period(self) -> str:
        entry = self.entry
        for other in (each for each in self._track.entries if each.over_s):
            shortest_s = min(entry.over_s or 0.0, other.over_s or 0.0)
            low_mm, high_mm = sorted([entry.value_mm, other.value_mm])
            alike = low_mm >= max(high_mm / 2, _WORTH_ASKING_MM)
            soon = alike and comes_too_soon(self._gauge, entry.time_s - other.time_s, other.over_s)
            if _overlap_s(entry, other) > SLIGHT_OVERLAP * shortest_s:
                how, so = "it overlaps", "it would be taken to include that rain"
            elif soon and not self._period_is_given:
                how, so = "it comes soon after", "some rain may be counted twice"
            else:
                continue
            return (
                f"{how} the entry of {self._say(other.value_mm, 'mm')} at "
                f"{local_time(self._site, other.time_s)}, so {so}; "
                "to correct that one, enter this for the same time"
            )
        return ""

    def _of_count(self) -> str:
        """A fall or a jump that the gauge does not make in its ordinary working."""
        span, quality, note = self.verdict
        last_mm = _believed_mm(self._track, self.entry.time_s)
        if last_mm is None or quality is Quality.GOOD:
            return ""
        if (rise_mm := self.entry.value_mm - last_mm) >= 0:
            way = f"{self._say(rise_mm, 'mm')} above"
            return (
                "" if span else f"it is {way} the gauge's last reading ({self._say(last_mm, 'mm')})"
            )
        if note == SIPHONED:
            return ""
        return (
            f"it is {self._say(-rise_mm, 'mm')} below the gauge's last reading "
            f"({self._say(last_mm, 'mm')}); if it is the rain that fell, give the time it fell in"
        )

    def _of_depth(self, span: Span) -> str:
        start_s, end_s, depth_mm = span
        heavy_mm = ordinary_mm(end_s - start_s)
        catches = {
            n: self._rain.catch(n, start_s, end_s) for n in self._site.neighbours[self._name]
        }
        near = [(e.depth_mm / e.cover, n) for n, e in catches.items() if e.cover >= LEAST_COVER]
        before = self._track.catch(self._gauge, start_s - max(end_s - start_s, 1.0), start_s)
        own_mm = before.depth_mm / max(before.cover, LEAST_COVER)
        near_mm, neighbour = max(near, default=(0.0, ""))
        if depth_mm <= _HEAVIER * max(own_mm, near_mm):
            return ""
        if depth_mm > heavy_mm:
            heavy = self._say(heavy_mm, "mm")
            return f"{self._fall(span)} is more than a heavy storm brings in that time ({heavy})"
        if near and depth_mm > max(heavy_mm / 3, _SLIP * near_mm):
            caught = f"{neighbour} caught ({self._say(near_mm, 'mm')})"
            return f"{self._fall(span)} is far more than {caught}"
        return ""


def comes_too_soon(gauge: RainGauge, apart_s: float, over_s: float | None) -> bool:
    """Whether an entry follows a depth, which fell in `over_s`, too soon to be the next one."""
    return -TIME_ROUNDING_S <= apart_s < min(over_s or 0.0, gauge.interval_s or math.inf) / 2


def _overlap_s(one: RainEntry, other: RainEntry) -> float:
    starts_s = (each.time_s - (each.over_s or 0.0) for each in (one, other))
    return min(one.time_s, other.time_s) - max(starts_s)


def _believed_mm(track: RainTrack, time_s: float) -> float | None:
    """The last reading of an accumulating gauge before this time that was not a glitch."""
    tally = next((e.tally for e in reversed(track.marks) if e.time_s < time_s), None)
    return tally.ranked[0].base.value_mm if isinstance(tally, Accounts) else None


def _corrected(gauge: RainGauge, track: RainTrack, entry: RainEntry) -> RainEntry | None:
    earlier = (e for e in reversed(track.entries) if e.time_s <= entry.time_s + TIME_ROUNDING_S)
    if (last := next(earlier, None)) is None:
        return None
    if (apart_s := entry.time_s - last.time_s) <= TIME_ROUNDING_S:
        return last
    is_depth = bool(entry.over_s) or isinstance(gauge, DepthGauge)
    if apart_s > CORRECTS_WITHIN_S or is_depth != bool(last.over_s):
        return None
    if apart_s <= _PRESSED_TWICE_S:
        return last
    if not last.over_s:
        before_mm = _believed_mm(track, last.time_s) or 0.0
        empties = isinstance(gauge, RainSiphon)
        return last if before_mm <= entry.value_mm < last.value_mm and not empties else None
    if entry.over_s:
        return last if _overlap_s(entry, last) > max(entry.over_s, last.over_s) / 2 else None
    low_mm, high_mm = sorted([last.value_mm, entry.value_mm])
    slipped = 0 < _SLIP * low_mm < high_mm
    return last if slipped and comes_too_soon(gauge, apart_s, last.over_s) else None
