"""Finding GR4H's parameters, once for each of several ideas of a good fit.

The sets err in different ways, which is what lets the updating weigh one against another.
"""

from typing import NamedTuple

import numpy as np

from forebay.forecast.hindcast import Progress
from forebay.hydrology.arrays import Array
from forebay.hydrology.gr4h import Gr4h

# ln X1, asinh X2, ln X3, ln X4
_LEAST, _MOST = np.array([1.0, -3.0, 0.5, -0.69]), np.array([8.0, 2.0, 7.0, 4.5])
_LIKELY = np.array([[3.5, -1.5, 2.5, -0.3], [7.0, 0.7, 6.0, 4.0]])
_TRIED, _PASSES, _PASSES_WITH_TWO = 96, 12, 4
_DAMPINGS = np.array([0.03, 1.0, 30.0])
_NUDGE = 1e-3


class Objective(NamedTuple):
    power: float  # of the flow
    over_h: int  # the change over this time is fitted, or with 0 the flow itself


# The first is the Nash-Sutcliffe fit, and is the model's own flow.
OBJECTIVES = (Objective(1.0, 0), Objective(1.0, 6), Objective(0.5, 24), Objective(0.5, 2))


class _Climber:
    """Levenberg-Marquardt from one start, with several dampings tried in each pass."""

    def __init__(self, objective: Objective, start: Array) -> None:
        self.objective, self.best, self.cost, self.settled = objective, start, np.inf, False
        self.trials, self._damping = start[None], 0.03
        self._normal, self._gradient = np.eye(4), np.zeros(4)

    @property
    def points(self) -> Array:
        """Each trial, and then it with each parameter nudged."""
        points: Array = self.trials[:, None] + _NUDGE * np.eye(5, 4, -1)
        return points.reshape(-1, 4)

    def learn(self, errors: Array) -> None:
        """`errors` has a row for each point."""
        costs = (errors[::5] ** 2).sum(1)
        if (least := costs[at := int(costs.argmin())]) < self.cost:
            self.settled, self.best, self.cost = least > self.cost * 0.9995, self.trials[at], least
            self._damping *= _DAMPINGS[at] ** 0.5
            slopes = (errors[5 * at + 1 : 5 * at + 5] - errors[5 * at]) / _NUDGE
            gradient = slopes @ errors[5 * at]
            free = ~np.where(gradient > 0, self.best <= _LEAST, self.best >= _MOST)
            self._normal, self._gradient = slopes @ slopes.T * np.outer(free, free), gradient * free
        else:
            self._damping *= 300
            self.settled = self._damping > 1e3
        scale = np.diag(np.diag(self._normal) + 1e-3 * self._normal.trace() + 1e-30)
        moves = [
            np.linalg.solve(self._normal + self._damping * each * scale, self._gradient)
            for each in _DAMPINGS
        ]
        self.trials = np.clip(self.best - np.clip(moves, -1.5, 1.5), _LEAST, _MOST)


def search(rain_mm: Array, pet_mm: Array, flow_mm: Array, show: Progress) -> Array:
    """A row of parameters for each objective. Flows that are NaN are not fitted."""
    floor_mm, first = 0.1 * np.nanmean(flow_mm), int(np.isfinite(flow_mm).argmax())

    def errors(simulated_mm: Array, objective: Objective) -> Array:
        power, over_h = objective
        found: Array = (simulated_mm[first:].T + floor_mm) ** power - (
            flow_mm[first:] + floor_mm
        ) ** power
        while over_h and over_h < 72 and np.isnan(found[0, over_h:] + found[0, :-over_h]).all():
            over_h += 1  # the flow was not read that often
        found = found[:, over_h:] - found[:, :-over_h] if over_h else found
        return found[:, ~np.isnan(found[0])]

    tried = _spread()
    simulated_mm = Gr4h(parameters_of(tried)).simulate(rain_mm, pet_mm)
    climbers = [
        _Climber(objective, tried[at])
        for objective in OBJECTIVES
        for at in (errors(simulated_mm, objective) ** 2).sum(1).argsort()[:2]
    ]
    for done in range(_PASSES):
        show((done + 1) / (_PASSES + 1))
        if done == _PASSES_WITH_TWO:
            climbers = _leaders(climbers)
        if not (busy := [each for each in climbers if not each.settled]):
            break
        points = [each.points for each in busy]
        simulated_mm = Gr4h(parameters_of(np.concatenate(points))).simulate(rain_mm, pet_mm)
        parts = np.split(simulated_mm, np.cumsum([len(each) for each in points])[:-1], axis=1)
        for climber, part_mm in zip(busy, parts, strict=True):
            climber.learn(errors(part_mm, climber.objective))
    return parameters_of(np.array([each.best for each in _leaders(climbers)]))


def best_season(rain_mm: Array, seasons_mm: list[Array], flow_mm: Array) -> int:
    """Which of these records of evaporation lets the model fit best."""
    model, roots = Gr4h(parameters_of(_spread())), np.sqrt(flow_mm)[:, None]
    misses = (np.sqrt(model.simulate(rain_mm, each)) - roots for each in seasons_mm)
    return int(np.argmin([np.sort(np.nansum(each**2, axis=0))[:5].sum() for each in misses]))


def _spread() -> Array:
    """A Latin hypercube over the likely parameters, the same each time."""
    shares = np.tile((np.arange(_TRIED) + 0.5) / _TRIED, (4, 1))
    points: Array = (
        _LIKELY[0] + np.ptp(_LIKELY, axis=0) * np.random.default_rng(1).permuted(shares, axis=1).T
    )
    return points


def _leaders(climbers: list[_Climber]) -> list[_Climber]:
    return [
        min((each for each in climbers if each.objective == objective), key=lambda each: each.cost)
        for objective in OBJECTIVES
    ]


def parameters_of(points: Array) -> Array:
    return np.where([False, True, False, False], np.sinh(points), np.exp(points))
