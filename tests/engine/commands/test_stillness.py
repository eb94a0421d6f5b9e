"""Gates that should be still: after a move, and after a stop."""

import pytest

from rooms import ON_CHANGE, START, pumped, ready, refusal, sent, standing, valve

ASTRAY = ["gate-1:astray"]
UNREAD = "valve 1 has not been read since it was stopped"


def stopped(*site):
    """Valve 1 was on its way from 0 to 30 %. The stop has yet to get through."""
    room = sent(ready(*site), valve(0.3)).set(at_1=10)
    room.do("stop")
    return room


def test_a_gate_is_astray_by_half_a_step_and_back_within_a_quarter():
    room = sent(ready(), valve(0.3)).set(at_1=30)
    found = [standing(room.set(at_1=at)) for at in (30.9, 31.1, 30.6, 30.4, 29.1, 28.9)]
    assert found == [[], ASTRAY, ASTRAY, [], [], ASTRAY]


def test_a_gate_that_stops_over_a_quarter_step_short_is_stopped_and_astray():
    room = sent(ready(), valve(0.3)).set(at_1=29.2).wait(70).deliver()
    assert (room.stage, standing(room)) == ("done", ASTRAY)
    assert room.orders("stop") == [("gate-1", None)]


@pytest.mark.parametrize(
    "then", [lambda room: room.set(remote=0), lambda room: room.operate(valve(0.5))]
)
def test_the_alarm_ends_in_local_control_or_with_a_new_order(then):
    room = sent(ready(), valve(0.3)).set(at_1=30).set(at_1=35)
    then(room)
    assert standing(room) == []


def test_a_stopped_gate_is_found_by_a_reading_5_s_after_the_stop_got_through():
    room = stopped()
    assert refusal(room.wait(9, 100).set(at_1=12), valve(0.5)) == UNREAD
    room.at_s = 320.0
    room.deliver().read("at-1", 14, 324.9)
    assert refusal(room, valve(0.5)) == UNREAD
    room.read("at-1", 16, 325)
    room.at_s = 325.0
    assert refusal(room, valve(0.5)) == ""
    assert standing(room.set(at_1=16)) == []


def test_a_position_entered_by_hand_does_not_find_a_stopped_gate():
    room = stopped().deliver().set(at_1=None).wait(6, 100)
    room.read("at-1", 20, room.at_s, stands_s=600.0)
    assert UNREAD in refusal(room.set(remote=1), valve(0.5))


def test_a_gate_that_was_at_rest_is_not_lost_by_a_stop():
    assert refusal(stopped().deliver(), valve(None, 0.5)) == ""


def test_finding_one_gate_does_not_find_another():
    room = sent(ready(), valve(0.3, 0.3))
    room.do("stop")
    room.deliver().wait(6, 100).set(at_2=10)
    assert (refusal(room, valve(0.5)), refusal(room, valve(None, 0.5))) == (UNREAD, "")


def test_a_sensor_that_speaks_on_change_shows_a_gate_at_rest_by_15_s_of_silence():
    room = stopped(ON_CHANGE)
    assert refusal(room.wait(20, 100), valve(0.5)) == UNREAD
    room.at_s = 330.0
    assert refusal(room.deliver().wait(14.5, 100), valve(0.5)) == UNREAD
    assert refusal(room.wait(0.5, 100), valve(0.5)) == ""


def test_a_pump_that_runs_on_for_a_minute_after_a_stop_is_astray():
    room = sent(pumped(), START).set(on_1=1)
    room.do("stop")
    room.deliver()
    assert [standing(room.wait(span_s)) for span_s in (55, 15)] == [[], ["pump-1:astray"]]


def test_a_pump_that_has_stopped_and_starts_again_is_astray_at_once():
    room = sent(pumped(), START).set(on_1=1)
    room.do("stop")
    assert standing(room.deliver().set(on_1=0).wait(10).set(on_1=1)) == ["pump-1:astray"]


@pytest.mark.parametrize(("after_s", "alarms"), [(900, ASTRAY), (901, [])])
def test_advice_mode_leaves_the_gates_to_people_15_min_after_a_stop(after_s, alarms):
    room = ready()
    room.do("stop")
    room.deliver().wait(after_s, 300).do("mode", word="advice")
    assert standing(room.set(at_1=20)) == alarms


def test_a_stop_is_watched_even_if_the_gate_is_then_locked_out():
    room = stopped()
    room.do("lock-out", word="valve", reason="divers")
    assert standing(room.deliver().wait(20).set(at_1=20)) == ASTRAY
    room.do("lock-out", word="valve", reason="divers")
    assert standing(room) == []
