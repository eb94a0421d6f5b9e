"""The bounds of each rule for a flood."""

from math import inf, log, nan

import numpy as np
import pytest

from deciding import CATCHMENT, WEIR, Dam, one

PEAK = 'peak = { type = "natural-peak", above = "20 m3/s" }'
TOWN = '[control_points.town]\nlimit = "40 m3/s"'


def test_a_flood_s_peak_stands_until_neither_the_inflow_nor_the_curve_asks_for_more():
    dam, steps = Dam(PEAK), [(114, 10), (114, 60), (114, 5), (109, 21), (109, 20), (114, 30)]
    assert [dam.bounds(*each)[1] for each in steps] == [20, 60, 60, 60, 20, 30]


def test_a_small_stream_s_peak_starts_from_nothing():
    dam = Dam(PEAK.replace("20 m3/s", "0.2 m3/s"))
    assert [dam.bounds(110, each)[1] for each in (0.5, 0.1)] == [0.5, 0.2]


def test_a_peak_that_is_not_known_forces_no_cut():
    assert Dam(PEAK).bounds(114, nan, at=0.5) == (-inf, 50, False)
    assert Dam(PEAK).bounds(114, 10, at=0.5) == (-inf, 20, True)


def test_a_control_point_that_gives_no_share_is_not_checked():
    dam = Dam('town = { type = "downstream", at = "town" }', 'to = "town"', more=TOWN)
    assert dam.bounds(114, at=0.3)[2] is False


PLAN = 'plan = { type = "plan" }'


@pytest.mark.parametrize(
    ("keys", "state", "bounds", "release_m3s"),
    [
        ("", {}, (-inf, inf), 5),
        ("", {"planned_m3s": 42.0}, (36.5, 42), 40),
        ("", {"planned_m3s": 40.0}, (34.5, 40), 40),
        ('dead_band = "20 m3/s"', {"planned_m3s": 42.0}, (32, 42), 40),
        ("", {"planned_m3s": 42.0, "planned_floor_m3": 10e6 - 36000}, (9.5, 15), 15),
        ("", {"planned_m3s": 42.0, "planned_floor_m3": 11e6}, (-5.5, 0), 0),
        ("", {"planned_m3s": 42.0, "planned_floor_m3": 10e6 - 36000, "inflow": nan}, (4.5, 10), 10),
    ],
)
def test_a_plan_is_followed_to_the_notch_below_and_down_to_its_floor(
    keys, state, bounds, release_m3s
):
    dam = Dam(PLAN, keys, 'step = "5 %"', CATCHMENT)
    assert dam.bounds(**{"inflow": 5} | state)[:2] == bounds
    assert dam.release(**{"inflow": 5} | state) == release_m3s


def test_a_plan_s_notch_is_that_of_the_gates_whatever_spills():
    dam = Dam(PLAN, valve='step = "0.5 %"\nforbidden = [["1.5 %", "30 %"]]', more=WEIR + CATCHMENT)
    assert dam.bounds(at=[0, 1], planned_m3s=7.0)[:2] == (6.45, 7)
    assert dam.bounds(at=[0, 1], planned_m3s=12.0)[0] == pytest.approx(12 - 1.1 * 28.5)
    assert dam.bounds(at=[0, 1], planned_m3s=5.0)[1] == 7


def surcharge(keys="", **more):
    return Dam(
        f'safe = {{ type = "induced-surcharge", top = "118 m", recession = "1 d"{keys} }}', **more
    )


def level_for(inflow_m3s, release_m3s):
    """At which the manual's formula asks for this release."""
    stored_m3s = inflow_m3s - release_m3s * (1 + log(inflow_m3s / release_m3s))
    return 118 - 86400 * stored_m3s / 1e6


def test_surcharge_asks_for_the_least_release_that_fits():
    assert surcharge().bounds(level_for(90, 36), 90) == (36, inf, True)
    assert surcharge().bounds(level_for(0.9, 0.3), 0.9) == (0.3, inf, True)
    assert surcharge().bounds(110, 50) == (-inf, inf, True)


def test_surcharge_lets_what_is_over_its_top_go_in_an_hour():
    assert surcharge().bounds(118.036, 50)[0] == 60
    assert surcharge().bounds(118.036, -50)[0] == 10


@pytest.mark.parametrize(("step", "least_m3s"), [("5 min", 70), ("2 h", 65)])
def test_surcharge_at_its_top_allows_for_up_to_an_hour_more_of_a_rise(step, least_m3s):
    dam = surcharge(step=step)
    assert [dam.bounds(118, each)[0] for each in (50, 60, 40)] == [50, least_m3s, 40]


def test_a_change_over_a_gap_or_as_doubt_begins_is_no_rise():
    dams = surcharge(), surcharge(), surcharge()
    for dam in dams:
        dam.bounds(117.99, 50)
    dams[1].time_s += dams[1].step_s
    least_m3s = [dam.bounds(118, 60, level_in_doubt=dam is dams[2])[0] for dam in dams]
    assert least_m3s == [70, 60, 60]


