"""When the gates move, and when they are left alone."""

import numpy as np
import pytest

from deciding import Dam, gates, one
from forebay.rules.stack import narrow

BAND = 'dead_band = "5 m3/s"'
NOTCHED = 'step = "10 %"'


def rule(kind, flow_m3s, name=""):
    return f'{name or kind} = {{ type = "{kind}", flow = "{flow_m3s} m3/s" }}\n'


@pytest.mark.parametrize(
    ("heading", "held_m3s", "moved_m3s"),
    [(0, 55, 55.1), (1, 55, 55.1), (-1, 60, 60.1), (-1, 45, 44.9), (1, 40, 39.9)],
)
def test_a_reversal_needs_twice_the_dead_band(heading, held_m3s, moved_m3s):
    dam, state = Dam(keys=BAND), {"at": 0.5, "heading": one(heading)}
    assert dam.release(inflow=held_m3s, **state) == 50
    assert dam.release(inflow=moved_m3s, **state) == moved_m3s


def test_a_small_reversal_is_a_reversal():
    dam = Dam(keys='dead_band = "0.4 m3/s"')
    assert dam.release(inflow=50.6, at=0.5, heading=one(1)) == 50.6
    assert dam.release(inflow=50.6, at=0.5, heading=one(-1)) == 50


def test_the_dwell_time_holds_back_the_rule_curve_but_no_rule():
    dam = Dam(rule("maximum", 60), 'dwell = "10 min"')
    assert [dam.release(inflow=30, at=0.5, since=since_s) for since_s in (599, 600)] == [50, 30]
    assert dam.release(inflow=70, at=0.605, since=0) == 60
    assert Dam(rule("minimum", 60), BAND).release(inflow=50, at=0.595) == 60


@pytest.mark.parametrize(("kind", "inflow_m3s"), [("minimum", 53), ("maximum", 47)])
def test_a_release_on_a_rule_s_edge_is_within_it(kind, inflow_m3s):
    assert Dam(rule(kind, 50), BAND).release(inflow=inflow_m3s, at=0.5) == 50


@pytest.mark.parametrize(
    ("above_m", "heading", "doubts"), [(0, 0, 4), (0.072, 0, 4), (0.09, 0, 2), (0.09, -1, 3)]
)
def test_no_move_is_made_for_the_doubt_in_the_inflow(above_m, heading, doubts):
    """Four times the waves is 0.08 m."""
    dam, state = Dam(), {"at": 0.5, "doubt_m3s": 2.0, "heading": one(heading)}
    inflow_m3s = 50 + 2 * doubts - above_m / 0.036
    assert dam.release(110 + above_m, inflow_m3s - 0.1, **state) == 50
    assert dam.release(110 + above_m, inflow_m3s + 0.1, **state) == 50.1 + 2 * doubts


@pytest.mark.parametrize(
    ("short_m3s", "least_m3s", "release_m3s"), [(5.9, 0, 4), (6.1, 0, 0), (9, 2, 4), (9, 1.9, 1.9)]
)
def test_a_pool_adrift_is_not_drained_by_a_flow_inside_the_dead_band(
    short_m3s, least_m3s, release_m3s
):
    """The curve must want twice the dead band less, and the move must halve the release."""
    dam = Dam(rule("minimum", least_m3s), BAND)
    assert dam.release(110 - 0.036 * short_m3s, at=0.04) == release_m3s


@pytest.mark.parametrize(
    ("inflow_m3s", "release_m3s"), [(56.25, 50), (56.3, 60), (43.75, 50), (43.7, 40), (74, 70)]
)
def test_a_move_must_gain_a_quarter_of_its_size(inflow_m3s, release_m3s):
    assert Dam(valve=NOTCHED).release(inflow=inflow_m3s, at=0.5) == release_m3s


def test_a_move_may_be_as_small_as_the_gate_allows():
    assert Dam().release(inflow=50.01, at=0.5) == 50.01


@pytest.mark.parametrize(
    ("kind", "inflow_m3s", "at", "stepless_m3s", "notched_m3s"),
    [("maximum", 90, 0.2, 49.5, 40), ("minimum", 0, 0.8, 50.5, 60)],
)
def test_a_move_stays_clear_of_a_limit(kind, inflow_m3s, at, stepless_m3s, notched_m3s):
    limit = rule(kind, 50), 'clearance = "1 %"'
    assert Dam(*limit).release(inflow=inflow_m3s, at=at) == stepless_m3s
    assert Dam(*limit, NOTCHED).release(inflow=inflow_m3s, at=at) == notched_m3s
    assert Dam(*limit).release(inflow=inflow_m3s, at=0.5) == 50


def test_a_limit_between_two_settings_gets_the_one_that_keeps_it():
    assert Dam(rule("maximum", 59), valve=NOTCHED).release(inflow=90, at=0.9) == 50
    assert Dam(rule("minimum", 51), valve=NOTCHED).release(inflow=0, at=0) == 60


@pytest.mark.parametrize(
    ("first", "then", "sign"),
    [
        (rule("minimum", 49.5), rule("maximum", 10), 1),
        (rule("maximum", 50.5), rule("minimum", 90), -1),
    ],
)
def test_an_outranked_rule_waits_for_the_dead_band_and_the_dwell(first, then, sign):
    dam = Dam(first + then, 'dead_band = "12.5 m3/s"\ndwell = "10 min"', 'step = "1 %"')
    assert dam.release(at=0.5 + sign * 0.12) == 50 + sign * 12
    assert dam.release(at=0.5 + sign * 0.13) == 50
    assert dam.release(at=0.5 + sign * 0.13, since=300) == 50 + sign * 13


