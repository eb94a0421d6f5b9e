"""A pool's level against its inflow gauge, and which of the two is wrong if they differ."""

import math
from typing import NamedTuple

from forebay.engine.pools.checks import GROWS_S, UNMETERED_M3S, Contradiction, Period
from forebay.engine.pools.flows import PoolStep
from forebay.units import say_duration

_GAUGE_JUMP = 2.0  # times the fastest natural growth, for an inflow gauge to have jumped
_SHORT_WINDOW = 1 / 6  # of the balance alarm's span


class Volumes(NamedTuple):
    """Inflow over a window in which each period counts for less as it ages, as depths."""

    by_pool_m: float = 0.0
    by_gauge_m: float = 0.0
    by_model_m: float = 0.0
    error_m: float = 0.0  # that the instruments may make
    span_s: float = 0.0

    @property
    def gap_m(self) -> float:
        return self.by_pool_m - self.by_gauge_m


class Balance(NamedTuple):
    """The pool against its inflow gauge. The short window finds a fast drift in a flood."""

    short: Volumes = Volumes()
    long: Volumes = Volumes()
    failing: bool = False
    gauged_m3s: float | None = None  # in the last period
    gauge_is_blamed: bool = False  # for this failure, by the rest of the evidence
    gauge_jumped_s: float = math.inf  # how long ago it rose faster than a river can
    gauge_is_flat: bool = False  # that was the same as in the period before

    @property
    def gauge_is_unproven(self) -> bool:
        """Whether it has lately jumped, and the pool does not yet bear that out."""
        pool_m, gauge_m = self.short[:2]
        return self.gauge_jumped_s <= self.short.span_s and gauge_m > 2 * pool_m


def balanced(
    step: PoolStep, before: Balance, period: Period, meter_error: float, over_s: float
) -> Balance:
    flows = period.flows
    if (gauged_m3s := flows.gauged_m3s) is None:
        return Balance()
    error_m3s = meter_error * (abs(gauged_m3s) + abs(flows.outflow_m3s)) + flows.rating_error_m3s
    error_m3s += period.release_change_m3s + period.gauge_error_m3s
    flows_m3s = period.balance_m3s, gauged_m3s, period.modelled_m3s or 0.0, error_m3s
    added = (*map(period.depth_m, flows_m3s), flows.span_s)

    def window(sums: Volumes, memory_s: float) -> Volumes:
        kept = math.exp(-flows.span_s / memory_s)
        return Volumes(*(kept * each + more for each, more in zip(sums, added, strict=True)))

    short, long = window(before.short, over_s * _SHORT_WINDOW), window(before.long, over_s)
    excess = max(_excess(step, short), _excess(step, long))
    failing = excess > (0.6 if before.failing else 1.0)
    blamed = failing and before.gauge_is_blamed
    last_m3s = gauged_m3s if before.gauged_m3s is None else max(before.gauged_m3s, 0.0)
    jumped = gauged_m3s > _GAUGE_JUMP * math.exp(min(flows.span_s / GROWS_S, 20)) * (
        last_m3s + UNMETERED_M3S
    )
    jumped_s = 0.0 if jumped else before.gauge_jumped_s + flows.span_s
    return Balance(
        short, long, failing, gauged_m3s, blamed, jumped_s, gauged_m3s == before.gauged_m3s
    )


def _excess(step: PoolStep, sums: Volumes) -> float:
    return abs(sums.gap_m) / math.hypot(step.reservoir.agreement_m, sums.error_m)


def _worst(step: PoolStep, balance: Balance) -> Volumes:
    return max(balance.short, balance.long, key=lambda each: _excess(step, each))


def is_near_failing(step: PoolStep, balance: Balance) -> bool:
    return _excess(step, _worst(step, balance)) > 0.5


def unbalanced(step: PoolStep, balance: Balance) -> Contradiction | None:
    if not balance.failing:
        return None
    sums, say = _worst(step, balance), step.observer.site.site.units.say
    # The short window has begun to forget the gap, and the long one holds the gauge's own bias.
    gap_m = sums.gap_m * min(max(balance.long.gap_m / sums.gap_m, 1.0), 1.5)
    off = f"{say(abs(gap_m), 'm')} {'higher' if gap_m > 0 else 'lower'}"
    span = say_duration(60 * round(sums.span_s / 60))
    return Contradiction(
        "balance", f"reads {off} than its flows of the last {span} account for", gap_m
    )


def blames_the_inflow_gauge(
    step: PoolStep, balance: Balance, peers_agree: bool, moves: bool, alive: bool
) -> bool:
    """Whether the rest of the evidence sides with the level sensor, where the balance fails.

    It takes more to side with a sensor that reads low, since that is how dams are overtopped.
    It is `alive` if it moves, or another reads the same.
    """
    sums, modelled = _worst(step, balance), step.modelled_m3s is not None
    pool_m, gauge_m, model_m = sums[:3]
    if sums.gap_m < 0:
        if step.most_m3s is not None and (balance.gauged_m3s or 0.0) > step.most_m3s:
            return True
        # A pump does start at once.
        jumped = balance.gauge_jumped_s <= sums.span_s and not step.reservoir.filling_pumps
        if jumped and alive and gauge_m > 2 * max(pool_m, model_m):
            return True
        nearer = abs(pool_m - model_m) < abs(gauge_m - model_m) / 2
        return moves and modelled and nearer and gauge_m > 2 * max(pool_m, model_m)
    if modelled and abs(pool_m - model_m) < abs(gauge_m - model_m):
        return True
    # A rating can be far out in a flood, and a gauge may miss part of the catchment.
    return peers_agree or pool_m <= 2 * gauge_m or (balance.gauge_is_flat and not modelled)
