"""The planner's linear programme. Each goal is met as well as it can be, and then held."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import highspy
import numpy as np

from forebay.hydrology.arrays import Array, Indices

_MOST_S = 10.0
# Presolve and weighted pivots cost more than they save on a problem this small.
_OPTIONS = {"output_flag": False, "presolve": "off", "simplex_dual_edge_weight_strategy": 0}
_DUAL, _PRIMAL = 1, 4
_MATTERS = 1e-6
# The rule curve may be missed by this much more, for the sake of fewer moves.
_REFILL_SLACK = 0.03
_UNDER_THE_CURVE = 10.0  # costs this many times as much as over it, or any rain would draw it down
_SAFETY, _LIMITS, _SPACE, _PEAK, _READY, _REFILL, _MOVES = range(7)

Given = Array | float


class SolverError(RuntimeError):
    pass


@dataclass(frozen=True, eq=False)
class Dam:
    """An array has a value for each step. Storages are those at the step's end."""

    storage_m3: float
    release_m3s: float
    inflow_m3s: Array  # net, and without the releases of the planned dams above
    top_m3: Given
    space_m3: Given  # the top of what may be used merely to lower a peak
    curve_m3: Given
    floor_m3: Given = 0.0
    above: Mapping[str, Array] = field(default_factory=dict)  # the response to each of those
    # What the outlets can pass, as straight lines in the storage at the step's start.
    most: Sequence[tuple[Given, Given]] = ()  # the flow at no storage, and the slope
    least: Sequence[tuple[Given, Given]] = ()
    ready_m3: Given = np.inf  # under this, a wetter flood would need no higher peak
    low_m3s: Given = 0.0
    fall_m3: Given = np.inf  # the most in one step
    up_m3s2: float = np.inf
    down_m3s2: float = np.inf


@dataclass(frozen=True, eq=False)
class Place:
    """Somewhere whose flow should be kept down."""

    other_m3s: Given
    above: Mapping[str, Array]
    limit_m3s: Given = np.inf
    harmless_m3s: float = 0.0  # a peak up to this costs nothing


class _Programme:
    """Built in blocks of one column, or one row, for each step."""

    def __init__(self, steps: int) -> None:
        self._steps, self._columns, self._rows = steps, 0, 0
        self._least: list[Array] = []
        self._bounds: list[Array] = []
        self._entries: list[Array] = []
        self._costs: list[tuple[int, Indices, float]] = []

    def columns(
        self, goal: int | None = None, cost: float = 1.0, least: float = 0.0, one: bool = False
    ) -> Indices:
        """With `one`, every step shares a single column."""
        count = 1 if one else self._steps
        added = np.arange(self._columns, self._columns + count)
        self._columns += count
        self._least.append(np.full(count, least))
        if goal is not None:
            self._costs.append((goal, added, cost))
        return np.broadcast_to(added, self._steps)

    def rows(
        self, terms: Sequence[tuple[Indices, Given]], low: Given = -np.inf, high: Given = np.inf
    ) -> None:
        """A term with fewer columns than steps belongs to the last rows."""
        for columns, factor in terms:
            entries = np.empty((3, len(columns)))
            entries[0] = self._rows + np.arange(self._steps - len(columns), self._steps)
            entries[1], entries[2] = columns, factor
            self._entries.append(entries)
        self._bounds.append(np.array([low + np.zeros(self._steps), high + np.zeros(self._steps)]))
        self._rows += self._steps

    def solve(self) -> Array:
        rows, columns, factors = np.concatenate(self._entries, axis=1)
        order = np.argsort(rows, kind="stable")
        order = order[np.abs(factors[order]) > 1e-8]
        solver, everyone = highspy.Highs(), np.arange(self._columns, dtype=np.int32)
        for option, value in (_OPTIONS | {"time_limit": _MOST_S}).items():
            solver.setOptionValue(option, value)
        least, sides = np.concatenate(self._least), np.concatenate(self._bounds, axis=1)
        solver.addVars(self._columns, least, np.full(self._columns, np.inf))
        starts = np.searchsorted(rows[order], np.arange(self._rows)).astype(np.int32)
        matrix = len(order), starts, columns[order].astype(np.int32), factors[order]
        statuses = [solver.addRows(self._rows, *sides, *matrix)]
        if highspy.HighsStatus.kError in statuses or not np.isfinite(factors).all():
            raise SolverError("its figures are not all numbers")
        for goal in sorted({each[0] for each in self._costs}):
            costs = np.zeros(self._columns)
            for own, added, cost in self._costs:
                costs[added] += cost * (own == goal)
            solver.changeColsCost(self._columns, everyone, costs)
            solver.run()
            if solver.getModelStatus() != highspy.HighsModelStatus.kOptimal:
                solver.clearSolver()  # the goals that are held can leave a warm start stranded
                solver.setOptionValue("simplex_strategy", _DUAL)
                solver.run()
            if (status := solver.getModelStatus()) != highspy.HighsModelStatus.kOptimal:
                raise SolverError(solver.modelStatusToString(status).lower())
            solution = solver.getSolution()
            found = np.array(solution.col_value)
            if goal == _REFILL:
                used, most = everyone[costs > 0], float(costs @ found) * (1 + _REFILL_SLACK)
                solver.addRow(-np.inf, most + _MATTERS, len(used), used, costs[used])
            elif goal != _MOVES:
                _hold(solver, solution)
            solver.setOptionValue("simplex_strategy", _PRIMAL)  # as the last answer is feasible
        return found


