"""A command's orders, time limits and alarms."""

import pytest

from forebay.records import Advice, Command, Order, Pulse
from plant import GATED
from rooms import NO_SIREN, ON_CHANGE, START, STOP, pumped, ready, sent, standing, valve
from sites import of_kind


def test_only_an_advised_opening_that_is_refused_is_a_blockage():
    room = ready(remote=0, inflow=60)
    room.act("select", moves=valve(0.3))
    assert standing(room) == []
    room.act("select", ref=room.last(Advice).id)
    assert standing(room) == ["box:blocked"]
    closing = ready(remote=0, at_1=50, at_2=50)
    closing.act("select", ref=closing.last(Advice).id)
    assert standing(closing) == []


def test_a_blockage_ends_when_the_gates_arrive():
    room = ready(remote=0, inflow=60)
    room.act("select", ref=room.last(Advice).id)
    assert standing(sent(room.set(remote=1), valve(0.3))) == ["box:blocked"]
    assert standing(room.set(at_1=30)) == []


def test_a_blockage_sounds_again_at_12_3_and_1_h():
    """There is room for 200 m3/s for 1 h."""
    room, states = ready(remote=0, pool=117.28, inflow=10), []
    room.act("select", ref=room.last(Advice).id)
    for hours in 12.1, 11.9, 3.1, 2.9, 1.1, 0.9, 0.5:
        room.act("acknowledge", "box:blocked")
        states.append(room.set(inflow=200 / hours).wait(300, 300).alarm("box:blocked").state[0])
    assert "".join(states) == "auauaua"


def test_a_closing_that_fails_is_alarmed_once_it_has_begun():
    room = ready(at_1=50)
    command = room.do("select", moves=valve(0.2)).ref
    room.set(remote=0).act("operate", ref=command, moves=valve(0.2))
    assert (room.stage, standing(room)) == ("failed", [])
    assert standing(sent(room.set(remote=1), valve(0.2)).set(remote=0)) == ["box:command-failed"]


def test_word_of_one_order_does_not_stand_for_another():
    room = ready()
    room.operate(valve(0.3, 0.3))
    room.deliver(of_kind(Order, room.events)[0])
    assert room.wait(21.9).stage == "moving"
    assert room.wait(0.1).last(Command).note == "the order did not reach valve 2"


def test_a_gate_has_a_minute_from_the_first_word_of_its_order():
    room = sent(ready(at_1=20), valve(0.5)).wait(30).deliver()
    assert [room.wait(span_s).stage for span_s in (29, 1)] == ["moving", "failed"]
    assert "valve 1 of box is stopped and taken out at 20 %" in room.alarm("gate-1:jammed").cause


def test_a_gate_that_never_leaves_its_place_one_small_move_away_is_jammed():
    assert "gate-1:jammed" in standing(sent(ready(at_1=50), valve(0.51)).wait(60))


def test_a_gate_that_sets_off_the_wrong_way_is_jammed_at_once():
    assert "gate-1:jammed" in standing(sent(ready(at_1=50), valve(0.7)).set(at_1=47))


@pytest.mark.parametrize(
    ("at", "stage", "alarms"),
    [(29, "done", ["gate-1:astray"]), (20, "failed", ["gate-1:jammed"])],
)
def test_a_sensor_that_speaks_on_change_says_by_silence_that_its_gate_rests(at, stage, alarms):
    room = sent(ready(ON_CHANGE), valve(0.3)).set(at_1=at).wait(61, 1000)
    assert (room.stage, standing(room)) == (stage, alarms)


def test_such_a_gate_has_arrived_if_only_a_retained_message_says_so():
    room = sent(ready(ON_CHANGE), valve(0.3))
    room.read("at-1", 30, 301, retained=True)
    assert (room.wait(61, 1000).stage, room.orders("stop")) == ("done", [])


@pytest.mark.parametrize(
    ("gauge", "note"),
    [("at-1", "at-1 has not been read in time"), ("remote", "remote is not known")],
)
def test_such_a_gate_is_not_condemned_when_a_gauge_is_lost(gauge, note):
    site = ON_CHANGE.replace(f"{gauge} = {{ type", f'{gauge} = {{ silent_after = "30 s", type')
    room = sent(ready(site), valve(0.3)).wait(61, 1000)
    assert (room.last(Command).note, standing(room)) == (note, ["box:blocked"])


@pytest.mark.parametrize(("late_s", "stage"), [(20, "moving"), (21, "failed")])
def test_a_clearance_that_ended_long_ago_moves_nothing(late_s, stage):
    room = ready(GATED.replace('"2 min"', '"5 s"'))
    room.operate(valve(0.3))
    room.read("horn", 1, 301)
    room.feed(Pulse(room.now_s + 6 + late_s))
    assert room.stage == stage


def test_a_selection_lasts_a_minute():
    room = ready()
    room.do("select", moves=valve(0.3))
    assert [room.wait(span_s).stage for span_s in (59.9, 0.1)] == ["selected", "expired"]


def test_a_gate_that_is_there_by_the_time_of_the_operate_gets_no_order():
    room = ready(NO_SIREN)
    command = room.do("select", moves=valve(0.3)).ref
    room.set(at_1=30).do("operate", ref=command, moves=valve(0.3))
    assert (room.stage, room.orders()) == ("done", [])


@pytest.mark.parametrize(
    ("moves", "gone", "stops"), [(START, False, 1), (START, True, 0), (STOP, False, 0)]
)
def test_a_restart_leaves_a_pump_as_it_is_but_calls_back_a_start(moves, gone, stops):
    room = pumped(on_1=int(moves is STOP))
    room.operate(moves)
    assert room.orders(of="pump") == [("pump-1", moves[0].opening)]
    if gone:
        room.deliver()
    assert len(room.restart().orders("stop", "pump")) == stops


def test_a_pump_that_does_not_start_is_stopped_and_taken_out():
    room = sent(pumped(), START).wait(60)
    assert room.orders("stop", "pump") == [("pump-1", None)]
    assert "taken out, as it has not followed" in room.alarm("pump-1:jammed").cause


def test_a_gate_that_is_stopped_by_a_fault_must_be_read_again():
    room = sent(ready(), valve(0.3)).set(remote=0).set(remote=1).deliver()
    assert "not been read since" in room.act("select", moves=valve(0.5)).text
