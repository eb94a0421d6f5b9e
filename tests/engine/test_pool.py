import numpy as np
import pytest

from forebay.records import Advice, BalanceReport, PoolReport, Quality, RiverReport
from sites import BOX, HEAD, Bench, of_kind

UNGAUGED = BOX.replace('inflow_gauge = "inflow"', "")


def test_release_comes_from_the_measured_position_not_from_the_advice():
    bench = Bench(BOX)
    for _ in range(3):
        bench.step(pool=114, valve=10, inflow=80)
    assert bench.last(Advice).release_m3s > 10
    assert bench.last(PoolReport).outflow_m3s == pytest.approx(10)


def test_a_meter_outranks_a_position():
    text = BOX.replace('step = "1 %"', 'flow_gauge = "meter"')
    bench = Bench(text + '[gauges.meter]\ntype = "flow"\nunit = "cfs"')
    report = bench.step(pool=110, valve=10, meter=1000).last(PoolReport)
    assert report.outflow_m3s == pytest.approx(28.316846592)


def test_with_no_position_the_release_is_unknown():
    bench = Bench(BOX).step(pool=114, inflow=80)
    advice = bench.last(Advice)
    assert bench.last(PoolReport).outflow_m3s is None
    assert advice.quality is Quality.SUSPECT
    assert "the ramp limit could not be checked" in advice.text


def test_a_stale_level_drives_no_gate():
    bench = Bench(BOX).step(pool=114, valve=0, inflow=80)
    for _ in range(13):
        bench.step(valve=0, inflow=80)
    advice = bench.last(Advice)
    assert (advice.action, advice.release_m3s, advice.settings) == ("withheld", None, ())
    assert "the pool level is 65 min old" in advice.text


def test_a_retained_level_with_no_time_has_an_unknown_age():
    bench = Bench(BOX)
    assert bench.read("pool", 114, 100, timed=False, retained=True).quality is Quality.STALE
    assert bench.step(valve=0).last(Advice).action == "withheld"


def test_an_impossible_level_is_kept_but_not_believed():
    bench = Bench(BOX).step(pool=110, valve=0)
    measurement = bench.read("pool", 0, 400)
    assert (measurement.value, measurement.quality) == (0, Quality.BAD)
    assert bench.step(valve=0).last(PoolReport).level_m == pytest.approx(110)


def test_the_inflow_estimate_stands_two_centimetres_of_waves():
    hours = np.arange(1, 48 * 12) / 12
    inflows_m3s = 20 + 200 * np.exp(-(((hours - 24) / 5) ** 2))
    levels_m = 108 + np.cumsum(inflows_m3s - 30) * 300 / 1e6
    waves_m = np.random.default_rng(1).normal(0, 0.02, len(hours))
    bench = Bench(UNGAUGED)
    for level_m in levels_m + waves_m:
        bench.step(pool=float(level_m), valve=30)
    found_m3s = np.array([each.inflow_m3s for each in of_kind(PoolReport, bench.events)][24:])
    # Differencing these levels would be out by 94 m3/s.
    assert np.sqrt(np.mean((found_m3s - inflows_m3s[24:]) ** 2)) < 9.4
    assert found_m3s.max() == pytest.approx(220, rel=0.1)
    assert bench.last(BalanceReport).closes


@pytest.mark.parametrize(
    ("rating", "flow_m3s"),
    [
        ('{ a = 10.0, h0 = "1 m", b = 1.5 }', 80),
        ('{ a = 10.0, h0 = "1.952 m", b = 2.0, units = "us" }', 28.316846592),
        ('[["stage_m", "flow_m3s"], [1, 0], [4, 30], [6, 130]]', 80),
    ],
)
def test_stage_becomes_flow_by_the_rating(rating, flow_m3s):
    text = f'{HEAD}[gauges.g]\ntype = "level"\nunit = "cm"\nrating = {rating}\n'
    report = Bench(text + '[control_points.town]\ngauge = "g"').step(g=500).last(RiverReport)
    assert (report.level_m, report.flow_m3s) == (5, pytest.approx(flow_m3s))


@pytest.mark.parametrize(
    ("level_m", "valve", "inflow_m3s", "text"),
    [
        (110, 20, 20, "hold the gates: release 20 m³/s; pool on the rule curve"),
        (
            110.36,
            25,
            20,
            "open the valve to 30 %: release 30 m³/s; pool 0.36 m above the rule curve",
        ),
        (
            *(114, 10, 80),
            "open the valve to 20 %: release 20 m³/s; pool 4.00 m above the rule curve; "
            "held by the ramp limit",
        ),
        (
            *(114, 60, 80),
            "hold the gates: release 60 m³/s; pool 4.00 m above the rule curve; "
            "held by the channel limit",
        ),
        (
            *(114, 90, 80),
            "close the valve to 60 %: release 60 m³/s; pool 4.00 m above the rule curve; "
            "held by the channel limit; cannot meet the ramp limit (at least 80 m³/s)",
        ),
        (
            *(105, 2, 0),
            "hold the gates: release 2.0 m³/s; pool 5.00 m below the rule curve; "
            "kept up by the least",
        ),
    ],
)
def test_advice_says_what_to_do_and_why(level_m, valve, inflow_m3s, text):
    assert Bench(BOX).step(pool=level_m, valve=valve, inflow=inflow_m3s).last(Advice).text == text
