import numpy as np
import pytest
from scipy.integrate import solve_ivp

from forebay.records import Advice, PoolReport, Quality
from references import CFS, FT, case
from sites import START_S, Bench, flow_m3s, route, sample

POLDER = sample("polder")
for level in ("inside", "outside"):  # so that a test may move the water by feet in a step
    POLDER.document["gauges"][level]["spike"] = "20 ft"
PUMPS = POLDER.document["reservoirs"]["sarai"]["outlets"]["pumps"]


def sarai(step="5 min", **keys):
    reservoir = POLDER.document["reservoirs"]["sarai"] | keys
    site = POLDER.document["site"] | {"step": step}
    return POLDER.edited(POLDER.document | {"site": site, "reservoirs": {"sarai": reservoir}})


def flood_m3s(hours):
    given = case("pump_routing").inputs
    return np.interp(hours, given.time_h, given.inflow_cfs * CFS, right=0)


def levels_ft(site, hours, start_ft):
    steps = route(site, flood_m3s(hours), start_ft * FT, "sarai")
    return np.array(
        [basin.pools["sarai"].level_m(s.pools["sarai"])[0] / FT for basin, s, _ in steps]
    )


def test_the_sarai_flood_against_its_pumps():
    example, hours = case("pump_routing"), np.arange(24.25, 280, 0.25)
    answer, tolerance = example.recomputed, example.tolerance
    one = {"count": 1, "capacity": "1000 cfs", "start": "65.01 ft", "stop": "65 ft"}
    pumps = PUMPS | one | {"position_gauges": [], "min_run": "0 s", "min_rest": "0 s"}
    found_ft = levels_ft(sarai("15 min", outlets={"pumps": pumps}), hours, 65)
    exceeded_ft = np.sort(found_ft)[-144 * 4]
    assert exceeded_ft == pytest.approx(
        answer.level_exceeded_144h_ft, abs=tolerance.level_exceeded_144h_ft.abs
    )
    assert found_ft.max() == pytest.approx(answer.peak_level_ft, abs=tolerance.peak_level_ft.abs)
    assert hours[found_ft.argmax()] == pytest.approx(answer.peak_time_h, abs=6)
    assert hours[found_ft > 65.5][-1] == pytest.approx(answer.back_at_initial_level_h, abs=6)


def test_a_tide_locked_sluice_at_hourly_steps_agrees_with_an_ode_solver():
    outlets = POLDER.document["reservoirs"]["sarai"]["outlets"]
    site = sarai("1 h", outlets={"sluice": outlets["sluice"]})
    reservoir, hours = site.site.reservoirs["sarai"], np.arange(60.0, 130)

    def gain_m3s(time_s, storage_m3):
        tide_m = reservoir.tailwater.tide.level_m(START_S + time_s)
        outflow_m3s = flow_m3s(
            reservoir.outlets["sluice"], reservoir.storage.level_m(storage_m3), 1, tide_m
        )
        return flood_m3s(max(59 + time_s / 3600, 60)) - outflow_m3s

    times_s, start_m3 = 3600 * (hours - 59), reservoir.storage.storage_m3(np.array([68 * FT]))
    exact = solve_ivp(gain_m3s, (0, times_s[-1]), start_m3, t_eval=times_s, max_step=600, rtol=1e-7)
    exact_ft = reservoir.storage.level_m(exact.y[0]) / FT
    assert levels_ft(site, hours, 68) == pytest.approx(exact_ft, abs=0.01)
    assert exact_ft.max() > 70.5


def running(bench, level_ft, now, outside=71):
    contacts = {f"pump-{n}": each for n, each in enumerate(now, 1) if each is not None}
    found = bench.step(inside=level_ft, outside=outside, **contacts).last(Advice)
    return [int(each.opening) for each in found.settings]


@pytest.mark.parametrize(
    ("level_ft", "now", "advised"),
    [
        (67.9, [0, 0, 0, 0], [0, 0, 0, 0]),
        (68.6, [0, 0, 0, 0], [1, 1, 0, 0]),
        (67.0, [1, 1, 1, 1], [1, 1, 0, 0]),
        (64.9, [1, 0, 0, 0], [0, 0, 0, 0]),
    ],
)
def test_each_pump_has_its_own_start_and_stop(level_ft, now, advised):
    assert running(Bench(POLDER), level_ft, now) == advised


def test_a_pump_runs_its_least_time_and_then_rests_but_never_runs_dry():
    bench = Bench(POLDER)
    running(bench, 68.1, [0, 0, 0, 0])
    assert [running(bench, 64, [1, 0, 0, 0])[0] for _ in range(6)] == [1, 1, 1, 1, 1, 0]
    assert [running(bench, 68.2, [0, 0, 0, 0])[0] for _ in range(3)] == [0, 0, 1]
    assert running(bench, 61.5, [1, 0, 0, 0])[0] == 0


@pytest.mark.parametrize(
    ("rule", "level_ft", "advised"), [("maximum", 70, [1, 1, 0, 0]), ("minimum", 66, [1, 1, 1, 0])]
)
def test_a_rule_outranks_the_pumps_levels(rule, level_ft, advised):
    site = sarai(
        zones=[{"name": "all", "top": "73 ft", "rules": ["canal"]}],
        rule_curve="all",
        rules={"canal": {"type": rule, "flow": "600 cfs"}},
    )
    assert running(Bench(site), level_ft, [0, 0, 0, 0]) == advised


def test_the_flaps_go_by_the_tide_gauge_and_a_silent_one_is_said():
    bench = Bench(POLDER)
    running(bench, 68, [0, 0, 0, 0], outside=68.5)
    assert bench.last(PoolReport).outflow_m3s == 0
    running(bench, 68, [0, 0, 0, 0], outside=67)
    assert bench.last(PoolReport).outflow_m3s / CFS == pytest.approx(5 * 197.4, rel=0.02)
    for _ in range(4):
        bench.step(inside=68)
    assert bench.last(PoolReport).outflow_quality is Quality.SUSPECT
    assert "the tailwater gauge, outside, is silent" in bench.last(Advice).text


def test_a_silent_contact_stops_no_pump():
    assert running(Bench(POLDER), 67.8, [1, 1, None, 0]) == [1, 1, 1, 0]
