"""The rain that each member of a forecast supposes."""

import math
from collections.abc import Iterator
from typing import Literal, NamedTuple

import numpy as np

from forebay.config.forecasts import RainSource
from forebay.forecast.outset import Outset
from forebay.hydrology.arrays import Array
from forebay.records import RainForecast
from forebay.units import say_duration

_DIES_AWAY_S = 3 * 3600.0
_PERSISTENCE_ERROR = 0.8
_MISTIMING = 0.1  # of the lead, in a forecast that has no members of its own


class Draws(NamedTuple):
    """Standard normal numbers, one of each for each member. Member 0 is the central one."""

    depth: Array
    timing: Array
    runoff: Array


def draws(members: int) -> Draws:
    """The same for every forecast, so that two differ only by what has happened between them."""
    numbers = np.random.default_rng(members).standard_normal((3, members - 1))
    numbers = (numbers - numbers.mean(1, keepdims=True)) / numbers.std(1, keepdims=True)
    return Draws(*np.pad(numbers, ((0, 0), (1, 0))))


class RainAhead(NamedTuple):
    depths_mm: Array  # step, member
    kind: Literal["known", "guessed", "none"]
    text: str
    caveats: tuple[str, ...] = ()


def rain_ahead(outset: Outset, catchment: str, leads_s: Array, chance: Draws) -> RainAhead:
    """From the first source for this catchment that has not expired. `leads_s` begins with 0."""
    caveats = []
    for name, source in _sources(outset, catchment):
        given = outset.rain_forecasts.get(name)
        if given and given.fault:
            caveats.append(f'the last message of the rain forecast "{name}" {given.fault}')
        if not (given and given.times_s):
            caveats.append(f'no rain forecast has come from "{name}"')
        elif (age_s := outset.time_s - given.issued_s) > source.expires_after_s or given.times_s[
            -1
        ] <= outset.time_s:
            caveats.append(f'the rain forecast "{name}" has expired, and is not used')
        else:
            if (covers_s := given.times_s[-1] - outset.time_s) < leads_s[-1]:
                caveats.append(
                    f'no rain is supposed after "{name}" ends, in {say_duration(covers_s)}'
                )
            if (begins_s := given.times_s[0] - outset.time_s) > 3600:
                caveats.append(
                    f'no rain is supposed until "{name}" begins, in {say_duration(begins_s)}'
                )
            depths_mm = _from_forecast_mm(given, source, outset.time_s, leads_s, chance)
            text = f'the forecast "{name}", {say_duration(max(age_s, 0.0) // 60 * 60)} old'
            return RainAhead(depths_mm, "known", text, tuple(caveats))
    if outset.site.forecast.rain == "persistence" and (rate_mm_s := outset.lately_mm_s[catchment]):
        totals_mm = -rate_mm_s * _DIES_AWAY_S * np.expm1(-leads_s / _DIES_AWAY_S)
        depths_mm = np.diff(totals_mm)[:, None] * _factors(chance, _PERSISTENCE_ERROR)
        return RainAhead(depths_mm, "guessed", "the last hour's rain, dying away", tuple(caveats))
    none_mm = np.zeros((len(leads_s) - 1, len(chance.depth)))
    return RainAhead(none_mm, "none", "none, for want of a rain forecast", tuple(caveats))


def _sources(outset: Outset, catchment: str) -> Iterator[tuple[str, RainSource]]:
    for name, source in outset.site.rain_forecasts.items():
        if source.catchments is None or catchment in source.catchments:
            yield name, source


def _factors(chance: Draws, error: float) -> Array:
    """Log-normal, with a median of one."""
    return np.exp(math.sqrt(math.log1p(error**2)) * chance.depth)


def _from_forecast_mm(
    given: RainForecast, source: RainSource, now_s: float, leads_s: Array, chance: Draws
) -> Array:
    totals_mm = np.pad(np.cumsum(given.members_mm, axis=1), ((0, 0), (1, 0)))
    if len(totals_mm) == 1:
        times_s = now_s + leads_s[:, None] * np.exp(_MISTIMING * bool(source.error) * chance.timing)
        depths_mm = np.diff(np.interp(times_s, given.times_s, totals_mm[0]), axis=0)
        return np.asarray(depths_mm * _factors(chance, source.error))
    own_mm = np.diff([np.interp(now_s + leads_s, given.times_s, each) for each in totals_mm])
    by_depth = own_mm.sum(1).argsort()
    shares = np.append(0.5, (np.arange(len(chance.depth) - 1) + 0.5) / (len(chance.depth) - 1))
    return np.asarray(own_mm[by_depth[(shares * len(own_mm)).astype(np.intp)]].T)
