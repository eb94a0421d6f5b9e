import pytest

from forebay.records import Quality, RiverReport
from references import case
from sites import HEAD, Bench


def river(keys):
    other = '[gauges.below]\ntype = "level"\nunit = "m"\nspike = "9 m"\n'
    gauge = f'[gauges.g]\ntype = "level"\nunit = "m"\nspike = "9 m"\n{keys}\n'
    return Bench(f'{HEAD}{other}{gauge}[control_points.town]\ngauge = "g"')


def flow(bench, **stages_m):
    report = bench.step(**stages_m).last(RiverReport)
    return report.flow_m3s, report.flow_quality


def test_a_rising_river_carries_more_by_jones():
    bench = river(
        'rating = { a = 150.0, h0 = "0 m", b = 1.0 }\n'
        'loop = { slope = 1.5e-5, celerity = "2.25 m/s", over = "3 h" }'
    )
    assert flow(bench, g=9.85) == (pytest.approx(1477.5), Quality.ESTIMATED)
    flows = [flow(bench, g=9.85 + 0.15 * step / 36) for step in range(1, 37)]
    expected_m3s = case("jones_loop_rating").recomputed.discharge_m3s
    assert flows[-1] == (pytest.approx(expected_m3s, abs=0.01), Quality.GOOD)


def test_backwater_is_corrected_by_the_fall():
    bench = river(
        'rating = { a = 2100.0, h0 = "0 m", b = 1.0 }\n'
        'fall = { gauge = "below", rated = "0.3 m", exponent = 0.55 }'
    )
    assert flow(bench, g=8) == (16800, Quality.SUSPECT)
    expected_m3s = case("stage_fall_rating").recomputed.discharge_m3s
    assert flow(bench, g=8, below=8 - 0.434) == (pytest.approx(expected_m3s, abs=0.1), Quality.GOOD)
    assert flow(bench, g=8, below=8.1) == (None, Quality.MISSING)


def test_twice_the_slope():
    bench = river(
        'rating = { a = 71.0, h0 = "0 m", b = 1.0 }\nfall = { gauge = "below", rated = "0.5 m" }'
    )
    expected_m3s = case("rating_slope_correction").recomputed.flow_m3s
    assert flow(bench, g=2, below=1)[0] == pytest.approx(expected_m3s)


def test_each_segment_rates_its_own_stages():
    bench = river(
        'rating.segments = [{ a = 10.0, h0 = "0 m", b = 1.0, up_to = "2 m" }, '
        '{ a = 20.0, h0 = "1 m", b = 2.0 }]'
    )
    assert [flow(bench, g=stage_m)[0] for stage_m in (1, 2, 4)] == [10, 20, 180]


def test_a_rating_holds_only_between_its_dates():
    bench = river(
        'rating = [{ a = 1.0, h0 = "0 m", b = 1.0 }, '
        '{ from = "2026-01-05T00:10", until = "2026-01-05T00:15", a = 2.0, h0 = "0 m", b = 1.0 }]'
    )
    assert [flow(bench, g=5)[0] for _ in range(3)] == [5, 10, None]


def test_a_shift_grows_between_its_dates():
    bench = river(
        'rating = { a = 10.0, h0 = "0 m", b = 1.0 }\n'
        'shifts = [["time", "shift_m"], ["2026-01-05T00:00", 0], ["2026-01-05T00:10", -0.2]]'
    )
    assert [flow(bench, g=5)[0] for _ in range(3)] == pytest.approx([49, 48, 48])


def test_a_stage_above_the_table_is_only_an_estimate():
    bench = river('rating = [["stage_m", "flow_m3s"], [0, 0], [2, 20]]')
    assert flow(bench, g=3) == (pytest.approx(30), Quality.ESTIMATED)
