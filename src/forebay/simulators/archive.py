"""Thirty years of made-up records of the sample dam, such as a hydrologist would be handed."""

import math
from collections.abc import Iterable

import numpy as np

from forebay.hydrology.arrays import Array
from forebay.simulators.hillside import Hillside

_START, _YEARS, _HOURLY_YEARS = np.datetime64("1995-01-01T00"), 30, 1.25
_DURATIONS_H = (1, 3, 6, 12, 24, 48)


def records() -> dict[str, str]:
    """CSV text, by the name of its file."""
    # This generator's stream is frozen, so every version of NumPy gives the same records.
    random = np.random.RandomState(5)
    hours = np.arange(_START, np.datetime64(f"{1995 + _YEARS}-01-01T00"))
    rain_mm, hillside = _rain_mm(random, len(hours)), Hillside(830e6, 9.5 * 3600, 8.0, 0.5)
    flows_m3s = np.empty(len(hours))
    for at, depth_mm in enumerate(rain_mm.tolist()):
        hillside.advance(depth_mm, 3600.0)
        flows_m3s[at] = hillside.flow_m3s + 1.5
    years, firsts = np.unique(hours.astype("datetime64[Y]"), return_index=True)
    maxima_mm = {
        f"{span} h (mm)": np.maximum.reduceat(np.convolve(rain_mm, np.ones(span), "same"), firsts)
        for span in _DURATIONS_H
    }
    late, crest = slice(-round(8766 * _HOURLY_YEARS), None), int(flows_m3s.argmax())
    flood = slice(crest - 30, crest + 60)
    stamps = np.char.add((hours + 1).astype(str), ":00Z")
    depths_m, stages_m = np.arange(0.0, 35, 2), np.sort(0.5 + 3.6 * random.rand(24) ** 1.5).round(2)
    gauged_m3s = 38 * (stages_m - 0.3) ** 1.6 * random.lognormal(0, 0.03, len(stages_m))
    tables: dict[str, dict[str, Iterable[object]]] = {
        "contours": {"level_m": 380 + depths_m, "area_ha": 4 * depths_m**1.5},
        "gaugings": {"stage_m": stages_m, "flow_m3s": gauged_m3s},
        "hourly": {"time": stamps[late], "rain_mm": rain_mm[late], "flow_m3s": flows_m3s[late]},
        "daily": {
            "date": hours[::24].astype("datetime64[D]"),
            "inflow_m3s": flows_m3s.reshape(-1, 24).mean(1),
        },
        "peaks": {"year": years, "peak_m3s": np.maximum.reduceat(flows_m3s, firsts)},
        "rain-maxima": {"year": years, **maxima_mm},
        "gorge-flood": {
            "time": stamps[flood],
            "inflow_m3s": flows_m3s[flood],
            "outflow_m3s": np.convolve(flows_m3s, [0.05, 0.3, 0.36, 0.19, 0.08, 0.02])[flood],
        },
        "valley": {
            "distance_km": (0, 6, 12, 16, 22),
            "bed_m": (378, 354, 338, 332, 326),
            "bed_width_m": (40, 50, 120, 250, 300),
            "side_slope": (2, 2, 5, 15, 20),
            "manning_n": (0.05, 0.05, 0.045, 0.06, 0.045),
            "place": ("", "mill", "", "town", ""),
        },
        "damage": {"stage_m": (3.6, 4, 5, 6, 8, 12), "damage": (0, 2e5, 3e6, 9e6, 2e7, 3e7)},
    }
    return {f"{name}.csv": _csv(columns) for name, columns in tables.items()}


def _rain_mm(random: np.random.RandomState, hours: int) -> Array:
    """Storms that come oftener and last longer in autumn and winter."""
    rain_mm, at = np.zeros(hours + 200), 0
    while at < hours:
        wet = 1 + 0.6 * math.cos(2 * math.pi * (at / 8766 - 0.92))
        span = min(2 + int(random.exponential(7 * wet)), 100)
        bursts = random.gamma(2, 0.5, span) * np.sin(np.linspace(0.2, 2.9, span))
        rain_mm[at : at + span] = random.gamma(3, 0.55) * bursts
        at += span + int(random.exponential(80 / wet))
    return rain_mm[:hours].round(1)


def _csv(columns: dict[str, Iterable[object]]) -> str:
    rows = (
        ",".join(f"{round(cell, 3):.10g}" if isinstance(cell, float) else str(cell) for cell in row)
        for row in zip(*columns.values(), strict=True)
    )
    return "\n".join(
        ["# Alder Dam is fictional, and so is this record.", ",".join(columns), *rows, ""]
    )