def _hold(solver: Any, solution: Any) -> None:
    """Fix each column and row whose moving would cost this goal, which leaves just its optima."""
    for values, duals, change in (
        (solution.col_value, solution.col_dual, solver.changeColsBounds),
        (solution.row_value, solution.row_dual, solver.changeRowsBounds),
    ):
        held = np.flatnonzero(np.abs(duals) > _MATTERS).astype(np.int32)
        change(len(held), held, *[np.array(values)[held]] * 2)


def best_releases_m3s(
    dams: Mapping[str, Dam], places: Sequence[Place], step_s: float
) -> dict[str, Array]:
    """Every limit gives way at a price, so there is always an answer. Raises SolverError."""
    steps = len(next(iter(dams.values())).inflow_m3s)
    # Flows are counted in the greatest inflow, and volumes in a step of that.
    unit_m3s = max(1e-3, *(max(each.inflow_m3s.max(), each.release_m3s) for each in dams.values()))
    programme = _Programme(steps)
    releases = {name: programme.columns() for name in dams}

    def arriving(above: Mapping[str, Array], sign: float) -> list[tuple[Indices, Given]]:
        return [
            (releases[name][: steps - age], sign * share)
            for name, shares in above.items()
            for age, share in enumerate(shares[:steps].tolist())
            if share > 1e-3
        ]

    sizes = [float(np.clip(np.min(each.limit_m3s) / unit_m3s, 0.01, 1.0)) for each in places]
    # No limit is worth breaking a ramp for. At a far higher price, a pool would be let rise before
    # a flood just to smooth the gates' opening.
    ramp_cost = 2 * max(sum(1 / size for size in sizes), 1.0)
    for name, dam in dams.items():
        from_above = arriving(dam.above, -1.0)
        _add_dam(programme, dam, releases[name], from_above, unit_m3s, step_s, ramp_cost)
    for place, size in zip(places, sizes, strict=True):
        flow, other = arriving(place.above, 1.0), place.other_m3s / unit_m3s
        limits = (place.limit_m3s + np.zeros(steps)) / unit_m3s
        if np.isfinite(limits).any():
            _keep_under(programme, flow, limits - other, _LIMITS, 1 / size)
        peak = programme.columns(_PEAK, 1 / size, place.harmless_m3s / unit_m3s, one=True)
        programme.rows([*flow, (peak, -1.0)], high=-other)
    found = programme.solve()
    return {name: np.maximum(found[columns], 0.0) * unit_m3s for name, columns in releases.items()}


