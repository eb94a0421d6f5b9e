"""The fits behind the updating's weights. Each table has a row for each forecast."""

import numpy as np
from scipy.optimize import nnls

from forebay.hydrology.arrays import Array

_RIDGE = 0.02
_OUTLIER = 3.0  # times the usual miss
_FOLDS = 6


def fit_centre(terms: Array, misses: Array, weights: Array) -> Array:
    """Least squares, shrunk towards no correction, in which no one flood has too much say."""
    terms, misses = terms * weights[:, None], misses * weights
    say = np.ones_like(misses)
    for _ in range(3):
        normal = (terms.T * say) @ terms
        ridge = _RIDGE * (say @ misses**2) + 1e-3 * np.diag(normal) + 1e-30
        found: Array = np.linalg.solve(normal + np.diag(ridge), terms.T @ (say * misses)).astype(
            float
        )
        left = np.abs(misses - terms @ found)
        say[:] = np.minimum(_OUTLIER * np.mean(left**2) ** 0.5 / (left + 1e-30), 1.0)
    return found


def fit_without_each(terms: Array, misses: Array, weights: Array) -> Array:
    """For each row, the weights of a fit that has not seen its part of the record."""
    found, folds = np.zeros(terms.shape), np.arange(len(misses)) * _FOLDS // len(misses)
    for fold in range(_FOLDS):
        rest = folds != fold
        found[~rest] = fit_centre(terms[rest], misses[rest], weights[rest])
    return found


def fit_bound(terms: Array, misses: Array, weights: Array, share: float) -> Array:
    """Weights, none negative, whose sum of terms is above this share of the misses.

    It is quantile regression, by the reweighting of Hunter and Lange (2000).
    """
    sizes = terms.mean(0) + 1e-30
    terms, misses = terms / sizes * weights[:, None], misses * weights
    least = 1e-3 * np.abs(misses).mean() + 1e-30
    found = np.full(len(sizes), np.abs(misses).mean() / len(sizes))
    for _ in range(40):
        say = 1 / (np.abs(misses - terms @ found) + least)
        normal = (terms.T * say) @ terms
        root = np.linalg.cholesky(normal + (1e-9 * normal.trace() + 1e-30) * np.eye(len(sizes)))
        pull = terms.T @ (say * misses + 2 * share - 1)
        found = nnls(root.T, np.linalg.solve(root, pull), maxiter=1000)[0]
    weights_found: Array = found / sizes * (sizes > 1e-20)
    return weights_found
