"""What must hold for a gate or a pump to move."""

import pytest

from forebay.records import Advice, LinkState, Move
from plant import GATED
from rooms import NO_SIREN, PUMPED, START, STOP, pumped, ready, refusal, valve

LIMITED = NO_SIREN + 'max_difference = "20 %"\n'
APART = "valve 1 and valve 2 would differ by over 20 %"


@pytest.mark.parametrize(
    ("at", "moves", "said"),
    [
        ((0, 0), valve(0.209), ""),
        ((0, 0), valve(0.211), APART),
        ((0, 0), valve(None, 0.211), APART),
        ((0, 0), valve(0.9, 0.7), ""),
        ((50, 50), valve(0.7), ""),
        ((50, 50), valve(0.6, 0.38), APART),
        ((60, 10), valve(0.5), ""),
        ((60, 10), valve(0.62), APART),
    ],
)
def test_neighbours_may_not_part_further_than_their_limit(at, moves, said):
    """Each may be half a percent off. Gates that are too far apart may come nearer."""
    assert refusal(ready(LIMITED, at_1=at[0], at_2=at[1]), moves) == said


def test_neighbours_are_free_where_no_limit_is_stated():
    assert refusal(ready(), valve(1.0)) == ""


@pytest.mark.parametrize(("out", "moves"), [(1, valve(None, 0.5)), (2, valve(0.5))])
def test_a_neighbour_out_of_service_sets_no_limit(out, moves):
    assert refusal(ready(LIMITED + f"out_of_service = [{out}]"), moves) == ""


def test_a_gate_may_cross_a_band_that_is_wider_than_the_limit():
    site = LIMITED + 'forbidden = [["10 %", "50 %"]]'
    assert refusal(ready(site, at_1=10, at_2=10), valve(0.5)) == ""


SECOND = """
[reservoirs.box.outlets.sluice]
type = "valve"
capacity = [["level_m", "flow_m3s"], [100.5, 10], [120, 10]]
position_gauges = ["at-3"]
actuators = ["gate-3"]

[gauges.at-3]
type = "gate-position"
unit = "%"

[actuators.gate-3]
topic = "set/3"
unit = "%"
"""


def test_gates_of_two_outlets_are_not_neighbours_and_each_adds_its_own_flow():
    act = ready(LIMITED + SECOND, at_1=10, at_2=20, at_3=0).do(
        "select", moves=(Move("sluice", 1, 0.8),)
    )
    assert act.text == "selected: open the sluice to 80 %: release 38 m³/s"


@pytest.mark.parametrize(
    ("keys", "opening", "said"),
    [
        ("", 1.0, ""),
        ("", 1.001, "valve 1 opens from shut to 100 %"),
        ('largest_opening = "40 %"', 0.4, ""),
        ('largest_opening = "40 %"', 0.401, "valve 1 opens from shut to 40 %"),
        ('forbidden = [["30 %", "60 %"]]', 0.3000005, ""),
        ('forbidden = [["30 %", "60 %"]]', 0.5999995, ""),
        ('forbidden = [["30 %", "60 %"]]', 0.301, "valve 1 may not rest at that opening"),
        ('forbidden = [["30 %", "60 %"]]', 0.599, "valve 1 may not rest at that opening"),
    ],
)
def test_an_opening_is_within_its_travel_and_outside_its_bands(keys, opening, said):
    assert refusal(ready(NO_SIREN + keys), valve(opening)) == said


def test_every_wrong_move_is_named():
    moves = (Move("valve", 0, 0.1), Move("sluice", 1, 0.1), Move("valve", 2, 2.0))
    assert refusal(ready(), moves) == (
        'box has no gate 0 of "valve"; box has no gate 1 of "sluice"; '
        "valve 2 opens from shut to 100 %"
    )


def test_a_gate_with_no_actuator_is_moved_by_hand():
    site = NO_SIREN + SECOND.split("actuators = ")[0].replace("position_gauges", "# ")
    assert "must be moved by hand" in refusal(ready(site), (Move("sluice", 1, 0.5),))


