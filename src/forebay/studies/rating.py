"""Fitting a stage-discharge rating to gaugings, by least squares on the logarithm of flow."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import combinations

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import approx_fprime, least_squares
from scipy.special import stdtrit

from forebay.errors import InputError
from forebay.hydrology.arrays import Array
from forebay.hydrology.rating import PowerRating
from forebay.studies.checks import caution, finite, positive

MOST_SEGMENTS = 4
_IN_A_SEGMENT = 4  # the fewest gaugings
_LEAST_B, _MOST_B = 0.2, 10.0
_TRIAL_BREAKS = (0, 24, 12, 9)  # by the number of breaks


@dataclass(frozen=True)
class RatingFit:
    segments: list[PowerRating]
    breaks_m: list[float]
    limits: Array  # 95 %: segment; a, h0 and b; low and high
    fall_exponent: float | None
    misses: Array  # of each gauging, in ln Q
    # For stages: the flow at the rated fall, and the low and high ends of its 95 % band.
    band_m3s: Callable[[Array], Array]

    @property
    def rmse(self) -> float:
        return float(np.sqrt(np.mean(self.misses**2)))


@dataclass(frozen=True)
class _Curve:
    """Segments that meet. Its terms are ln Q at the lowest stage; then for each segment b, and
    the logarithm of the depth at its foot; then the breaks; then any exponent of the fall."""

    lowest_m: float
    count: int

    def parts(self, terms: Array) -> tuple[Array, Array, Array]:
        """Each segment's b, depth at its foot, and foot."""
        n = self.count
        feet_m = np.append(self.lowest_m, terms[1 + 2 * n : 3 * n])
        return terms[1 : 1 + n], np.exp(terms[1 + n : 1 + 2 * n]), feet_m

    def log_flow(self, terms: Array, stages_m: Array) -> Array:
        b, depths_m, feet_m = self.parts(terms)
        within_m = np.clip(stages_m[:, None], feet_m, np.append(feet_m[1:], np.inf)) - feet_m
        found: Array = terms[0] + np.log1p(within_m.clip(0) / depths_m) @ b
        return found

    def laws(self, terms: Array) -> Array:
        """Each segment's ln a, h0 and b, in one row."""
        b, depths_m, feet_m = self.parts(terms)
        log_a = self.log_flow(terms, feet_m) - b * np.log(depths_m)
        return np.stack([log_a, feet_m - depths_m, b], axis=1).ravel()


def fit_rating(
    stages_m: ArrayLike,
    flows_m3s: ArrayLike,
    segments: int = 1,
    fall_ratios: ArrayLike | None = None,
) -> RatingFit:
    """`fall_ratios` is each gauging's fall over the rated fall, at a gauge under backwater."""
    if not 1 <= segments <= MOST_SEGMENTS:
        raise InputError(f"a rating is fitted in 1 to {MOST_SEGMENTS} segments")
    extra = int(fall_ratios is not None)
    fewest = _IN_A_SEGMENT * segments + extra
    stages, logs = finite(stages_m, "gaugings", fewest), np.log(positive(flows_m3s, "flows"))
    falls = np.log(positive(fall_ratios, "falls")) if fall_ratios is not None else 0 * logs
    if len(np.unique(stages)) < fewest - extra:
        raise InputError(f"it needs gaugings at {fewest - extra} different stages or more")
    if np.ptp(logs) == 0 or np.corrcoef(stages, logs)[0, 1] < 0.1:
        raise InputError("the flow does not rise with the stage; check the two columns")
    if extra and np.ptp(falls) < 0.05:
        raise InputError("the fall hardly changes, so its effect cannot be fitted; rate by stage")

    curve, terms, slopes = _search(stages, logs, falls, segments, extra)
    misses = logs - curve.log_flow(terms, stages) - terms[-1] * falls
    freedom = len(stages) - len(terms)
    # A root of the terms' covariance, scaled to reach the 95 % limits.
    root = np.linalg.pinv(slopes) * np.sqrt(misses @ misses / freedom) * stdtrit(freedom, 0.975)

    def with_limits(of: Callable[[Array], Array]) -> Array:
        half = np.linalg.norm(np.atleast_2d(approx_fprime(terms, of)) @ root, axis=1)
        found: Array = of(terms) + np.array([[0], [-1], [1]]) * np.minimum(half, 500.0)
        return found

    laws = with_limits(curve.laws).T.reshape(segments, 3, 3)
    laws[:, 0] = np.exp(laws[:, 0])
    fit = RatingFit(
        [PowerRating(*each[:, 0].tolist()) for each in laws],
        curve.parts(terms)[2][1:].tolist(),
        laws[:, :, 1:],
        float(terms[-1]) if extra else None,
        misses,
        lambda at_m: np.exp(with_limits(lambda trial: curve.log_flow(trial, at_m))),
    )
    _look_over(fit, stages)
    return fit


