"""The wanted release, the zones, and how a stack of rules is weighed."""

from dataclasses import replace
from math import inf, nan

import pytest

from deciding import CATCHMENT, FREE, Dam, gates, one
from forebay.rules.protocol import Bounds

STATION = '[reservoirs.box.outlets.station]\ntype = "metered"\nflow_gauge = "river"\n'


def wanted(dam, *arguments, **state):
    return round(dam.decide(*arguments, **state).situation.wanted_m3s[0], 3)


def test_the_wanted_release_is_the_inflow_the_lake_s_gain_and_the_surplus():
    lake_m3s = one([8, 4, nan, 1])[:, None]
    assert wanted(Dam(), 110.36, 20, lake_m3s=lake_m3s) == 20 + 3 + 10
    assert wanted(Dam(), 109.64, -20) == -10
    assert wanted(Dam(step="1 d"), 110.864) == 10


@pytest.mark.parametrize(("keys", "wanted_m3s"), [("", 20), ("on_top = true", 23)])
def test_a_metered_outlet_may_come_on_top(keys, wanted_m3s):
    assert wanted(Dam(more=STATION + keys), inflow=20, at=[0, 3]) == wanted_m3s


def test_the_release_aims_where_a_sloping_curve_will_be():
    """It rises by 0.864 m a day, which stores 10 m3/s."""
    curve = 'top = [["date", "level_m"], ["5 Jan", 110], ["10 Jan", 114.32]]'
    assert wanted(Dam(edit=('top = "110 m"', curve)), 110, 50) == 40


@pytest.mark.parametrize(
    ("level_m", "at", "wanted_m3s"), [(110.018, 0.3, 30), (111.8, 0.3, 50), (110, 0.3, 0)]
)
def test_an_unknown_inflow_cuts_no_release_above_the_curve(level_m, at, wanted_m3s):
    assert wanted(Dam(), level_m, nan, at=at) == wanted_m3s


@pytest.mark.parametrize(("keys", "margin_m"), [("", 0.04), ('falling_margin = "1 m"', 1)])
def test_a_zone_has_its_own_top_and_follows_a_falling_pool_behind(keys, margin_m):
    levels_m = 110, 110.01, 110.001 - margin_m, 109.999 - margin_m, 119
    dam = Dam(keys=keys)
    assert [dam.decide(each).situation.zone[0] for each in levels_m] == [0, 1, 1, 0, 1]


def test_each_member_has_the_rules_of_its_own_zone():
    rules = (
        'low = { type = "specified", flow = "10 m3/s" }\n'
        'high = { type = "specified", flow = "70 m3/s" }'
    )
    both = (
        'rules = ["low", "high"] },\n    { name = "flood", top = "118 m", rules = ["low", "high"]'
    )
    edit = both, 'rules = ["low"] },\n    { name = "flood", top = "118 m", rules = ["high"]'
    assert Dam(rules, edit=edit).decide([105, 115]).release_m3s == pytest.approx([10, 70])


def test_the_higher_of_two_specified_flows_is_aimed_at():
    rule = '{} = {{ type = "specified", flow = "{} m3/s" }}\n'
    assert Dam(rule.format("first", 50) + rule.format("second", 51)).release() == 50


def test_a_move_keeps_half_the_dead_band_clear_of_a_limit_that_slides():
    dam = Dam('slow = { type = "drawdown", rate = "0.864 m/d" }', 'dead_band = "4 m3/s"')
    assert dam.release(115, 20) == 28


def test_one_unknown_position_makes_the_release_unknown_and_the_ladder_decide():
    decision = Dam(valve='step = "10 %"', more=gates()).decide(inflow=30, at=[0, nan, 3])
    assert decision.openings[:, 0] == pytest.approx([0.3, 0, 0])
    assert decision.situation.release_m3s == pytest.approx([nan], nan_ok=True)


