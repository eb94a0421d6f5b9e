"""The order in which gates open, and the size of the next notch."""

import numpy as np
import pytest

from deciding import Dam, gates, one
from forebay.rules.ladder import opening_order
from forebay.rules.notches import Notches
from sites import outlet

VALVES = 'type = "valve", capacity = [["level_m", "flow_m3s"], [0, 9], [9, 9]], '


@pytest.mark.parametrize(
    ("keys", "order"),
    [
        ("count = 2", "00 11 22 33 44"),
        ("count = 2, order = [[2], [1]]", "00 01 11 12 22 23 33 34 44"),
        ('count = 2, order = [[1], [2]], max_difference = "50 %"', "00 10 20 21 31 32 42 43 44"),
        ('count = 2, order = [[2], [1]], max_difference = "100 %"', "00 01 02 03 04 14 24 34 44"),
        (
            "count = 3, order = [[1], [2], [3]], out_of_service = [2]",
            "0-0 1-0 2-0 3-0 4-0 4-1 4-2 4-3 4-4",
        ),
        (
            "count = 3, order = [[1, 3], [2]], out_of_service = [3]",
            "00- 01- 11- 12- 22- 23- 33- 34- 44-",
        ),
        ('count = 2, order = [[1], [2]], forbidden = [["25 %", "75 %"]]', "00 10 11 33 43 44"),
        ("count = 1, out_of_service = [1]", "-"),
    ],
)
def test_the_order_of_opening(keys, order):
    """Each digit is a gate's opening in quarters."""
    settings = opening_order(outlet(f'{VALVES}step = "25 %", {keys}'))
    said = ("".join("-" if np.isnan(e) else f"{4 * e:g}" for e in each) for each in settings)
    assert " ".join(said) == order


def test_the_preferred_outlet_opens_first_and_closes_last():
    dam = Dam(valve='step = "50 %"', more=gates('step = "2 m"\npreference = -1', count=1))
    assert dam.policy.ladder.rungs.T.tolist() == [[0, 0], [0, 2], [0, 4], [0.5, 4], [1, 4]]


def test_gates_only_open_to_release_more_and_only_close_to_release_less():
    dam = Dam(valve='step = "10 %"', more=gates())
    assert dam.openings(inflow=60, at=[0.1, 3, 0]) == [0.3, 3, 0]
    assert dam.openings(inflow=20, at=[0.1, 3, 0]) == [0.1, 1, 0]
    assert dam.openings(inflow=0, at=[0.1, 3, 0]) == [0, 0, 0]


@pytest.mark.parametrize(("crest", "at", "opening"), [(110, 0, 0), (110, 0.5, 0.5), (109, 0, 4)])
def test_a_gate_in_the_dry_is_not_opened(crest, at, opening):
    spillway = (
        f'[reservoirs.box.outlets.spillway]\ntype = "radial-gates"\ncrest = "{crest} m"\n'
        'width = "1 m"\nmax_opening = "4 m"\npreference = -1'
    )
    assert Dam(valve='step = "10 %"', more=spillway).openings(inflow=90, at=[0, at])[1] == opening


def test_a_stepless_valve_makes_up_the_flow_beside_notched_gates():
    dam = Dam(more=gates('step = "1 m"\npreference = -1'))
    assert dam.openings(inflow=23) == [0, 1, 1]
    assert dam.openings(inflow=92.3) == [0.123, 4, 4]


def test_a_stepless_valve_does_not_rest_in_a_band():
    dam = Dam(valve='step = "0 %"\nforbidden = [["30 %", "60 %"]]')
    assert [dam.release(inflow=each) for each in (29.8, 40, 50, 60.2)] == [29.8, 30, 60, 60.2]


@pytest.mark.parametrize("members", [1, 100, 2000])
def test_an_ensemble_finds_the_settings_on_either_side(members):
    goals_m3s, level_m = np.linspace(100.5, 0.5, members), np.full(members, 110.0)
    goals_m3s += 0.25 * (goals_m3s % 1 == 0)
    ladder, shut = Dam(valve='step = "1 %"').policy.ladder, np.zeros((1, members))
    below, above = 100 * ladder.around(level_m, 0 * level_m, shut, goals_m3s, level_m > 0)[0]
    assert above == pytest.approx(np.minimum(np.ceil(goals_m3s), 100))
    assert below == pytest.approx(above - 1)


@pytest.mark.parametrize(("goal_m3s", "around"), [(0, [0, 0]), (5, [0, 0.1]), (50, [0.4, 0.5])])
def test_a_setting_that_gives_the_very_flow_is_the_upper_one(goal_m3s, around):
    ladder, shut = Dam(valve='step = "10 %"').policy.ladder, np.zeros((1, 1))
    settings = ladder.around(one(110), one(0), shut, one(goal_m3s), np.array([True]))
    assert settings[0, :, 0] == pytest.approx(around)


def notches(dam, pump_m3s=0.0):
    return Notches(dam.policy.works, dam.policy.ladder, dam.pool.curve, pump_m3s)


def test_the_notch_is_the_largest_nearby_with_a_tenth_to_spare():
    """Four notches of 10 m3/s, then five of 20, and then two of 5."""
    last = gates('step = "0.5 m"\nlargest_opening = "1 m"', 1).replace(".gates", ".last")
    dam = Dam(valve='step = "20 %"', more=gates('step = "1 m"\npreference = -1', 1) + last)
    flows_m3s = one([0, 29.5, 30, 140, 144.5, 145, 150])
    found_m3s = notches(dam).next_m3s(110 + 0 * flows_m3s, flows_m3s)
    assert found_m3s == pytest.approx([11, 11, 22, 22, 22, 5.5, 5.5])
    assert notches(dam, 15.0).next_m3s(one([110, 110]), one([0, 30])) == pytest.approx([15, 22])