def _search(
    stages_m: Array, logs: Array, falls: Array, segments: int, extra: int
) -> tuple[_Curve, Array, Array]:
    """The best of many starts: its curve, its terms, and how each gauging's flow follows them."""
    lowest_m, span_m = float(stages_m.min()), float(np.ptp(stages_m))

    def polish(curve: _Curve, start: list[float], cells: Array) -> tuple[float, Array, Array]:
        """`cells` is the lowest and the highest that each break may lie."""
        n = curve.count
        low = [
            -np.inf,
            *[_LEAST_B] * n,
            *[np.log(1e-4 * span_m)] * n,
            *cells[:, 0],
            *[0.05] * extra,
        ]
        high = [np.inf, *[_MOST_B] * n, *[np.log(100 * span_m)] * n, *cells[:, 1], *[1.0] * extra]
        found = least_squares(
            lambda terms: curve.log_flow(terms, stages_m) + terms[-1] * falls - logs,
            np.clip(start, low, high),
            bounds=(low, high),
            ftol=1e-12 if n == 1 else 1e-6,
            max_nfev=400 if n == 1 else 40,
        )
        return found.cost, found.x, found.jac

    curve, tried = _Curve(lowest_m, 1), []
    for log_depth in np.log(span_m * np.array([0.003, 0.1, 3.0])):
        b, first = np.polyfit(np.log1p((stages_m - lowest_m) / np.exp(log_depth)), logs, 1)
        tried.append(polish(curve, [first, b, log_depth, *[0.5] * extra], np.zeros((0, 2))))
    first, b, log_depth, *exponent = min(tried, key=lambda each: each[0])[1]
    if segments > 1:
        curve, tried, levels_m = _Curve(lowest_m, segments), [], np.unique(stages_m)
        # A break lies between two edges, and leaves enough gaugings on either side of it.
        places = np.linspace(
            _IN_A_SEGMENT - 1, len(levels_m) - _IN_A_SEGMENT, _TRIAL_BREAKS[segments - 1] + 1
        )
        edges = np.unique(places.round().astype(np.intp))
        for chosen in map(np.array, combinations(range(len(edges) - 1), segments - 1)):
            if (edges[chosen[1:]] - edges[chosen[:-1] + 1] >= _IN_A_SEGMENT - 1).all():
                cells = levels_m[np.stack([edges[chosen], edges[chosen + 1]], axis=1)]
                depths = np.log(np.exp(log_depth) + np.append(0.0, cells.mean(1) - lowest_m))
                start = [first, *[b] * segments, *depths, *cells.mean(1), *exponent]
                tried.append(polish(curve, start, cells))
        if not tried:
            raise InputError(f"there are too few gaugings for {segments} segments; ask for fewer")
    return curve, *min(tried, key=lambda each: each[0])[1:]


def _look_over(fit: RatingFit, stages_m: Array) -> None:
    if len(stages_m) < 10 * len(fit.segments):
        caution(f"{len(stages_m)} gaugings are few; a rating needs about ten for each segment")
    for number, law in enumerate(fit.segments, start=1):
        if not 1.0 <= law.b <= 3.5:
            caution(
                f"segment {number} has b = {law.b:.2f}, and a real control has 1 to 3.5; "
                "do not use it beyond its gaugings"
            )
    if fit.rmse > 0.1:
        caution(
            f"the gaugings scatter by {100 * fit.rmse:.0f} %, more than gauging errors explain; "
            "try more segments, or look for a shift of the bed or for backwater"
        )
    if fit.fall_exponent is not None and not 0.3 <= fit.fall_exponent <= 0.75:
        caution(f"the fall's exponent is {fit.fall_exponent:.2f}, and theory gives 0.5")
