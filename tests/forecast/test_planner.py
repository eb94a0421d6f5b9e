import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from forebay.engine.core import Engine
from forebay.forecast import plan_terms
from forebay.forecast.programme import Dam, Place, SolverError, best_releases_m3s
from forebay.records import Advice, PoolReport
from references import ACRE_FT, CFS, columns, data_folder
from sites import HOUR_S, START_S, VALLEY, Bench, of_kind, rain_forecast, series, site_file

ITSELF = [Place(0.0, {"a": np.ones(1)})]


def lowest_peak_m3s(inflows_m3s, room_m3, held_m3, step_s):
    """By bisection on the running sum of what must be stored (Ghosh, 5.7.4)."""
    low_m3s, high_m3s = 0.0, max(inflows_m3s)
    for _ in range(60):
        trial_m3s, stored_m3, most_m3 = (low_m3s + high_m3s) / 2, 0.0, 0.0
        for inflow_m3s in inflows_m3s:
            stored_m3 = max(stored_m3 + (inflow_m3s - trial_m3s) * step_s, -held_m3)
            most_m3 = max(most_m3, stored_m3)
        low_m3s, high_m3s = (trial_m3s, high_m3s) if most_m3 > room_m3 else (low_m3s, trial_m3s)
    return high_m3s


def dam(inflows_m3s, storage_m3, top_m3, **more):
    return Dam(storage_m3, 0.0, np.array(inflows_m3s, float), top_m3, top_m3, storage_m3, **more)


def test_folsom_s_flood_of_1997():
    days = columns((data_folder("folsom") / "daily.csv").read_text())
    first = int(np.flatnonzero(days["date"] == "1996-12-31")[0])
    folsom = dam(
        days["inflow_cfs"][first + 1 : first + 16] * CFS,
        days["storage_acft"][first] * ACRE_FT,
        975_000 * ACRE_FT,
    )
    peak_cfs = best_releases_m3s({"a": folsom}, ITSELF, 86400)["a"].max() / CFS
    assert peak_cfs == pytest.approx(62_080, rel=0.001)


floods = st.lists(st.integers(0, 900), min_size=2, max_size=40).filter(any)


@settings(max_examples=40)
@given(floods, st.integers(0, 9), st.integers(0, 9))
def test_with_a_perfect_forecast_the_peak_is_the_lowest_that_the_storage_allows(
    inflows_m3s, held, room
):
    releases_m3s = best_releases_m3s(
        {"a": dam(inflows_m3s, held * 1e6, (held + room) * 1e6)}, ITSELF, HOUR_S
    )
    lowest_m3s = lowest_peak_m3s(inflows_m3s, room * 1e6, held * 1e6, HOUR_S)
    assert releases_m3s["a"].max() == pytest.approx(lowest_m3s, rel=0.01, abs=0.1)


@settings(max_examples=40)
@given(floods, st.floats(0, 12), st.floats(1, 500), st.floats(0, 50), st.floats(1, 300))
def test_there_is_always_a_plan_within_the_outlets_capacity(inflows_m3s, held, most, least, limit):
    given = dam(
        inflows_m3s,
        held * 1e6,
        9e6,
        most=[(most, 0.0)],
        low_m3s=least,
        up_m3s2=0.01,
        down_m3s2=0.01,
    )
    (releases_m3s,) = best_releases_m3s(
        {"a": given}, [replace(ITSELF[0], limit_m3s=limit)], HOUR_S
    ).values()
    assert 0 <= releases_m3s.min() <= releases_m3s.max() <= most + 0.01


def test_dam_safety_outranks_the_limit_and_the_limit_outranks_the_flood_space():
    given, town = (
        replace(dam([300] * 10, 0, 7.2e6), space_m3=0.0),
        replace(ITSELF[0], limit_m3s=50.0),
    )
    assert best_releases_m3s({"a": given}, [town], HOUR_S)["a"] == pytest.approx(
        [100] * 10, rel=0.01
    )
    town = replace(town, limit_m3s=200.0)
    assert best_releases_m3s({"a": given}, [town], HOUR_S)["a"] == pytest.approx(
        [200] * 10, rel=0.01
    )


