"""How good a hindcast was."""

from typing import NamedTuple

import numpy as np

from forebay.forecast.hindcast import Hindcast
from forebay.hydrology.arrays import Array


class LeadSkill(NamedTuple):
    lead_h: int
    forecasts: int
    rmse_m3s: float
    persistence_rmse_m3s: float
    nse: float | None
    in_band: float
    in_band_top_tenth: float  # of the forecast flows
    crps_m3s: float


def nash_sutcliffe(found: Array, observed: Array) -> float | None:
    known = ~np.isnan(found + observed)
    spread = float(observed[known].var()) if known.any() else 0.0
    return 1 - float(np.mean((found - observed)[known] ** 2)) / spread if spread else None


def spread_of(shares: Array) -> Array:
    """Quantiles of the errors, in widths of the band's half. Their tails are exponential."""
    quantiles: Array = np.sign(shares - 0.5) * -np.log1p(-np.abs(2 * shares - 1)) / np.log(5)
    return quantiles


def skill_of(cast: Hindcast) -> list[LeadSkill]:
    """For each lead, over the forecasts whose flow was measured both at issue and when due."""
    found = []
    for at, lead_h in enumerate(cast.leads_h):
        tables = cast.flow_m3s, cast.low_m3s, cast.high_m3s, cast.observed_m3s
        rows = np.array([*(each[at] for each in tables), cast.present_m3s])
        flow, low, high, observed, present = rows[:, ~np.isnan(rows.sum(0))]
        if not len(flow):
            continue
        inside = (low <= observed) & (observed <= high)
        shares = np.arange(0.025, 1, 0.05)[:, None]
        widths = np.where(shares < 0.5, flow - low, high - flow)
        misses = observed - np.maximum(flow + spread_of(shares) * widths, 0.0)
        found.append(
            LeadSkill(
                lead_h,
                len(flow),
                float(np.sqrt(np.mean((flow - observed) ** 2))),
                float(np.sqrt(np.mean((present - observed) ** 2))),
                nash_sutcliffe(flow, observed),
                float(inside.mean()),
                float(inside[flow >= np.quantile(flow, 0.9)].mean()),
                2 * float(np.mean(misses * (shares - (misses < 0)))),
            )
        )
    return found
