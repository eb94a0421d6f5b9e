"""A rain gauge's recent readings, in the order in which they were measured."""

import math
from bisect import bisect_left, bisect_right, insort
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from operator import attrgetter
from typing import NamedTuple

from forebay.config.gauges import DepthGauge, RainGauge, RainTips
from forebay.engine.rain.accounts import Accounts
from forebay.engine.rain.entered import CATCHES_UP_WITHIN_S, entered_spans, overlaid
from forebay.engine.rain.judging import Arrival, Tally, judge
from forebay.engine.rain.tally import Span, Verdict

# However old they are, this many readings are kept, to give a late one its neighbours.
_KEPT = 200
_KEPT_ENTRIES = 20  # however old, so that they can be withdrawn
_TIME = attrgetter("time_s")


class Mark(NamedTuple):
    time_s: float
    value_mm: float
    uptime_s: float | None
    tally: Tally
    verdict: Verdict
    by_hand: bool = False

    @property
    def arrival(self) -> Arrival:
        return Arrival(self.time_s, self.value_mm, self.uptime_s, by_hand=self.by_hand)


class RainEntry(NamedTuple):
    """A depth that fell `over_s`, or what an accumulating gauge showed, which is also a mark."""

    time_s: float
    value_mm: float
    stands_s: float
    over_s: float | None = None
    replaced: Arrival | None = None  # the sensor's mark of the same time


class Catch(NamedTuple):
    """What a gauge caught in a step, and the share of the step that it was counting for."""

    depth_mm: float
    cover: float
    spread: bool  # the depth is a share of a long gap's, so its timing is a guess
    by_hand: bool = False


class Change(NamedTuple):
    verdict: Verdict
    rain_mm: float  # to the gauge's total
    from_s: float  # the earliest time whose rain may differ


