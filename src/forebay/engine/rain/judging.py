"""One reading of any kind of rain gauge, judged against the tally of those before it."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

from forebay.config.gauges import DepthGauge, RainGauge, RainSiphon, RainTotal, RainWeighing
from forebay.engine.rain import chamber, counter
from forebay.engine.rain.accounts import Account, Accounts, EnteredCount, Move, weigh
from forebay.engine.rain.increments import Sum, read_increment
from forebay.engine.rain.tally import Verdict
from forebay.records import Quality

Tally = Accounts | Sum
Accumulating = RainTotal | RainSiphon | RainWeighing

STUCK = "it has not moved, though the gauge was read differently by hand; not counted"
_BEHIND = "it shows less than was read by hand; rain is counted from here"
_BY_EYE_MM = 0.5  # an entry may be this far from a sound sensor


class Arrival(NamedTuple):
    time_s: float
    value_mm: float
    uptime_s: float | None = None
    replaces: bool = False  # it corrects the reading of that time
    backfill: bool = False
    by_hand: bool = False


def judge(gauge: RainGauge, tally: Tally | None, new: Arrival) -> tuple[Tally, Verdict]:
    time_s, value_mm = new.time_s, new.value_mm
    if isinstance(gauge, DepthGauge):
        state = tally if isinstance(tally, Sum) else Sum()
        return read_increment(gauge, state, time_s, value_mm, new.uptime_s)
    before = tally if isinstance(tally, Accounts) else Accounts()
    if new.by_hand:
        after, verdict = _entered(gauge, before, new)
    elif before.entered:
        after, verdict = _after_an_entry(gauge, before, before.entered, new)
    else:
        after, verdict = weigh(before, time_s, value_mm, _explainer(gauge, new))
    if is_full(gauge, value_mm) and after.total_mm == before.total_mm:
        return after, Verdict(None, Quality.BAD, "the gauge is at its top, and counts no more rain")
    return after, verdict


def _explainer(gauge: Accumulating, new: Arrival) -> Callable[[Account], Iterator[Move]]:
    if isinstance(gauge, RainTotal):
        return partial(counter.explain, gauge, new.time_s, new.value_mm)
    return partial(chamber.explain, gauge, new.time_s, new.value_mm)


def _entered(gauge: Accumulating, before: Accounts, new: Arrival) -> tuple[Accounts, Verdict]:
    """What a person has read is never a glitch, and settles the readings before it."""
    explain, entered = _explainer(gauge, new), before.entered
    after, verdict = weigh(
        before, *new[:2], lambda account: (e for e in explain(account) if not e.after.odd)
    )
    if entered is None:
        last = before.ranked[0] if before.ranked else None
        entered = EnteredCount(last and (last.odd_mm if last.odd else last.base.value_mm))
    # A stuck sensor may have read a moment ago, so the rise since then is no rate of rain.
    return Accounts((after.ranked[0]._replace(rate_mm_s=0.0),), entered), verdict


def _after_an_entry(
    gauge: Accumulating, before: Accounts, entered: EnteredCount, new: Arrival
) -> tuple[Accounts, Verdict]:
    """The sensor may have caught up with the entry, be stuck, or go on from where it stuck."""
    (account,), value_mm, sensed_mm = before.ranked, new.value_mm, entered.sensed_mm
    noise_mm = 1e-6 if isinstance(gauge, RainTotal) else 4 * gauge.noise_mm

    def counted_from(from_mm: float) -> tuple[Accounts, Verdict]:
        base = account.base._replace(value_mm=from_mm)
        state = Accounts((account._replace(base=base, told=base, smooth_mm=from_mm),))
        return weigh(state, *new[:2], _explainer(gauge, new))

    entered_mm = account.base.value_mm
    if abs(value_mm - entered_mm) <= _BY_EYE_MM:
        return counted_from(min(value_mm, entered_mm))
    after, verdict = counted_from(entered_mm)
    if sensed_mm is None:
        return after, verdict
    # A total may come round to the same value by wrapping or clearing.
    came_round = isinstance(gauge, RainTotal) and verdict.quality is Quality.GOOD
    came_round &= value_mm < entered_mm and not entered.stuck
    if abs(value_mm - sensed_mm) <= noise_mm and not came_round:
        stuck = before._replace(entered=entered._replace(stuck=True))
        return stuck, Verdict(None, Quality.SUSPECT, STUCK)
    if sensed_mm < value_mm < entered_mm and entered.stuck:
        return counted_from(sensed_mm)
    if sensed_mm < value_mm < entered_mm and verdict.quality is not Quality.GOOD:
        return counted_from(value_mm)[0], Verdict(None, Quality.SUSPECT, _BEHIND)
    return after, verdict


def is_full(gauge: RainGauge, value_mm: float) -> bool:
    top_mm = None if isinstance(gauge, DepthGauge | RainSiphon) else gauge.stops_at_mm
    return top_mm is not None and value_mm >= top_mm * (1 - 1e-5)