def _keep_under(
    programme: _Programme, terms: list[tuple[Indices, Given]], most: Given, goal: int, cost: float
) -> None:
    """The worst excess counts most, and then how long it lasts."""
    excess, worst = programme.columns(goal, cost / 1000), programme.columns(goal, cost, one=True)
    programme.rows([*terms, (excess, -1.0)], high=most)
    programme.rows([(excess, 1.0), (worst, -1.0)], high=0.0)


def _add_dam(
    programme: _Programme,
    dam: Dam,
    release: Indices,
    from_above: list[tuple[Indices, Given]],
    unit_m3s: float,
    step_s: float,
    ramp_cost: float,
) -> None:
    unit_m3, first = unit_m3s * step_s, np.arange(len(release)) == 0
    gain = programme.columns(least=-np.inf)  # of storage, since the start

    def gained(storage_m3: Given) -> Given:
        return (storage_m3 - dam.storage_m3) / unit_m3

    inflow = dam.inflow_m3s / unit_m3s
    programme.rows([(gain, 1.0), (gain[:-1], -1.0), (release, 1.0), *from_above], inflow, inflow)
    for lines, sign in ((dam.most, 1.0), (dam.least, -1.0)):
        for flow_m3s, slope_per_s in lines:
            slopes = slope_per_s * step_s + np.zeros(len(release))
            terms: list[tuple[Indices, Given]] = [(release, sign), (gain[:-1], -sign * slopes[1:])]
            # Lines that only approach the outlets' curve may cross, far from where they touch it.
            terms += [(programme.columns(_SAFETY, 1000.0), -1.0)] if sign > 0 else []
            programme.rows(terms, high=sign * (flow_m3s + slope_per_s * dam.storage_m3) / unit_m3s)
    _keep_under(programme, [(gain, 1.0)], gained(dam.top_m3), _SAFETY, 1.0)
    if np.any(dam.space_m3 < dam.top_m3):
        _keep_under(programme, [(gain, 1.0)], gained(dam.space_m3), _SPACE, 1.0)
    programme.rows([(gain, 1.0), (programme.columns(_SAFETY, 10.0), 1.0)], low=gained(dam.floor_m3))
    if np.any(dam.ready_m3 < dam.space_m3):
        programme.rows([(gain, 1.0), (programme.columns(_READY), -1.0)], high=gained(dam.ready_m3))
    if np.any(dam.low_m3s):
        short = programme.columns(_LIMITS, 20 * ramp_cost)
        programme.rows([(release, 1.0), (short, 1.0)], low=dam.low_m3s / unit_m3s)
    if np.isfinite(dam.fall_m3).any():
        fall = [(gain, -1.0), (gain[:-1], 1.0), (programme.columns(_LIMITS, 20 * ramp_cost), -1.0)]
        programme.rows(fall, high=dam.fall_m3 / unit_m3)
    over, under = programme.columns(_REFILL), programme.columns(_REFILL, _UNDER_THE_CURVE)
    curve = gained(dam.curve_m3)
    programme.rows([(gain, 1.0), (over, -1.0), (under, 1.0)], curve, curve)
    up, down, now = (
        programme.columns(_MOVES),
        programme.columns(_MOVES),
        first * dam.release_m3s / unit_m3s,
    )
    programme.rows([(release, 1.0), (release[:-1], -1.0), (up, -1.0), (down, 1.0)], now, now)
    for move, rate_m3s2 in ((up, dam.up_m3s2), (down, dam.down_m3s2)):
        if np.isfinite(rate_m3s2):
            hurry = programme.columns(_LIMITS, ramp_cost)
            programme.rows([(move, 1.0), (hurry, -1.0)], high=rate_m3s2 * step_s / unit_m3s)
