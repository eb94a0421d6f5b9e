"""A rain gauge's recent readings, in the order in which they were measured."""

from bisect import bisect_left, bisect_right
from dataclasses import dataclass, field
from functools import partial
from operator import attrgetter
from typing import NamedTuple

from forebay.config.gauges import RainGauge, RainIncrement, RainSiphon, RainTips, RainTotal
from forebay.engine.rain import chamber, counter
from forebay.engine.rain.accounts import Accounts, weigh
from forebay.engine.rain.increments import Sum, read_increment
from forebay.engine.rain.tally import Verdict
from forebay.records import Quality

Tally = Accounts | Sum

# However old they are, this many readings are kept, to give a late one its neighbours.
_KEPT = 200
_TIME = attrgetter("time_s")


class Arrival(NamedTuple):
    time_s: float
    value_mm: float
    uptime_s: float | None = None
    replaces: bool = False  # it corrects the reading of that time
    backfill: bool = False


class Mark(NamedTuple):
    time_s: float
    value_mm: float
    uptime_s: float | None
    tally: Tally
    verdict: Verdict


class Catch(NamedTuple):
    """What a gauge caught in a step, and the share of the step that it was counting for."""

    depth_mm: float
    cover: float
    spread: bool  # the depth is a share of a long gap's, so its timing is a guess


class Change(NamedTuple):
    verdict: Verdict
    rain_mm: float  # to the gauge's total
    from_s: float  # the earliest time whose rain may differ


@dataclass
class RainTrack:
    marks: list[Mark] = field(default_factory=list)
    pruned_from_s: float | None = None  # the time of the first reading that is no longer kept
    earlier: "RainTrack | None" = None  # a logger's backfill from before that

    @property
    def total_mm(self) -> float:
        return self.marks[-1].tally.total_mm if self.marks else 0.0

    def total_at_mm(self, time_s: float) -> float | None:
        at = bisect_right(self.marks, time_s, key=_TIME)
        return self.marks[at - 1].tally.total_mm if at else None

    def add(self, gauge: RainGauge, new: Arrival) -> Change:
        """Put a reading in its place, and judge again every one that follows it."""
        time_s = new.time_s
        at, total_mm = bisect_right(self.marks, time_s, key=_TIME), self.total_mm
        if at == len(self.marks) > 0 and not new.replaces:  # in order, as nearly all are
            after, verdict = _read(gauge, self.marks[-1].tally, *new[:3])
            self.marks.append(Mark(*new[:3], after, verdict))
            from_s = verdict.span.start_s if verdict.span else time_s
            return Change(verdict, round(after.total_mm - total_mm, 9), from_s)
        if self.marks and at <= new.replaces:
            first = self.marks[0]
            # A total that is both much older and higher has a wrong date, and is counted later.
            misdated = first.time_s - time_s > 86400 and new.value_mm >= first.value_mm
            if self.pruned_from_s is not None or (misdated if not new.backfill else not at):
                return self._too_old(gauge, new)
        later = [new[:3]] + [mark[:3] for mark in self.marks[at:]]
        at -= new.replaces and at > 0 and self.marks[at - 1].time_s == time_s
        dropped = self.marks[at:]
        del self.marks[at:]
        for each in later:
            tally = self.marks[-1].tally if self.marks else None
            self.marks.append(Mark(*each, *_read(gauge, tally, *each)))
        spans = [mark.verdict.span for mark in dropped + self.marks[at:]]
        from_s = min((span.start_s for span in spans if span), default=time_s)
        return Change(self.marks[at].verdict, round(self.total_mm - total_mm, 9), from_s)

    def _too_old(self, gauge: RainGauge, new: Arrival) -> Change:
        """A total already holds the rain of a gap in it; an increment's still has to be added."""
        if isinstance(gauge, RainIncrement | RainTips):
            tally, verdict = _read(gauge, None, *new[:3])
            return Change(verdict, 0.0 if new.replaces else tally.total_mm, new.time_s)
        if not new.backfill or new.time_s >= (self.pruned_from_s or self.marks[0].time_s):
            return Change(Verdict(), 0.0, new.time_s)
        self.earlier = self.earlier or RainTrack()
        if self.earlier.marks and new.time_s < self.earlier.marks[0].time_s:
            self.earlier = RainTrack()
        self.earlier.prune(new.time_s)
        return self.earlier.add(gauge, new)

    def set_back(self, gauge: RainGauge, now_s: float) -> None:
        """Our own clock has gone back. The last value is still the one to count from."""
        last_mm, self.marks = self.marks[-1].value_mm, []
        if not isinstance(gauge, RainIncrement | RainTips):
            self.add(gauge, Arrival(now_s - (gauge.interval_s or 60.0), last_mm))

    def catch(self, gauge: RainGauge, start_s: float, end_s: float) -> Catch:
        """The rain after one time, up to and including another."""
        depth_mm = covered_s = 0.0
        spread, replaced_from_s = False, float("inf")
        for mark in reversed(self.marks):
            if mark.time_s <= start_s:
                break
            span = mark.verdict.span
            if span is None or span.end_s > replaced_from_s:
                continue
            length_s = span.end_s - span.start_s
            if length_s == 0:
                depth_mm += span.depth_mm if span.end_s <= end_s else 0.0
                covered_s += 1e-3 * (span.end_s <= end_s)
                continue
            replaced_from_s = span.start_s
            if (inside_s := min(span.end_s, end_s) - max(span.start_s, start_s)) > 0:
                depth_mm += span.depth_mm * inside_s / length_s
                covered_s += inside_s
                spread |= length_s > max(gauge.silence_s, end_s - start_s) and span.depth_mm > 0
        if isinstance(gauge, RainTips):
            # Between tips it says nothing, so it counts as dry only until it counts as silent.
            return Catch(depth_mm, float(self.heard(start_s - gauge.silence_s, end_s)), False)
        return Catch(depth_mm, min(covered_s / (end_s - start_s), 1.0), spread)

    def heard(self, after_s: float, until_s: float) -> bool:
        at = bisect_right(self.marks, until_s, key=_TIME)
        return at > 0 and self.marks[at - 1].time_s > after_s

    def prune(self, before_s: float) -> None:
        if len(self.marks) > 2 * _KEPT:
            old = min(bisect_left(self.marks, before_s, key=_TIME) - 1, len(self.marks) - _KEPT)
            if old > 0:
                self.pruned_from_s = self.pruned_from_s or self.marks[0].time_s
                del self.marks[:old]


def _read(
    gauge: RainGauge, tally: Tally | None, time_s: float, value_mm: float, uptime_s: float | None
) -> tuple[Tally, Verdict]:
    if isinstance(gauge, RainIncrement | RainTips):
        state = tally if isinstance(tally, Sum) else Sum()
        return read_increment(gauge, state, time_s, value_mm, uptime_s)
    before = tally if isinstance(tally, Accounts) else Accounts()
    if isinstance(gauge, RainTotal):
        explain = partial(counter.explain, gauge, time_s, value_mm)
    else:
        explain = partial(chamber.explain, gauge, time_s, value_mm)
    after, verdict = weigh(before, time_s, value_mm, explain)
    if is_full(gauge, value_mm) and after.total_mm == before.total_mm:
        return after, Verdict(None, Quality.BAD, "the gauge is at its top, and counts no more rain")
    return after, verdict


def is_full(gauge: RainGauge, value_mm: float) -> bool:
    top_mm = None if isinstance(gauge, RainIncrement | RainTips | RainSiphon) else gauge.stops_at_mm
    return top_mm is not None and value_mm >= top_mm * (1 - 1e-5)