@pytest.mark.parametrize(
    ("field", "said"),
    [
        ({"load": 400}, ""),
        ({"load": 401}, "the hoist of valve 1 is overloaded"),
        ({"load": -401}, "the hoist of valve 1 is overloaded"),
        ({"load": None}, "load is not known"),
        ({"remote": 0}, "valve 1 is in local control"),
        ({"remote": None}, "remote is not known"),
        ({"at_1": None}, "the position of valve 1 is not known"),
        ({"pool": None}, "there is no pool level"),
    ],
)
def test_each_interlock_of_a_gate(field, said):
    assert refusal(ready(**field), valve(0.3)) == said


@pytest.mark.parametrize("link", ["mqtt", "journal"])
def test_no_gate_moves_while_its_link_or_the_journal_is_down(link):
    room = ready()
    room.feed(LinkState(link, room.now_s, "refused"))
    assert refusal(room, valve(0.3)) == f"{link} is down"


@pytest.mark.parametrize(("level_m", "said"), [(1.01, ""), (1, "pump 1 would run dry")])
def test_a_pump_does_not_start_dry(level_m, said):
    assert refusal(pumped(pool=level_m), START) == said


def test_a_pump_may_be_stopped_when_dry_and_under_a_wet_switch():
    assert refusal(pumped(pool=0.5, probe=1, on_1=1).deliver(), STOP) == ""


def test_a_pump_runs_or_rests():
    assert refusal(pumped(), (Move("pumps", 1, 0.5),)) == "pump 1 takes 1 to run and 0 to stop"


def test_a_pump_does_not_start_while_the_switch_above_is_silent():
    assert refusal(pumped(probe=None), START).endswith("probe is not known to be dry")
    assert refusal(pumped(PUMPED.replace('to = "upper"', ""), probe=None), START) == ""


def test_a_move_of_over_a_quarter_step_is_made_and_needs_the_siren():
    site = GATED.replace('"2 %"', '"25 %"')
    assert "there already" in refusal(ready(site, at_1=50), valve(0.5625))
    room = ready(site, at_1=50, at_2=50)
    room.operate(valve(0.5625, 0.25))
    assert room.orders() == [("gate-2", 25)]
    room = ready(site, at_1=50)
    room.operate(valve(0.57))
    assert (room.stage, room.orders()) == ("sounding", [])


def blocked(**field):
    """What the alarm says of the time left, once the advised opening has been refused."""
    room = ready(remote=0, **field)
    room.act("select", ref=room.last(Advice).id)
    return room.alarm("box:blocked").cause.split("; ")[-1]


@pytest.mark.parametrize(
    ("field", "said"),
    [
        ({"pool": 117.64, "inflow": 70, "at_1": 10, "at_2": 10}, "118.00 m in 2 h"),
        ({"pool": 118, "inflow": 70}, "the pool is already at its limit of 118.00 m"),
        ({"pool": 112, "inflow": 20, "at_1": 10, "at_2": 10}, "the pool is not rising at present"),
        ({"pool": 112, "inflow": None}, "cannot be worked out"),
        ({"pool": 112, "inflow": 70, "at_2": None}, "cannot be worked out"),
    ],
)
def test_a_blockage_gives_the_time_left(field, said):
    assert blocked(**field).endswith(said)


@pytest.mark.parametrize("level_m", [112, 118])
def test_no_time_is_worked_out_from_an_old_level(level_m):
    room = ready(pool=level_m, inflow=70, remote=0)
    room.act("select", ref=room.last(Advice).id)
    assert room.set(pool=None).wait(900, 300).alarm("box:blocked").cause.endswith("be worked out")


def test_a_lock_out_is_of_its_own_outlet_only():
    room = ready(NO_SIREN + SECOND, at_3=0)
    room.do("lock-out", word="valve", number=1.0, reason="divers")
    assert refusal(room, (Move("sluice", 1, 0.5),)) == ""


def test_an_old_level_is_refused_with_its_age():
    room = ready().set(pool=None).wait(900, 300)
    assert refusal(room, valve(0.3)) == "the pool level is 15 min old"
