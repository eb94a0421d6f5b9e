"""Rain from a gauge that accumulates, whose readings may each have several explanations.

A fall may be a wrap, a reset or a glitch, and often only later readings tell. So a few accounts of
the readings are kept, each with a cost that grows as it becomes harder to believe, roughly the
negative logarithm of its likelihood. The cheapest is the one that is told. When another overtakes
it, the rain since the two parted is told again.
"""

import math
from collections.abc import Callable, Iterable
from operator import attrgetter
from typing import NamedTuple

from forebay.engine.rain.tally import Point, Span, Verdict, ordinary_mm
from forebay.records import Quality

GLITCH, RESET, JUMP = 9.0, 8.0, 14.0
# Rain that could have fallen is counted at once, since a real cloudburst must not wait.
CLOUDBURST = GLITCH - 0.5
RETURN = -5.0  # after a glitch, the very value from before it would otherwise be a coincidence
_STUCK = (3.0, 3.0, 1.0, 1.0, 0.3)  # for each repeat of a glitch
_HOPELESS, _MOST_ACCOUNTS = 18.0, 5
_CLEARS_WITHIN_S = 3600.0


class Account(NamedTuple):
    cost: float
    base: Point  # the last reading that it believes
    told: Point  # up to here it agrees with what has been told
    rate_mm_s: float = 0.0
    odd_mm: float = 0.0  # the last reading that it passes over
    odd: int = 0  # how many in a row have had that value
    smooth_mm: float = 0.0  # the last three are for gauges that have noise
    rained_s: float | None = None
    emptied_s: float | None = None


class Move(NamedTuple):
    """One explanation of a reading."""

    cost: float
    after: Account
    quality: Quality = Quality.GOOD
    note: str = ""
    known: bool = True  # whether the rain since the last reading is
    known_from_s: float = -math.inf  # if only the later part of that time is


class EnteredCount(NamedTuple):
    """A person has read the gauge, and no reading of its sensor has been believed since."""

    sensed_mm: float | None  # what the sensor showed before
    stuck: bool = False  # it has shown that again


class Accounts(NamedTuple):
    ranked: tuple[Account, ...] = ()
    entered: EnteredCount | None = None

    @property
    def total_mm(self) -> float:
        return self.ranked[0].base.total_mm if self.ranked else 0.0


def rain_cost(account: Account, depth_mm: float, elapsed_s: float) -> float:
    if depth_mm <= 0:
        return 0.0
    usual_mm = 0.15 * ordinary_mm(elapsed_s) + account.rate_mm_s * elapsed_s
    return (1.5 if account.rate_mm_s else 3.0) + 2.5 * math.log1p(depth_mm / usual_mm)


def counting(account: Account, time_s: float, value_mm: float, depth_mm: float) -> Account:
    """The account, once it believes that this rain brought the gauge to this value."""
    base, rate_mm_s = account.base, depth_mm / max(time_s - account.base.time_s, 10)
    now, rained_s = Point(time_s, value_mm, base.total_mm + depth_mm), time_s if depth_mm else None
    return Account(
        account.cost, now, account.told, rate_mm_s, 0.0, 0, value_mm, rained_s, account.emptied_s
    )


def passing_over(
    account: Account, value_mm: float, first: float, note: str, noise_mm: float = 0.0
) -> Move:
    """The reading is a glitch. A sensor that is out of contact may read zero for days."""
    if account.odd and abs(value_mm - account.odd_mm) <= noise_mm:
        cost, odd = _STUCK[min(account.odd, len(_STUCK)) - 1], account.odd + 1
        if value_mm <= noise_mm:
            cost = 0.5 if first + account.odd / 2 <= RESET + 0.5 and first < RESET else 0.002
    else:
        cost, odd = min(first, CLOUDBURST) if account.odd else first, 1
    after = account._replace(odd_mm=value_mm, odd=odd)
    return Move(
        cost, after, Quality.SUSPECT, f"{note}; held until later readings explain it", False
    )


def weigh(
    state: Accounts, time_s: float, value_mm: float, explain: Callable[[Account], Iterable[Move]]
) -> tuple[Accounts, Verdict]:
    if not state.ranked:
        start = Point(time_s, value_mm, 0.0)
        return Accounts((Account(0.0, start, start, smooth_mm=value_mm),)), Verdict()
    moves = [
        (account.cost + move.cost, at, move)
        for at, account in enumerate(state.ranked)
        for move in explain(account)
    ]
    moves.sort(key=lambda each: each[:2])
    least, parent, move = moves[0]
    best, told, before = move.after, move.after.told, state.ranked[parent]
    quality, note, span = move.quality, move.note, None
    if parent or (not best.odd and (move.known or told != before.base)):
        span = Span(told.time_s, time_s, best.base.total_mm - told.total_mm)
        if told == before.base:
            span = span._replace(start_s=max(span.start_s, move.known_from_s))
    if parent and before.odd and not best.odd:
        note = note or "the readings before this were a glitch"
    elif parent:
        quality, note = Quality.ESTIMATED, note or "this settles the readings before it"
    ranked = {
        (best.base, best.odd > 0): best._replace(cost=0.0, told=told if best.odd else best.base)
    }
    for cost, _, other in moves[1:]:
        if cost - least > _HOPELESS or len(ranked) == _MOST_ACCOUNTS:
            break
        shared = min(other.after.told, told, key=attrgetter("time_s"))
        key = other.after.base, other.after.odd > 0
        # Two that both believe a dry reading can never again be told apart, except by a daily
        # clearing that one of them still waits for.
        waits = other.after.emptied_s != best.emptied_s and (
            abs(time_s - (best.emptied_s or 0.0)) <= _CLEARS_WITHIN_S
        )
        if other.after.odd or other.after.rate_mm_s or best.rate_mm_s or best.odd or waits:
            ranked.setdefault(key, other.after._replace(cost=cost - least, told=shared))
    return Accounts(tuple(ranked.values())), Verdict(span, quality, note)