def test_no_rule_is_broken_to_come_nearer_to_a_lower_one():
    dam = Dam(rule("minimum", 51) + rule("maximum", 10), valve=NOTCHED)
    assert [dam.release(at=at) for at in (0.5, 0.6, 0.9)] == [60, 60, 60]


def test_a_ramp_towards_a_rule_does_not_wait():
    rules = 'ramp = { type = "ramp", up = "1.2 m3/s/h" }\n' + rule("minimum", 50.5)
    assert Dam(rules, BAND + '\ndwell = "1 h"').release(at=0.5, since=0) == 50.1


def test_a_ramp_towards_the_rule_curve_waits_for_the_dead_band():
    dam = Dam('ramp = { type = "ramp", up = "12 m3/s/h" }', BAND)
    assert [dam.release(inflow=inflow_m3s, at=0.5) for inflow_m3s in (54, 56)] == [50, 51]


def test_a_ramp_towards_a_rule_makes_no_move_that_gains_nothing():
    rules = 'ramp = { type = "ramp", up = "12 m3/s/h" }\n' + rule("minimum", 90)
    assert Dam(rules, valve=NOTCHED).release(at=0.5, since=300) == 50


def test_each_member_is_decided_alone():
    dam = Dam(rule("specified", 24).replace(" }", ', when = { above = "112 m" } }'), BAND, NOTCHED)
    decision = dam.decide([110, 110, 110, 113], [42, 71, 9, 0], at=0.4)
    assert decision.release_m3s == pytest.approx([40, 70, 10, 20])
    assert decision.openings[0] == pytest.approx([0.4, 0.7, 0.1, 0.2])


@pytest.mark.parametrize(
    ("keys", "at", "opening"),
    [
        ('forbidden = [["30 %", "60 %"]]', 0.44, 0.3),
        ('forbidden = [["30 %", "60 %"]]', 0.46, 0.6),
        ('forbidden = [["30 %", "60 %"]]', 0.75, 0.75),
        ('forbidden = [["30 %", "60 %"]]\nout_of_service = [1]', 0.44, 0.44),
        ('largest_opening = "40 %"', 0.46, 0.4),
    ],
)
def test_a_gate_leaves_a_band_for_its_nearest_stop_whatever_the_dead_band(keys, at, opening):
    dam = Dam(keys='dead_band = "90 m3/s"', valve=f"{NOTCHED}\n{keys}")
    decision = dam.decide(inflow=100 * at, at=at)
    assert decision.openings[0] == pytest.approx([opening])
    assert decision.release_m3s == pytest.approx([100 * opening])


@pytest.mark.parametrize(
    ("travel", "at", "up", "down"),
    [
        ("20 min", 0.5, 0.7, 0.3),
        ("25 min", 0.5, 0.7, 0.3),
        ("25 min", 0.55, 0.7, 0.4),
        ("5 h", 0.5, 0.6, 0.4),
        ("5 h", 0.55, 0.6, 0.5),
        ("5 h", 0.9, 1, 0.8),
        ("5 h", 1, 1, 0.9),
        ("5 h", 0.1, 0.2, 0),
        ("5 h", 0, 0.1, 0),
        ("5 min", 0.5, 1, 0),
        ("5 h", np.nan, 1, 0),
    ],
)
def test_a_gate_goes_as_far_as_it_can_in_a_step_and_one_stop_at_least(travel, at, up, down):
    dam = Dam(valve=f'{NOTCHED}\ntravel_time = "{travel}"')
    decision = dam.decide(inflow=[200, 0], at=at)
    assert decision.openings[0] == pytest.approx([up, down])
    assert decision.release_m3s == pytest.approx([100 * up, 100 * down])
    assert decision.slowed.tolist() == [up < 1, down > 0]


def test_one_slow_outlet_does_not_slow_another():
    dam = Dam(more=gates('speed = "0.1 m/min"'))
    assert dam.openings(inflow=200) == [1, 0.5, 0.5]


def test_how_many_ranges_a_flow_keeps_and_how_far_it_is_from_the_next():
    ranges = narrow(one(0), one(100), np.array([[20.0], [np.nan]]), np.array([[np.inf], [60.0]]))
    kept, miss_m3s = ranges.standing(np.array([[19.5], [20], [60], [60.5], [103]]))
    assert kept[:, 0].tolist() == [1, 3, 3, 2, 0]
    assert miss_m3s[:, 0].tolist() == [0.5, 0, 0, 0.5, 3]


@pytest.mark.parametrize(
    ("low_m3s", "high_m3s", "outranked"),
    [(0, 10, True), (0, 20, True), (30, 30, False), (60, 70, True), (59, 70, False)],
)
def test_a_rule_is_outranked_if_it_gets_only_an_edge(low_m3s, high_m3s, outranked):
    lows_m3s, highs_m3s = np.array([[20.0], [low_m3s]]), np.array([[60.0], [high_m3s]])
    ranges = narrow(one(0), one(100), lows_m3s, highs_m3s)
    assert [ranges.outranked(np.array([kept]))[0] for kept in (0, 1, 2)] == [0, 0, outranked]


def test_the_last_range_gives_the_nearest_flow_and_is_never_empty():
    lows_m3s, highs_m3s = np.array([[10.0], [20], [45]]), np.array([[90.0], [60], [40]])
    ranges = narrow(one(0), one(100), lows_m3s, highs_m3s)
    assert ranges.high_m3s[:, 0].tolist() == [100, 90, 60, 45]
    assert ranges.nearest_m3s(one([0, 100])).tolist() == [45, 45]
