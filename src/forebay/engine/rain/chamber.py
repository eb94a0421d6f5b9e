"""What can explain the next reading of a float gauge's chamber, or a weighing gauge's bucket.

Rises count against a high-water mark, so noise does not add up. In dry weather the mark follows
evaporation and drift, and rain must lift the level clear of the noise before it is counted; then
all of it is.
"""

import math
from collections.abc import Iterator

from forebay.config.gauges import RainSiphon, RainWeighing
from forebay.engine.rain.accounts import (
    CLOUDBURST,
    GLITCH,
    JUMP,
    RESET,
    RETURN,
    Account,
    Move,
    counting,
    passing_over,
    rain_cost,
)
from forebay.engine.rain.tally import Point, ordinary_mm, possible_mm
from forebay.records import Quality

SIPHONED = "siphoned"
_SMOOTHING = 0.15
_DRY_AFTER_S = 3600.0
_DRIFT_MM_S = 0.11 / 3600  # with the day's warmth
_SERVICING_S = 2700.0
_QUICKEST_SIPHON_S = 10.0


def explain(
    gauge: RainSiphon | RainWeighing, time_s: float, level_mm: float, account: Account
) -> Iterator[Move]:
    mark, clear_mm = account.base, 4 * gauge.noise_mm + 1e-9
    elapsed_s, rise_mm = time_s - mark.time_s, level_mm - mark.value_mm
    if -clear_mm <= rise_mm <= possible_mm(elapsed_s, gauge.max_intensity_mm_s):
        move = _filling(account, time_s, level_mm, clear_mm)
        returned = account.odd > 1 and abs(rise_mm) <= clear_mm < level_mm
        yield move._replace(cost=move.cost + RETURN * returned)
    if abs(rise_mm) <= clear_mm:
        return
    unknown = counting(account, time_s, level_mm, 0.0)
    glitch = GLITCH if level_mm > clear_mm / 2 else RESET - 1.5
    if rise_mm > 0:
        serviced = account.emptied_s is not None and time_s - account.emptied_s <= _SERVICING_S
        cost = 2.5 if serviced and rise_mm > ordinary_mm(elapsed_s) / 2 else JUMP
        yield Move(
            cost, unknown, Quality.ESTIMATED, "the level has jumped; that is not rain", False
        )
        yield passing_over(
            account, level_mm, glitch, "the level rose faster than rain can", clear_mm / 2
        )
        return
    note = "the level fell with no rain to explain it; taken as emptied by hand"
    yield Move(RESET, unknown._replace(emptied_s=time_s), Quality.ESTIMATED, note, False)
    if isinstance(gauge, RainSiphon):
        yield _siphoning(gauge, account, time_s, level_mm, clear_mm)
        if level_mm > clear_mm:
            yield _emptying(gauge, account, time_s)
    yield passing_over(account, level_mm, glitch, "the level fell", clear_mm / 2)


def _filling(account: Account, time_s: float, level_mm: float, clear_mm: float) -> Move:
    mark, rained_s = account.base, account.rained_s
    elapsed_s, rise_mm = time_s - mark.time_s, level_mm - mark.value_mm
    smooth_mm = account.smooth_mm + _SMOOTHING * (level_mm - account.smooth_mm)
    wet = rained_s is not None and (time_s - rained_s < _DRY_AFTER_S or rise_mm >= 0)
    if rise_mm > 0 and (wet or rise_mm > clear_mm or smooth_mm - mark.value_mm > clear_mm / 2):
        cost = min(rain_cost(account, rise_mm, elapsed_s), CLOUDBURST) * (rise_mm > clear_mm)
        return Move(cost, counting(account, time_s, level_mm, rise_mm))
    drift_mm = _DRIFT_MM_S * elapsed_s * (smooth_mm - mark.value_mm > clear_mm / 4)
    mark_mm = mark.value_mm if wet else min(mark.value_mm + drift_mm, smooth_mm)
    now, rained_s = Point(time_s, mark_mm, mark.total_mm), rained_s if wet else None
    after = account._replace(base=now, rate_mm_s=0.0, odd=0, smooth_mm=smooth_mm, rained_s=rained_s)
    return Move(0.0, after)


def _siphoning(
    gauge: RainSiphon, account: Account, time_s: float, level_mm: float, clear_mm: float
) -> Move:
    elapsed_s, running_s = time_s - account.base.time_s, gauge.siphon_time_s
    caught_mm = max(gauge.siphons_at_mm - account.base.value_mm, 0.0) + level_mm
    # Rain that falls while the siphon runs goes out with it.
    missed_mm = caught_mm * running_s / max(elapsed_s - running_s, 1)
    missed_mm = min(missed_mm, 2 * account.rate_mm_s * running_s)
    cost = rain_cost(account, caught_mm, elapsed_s) + 1
    if level_mm <= clear_mm:  # the rain would have had to stop just then
        cost += 1 if account.rate_mm_s else 2
    quality = Quality.ESTIMATED if missed_mm else Quality.GOOD
    return Move(cost, counting(account, time_s, level_mm, caught_mm + missed_mm), quality, SIPHONED)


def _emptying(gauge: RainSiphon, account: Account, time_s: float) -> Move:
    """The reading was taken while the siphon ran, so what it shows is on its way out."""
    elapsed_s, rate_mm_s = time_s - account.base.time_s, account.rate_mm_s
    caught_mm = max(gauge.siphons_at_mm - account.base.value_mm, 0.0)
    rarity = math.log(max(elapsed_s / max(gauge.siphon_time_s, _QUICKEST_SIPHON_S), 1.0))
    after = counting(account, time_s, 0.0, caught_mm + rate_mm_s * gauge.siphon_time_s)
    return Move(
        rain_cost(account, caught_mm, elapsed_s) + 1 + rarity,
        after._replace(rate_mm_s=max(after.rate_mm_s, rate_mm_s)),
        Quality.ESTIMATED,
        "read while it siphoned",
    )
