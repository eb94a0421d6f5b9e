"""The heaviest rain: in a record, by return period, and the probable maximum."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import minimize_scalar

from forebay.errors import InputError
from forebay.hydrology.arrays import Array
from forebay.studies import frequency
from forebay.studies.checks import amounts, caution, positive
from forebay.units import say_duration

ENVELOPE_EXPONENT = 0.475


def world_record_mm(span_s: float) -> float:
    return 421.6 * math.pow(span_s / 3600, ENVELOPE_EXPONENT)


def window_depths_mm(depths_mm: ArrayLike, step_s: float, span_s: float) -> Array:
    """The rain of each run of rows that lasts so long. A run with a NaN in it gives NaN."""
    depths, rows = np.asarray(depths_mm, dtype=float), round(span_s / step_s)
    if not (1 <= rows <= len(depths) and math.isclose(rows * step_s, span_s)):
        raise InputError(
            f"{say_duration(span_s)} is not a whole number of its {say_duration(step_s)} steps, or "
            "is longer than the record; give another duration"
        )
    totals = np.cumsum(np.pad([np.nan_to_num(depths), np.isnan(depths)], ((0, 0), (1, 0))), axis=1)
    fallen_mm, gaps = totals[:, rows:] - totals[:, :-rows]
    if fallen_mm.max() > world_record_mm(span_s):
        caution(f"the rain in {say_duration(span_s)} is over the world's record; check the gauge")
    return np.where(gaps > 0, np.nan, fallen_mm.clip(0))


def design_depths_mm(maxima_mm: Mapping[float, ArrayLike], years: ArrayLike) -> Array:
    """By Gumbel, from the annual maxima of each duration: a row for each duration."""
    found = []
    for depths in (amounts(each, "years", frequency.FEWEST_YEARS) for each in maxima_mm.values()):
        found.append(
            frequency.gumbel(depths.mean(), depths.std(ddof=1), len(depths), years).flow_m3s
        )
    return _never_less(np.array(found))


def probable_maximum_mm(maxima_mm: Mapping[float, ArrayLike], factor: float = 15.0) -> Array:
    """Hershfield's, for each duration."""
    series = [amounts(each, "years", frequency.FEWEST_YEARS) for each in maxima_mm.values()]
    if (fewest := min(map(len, series))) < 20:
        caution(f"{fewest} years is a short record; a probable maximum needs 20 or more")
    found_mm = _never_less(np.array([each.mean() + factor * each.std(ddof=1) for each in series]))
    if any(mm > world_record_mm(span_s) for span_s, mm in zip(maxima_mm, found_mm, strict=True)):
        caution("the probable maximum is over the world's record; look for a false maximum")
    return found_mm


def _never_less(depths_mm: Array) -> Array:
    if (np.diff(depths_mm, axis=0) < 0).any():
        caution("the fit gives less rain for a longer duration, so the shorter one's depth is kept")
    return np.maximum.accumulate(depths_mm)


@dataclass(frozen=True)
class IntensityLaw:
    """i = K T^x / (D + a)^n, with i in mm/h, T in years and D in hours."""

    k: float
    x: float
    a_h: float
    n: float

    def mm_h(self, years: Array, spans_s: Array) -> Array:
        return self.k * years**self.x / (spans_s / 3600 + self.a_h) ** self.n


def fit_intensity_law(years: ArrayLike, spans_s: ArrayLike, depths_mm: ArrayLike) -> IntensityLaw:
    """To points at three durations or more."""
    hours, log_years = positive(spans_s, "durations") / 3600, np.log(positive(years, "periods"))
    logs = np.log(positive(depths_mm, "depths") / hours)
    if len(np.unique(hours)) < 3 or np.ptp(log_years) == 0:
        raise InputError("the formula needs three durations and two return periods")

    def fit(a_h: float) -> tuple[float, Array]:
        terms = np.stack([0 * hours + 1, log_years, -np.log(hours + a_h)], axis=1)
        found = np.linalg.lstsq(terms, logs)[0]
        return float(((terms @ found - logs) ** 2).sum()), found

    a_h = float(
        minimize_scalar(lambda a: fit(a)[0], bounds=(0, hours.max()), options={"xatol": 1e-8}).x
    )
    log_k, x, n = fit(a_h)[1].tolist()
    return IntensityLaw(math.exp(log_k), x, a_h, n)