def test_what_the_outlets_can_do_counts_a_gate_that_is_stuck():
    dam = Dam(more=gates("out_of_service = [1]"))
    now = dam.decide(at=[0.5, 1, 2]).situation
    assert [*now.least_m3s, *now.release_m3s, *now.most_m3s] == pytest.approx([10, 80, 150])
    assert dam.policy.most_m3s() == pytest.approx(140)


@pytest.mark.parametrize(
    ("release_m3s", "openings"),
    [(43, [0.13, 3]), (32.5, [0.1, 2.25]), (0.25, [0, 0.025]), (500, [1, 4]), (-5, [0, 0])],
)
def test_a_setting_for_a_release_may_lie_between_notches(release_m3s, openings):
    dam = Dam(valve='step = "10 %"', more=gates(count=1))
    pool = dam.decide(at=[0.1, 3] if release_m3s > 1 else [0, 3]).situation.pool
    assert dam.policy.setting_for(pool, one(release_m3s))[:, 0] == pytest.approx(openings)


LOWER = '{ name = "lower", top = "114 m", rules = [] },\n    { name = "flood"'
NO_FLOOD_ZONE = '{ name = "flood", top = "118 m", rules = ["free"] },', ""


@pytest.mark.parametrize(
    ("keys", "edit", "level_m", "share", "space_m3"),
    [
        ("", ('{ name = "flood"', LOWER), 112, 0.25, 8e6),
        ("", ("", ""), 105, 0, 8e6),
        ('flood_space = "lower"', ('{ name = "flood"', LOWER), 112, 0.5, 4e6),
        ("", NO_FLOOD_ZONE, 112, 0.2, 10e6),
    ],
)
def test_the_share_of_the_flood_space_in_use(keys, edit, level_m, share, space_m3):
    dam = Dam(keys=keys, edit=edit)
    found = dam.policy.fullness(dam.decide(level_m).situation)
    assert (found[0][0], found[1]) == pytest.approx((share, space_m3))


def test_a_pool_counts_as_no_more_than_twice_full():
    dam = Dam(edit=('top = "118 m"', 'top = "111 m"'))
    assert dam.policy.fullness(dam.decide(115).situation)[0] == 2


def test_a_control_point_s_share_is_its_rule_s_bound():
    town = '[control_points.town]\nlimit = "40 m3/s"'
    dam = Dam('town = { type = "downstream", at = "town" }', 'to = "town"', more=town)
    now = replace(dam.decide(115).situation, shares={"town": Bounds(high_m3s=33.0)})
    assert dam.policy.decide(now).release_m3s == pytest.approx([33])


@pytest.mark.parametrize(
    "rule",
    [
        FREE.replace(" }", ', when = { below = "5 m" }, ignores = ["station"] }'),
        'rule = { type = "plan" }',
        'rule = { type = "demand", flow = "1 m3/s", rations = { conservation = "0 %" } }',
        'rule = { type = "induced-surcharge", top = "118 m", recession = "1 d", by = "rise", '
        'falling = "hold-release", until = "112 m" }',
    ],
)
def test_a_pool_may_stand_at_sea_level(rule):
    dam = Dam(
        rule, more=STATION + CATCHMENT, edit=("[100, 0], [120, 20e6]", "[-8, 0], [120, 128e6]")
    )
    assert dam.bounds(0)[0] <= 0
    assert dam.bounds(0)[1] in (1000, inf)
    assert dam.release(0) == 0


def test_a_setting_may_lie_between_two_fine_notches():
    dam = Dam(valve='step = "0.5 %"')
    assert dam.policy.setting_for(dam.decide().situation.pool, one(0.7))[0] == pytest.approx(
        [0.007]
    )


def test_a_zone_with_fewer_rules_than_another_has_only_its_own():
    edit = 'top = "110 m", rules = ["free"]', 'top = "110 m", rules = []'
    assert Dam(edit=edit).release(inflow=20) == 20


def test_the_clearance_of_one_limit_does_not_break_another():
    rule = '{0} = {{ type = "{0}", flow = "{1} m3/s" }}\n'
    rules = rule.format("minimum", 50) + rule.format("maximum", 50.2)
    assert Dam(rules, 'clearance = "1 %"').release() == 50.2
