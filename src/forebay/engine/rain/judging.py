"""One reading of any kind of rain gauge, judged against the tally of those before it."""

from functools import partial
from typing import NamedTuple

from forebay.config.gauges import DepthGauge, RainGauge, RainSiphon, RainTotal
from forebay.engine.rain import chamber, counter
from forebay.engine.rain.accounts import Accounts, EnteredCount, weigh
from forebay.engine.rain.increments import Sum, read_increment
from forebay.engine.rain.tally import Verdict
from forebay.records import Quality

Tally = Accounts | Sum

BEHIND = "it shows less than was read by hand, and may be stuck; not counted"
_BY_EYE_MM = 0.5  # an entry may be this far from a sound sensor


class Arrival(NamedTuple):
    time_s: float
    value_mm: float
    uptime_s: float | None = None
    replaces: bool = False  # it corrects the reading of that time
    backfill: bool = False
    stands_s: float | None = None  # if a person read the gauge


def judge(gauge: RainGauge, tally: Tally | None, new: Arrival) -> tuple[Tally, Verdict]:
    time_s, value_mm = new.time_s, new.value_mm
    if isinstance(gauge, DepthGauge):
        state = tally if isinstance(tally, Sum) else Sum()
        return read_increment(gauge, state, time_s, value_mm, new.uptime_s)
    before = tally if isinstance(tally, Accounts) else Accounts()
    if isinstance(gauge, RainTotal):
        explain = partial(counter.explain, gauge, time_s, value_mm)
    else:
        explain = partial(chamber.explain, gauge, time_s, value_mm)
    if new.stands_s is not None:
        # What a person has read is never a glitch, and settles the readings before it.
        after, verdict = weigh(
            before,
            time_s,
            value_mm,
            lambda account: (e for e in explain(account) if not e.after.odd),
        )
        after = Accounts(after.ranked[:1], EnteredCount(value_mm, time_s + new.stands_s))
    elif (entered := before.entered) and time_s <= entered.until_s and value_mm < entered.value_mm:
        if entered.value_mm - value_mm <= _BY_EYE_MM:
            before = _counting_from(before, value_mm)
        after, verdict = weigh(before, time_s, value_mm, explain)
        if verdict.quality is not Quality.GOOD:  # as a wrap or a daily clearing would be
            return before, Verdict(None, Quality.SUSPECT, BEHIND)
    else:
        after, verdict = weigh(before, time_s, value_mm, explain)
    if is_full(gauge, value_mm) and after.total_mm == before.total_mm:
        return after, Verdict(None, Quality.BAD, "the gauge is at its top, and counts no more rain")
    return after, verdict


def _counting_from(state: Accounts, value_mm: float) -> Accounts:
    (account,) = state.ranked
    base = account.base._replace(value_mm=value_mm)
    return Accounts((account._replace(base=base, told=base, smooth_mm=value_mm),))


def is_full(gauge: RainGauge, value_mm: float) -> bool:
    top_mm = None if isinstance(gauge, DepthGauge | RainSiphon) else gauge.stops_at_mm
    return top_mm is not None and value_mm >= top_mm * (1 - 1e-5)
