"""The planner in closed loop through the Sieve's ten largest floods: `make skill`.

The sample dam gets the river's measured flow, and follows the engine's advice. The runoff model is
calibrated on the other half of the record. Every 6 h it is given the rain that was to fall, with
its depth out by a log-normal factor (sigma 0.35) and its timing by 10 % of the lead.
"""

import copy
import sys
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from functools import partial

import numpy as np
from reference_data import SIEVE

from forebay.basin.network import Basin
from forebay.config.loading import load_site
from forebay.config.templates import template_folder
from forebay.engine.core import Engine
from forebay.forecast.calibration import calibrate
from forebay.forecast.inflows import Inflows
from forebay.forecast.planner import best_plan
from forebay.forecast.run import run
from forebay.forecast.scheme import Scheme
from forebay.forecast.timetable import Timetable
from forebay.formats.hourly import read_hourly
from forebay.formats.tables import Table
from forebay.formats.times import TimeOptions
from forebay.records import PoolReport, RainForecast, Reading, Tick, iso_time

WARM_UP_H, BEFORE_H, AFTER_H, REFILL_H = 60 * 24, 72, 96, 120
DEPTH_SIGMA, TIMING_SIGMA = 0.35, 0.1
JULY_1992_S, JULY_1994_S = 709948800.0, 773020800.0


def largest_floods(record, count=10):
    """The hour of each peak. They are at least a week apart."""
    flows_m3s, peaks = record.flow_m3s.copy(), []
    while len(peaks) < count:
        peaks.append(at := int(flows_m3s.argmax()))
        flows_m3s[max(at - 168, 0) : at + 168] = 0
    return peaks


def site_for(model):
    dam = load_site(template_folder("dam"))
    written = copy.deepcopy(dam.document)
    written["site"]["step"] = "15 min"
    written["forecast"] = {"every": "2 h", "members": 50}
    written["rain_forecasts"] = {"met": {"file": "unread.csv"}}
    written["gauges"]["hill"]["interval"] = "15 min"
    written["gauges"]["inflow"] = {"type": "flow", "unit": "m3/s"}
    written["catchments"]["upper-valley"] = {
        "area": "830 km2", "to": "alder", "rain": ["hill"], "model": "model.toml",
    }  # fmt: skip
    alder = written["reservoirs"]["alder"]
    alder["inflow_gauge"], alder["rules"]["plan"] = "inflow", {"type": "plan"}
    for zone in alder["zones"][1:]:
        zone["rules"].insert(len(zone["rules"]) - (zone["name"] == "surcharge"), "plan")
    return replace(dam, files=dam.files | {"model.toml": model.as_toml()}).edited(written)


def operate(engine, record, hours, planning=False, seed=0):
    chance, timetable, reports = np.random.default_rng(seed), Timetable(), []
    totals_mm = np.cumsum(record.rain_mm)
    for at in hours:
        now_s = float(record.times_s[at])
        if planning and (at - hours[0]) % 6 == 0:
            leads_s = 3600.0 * np.arange(85)
            times_s = now_s + leads_s * np.exp(TIMING_SIGMA * chance.normal())
            rain_mm = np.diff(np.interp(times_s, record.times_s, totals_mm))
            rain_mm *= np.exp(DEPTH_SIGMA * chance.normal())
            told = tuple((now_s + leads_s).tolist()), (tuple(rain_mm.tolist()),)
            engine.feed(RainForecast("met", now_s, *told))
        for time_s in (now_s - 2700, now_s - 1800, now_s - 900, now_s):
            flow_m3s = float(np.interp(time_s, record.times_s, record.flow_m3s))
            engine.feed(Reading("hill", float(record.rain_mm[at]) / 4, time_s, time_s))
            engine.feed(Reading("inflow", flow_m3s, time_s, time_s))
            reports += [each for each in engine.feed(Tick(time_s)) if isinstance(each, PoolReport)]
        if planning and (forecast := timetable.forecast_if_due(engine.outset())):
            engine.feed(forecast)
    return reports


def with_foresight_m3s(outset, flows_m3s):
    """One plan for the whole flood, from the flow that really came."""
    hourly = outset.site.site.model_copy(update={"step_s": 3600.0})
    basin = Basin(outset.site.model_copy(update={"site": hourly}), outset.site.reservoirs)
    states = {"upper-valley": [outset.basin.catchments["upper-valley"]] * len(flows_m3s)}
    water = Inflows({"upper-valley": flows_m3s[:, None]}, states, {}, {})
    plan = best_plan(
        Scheme(basin), partial(run, basin, outset, water, (len(flows_m3s) - 1, 1)), {}, {}
    )
    return plan.peaks[0].planned_m3s


def through_flood(record, model, peak, seed=0):
    """Peak releases by the rules, with foresight and as planned; then the pool's highest level,
    and how far under the rule curve it ends.
    """
    site_file, first, last = site_for(model), peak - BEFORE_H, peak + AFTER_H
    warm = max(first - WARM_UP_H, 0)
    start_s = record.times_s[warm] - 3600
    level_m = site_file.site.reservoirs["alder"].usual_level_m(
        start_s, site_file.site.site.timezone
    )
    engine = Engine(replace(site_file.as_input(start_s), routed_from_m={"alder": level_m}))
    operate(engine, record, range(warm, first))
    foreseen_m3s = with_foresight_m3s(engine.outset(), record.flow_m3s[first - 1 : last])
    ruled = operate(Engine.restore(engine.snapshot()), record, range(first, last))
    planned = operate(engine, record, range(first, last), True, seed)
    end = operate(engine, record, range(last, last + REFILL_H))[-1]
    return (
        max(each.outflow_m3s for each in ruled),
        foreseen_m3s,
        max(each.outflow_m3s for each in planned),
        max(each.level_m for each in planned),
        end.rule_curve_m - end.level_m,
    )


def main(seed):
    record = read_hourly(Table.read(SIEVE), TimeOptions())
    peaks = largest_floods(record)
    with ProcessPoolExecutor() as pool:
        spans_s = (JULY_1994_S, JULY_1992_S), (np.inf, JULY_1994_S)
        late, early = (m for m, _ in pool.map(partial(calibrate, record, 830e6), *spans_s))
        models = [late if record.times_s[at] < JULY_1994_S else early for at in peaks]
        seeds = [100 * seed + n for n in range(len(peaks))]
        rows = np.array(list(pool.map(partial(through_flood, record), models, peaks, seeds)))
    print("| Flood | Inflow | Rules | Foresight | Planned | Highest pool | Under the curve after |")
    print("|---" * 7 + "|")
    for at, row in zip(peaks, rows, strict=True):
        cells = "{:.0f} | {:.0f} | {:.0f} | {:.0f} | {:.2f} m | {:.2f} m"
        print(
            f"| {iso_time(record.times_s[at])[:10]} | {cells.format(record.flow_m3s[at], *row)} |"
        )
    ruled, foreseen, planned = rows.sum(0)[:3]
    print(f"\nShare of the gain of foresight: {(ruled - planned) / (ruled - foreseen):.0%}")


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 0)