def test_under_its_limit_a_pool_is_not_drawn_down_with_more_than_its_flood():
    lower = {"edit": ('top = "118 m", recession', 'top = "116 m", recession')}
    dam = surcharge(**lower)
    assert [dam.bounds(116.036, each)[0] for each in (0.3, 0.3)] == [0.3, 0.3]
    dam = surcharge(**lower)
    assert [dam.bounds(116.036, each)[0] for each in (50, 60, 55, 40)] == [50, 70, 60, 50]


def test_surcharge_without_an_inflow_allows_no_cut():
    assert surcharge().bounds(112, nan, at=0.3) == (30, inf, False)


@pytest.mark.parametrize(("falling", "held_m3s"), [("hold-release", 36), ("hold-openings", 45)])
def test_a_hold_begins_when_surcharge_opens_a_gate_and_ends_at_its_level(falling, held_m3s):
    dam = surcharge(f', falling = "{falling}", until = "112 m"')
    assert dam.bounds(level_for(90, 36), 90, at=0.36)[0] == 36
    assert dam.bounds(113, 0, at=0.45)[0] == -inf
    dam.decide(level_for(90, 36), 90, at=0.355)
    found = [dam.bounds(level_m, 0, at=0.45)[0] for level_m in (113, 112.01, 112, 113)]
    assert found == [held_m3s, held_m3s, -inf, -inf]


@pytest.mark.parametrize("falling", ["hold-release", "hold-openings"])
def test_a_small_release_is_held_too(falling):
    dam = surcharge(f', falling = "{falling}", until = "112 m"')
    dam.decide(level_for(0.9, 0.3), 0.9)
    assert [dam.bounds(113, 0, at=0.003)[0] for _ in range(2)] == [0.3, 0.3]


def test_a_hold_does_not_begin_in_a_zone_without_the_rule():
    edit = 'top = "110 m", rules = ["safe"]', 'top = "117 m", rules = []'
    dam = surcharge(', falling = "hold-release", until = "112 m"', edit=edit)
    dam.decide(level_for(90, 36), 90)
    assert dam.bounds(117.5, 0)[0] == -inf


def inflows_seen(dam, steps):
    found = (dam.decide(level_m, 7, at=at).weighing.bounds["safe"] for level_m, at in steps)
    return [round(each.facts[0][1][0], 3) for each in found]


def test_surcharge_by_rise_takes_the_gain_and_the_release_over_the_same_hours():
    """0.36 m in an hour is 100 m3/s. Until half of its hours are known, it goes by the inflow."""
    dam = surcharge(', by = "rise", rise_over = "4 h"', step="1 h")
    steps = [(112, 0), (112, 0.1), (112.36, 0.3), *[(112.36, 0.2)] * 4, (112.36, nan)]
    assert inflows_seen(dam, steps) == [7, 7, 70, 53.333, 45, 47.5, 20, 7]
    dam = surcharge(', by = "rise", rise_over = "6 h"', step="1 h")
    assert inflows_seen(dam, steps[:4]) == [7, 7, 7, 53.333]
    assert inflows_seen(surcharge(step="1 h"), steps[:4]) == [7] * 4


def test_surcharge_by_rise_looks_back_one_step_at_least_and_not_over_a_gap():
    dam = surcharge(', by = "rise", rise_over = "10 min"', step="1 h")
    assert inflows_seen(dam, [(112, 0), (112.36, 0), (112.36, 0)]) == [7, 100, 0]
    dam.time_s += 2
    assert inflows_seen(dam, [(112.36, 0)]) == [7]


def ahead(keys="", step="1 h"):
    rule = f'ahead = {{ type = "advance-opening", top = "118 m", ramp = "12 m3/s/h"{keys} }}'
    return Dam(rule, step=step)


def test_advance_opening_asks_for_the_flow_from_which_its_ramp_is_enough():
    """From 46, and then 58, an inflow of 70 stores 36 m3/s for an hour."""
    assert ahead().bounds(118 - 0.0036 * 36, 70) == (46, inf, True)
    assert ahead(', ahead = "5 min"').bounds(118 - 0.0036 * 36, 70)[0] == 34
    assert ahead().bounds(110, 70)[0] == -inf
    assert ahead(step="5 min").bounds(118, 0.5)[0] == 0.5


def test_advance_opening_lets_what_is_over_its_top_go_in_an_hour():
    assert [ahead().bounds(118.036, each)[0] for each in (50, -50)] == [60, 10]


def test_advance_opening_goes_by_the_inflow_on_its_way_and_the_rain_on_the_lake():
    """With no room, 0 and then 100 take 44 and then 56."""
    coming, rain = np.array([[0.0, 100, 900]]), one([5, 0, 0, 0])[:, None]
    dam = ahead(', ahead = "2 h"')
    assert dam.bounds(118, 1, coming=coming)[0] == 44
    assert dam.bounds(118, 1, coming=coming, lake_m3s=rain)[0] == 49


def test_advance_opening_without_an_inflow_allows_no_cut():
    assert ahead().bounds(112, nan, at=0.3) == (30, inf, False)


def test_surcharge_shows_its_inflow_and_its_room():
    facts = surcharge().decide(117, 50).weighing.bounds["safe"].facts
    assert [value[0] for _, value, _ in facts] == pytest.approx([50, 1e6])
