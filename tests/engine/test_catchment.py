import pytest

from forebay.records import CatchmentReport, Quality, Tick
from sites import SLOPE, START_S, Bench, of_kind, site_file


def test_steady_rain_runs_off_at_its_own_rate():
    bench = Bench(SLOPE)
    for _ in range(30):
        report = bench.step(east=1.0, west=0.2).last(CatchmentReport)
    assert (report.rain_mm, report.rain_quality) == (pytest.approx(0.8), Quality.GOOD)
    assert report.flow_m3s == pytest.approx(0.8 * 12 * 10)


def test_an_hour_of_rain_gives_the_unit_hydrograph():
    bench = Bench(SLOPE)
    for step in range(24):
        depth_mm = 1 / 12 if step < 12 else 0
        bench.step(east=depth_mm, west=depth_mm)
    flows_m3s = [each.flow_m3s for each in of_kind(CatchmentReport, bench.events)]
    assert flows_m3s[5::6] == pytest.approx([5, 10, 5, 0], abs=1e-6)


def test_a_silent_gauges_weight_goes_to_the_other():
    report = Bench(SLOPE).step(east=1.0, west=0.2).step(west=0.2).last(CatchmentReport)
    assert (report.rain_mm, report.rain_quality) == (pytest.approx(0.2), Quality.ESTIMATED)


def test_with_every_gauge_silent_the_rain_is_unknown_and_the_flow_suspect():
    bench = Bench(SLOPE)
    for _ in range(40):
        bench.step(east=0, west=0)
    assert bench.last(CatchmentReport).flow_quality is Quality.ESTIMATED
    for _ in range(5):
        report = bench.step().last(CatchmentReport)
    assert (report.rain_mm, report.rain_quality) == (None, Quality.MISSING)
    assert report.flow_quality is Quality.SUSPECT


def test_a_late_reading_gives_the_state_that_a_timely_one_would():
    timely, late = Bench(SLOPE), Bench(SLOPE)
    for step in range(1, 9):
        timely.step(east=step / 2, west=0.1)
        late.step(west=0.1)
    assert late.last(CatchmentReport) != timely.last(CatchmentReport)
    for step in range(8, 0, -1):
        late.read("east", step / 2, step * 300, arrived_s=2500)
    reports = [bench.step(east=0, west=0).last(CatchmentReport) for bench in (timely, late)]
    assert reports[0] == reports[1]


def test_a_new_site_file_keeps_the_water_that_is_on_its_way():
    same, changed = Bench(SLOPE).step(east=5, west=5), Bench(SLOPE).step(east=5, west=5)
    changed.feed(site_file(SLOPE.replace("Test", "Renamed")).as_input(START_S + 310))
    reports = [bench.step(east=0, west=0).last(CatchmentReport) for bench in (same, changed)]
    assert reports[0] == reports[1]
    assert reports[0].flow_m3s > 0


@pytest.mark.parametrize("jump_s", [-600, -400 * 86400, 400 * 86400])
def test_steps_go_on_after_the_clock_is_set(jump_s):
    bench = Bench(SLOPE)
    for _ in range(5):
        bench.step(east=0, west=0)
    bench.feed(Tick(START_S + 1500 + jump_s))
    assert bench.step().last(CatchmentReport).time_s == START_S + 1800 + jump_s
