"""Correcting a runoff model's forecast by its recent errors, and saying how sure the result is.

The model runs freely, with one set of parameters or several, so no gauge can poison its state. The
forecast is the present flow, plus the change that the sets foresee, plus a weighted sum of terms
for each lead. Calibration finds those weights, and those of the 10-90 % band.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from forebay.hydrology.arrays import Array

MEMORY_H = 24
_LAGS_S = 3600.0 * np.arange(MEMORY_H + 1)
_KEEP_EVERY_S = 900.0
_FADES_S = 86400.0  # an error that no gauge renews
_GAP_S = 5400.0
_STUCK_S = 2 * 3600.0  # the very same reading, while the model has moved by more than the flow
_LEAP = 8.0  # a reading this many times off what was expected must be seen twice
_UNGAUGED = 0.6  # the band, as a share of the flow, when no gauge corrects it


class Errors(NamedTuple):
    """How the gauge has differed from the mean of the model's sets."""

    times_s: Array
    errors_m3s: Array
    offset_m3s: float = 0.0  # the present flow, less the first set's
    gauged_s: float | None = None  # when a reading was last used
    doubted: bool = False  # the last reading was passed over
    flat: tuple[float, float, float] = (0.0, 0.0, 0.0)  # the last used, since when, the model then

    def lagged_m3s(self) -> Array:
        """Now, and at each whole hour before."""
        return np.asarray(np.interp(self.times_s[-1] - _LAGS_S, self.times_s, self.errors_m3s))

    @property
    def age_s(self) -> float:
        return math.inf if self.gauged_s is None else float(self.times_s[-1]) - self.gauged_s


def no_errors(time_s: float) -> Errors:
    return Errors(np.array([time_s]), np.zeros(1))


def updated(
    before: Errors, time_s: float, sets_m3s: Array, gauged_m3s: float | None, usual_m3s: float
) -> Errors:
    """One step on. `usual_m3s` is the river's mean flow."""
    times_s, errors_m3s, offset_m3s, gauged_s, doubted, flat = before
    first_m3s, mean_m3s = float(sets_m3s[0]), float(sets_m3s.sum()) / len(sets_m3s)
    expected_m3s = max(first_m3s + offset_m3s * math.exp((times_s[-1] - time_s) / _FADES_S), 0.0)
    if gauged_m3s is None:
        doubted = False
    else:
        last_m3s, since_s, then_m3s = flat
        recent = gauged_s is not None and time_s - gauged_s <= _FADES_S
        low_m3s, high_m3s = sorted((gauged_m3s + usual_m3s, expected_m3s + usual_m3s))
        same = math.isclose(gauged_m3s, last_m3s, abs_tol=1e-8)
        leaps = recent and high_m3s > _LEAP * low_m3s and not (doubted or same)
        # A flooded gauge may read nothing for as long as the flood lasts.
        drowned = recent and gauged_m3s <= 0 and min(last_m3s, expected_m3s) > usual_m3s
        stuck = same and gauged_m3s > usual_m3s / 5 and time_s - since_s >= _STUCK_S
        doubted = leaps or drowned or (stuck and abs(first_m3s - then_m3s) > gauged_m3s + usual_m3s)
        if not (doubted or same):
            flat = gauged_m3s, time_s, first_m3s
    flow_m3s = expected_m3s if gauged_m3s is None or doubted else max(gauged_m3s, 0.0)
    if gauged_m3s is not None and not doubted:
        if gauged_s is None or time_s - gauged_s > _GAP_S:
            errors_m3s = errors_m3s + (flow_m3s - expected_m3s)  # it did not change just now
        gauged_s = time_s
    first = max(int(np.searchsorted(times_s, time_s - _LAGS_S[-1])) - 1, 0)
    last = len(times_s) - (len(times_s) > 1 and times_s[-1] - times_s[-2] < _KEEP_EVERY_S)
    return Errors(
        np.append(times_s[first:last], time_s),
        np.append(errors_m3s[first:last], flow_m3s - mean_m3s),
        flow_m3s - first_m3s,
        gauged_s,
        doubted,
        flat,
    )


class Basis(NamedTuple):
    """What is known when forecasts are issued. Forecasts, or members, lie on the last axis."""

    sets_m3s: Array  # set, forecast
    lagged_m3s: Array  # hours ago, forecast
    age_s: Array  # of the last reading that was used
    usual_m3s: float

    @property
    def flow_m3s(self) -> Array:
        flow_m3s: Array = np.maximum(self.sets_m3s.mean(0) + self.lagged_m3s[0], 0.0)
        return flow_m3s


