"""The bounds of each rule that limits the release, or how fast it or the pool changes."""

from math import inf, nan

import pytest

from deciding import WEIR, Dam


def by_river(column, *rows):
    table = [["river_m3s", column], *map(list, zip((0, 100), rows, strict=True))]
    return f'{{ table = {table}, gauge = "river" }}'


FLOWS = by_river("flow_m3s", 20, 40)


@pytest.mark.parametrize(
    ("kind", "river_m3s", "at", "bounds"),
    [
        ("minimum", 50, 0.1, (30, inf, True)),
        ("minimum", nan, 0.1, (10, inf, False)),
        ("minimum", nan, 0.6, (40, inf, False)),
        ("maximum", 50, 0.6, (-inf, 30, True)),
        ("maximum", nan, 0.1, (-inf, 20, False)),
        ("maximum", nan, 0.6, (-inf, 60, False)),
        ("specified", 100, 0.6, (38, 42, True)),
        ("specified", nan, 0.6, (57, 63, False)),
    ],
)
def test_a_flow_by_a_gauge_that_may_be_silent(kind, river_m3s, at, bounds):
    dam = Dam(f'rule = {{ type = "{kind}", flow = {FLOWS} }}')
    assert dam.bounds(river=river_m3s, at=at) == bounds


def test_a_demand_that_is_not_known_is_what_it_last_was_or_else_its_least():
    rations = 'rations = { conservation = "50 %" }'
    dam = Dam(f'rule = {{ type = "demand", flow = {FLOWS}, {rations} }}')
    found = [dam.bounds(105, river=each) for each in (nan, 50, nan)]
    assert found == [(10, inf, False), (15, inf, True), (15, inf, False)]
    assert [dam.bounds(105, at=at)[0] for at in (0.18, 0.6)] == [18, 20]
    assert dam.bounds(105, at=0.6, river=50)[0] == 15
    assert dam.bounds(115, river=50)[0] == 30


def test_three_demands_add_up_but_a_minimum_does_not():
    kinds = {"a": "demand", "b": "minimum", "c": "demand", "d": "demand"}
    dam = Dam(
        "\n".join(f'{n} = {{ type = "{kind}", flow = "4 m3/s" }}' for n, kind in kinds.items())
    )
    assert dam.decide().weighing.lows_m3s[:, 0].tolist() == [4, 4, 8, 12]


RAMP = 'ramp = { type = "ramp", up = "12 m3/s/h", down = "24 m3/s/h" }'


@pytest.mark.parametrize(
    ("keys", "step", "since_s", "bounds"),
    [
        ("", "0 %", 0, (48, 51)),
        ("", "0 %", 7200, (48, 51)),
        ("", "10 %", 900, (44, 53)),
        ("", "10 %", 7200, (39, 61)),
        ('dwell = "30 min"', "0 %", 900, (44, 53)),
        ('dwell = "30 min"', "0 %", 7200, (38, 56)),
    ],
)
def test_a_ramp_s_allowance_builds_up_to_a_notch_or_a_dwell(keys, step, since_s, bounds):
    assert Dam(RAMP, keys, f'step = "{step}"').bounds(at=0.5, since=since_s) == (*bounds, True)


def test_a_slow_ramp_builds_up_to_no_more_than_a_fine_notch():
    dam = Dam('ramp = { type = "ramp", up = "1 m3/s/h" }', valve='step = "0.5 %"')
    assert dam.bounds(at=0.5) == (-inf, 50.55, True)


def test_a_ramp_s_notch_is_that_of_the_gates_whatever_spills():
    dam = Dam(RAMP, valve='step = "1 %"\nforbidden = [["5 %", "30 %"]]', more=WEIR)
    assert dam.bounds(at=[0, 1])[1] == pytest.approx(7 + 1.1)
    assert dam.bounds(at=[0.05, 1])[1] == pytest.approx(12 + 1.1 * 25)


@pytest.mark.parametrize("way", ["up", "down"])
def test_a_ramp_whose_gauge_is_silent_goes_at_its_slowest(way):
    rates = by_river("ramp (m3/s/h)", 12, 24)
    dam = Dam(f'ramp = {{ type = "ramp", {way} = {rates} }}')
    for river_m3s, allowed_m3s, checked in (100, 2, True), (nan, 1, False):
        bounds = (-inf, 50 + allowed_m3s) if way == "up" else (50 - allowed_m3s, inf)
        assert dam.bounds(at=0.5, since=0, river=river_m3s) == (*bounds, checked)


def test_a_ramp_is_passed_over_while_a_position_is_not_known():
    dam = Dam(RAMP)
    assert (dam.bounds(at=nan)[2], dam.release(inflow=70, at=nan)) == (False, 70)


DRAWDOWN = 'slow = { type = "drawdown", rate = "0.864 m/d" }'  # 10 m3/s


def test_a_drawdown_limit_counts_a_rise_in_the_inflow_over_3_h_and_a_fall_at_once():
    dam = Dam(DRAWDOWN, step="1 h")
    found = [dam.bounds(115, inflow_m3s)[1] for inflow_m3s in (20, 29, 29, 90, 5, -30)]
    assert found == [30, 33, 35, 90, 15, 0]
    dam = Dam(DRAWDOWN, step="6 h")
    assert [dam.bounds(115, inflow_m3s)[1] for inflow_m3s in (20, 26, 26)] == [30, 36, 36]
    assert dam.bounds(115, 26)[2]


def test_a_drawdown_limit_that_cannot_be_checked_allows_the_least_and_forces_no_cut():
    assert Dam(DRAWDOWN).bounds(115, nan) == (-inf, 10, False)
    assert Dam(DRAWDOWN).bounds(115, nan, at=0.5) == (-inf, 50, False)
    dam = Dam(f'slow = {{ type = "drawdown", rate = {by_river("rate (m/d)", 0.864, 8.64)} }}')
    assert dam.bounds(115, 20) == (-inf, 30, False)
    assert dam.bounds(115, 20, at=0.9, river=0) == (-inf, 30, True)


@pytest.mark.parametrize(
    ("level_m", "inflow_m3s", "step", "bounds"),
    [
        (105.36, 5, "5 min", (105, True)),
        (105.36, 5, "2 h", (55, True)),
        (105.36, nan, "5 min", (100, False)),
        (104, 5, "5 min", (0, True)),
    ],
)
def test_the_water_above_a_minimum_pool_is_spread_over_an_hour(level_m, inflow_m3s, step, bounds):
    dam = Dam('floor = { type = "minimum-pool", level = "105 m" }', step=step)
    assert dam.bounds(level_m, inflow_m3s)[1:] == bounds