WEIR = """
[reservoirs.box.outlets.weir]
type = "table"
capacity = [["level_m", "flow_m3s"], [100, 0], [130, 300]]
"""


def rising(more):
    """The valve passes 10 m3/s for each metre of the pool."""
    edit = "[100.5, 100], [120, 100]", "[100, 0], [130, 300]"
    return Dam(valve='step = "10 %"', more=more, edit=edit)


@pytest.mark.parametrize("level_m", [100.1, 105, 115, 121.9, 122])
def test_the_notch_grows_with_the_pool_up_to_a_tenth_above_its_top(level_m):
    (notch_m3s,) = notches(rising("")).next_m3s(one(level_m), one(0))
    assert 0 <= notch_m3s / 1.1 - (level_m - 100) + 1e-9 < 0.4


@pytest.mark.parametrize("level_m", [105, 110.2, 115])
def test_the_next_outlet_s_notch_counts_from_one_notch_before_it_whatever_spills(level_m):
    dam, last_m3s = rising(gates('step = "4 m"') + WEIR), 9 * (level_m - 100)
    found_m3s = notches(dam).next_m3s(one([level_m] * 2), last_m3s + one([-0.01, 0.01]))
    assert found_m3s[0] < 20
    assert found_m3s[1] == pytest.approx(88)


@pytest.mark.parametrize(("read", "taken"), [(0.524, 0.5), (0.476, 0.5), (0.53, 0.53), (0.98, 1)])
def test_a_gate_within_a_quarter_of_a_step_is_on_its_stop(read, taken):
    assert Dam(valve='step = "10 %"').policy.works.on_stops(np.array([[read]])) == taken
    assert Dam().policy.works.on_stops(np.array([[read + 0.001]])) == read + 0.001


def test_a_gate_has_moved_once_it_has_gone_over_half_a_step():
    works = Dam(valve='step = "25 %"').policy.works
    steps = works.moves(np.full((1, 4), 0.5), np.array([[0.625, 0.65, 0.25, 0.5]]))
    assert steps[0] == pytest.approx([0, 0.6, -1, 0])


def test_a_gate_may_stand_on_the_edges_of_a_band_and_at_its_largest_opening():
    keys = 'forbidden = [["20 %", "40 %"], ["50 %", "60 %"]]\nlargest_opening = "80 %"'
    valve = Dam(valve=keys).policy.works.structures["valve"]
    assert not valve.barred(one([0, 0.2, 0.4, 0.5, 0.6, 0.8])).any()
    assert valve.barred(one([0.21, 0.39, 0.55, 0.81])).all()


def test_a_notch_that_shrinks_as_the_pool_rises_is_still_allowed_for():
    """At 110.1 m, the gate passes 12 m3/s half open and 40 fully."""
    table = '"at 2 m (m3/s)", "at 4 m (m3/s)"], [110, 10, 40], [111, 30, 40], [120, 30, 40]]'
    edit = '"at 4 m (m3/s)"], [101, 40], [120, 40]]', table
    dam = Dam(valve="out_of_service = [1]", more=gates('step = "2 m"', 1), edit=edit)
    assert notches(dam).next_m3s(one(110.1), one(12)) >= 1.1 * 28


SCHEDULE = """rule = { type = "gate-schedule", outlet = "gates", openings = [
    ["level_m", "opening_m"], [111, 0.5], [118, 4]] }"""


@pytest.mark.parametrize(
    ("level_m", "least_m3s"), [(110.9, -np.inf), (111, 105), (111.1, 110), (117.9, 140)]
)
def test_a_gate_schedule_begins_at_its_first_row(level_m, least_m3s):
    """The valve comes first, and so is fully open."""
    dam = Dam(SCHEDULE, valve='step = "50 %"', more=gates('step = "0.5 m"', 1))
    assert dam.bounds(level_m) == (least_m3s, np.inf, True)


def test_a_schedule_whose_gates_are_all_out_asks_for_all_that_is_left():
    dam = Dam(SCHEDULE, valve='step = "10 %"', more=gates("out_of_service = [1, 2]"))
    assert dam.bounds(111)[0] == 100


def test_only_an_outlet_that_is_always_open_counts_as_open_when_all_are_shut():
    others = """
[reservoirs.box.outlets]
station = { type = "metered", flow_gauge = "river" }
siphon = { type = "siphon", crest = "110 m", width = "2 m", area = "2 m2", outlet = "94 m", primes_at = "111 m" }
"""  # noqa: E501
    assert Dam(more=others + WEIR).policy.works.shut[:, 0].tolist() == [0, 0, 0, 1]


def test_only_a_dam_with_a_tailwater_is_drowned():
    """The orifice is 2 m2, and the head across it 1 m."""
    hole = '[reservoirs.box.outlets]\nhole = { type = "orifice", invert = "101 m", width = "2 m", '
    hole += 'height = "1 m" }'
    free = Dam(more=hole).policy.works
    drowned = Dam(keys='tailwater.level = "109 m"', more=hole).policy.works
    assert (free.tailwater_m(one(109), one(0)), drowned.tailwater_m(one(109), one(0))) == (
        None,
        109,
    )
    flows_m3s = [works.flow_m3s(one(110), works.shut, one(109))[0] for works in (free, drowned)]
    assert flows_m3s[0] > flows_m3s[1] == pytest.approx(0.62 * 2 * np.sqrt(2 * 9.81))