def centre_terms(basis: Basis, ahead_m3s: Array, lead_h: Array | float) -> dict[str, Array]:
    """`ahead_m3s` is the flow of each set at that lead, or of one forecast at a column of leads."""
    sets_m3s, errors, _, usual_m3s = basis
    flow, mean, changes = basis.flow_m3s, sets_m3s.mean(0), ahead_m3s - sets_m3s
    rise, fall = np.maximum(changes.mean(0), 0.0), np.minimum(changes.mean(0), 0.0)
    ratio = 2 * errors[0] / (flow + mean + 0.4 * usual_m3s)
    trend = errors[0] - errors[1]
    whole_h = np.round(np.squeeze(lead_h)).astype(np.intp)
    terms = {f"change_{at}": each for at, each in enumerate(changes, start=1)}
    terms |= {f"apart_{at}": each - mean for at, each in enumerate(sets_m3s, start=1)}
    return terms | {
        "rise": rise,
        "rise_by_error": rise * ratio,
        "fall_by_error": fall * ratio,
        "error": errors[0],
        "trend": trend,
        "steep_trend": trend * np.abs(trend) / (np.abs(trend) + 0.1 * flow + 0.02 * usual_m3s),
        "earlier_trend": errors[1] - errors[2],
        "six_hours": errors[0] - errors[6],
        "one_day": errors[0] - errors[24],
        # Melting snow and power stations repeat themselves each day.
        "yesterday": errors[-whole_h % 24] - errors[24 * (whole_h > 0)],
    }


def band_terms(basis: Basis, ahead_m3s: Array, centre_m3s: Array) -> dict[str, Array]:
    flow, changes = basis.flow_m3s, ahead_m3s - basis.sets_m3s
    trends = np.abs(np.diff(basis.lagged_m3s, axis=0))
    return {
        "usual": basis.usual_m3s + 0 * centre_m3s,
        "flow": centre_m3s,
        "rise": np.maximum(centre_m3s - flow, 0.0),
        "fall": np.maximum(flow - centre_m3s, 0.0),
        "modelled_rise": np.maximum(changes.mean(0), 0.0),
        "sets_apart": changes.std(0),
        "trend": trends[0],
        "rough_hours": trends[:4].mean(0),
        "rough_day": trends.mean(0),
        "swing": np.ptp(basis.lagged_m3s, axis=0),
        "error": np.abs(basis.lagged_m3s[0]),
    }


Weights = Mapping[str, Array]  # by term, a weight for each lead


class Outcome(NamedTuple):
    centre_m3s: Array
    below_m3s: Array  # from the centre down to the 10 % bound
    above_m3s: Array


class Fit(NamedTuple):
    centre: Weights
    below: Weights
    above: Weights


@dataclass(frozen=True, eq=False)
class Correction:
    leads_h: Array
    sighted: Fit  # where the rain to come is known
    blind: Fit  # where it is not, and the model is given none

    def at(self, basis: Basis, ahead_m3s: Array, lead_h: Array | float, blind: bool) -> Outcome:
        fit = self.blind if blind else self.sighted
        correction_m3s = self._sum(fit.centre, centre_terms(basis, ahead_m3s, lead_h), lead_h)
        change_m3s = (ahead_m3s - basis.sets_m3s).mean(0)
        centre_m3s = np.maximum(basis.flow_m3s + change_m3s + correction_m3s, 0.0)
        terms, since_h = band_terms(basis, ahead_m3s, centre_m3s), lead_h + basis.age_s / 3600
        least_m3s = _UNGAUGED * centre_m3s * -np.expm1(-np.sqrt(basis.age_s / _FADES_S))
        below_m3s, above_m3s = (
            np.maximum(self._sum(weights, terms, since_h), least_m3s)
            for weights in (fit.below, fit.above)
        )
        return Outcome(centre_m3s, np.minimum(below_m3s, centre_m3s), above_m3s)

    def _sum(self, weights: Weights, terms: Mapping[str, Array], lead_h: Array | float) -> Array:
        leads_h = np.append(0.0, self.leads_h)
        parts = (
            terms[name] * np.interp(lead_h, leads_h, np.append(0.0, each))
            for name, each in weights.items()
        )
        return sum(parts, np.zeros(()))


LEADS_H = np.array([1.0, 2, 3, 4, 6, 9, 12, 18, 24, 36, 48, 72])


def _untuned() -> Correction:
    """For a catchment with no record: the present error fades, and the band is wide."""
    grown = -np.expm1(-LEADS_H / 48)
    band = {"flow": 0.02 + 0.4 * grown, "rise": 0.4 + 0 * grown, "fall": 0.4 + 0 * grown,
            "rough_hours": np.minimum(LEADS_H, 2.0)}  # fmt: skip
    fit = Fit({"error": -grown}, band, band)
    return Correction(LEADS_H, fit, fit)


UNTUNED = _untuned()
