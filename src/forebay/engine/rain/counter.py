"""What can explain the next reading of a running total."""

import math
from collections.abc import Iterator
from datetime import datetime, time, timedelta

from forebay.config.gauges import RainTotal
from forebay.engine.rain import accounts
from forebay.engine.rain.accounts import (
    CLOUDBURST,
    GLITCH,
    JUMP,
    RESET,
    RETURN,
    Account,
    Move,
    rain_cost,
)
from forebay.engine.rain.tally import corrected_mm, ordinary_mm, possible_mm
from forebay.records import Quality, to_datetime

_SAME_MM = 1e-6
_NEAR_TOP = 0.3  # a fall that lands within this share of the range past the top is a wrap
_CLOCK_ERROR_S = 600.0
_FAR_OUT_S = 1800.0  # a fall this near to the time is the clearing
_COSTS_ONE_S = 200.0  # by which a clearing that does not show is early or late
_NEARLY_A_DAY_S = 20 * 3600.0
_NOT_CLEARED = "it should have cleared by now"


def explain(gauge: RainTotal, time_s: float, value_mm: float, account: Account) -> Iterator[Move]:
    base = account.base
    elapsed_s, rise_mm = time_s - base.time_s, round(value_mm - base.value_mm, 9)
    most_mm = possible_mm(elapsed_s, gauge.max_intensity_mm_s)

    def counting(depth_mm: float) -> Account:
        depth_mm = corrected_mm(depth_mm, elapsed_s, gauge.bucket_mm, gauge.tip_time_s)
        return accounts.counting(account, time_s, value_mm, depth_mm)

    clears_s = _clearing_s(gauge, account, time_s)
    overdue = clears_s is not None and base.time_s <= clears_s <= time_s - _CLOCK_ERROR_S
    if abs(rise_mm) <= _SAME_MM and not (overdue and value_mm and elapsed_s >= _NEARLY_A_DAY_S):
        move = Move(RETURN * bool(account.odd > 1 and value_mm and account.odd_mm), counting(0.0))
        if overdue and value_mm:
            move = move._replace(quality=Quality.SUSPECT, note=_NOT_CLEARED)
        elif not value_mm and clears_s is not None and clears_s <= time_s:
            move = move._replace(after=move.after._replace(emptied_s=clears_s))
        yield move
        return
    # A reading at the very time may be from just before the clearing, or just after it.
    due = clears_s is not None and base.time_s <= clears_s < time_s
    late = clears_s is not None and base.time_s < clears_s + _CLOCK_ERROR_S <= time_s
    off_s = math.inf if clears_s is None else max(base.time_s - clears_s, clears_s - time_s, 0.0)
    if 0 < rise_mm <= most_mm:
        cost = rain_cost(account, rise_mm, elapsed_s)
        move = Move(min(cost, CLOUDBURST) + 2 * due + 3 * late, counting(rise_mm))
        if late:
            move = move._replace(quality=Quality.SUSPECT, note=_NOT_CLEARED)
        if cost > GLITCH:
            move = move._replace(quality=Quality.SUSPECT, note="a cloudburst, unless it is undone")
        yield move
    if rise_mm < 0 and gauge.wraps_at_mm and (depth_mm := rise_mm + gauge.wraps_at_mm) <= most_mm:
        cost = _wrap_cost(gauge.wraps_at_mm, account, depth_mm, elapsed_s, value_mm)
        move = Move(cost, counting(depth_mm), note="wrapped")
        if rain_cost(account, depth_mm, elapsed_s) > GLITCH:
            move = move._replace(quality=Quality.SUSPECT, note="wrapped in a cloudburst, it seems")
        yield move
    # Rain since a clearing may hide it, by taking the total past what it was.
    hidden = due or (off_s < _CLOCK_ERROR_S and base.value_mm > 0)
    if (rise_mm < 0 or hidden) and value_mm <= most_mm:
        cost = rain_cost(account, value_mm, elapsed_s)
        if clears_s is not None:
            after = counting(value_mm)._replace(emptied_s=clears_s)
            cost = min(cost, CLOUDBURST) + (rise_mm >= 0) * off_s / _COSTS_ONE_S
            quality = Quality.GOOD if rise_mm < 0 or not base.value_mm else Quality.ESTIMATED
            move = Move(cost, after, quality, "cleared, as it is each day")
            # Over a long gap, the rain before the clearing is lost.
            yield move._replace(known_from_s=clears_s) if time_s - clears_s > _FAR_OUT_S else move
        elif value_mm <= max(base.value_mm / 2, 3 * account.rate_mm_s * elapsed_s):
            nightly = not gauge.wraps_at_mm and base.time_s < _last_s(gauge, time(), time_s)
            note = "the count started again; rain just before that is not known"
            cost += RESET / 2 + 0.5 if nightly else RESET
            yield Move(cost, counting(value_mm), Quality.ESTIMATED, note, value_mm > 0)
    # A gauge may start at zero only because it has not yet been reached.
    unproven = base.value_mm == base.total_mm == 0 and rise_mm > 4 * ordinary_mm(elapsed_s)
    yield Move(
        RESET if unproven else JUMP,
        counting(0.0),
        Quality.ESTIMATED,
        "the count has jumped; that is not rain",
        False,
    )
    what = "the count fell" if rise_mm < 0 else "the count rose faster than rain can"
    yield accounts.passing_over(account, value_mm, GLITCH if value_mm else RESET + 0.2, what)


def _wrap_cost(
    range_mm: float, account: Account, depth_mm: float, elapsed_s: float, value_mm: float
) -> float:
    cost = rain_cost(account, depth_mm, elapsed_s) + 1.5
    if depth_mm <= 3 * account.rate_mm_s * elapsed_s:
        return min(cost, RESET - 0.1)
    if value_mm <= depth_mm / 10:  # which is also where a reset lands
        small = depth_mm <= min(0.1 * range_mm, ordinary_mm(elapsed_s))
        return min(cost, RESET - 0.1) if small else cost + 2
    return min(cost, CLOUDBURST) if depth_mm <= _NEAR_TOP * range_mm else cost + 5


def _clearing_s(gauge: RainTotal, account: Account, time_s: float) -> float | None:
    """The daily clearing that may have come since the account's last reading."""
    for until_s in (time_s - _FAR_OUT_S, time_s + _FAR_OUT_S) if gauge.clears_at else ():
        clears_s = _last_s(gauge, gauge.clears_at or time(), until_s)
        if clears_s > account.base.time_s - _FAR_OUT_S and clears_s != account.emptied_s:
            return clears_s
    return None


def _last_s(gauge: RainTotal, clock: time, until_s: float) -> float:
    local = to_datetime(until_s).astimezone(gauge.zone)
    last = datetime.combine(local.date(), clock, gauge.zone)
    if last.timestamp() > until_s:
        last -= timedelta(days=1)
    return last.timestamp()
