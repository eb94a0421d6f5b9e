"""Level-pool routing beside EPA SWMM, on one 30-row table with an ungated weir."""

import statistics
import tempfile
import time
from datetime import UTC, datetime, timedelta
from pathlib import Path

import numpy as np
from measuring import median_s
from scipy.integrate import solve_ivp
from swmm.toolkit import solver

from forebay.hydrology.flood_routing import route
from forebay.hydrology.level_pool import route_step
from forebay.hydrology.storage import StorageCurve

DEPTHS_M = np.linspace(0, 14.5, 30)
AREAS_M2 = 2e6 + 1e5 * DEPTHS_M
CURVE = StorageCurve(DEPTHS_M, 2e6 * DEPTHS_M + 5e4 * DEPTHS_M**2)
OUTFLOWS_M3S = 2.0 * 40 * np.maximum(DEPTHS_M - 5, 0) ** 1.5
START_M, MEMBERS = 5.0, 1000


def floods_m3s(times_s, count):
    chance = np.random.default_rng(1)
    rise = times_s[:, None] / (3600 * chance.uniform(10, 24, count))
    return 10 + chance.uniform(100, 900, count) * (rise * np.exp(1 - rise)) ** 4


def swmm_input(inflows_m3s, step_s):
    start = datetime(2000, 1, 1, tzinfo=UTC)
    end = start + timedelta(seconds=step_s * (len(inflows_m3s) - 1))

    def curve(name, kind, values):
        rows = enumerate(zip(DEPTHS_M, values, strict=True))
        return "\n".join(f"{name} {kind * (at == 0)} {x} {y}" for at, (x, y) in rows)

    series = "\n".join(f"flood {at * step_s / 3600} {q:.3f}" for at, q in enumerate(inflows_m3s))
    return f"""[OPTIONS]
FLOW_UNITS CMS
FLOW_ROUTING KINWAVE
START_DATE {start:%m/%d/%Y}
END_DATE {end:%m/%d/%Y}
END_TIME {end:%H:%M}
REPORT_STEP 24:00:00
WET_STEP 24:00:00
DRY_STEP 24:00:00
ROUTING_STEP {step_s:.0f}
[STORAGE]
pool 0 {DEPTHS_M[-1]} {START_M} TABULAR areas 0 0
[OUTFALLS]
river 0 FREE
[OUTLETS]
weir pool river 0 TABULAR/DEPTH flows NO
[CURVES]
{curve("areas", "Storage", AREAS_M2)}
{curve("flows", "Rating", OUTFLOWS_M3S)}
[INFLOWS]
pool FLOW flood
[TIMESERIES]
{series}
"""


def swmm(inflows_m3s, step_s):
    """The seconds of its steps alone, without reading or writing files, and its highest level."""
    spans_s = []
    with tempfile.TemporaryDirectory() as scratch:
        files = [str(Path(scratch, f"pool.{each}")) for each in ("inp", "rpt", "out")]
        Path(files[0]).write_text(swmm_input(inflows_m3s, step_s))
        for _ in range(3):
            solver.swmm_open(*files)
            solver.swmm_start(False)
            began_s = time.perf_counter()
            while solver.swmm_stride(int(1000 * step_s)):
                pass
            spans_s.append(time.perf_counter() - began_s)
            highest_m = solver.node_get_stats(0).maxDepth
            solver.swmm_end()
            solver.swmm_close()
    return statistics.median(spans_s), highest_m


def true_peak_m(times_s, inflow_m3s):
    def gain_m3s(time_s, storage_m3):
        outflow_m3s = np.interp(storage_m3, CURVE.storages_m3, OUTFLOWS_M3S)
        return np.interp(time_s, times_s, inflow_m3s) - outflow_m3s

    start_m3 = CURVE.storage_m3(np.array([START_M]))
    solved = solve_ivp(
        gain_m3s, times_s[[0, -1]], start_m3, t_eval=times_s, rtol=1e-10, max_step=300
    )
    return CURVE.level_m(solved.y[0]).max()


def as_forecasts_do_m(inflows_m3s, step_s):
    def outflows(level_m):
        return np.interp(level_m, DEPTHS_M, OUTFLOWS_M3S)[None]

    storages_m3 = [CURVE.storage_m3(np.full(MEMBERS, START_M))]
    for row in range(1, len(inflows_m3s)):
        flows_m3s = inflows_m3s[row - 1], inflows_m3s[row]
        storages_m3.append(route_step(CURVE, outflows, storages_m3[-1], *flows_m3s, step_s)[0])
    return CURVE.level_m(np.array(storages_m3))


def ensemble():
    times_s = np.arange(289) * 900.0
    inflows_m3s = floods_m3s(times_s, MEMBERS)
    peer_s, _ = swmm(inflows_m3s[1:].T.ravel(), 900)  # one after another, to spare it 1,000 starts
    checked = np.argsort(inflows_m3s.max(0))[49::50]
    true_m = [true_peak_m(times_s, inflows_m3s[:, each]) for each in checked]
    peer_mm = 1000 * abs(swmm(inflows_m3s[:, checked[-1]], 900)[1] - true_m[-1])
    yield "Routing 1,000 members for 72 h at 15 min: SWMM", f"{peer_s:.3f} s; {peer_mm:.1f} mm out"
    for job, levels_m in {
        "Puls": lambda: route(CURVE, OUTFLOWS_M3S, times_s, inflows_m3s, START_M, "puls").level_m,
        "the adaptive step that forecasts use": lambda: as_forecasts_do_m(inflows_m3s, 900),
    }.items():
        span_s, out_mm = median_s(levels_m), 1000 * abs(levels_m().max(0)[checked] - true_m).max()
        measured = f"{span_s:.3f} s, {peer_s / span_s:.1f} times as fast; {out_mm:.2f} mm out"
        yield f"The same by {job}", measured


def figures():
    yield from ensemble()
    inflow_m3s = floods_m3s(np.arange(240) * 3600.0, 366).T.ravel()[:87_661]
    times_s = np.arange(len(inflow_m3s)) * 3600.0
    peer_s, _ = swmm(inflow_m3s, 3600)
    span_s = median_s(lambda: route(CURVE, OUTFLOWS_M3S, times_s, inflow_m3s, START_M, "puls"))
    yield (
        "Routing one member for ten hourly years, by Puls",
        f"{span_s:.3f} s, {peer_s / span_s:.1f} times as fast as SWMM",
    )