@dataclass
class RainTrack:
    marks: list[Mark] = field(default_factory=list)
    pruned_from_s: float | None = None  # the time of the first reading that is no longer kept
    earlier: "RainTrack | None" = None  # a logger's backfill from before that
    entries: list[RainEntry] = field(default_factory=list)

    @property
    def total_mm(self) -> float:
        """Without the depths that were entered."""
        return self.marks[-1].tally.total_mm if self.marks else 0.0

    def total_at_mm(self, time_s: float) -> float | None:
        at = bisect_right(self.marks, time_s, key=_TIME)
        return self.marks[at - 1].tally.total_mm if at else None

    @property
    def entered(self) -> list[Span]:
        return entered_spans((e.time_s, e.value_mm, e.over_s) for e in self.entries if e.over_s)

    def copy(self) -> "RainTrack":
        """On which to try an entry."""
        return replace(self, marks=self.marks.copy(), entries=self.entries.copy(), earlier=None)

    def add(self, gauge: RainGauge, new: Arrival) -> Change:
        """Put a reading in its place, and judge again every one that follows it."""
        if not self._may_meet_a_depth(new.time_s):
            return self._add(gauge, new)
        before_mm = self._by_hand_mm(gauge)
        return self._with_depths(gauge, self._add(gauge, new), before_mm)

    def enter(self, gauge: RainGauge, entry: RainEntry) -> Change:
        time_s = entry.time_s
        if not entry.over_s:
            same = next((e.arrival for e in self.marks[::-1] if e.time_s == time_s), None)
            insort(self.entries, entry._replace(replaced=same), key=_TIME)
            return self.add(
                gauge, Arrival(time_s, entry.value_mm, replaces=bool(same), by_hand=True)
            )
        before_mm = self._by_hand_mm(gauge)
        insort(self.entries, entry, key=_TIME)
        span = Span(time_s - entry.over_s, time_s, entry.value_mm)
        return self._with_depths(gauge, Change(Verdict(span), 0.0, span.start_s), before_mm)

    def withdraw(self, gauge: RainGauge, entry: RainEntry) -> Change:
        """The sensor's readings count again as if the entry had never been made."""
        before_mm, change = self._by_hand_mm(gauge), Change(Verdict(), 0.0, entry.time_s)
        self.entries.remove(entry)
        at = next((at for at, mark in enumerate(self.marks) if mark[:2] == entry[:2]), None)
        if entry.over_s:
            change = change._replace(from_s=entry.time_s - entry.over_s)
        # The oldest mark that is left carries the total of those that were pruned.
        elif at is not None and (at or self.pruned_from_s is None):
            later = [entry.replaced] if entry.replaced else []
            later += [mark.arrival for mark in self.marks[at + 1 :]]
            change = Change(Verdict(), *self._recount(gauge, at, later, entry.time_s))
        return self._with_depths(gauge, change, before_mm)

    def _may_meet_a_depth(self, time_s: float) -> bool:
        """Whether a reading of this time can change the sensor's rain within an entered depth."""
        if not (last := next((each for each in reversed(self.entries) if each.over_s), None)):
            return False
        if not self.marks or time_s <= self.marks[-1].time_s:
            return True
        tally, from_s = self.marks[-1].tally, self.marks[-1].time_s
        if isinstance(tally, Accounts):
            from_s = min(each.told.time_s for each in tally.ranked) - CATCHES_UP_WITHIN_S
        return from_s <= last.time_s

    def _with_depths(self, gauge: RainGauge, change: Change, before_mm: float) -> Change:
        return change._replace(
            rain_mm=round(change.rain_mm + self._by_hand_mm(gauge) - before_mm, 9)
        )

    def _by_hand_mm(self, gauge: RainGauge) -> float:
        """What the entered depths add to the sensor's total."""
        if not (entered := self.entered):
            return 0.0
        sensed = list(self._sensed(entered[0].start_s))[::-1]
        both = overlaid(gauge, sensed, entered)
        return sum(each.depth_mm for each in both) - sum(each.depth_mm for each in sensed)

    def _add(self, gauge: RainGauge, new: Arrival) -> Change:
        time_s = new.time_s
        at, total_mm = bisect_right(self.marks, time_s, key=_TIME), self.total_mm
        if at == len(self.marks) > 0 and not new.replaces:  # in order, as nearly all are
            after, verdict = judge(gauge, self.marks[-1].tally, new)
            self.marks.append(Mark(*new[:3], after, verdict, new.by_hand))
            from_s = verdict.span.start_s if verdict.span else time_s
            return Change(verdict, round(after.total_mm - total_mm, 9), from_s)
        if self.marks and at <= new.replaces:
            first = self.marks[0]
            # A total that is both much older and higher has a wrong date, and is counted later.
            misdated = first.time_s - time_s > 86400 and new.value_mm >= first.value_mm
            if self.pruned_from_s is not None or (misdated if not new.backfill else not at):
                return self._too_old(gauge, new)
        later = [new, *(mark.arrival for mark in self.marks[at:])]
        at -= new.replaces and at > 0 and self.marks[at - 1].time_s == time_s
        rain_mm, from_s = self._recount(gauge, at, later, time_s)
        return Change(self.marks[at].verdict, rain_mm, from_s)

    def _recount(
        self, gauge: RainGauge, at: int, later: list[Arrival], time_s: float
    ) -> tuple[float, float]:
        """Replace the marks from `at`. Gives the change in the total, and from when it differs."""
        total_mm, dropped = self.total_mm, self.marks[at:]
        del self.marks[at:]
        for each in later:
            tally = self.marks[-1].tally if self.marks else None
            self.marks.append(Mark(*each[:3], *judge(gauge, tally, each), each.by_hand))
        spans = [mark.verdict.span for mark in dropped + self.marks[at:]]
        from_s = min((span.start_s for span in spans if span), default=time_s)
        return round(self.total_mm - total_mm, 9), from_s

    def _too_old(self, gauge: RainGauge, new: Arrival) -> Change:
        """A total already holds the rain of a gap in it; an increment's still has to be added."""
        if isinstance(gauge, DepthGauge):
            tally, verdict = judge(gauge, None, new)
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
        marks, self.marks = self.marks, []
        self.entries = [each for each in self.entries if each.over_s and each.time_s <= now_s]
        if marks and not isinstance(gauge, DepthGauge):
            self.add(gauge, Arrival(now_s - (gauge.interval_s or 60.0), marks[-1].value_mm))

    def restarted(self) -> "RainTrack":
        """For another sensor, or one that has been serviced. Entered depths owe nothing to it."""
        return RainTrack(entries=[each for each in self.entries if each.over_s])

    def _sensed(self, after_s: float) -> Iterator[Span]:
        """Those that end after this time and have not been replaced, the latest first."""
        replaced_from_s = math.inf
        for mark in reversed(self.marks):
            if mark.time_s <= after_s:
                break
            if (span := mark.verdict.span) and span.end_s <= replaced_from_s:
                replaced_from_s = span.start_s if span.start_s < span.end_s else replaced_from_s
                yield span

    def _spans(self, gauge: RainGauge, after_s: float) -> tuple[list[Span], list[Span]]:
        """The rain from this time on, with entered depths in place, and those depths alone.

        Earlier spans may be among them.
        """
        sensed, accumulates = list(self._sensed(after_s)), not isinstance(gauge, DepthGauge)
        from_s = min(after_s, sensed[-1].start_s) if sensed else after_s
        from_s -= CATCHES_UP_WITHIN_S * accumulates
        if not (near := [each for each in self.entries if each.over_s and each.time_s >= from_s]):
            return sensed, []
        first_s = min(after_s, *(each.time_s - (each.over_s or 0.0) for each in near))
        sensed, entered = list(self._sensed(first_s))[::-1], self.entered
        return list(overlaid(gauge, sensed, entered)), entered

    def catch(self, gauge: RainGauge, start_s: float, end_s: float) -> Catch:
        """The rain after one time, up to and including another."""
        depth_mm = covered_s = 0.0
        spread = by_hand = False
        spans, entered = self._spans(gauge, start_s)
        counts_s = [e.time_s for e in self.entries if e.time_s > start_s and not e.over_s]
        for span in spans:
            length_s = span.end_s - span.start_s
            if length_s == 0:
                depth_mm += span.depth_mm * (start_s < span.end_s <= end_s)
                covered_s += 1e-3 * (start_s < span.end_s <= end_s)
            elif (inside_s := min(span.end_s, end_s) - max(span.start_s, start_s)) > 0:
                depth_mm += span.depth_mm * inside_s / length_s
                covered_s += inside_s
                is_long = length_s > max(gauge.silence_s, end_s - start_s)
                spread |= is_long and span.depth_mm > 0 and span not in entered
                by_hand |= span in entered or span.end_s in counts_s
        # Between tips it says nothing, so it counts as dry only until it counts as silent.
        if isinstance(gauge, RainTips) and self.heard(start_s - gauge.silence_s, end_s):
            return Catch(depth_mm, 1.0, False)
        return Catch(depth_mm, min(covered_s / (end_s - start_s), 1.0), spread, by_hand)

    def reported(self, after_s: float, until_s: float) -> bool:
        """By the sensor or by hand."""
        return self.heard(after_s, until_s) or any(
            after_s < each.time_s <= until_s for each in self.entries
        )

    def heard(self, after_s: float, until_s: float) -> bool:
        at = bisect_right(self.marks, until_s, key=_TIME)
        return at > 0 and self.marks[at - 1].time_s > after_s

    def prune(self, before_s: float) -> None:
        old = bisect_left(self.entries, before_s, key=_TIME)
        del self.entries[: max(min(old, len(self.entries) - _KEPT_ENTRIES), 0)]
        if len(self.marks) > 2 * _KEPT:
            # Whether the sensor missed an entry's rain is needed for as long as it may catch up.
            lately = (e for e in self.entered if e.end_s > before_s - CATCHES_UP_WITHIN_S)
            before_s = min([before_s, *(each.start_s for each in lately)])
            old = min(bisect_left(self.marks, before_s, key=_TIME) - 1, len(self.marks) - _KEPT)
            if old > 0:
                self.pruned_from_s = self.pruned_from_s or self.marks[0].time_s
                del self.marks[:old]