def test_dams_in_series_and_side_by_side_make_way_for_a_local_flood():
    lag, local_m3s = np.array([0.0, 0, 1]), np.where(np.arange(24) // 4 == 3, 200.0, 0.0)
    dams = {
        "upper": dam([100] * 24, 0, 1e6),
        "lower": dam([0] * 24, 0, 0.44e6, above={"upper": lag}),
        "side": dam([50] * 24, 0, 0.72e6),
    }
    found = best_releases_m3s(dams, [Place(local_m3s, {"lower": lag, "side": np.ones(1)})], HOUR_S)
    town_m3s = local_m3s + np.convolve(found["lower"], lag)[:24] + found["side"]
    assert town_m3s.max() == pytest.approx(200, abs=0.5)  # their 2.16 Mm3 hold just those 4 h


def test_only_the_dry_end_counts_towards_refilling():
    kept_m3s = np.zeros((4, 11))
    kept_m3s[2] = np.arange(11) * 10
    kept_m3s[3] = -5
    assert plan_terms.to_store_m3(kept_m3s, 100, 0.1) == pytest.approx([1000, 1000, 0, 0])


PLANNED = (
    VALLEY.replace('["least"]', '["least", "channel-limit", "plan"]')
    .replace('"ramp-limit"]', '"ramp-limit", "plan"]')
    .replace("least = {", 'plan = { type = "plan" }\nleast = {')
    + 'harmless = "10 %"\n[rain_forecasts.met]\nfile = "unread.csv"\n'
    + 'error = "0 %"\nexpires_after = "3 d"\n'
)
STORM_MM = [0] * 12 + [30] * 10 + [0] * 60  # 10.8 Mm3, where 8 fit above the rule curve


def routed(text, *members_mm):
    bench = Bench(text)
    bench.engine = Engine(replace(bench.site_file.as_input(START_S), routed_from_m={"box": 110.0}))
    bench.step(rain=0).step(rain=0)
    bench.feed(rain_forecast(bench.engine.time_s, *members_mm))
    return bench


def operate(bench, rain_mm, planning=True):
    for hour, depth_mm in enumerate(rain_mm):
        if planning and hour % 2 == 0:
            bench.forecast()
        bench.step(rain=depth_mm / 2).step(rain=depth_mm / 2)
    reports = of_kind(PoolReport, bench.events)
    return np.array([(each.outflow_m3s, each.level_m) for each in reports]).T


HOURLY = PLANNED.replace("members = 40", 'members = 10\nevery = "1 h"')


def test_in_closed_loop_the_plan_cuts_the_peak_and_keeps_the_pool():
    storm_mm = [0.7 * each for each in STORM_MM]
    ruled_m3s, _ = operate(routed(HOURLY, storm_mm), storm_mm[:40], planning=False)
    bench = routed(HOURLY, storm_mm)
    planned_m3s, levels_m = operate(bench, storm_mm[:40])
    assert (ruled_m3s.max(), levels_m.max() <= 118.02) == (pytest.approx(60, abs=1), True)
    assert planned_m3s.max() < 45
    assert any(each.decided_by == "plan" for each in of_kind(Advice, bench.events))


def test_it_draws_down_only_for_a_flood_that_the_dry_members_bring_too():
    big_mm = [1.5 * each for each in STORM_MM]
    lowest_m = [
        min(routed(PLANNED, *members).forecast().plan.dams[0].levels_m)
        for members in ([big_mm], [big_mm] * 4 + [[0] * len(big_mm)])
    ]
    assert lowest_m[0] < 108.5
    assert lowest_m[1] == pytest.approx(110 - 2 * 12 * HOUR_S / 1e6, abs=0.03)  # the least release


def test_a_plan_names_each_limit_that_it_breaks():
    plan = routed(PLANNED, [4 * each for each in STORM_MM]).forecast().plan
    assert [each.split()[1] for each in plan.broken] == ["goes", "releases"]
    assert "releases 100 m³/s, over its limit of 60 m³/s" in plan.broken[-1]


def test_in_fair_weather_the_plan_is_idle_and_with_no_rule_it_is_only_proposed():
    assert routed(PLANNED, [0] * 40).forecast().plan.standing == "idle"
    bench = routed(PLANNED.replace(', "plan"]', "]"), STORM_MM)
    forecast = bench.forecast()
    assert forecast.plan.standing == "proposed"
    assert forecast.plan.peaks[0].planned_m3s < 50 < series(forecast, "box", "outflow").crest[1]
    assert bench.step(rain=0).last(Advice).release_m3s <= 3  # the least, and a notch clear of it


def test_a_plan_lapses_if_no_newer_one_comes():
    bench = routed(PLANNED, STORM_MM)
    bench.forecast()
    deciders = [bench.step(rain=0).last(Advice).decided_by for _ in range(4)]
    assert [each == "plan" for each in deciders] == [True, True, True, False]


def test_when_the_solver_fails_the_rules_carry_on_alone(monkeypatch):
    with pytest.raises(SolverError):
        best_releases_m3s({"a": dam([1, math.nan], 0, 1)}, ITSELF, HOUR_S)
    bench = routed(PLANNED, STORM_MM)
    bench.forecast()
    monkeypatch.setattr("forebay.forecast.programme._MOST_S", 1e-9)
    forecast = bench.forecast()
    assert forecast.plan is None
    assert any("the rules carry on alone" in each for each in forecast.caveats)
    assert bench.step(rain=0).last(Advice).decided_by != "plan"


def test_a_plan_above_dam_safety_is_refused():
    rule = 'safety = { type = "induced-surcharge", top = "118 m", recession = "6 h" }\nleast = {'
    with pytest.raises(ValueError, match="dam safety must come first"):
        site_file(PLANNED.replace("least = {", rule).replace('"plan"]', '"plan", "safety"]'))
