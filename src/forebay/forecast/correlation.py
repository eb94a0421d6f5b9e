"""A station's stage from that of a gauge upstream, one travel time earlier."""

import numpy as np

from forebay.config.forecasts import StageTable
from forebay.hydrology.arrays import Array, Polyline


def stages_ahead_m(table: StageTable, read_s: Array, read_m: Array, times_s: Array) -> Array:
    """At as many of these times as the readings reach. Where waves overtake, the higher counts."""
    arrive_s = read_s + np.interp(read_m, table.upstream_m, table.travel_s)
    here_m = Polyline(table.upstream_m, table.level_m)(read_m)
    spans_s = np.diff(arrive_s)
    shares = (times_s[:, None] - arrive_s[:-1]) / np.where(spans_s == 0, 1e-9, spans_s)
    passing_m = np.where(
        (shares >= 0) & (shares <= 1), here_m[:-1] + shares * np.diff(here_m), -np.inf
    )
    at_once_m = np.where(times_s[:, None] == arrive_s, here_m, -np.inf)
    passing_m = np.hstack([passing_m, at_once_m])
    # Before the first reading has arrived, nothing better than it is known.
    found_m = np.where(times_s <= arrive_s.min(), here_m[0], passing_m.max(1, initial=-np.inf))
    return np.asarray(found_m[times_s <= arrive_s.max()])
