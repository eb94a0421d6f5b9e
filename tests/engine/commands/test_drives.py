"""Positions as they are read, and orders as they are given."""

import pytest

from forebay.records import LinkState, Move, Order
from plant import ON_PLC
from rooms import NO_SIREN, ready, refusal, sent, standing, valve
from sites import of_kind, site_file

IN_METRES = (
    NO_SIREN.replace('type = "valve"', 'type = "gate-table"')
    .replace('capacity = [["level_m", "flow_m3s"]', 'flows = [["level_m", "at 4 m (m3/s)"]')
    .replace('"%", interval = "10 s" }\nremote', '"m", interval = "10 s" }\nremote')
    .replace('"set/2", unit = "%"', '"set/2", unit = "mm"')
)


def test_each_sensor_and_actuator_has_its_own_unit():
    room = ready(IN_METRES, at_1=25, at_2=0.5)
    assert "there already" in refusal(room, valve(1.0, 0.5))
    assert sent(room, valve(2.0, 3.0)).orders() == [("gate-1", 50), ("gate-2", 3000)]


def test_a_reading_past_the_end_of_the_travel_is_at_the_end():
    assert "there already" in refusal(ready(at_1=-0.9, at_2=100.9), valve(0.0, 1.0))


def test_a_setting_expires_in_20_s_and_a_stop_in_10_min():
    room = sent(ready(), valve(0.3))
    room.do("stop")
    lives_s = {(each.action, each.expires_s - each.time_s) for each in of_kind(Order, room.events)}
    assert lives_s == {("set", 20), ("stop", 600)}


def test_a_stop_is_late_10_s_after_it_was_first_given():
    room = ready()
    room.do("stop")
    room.wait(5).do("stop")
    assert standing(room.wait(4.9)) == []
    assert room.wait(0.1).alarm("box:stop-not-sent").cause.endswith("gate-1, gate-2")
    room.deliver(room.last(Order))
    assert room.alarm("box:stop-not-sent").cause == "a stop has not reached gate-1"


def test_a_stop_is_given_again_only_when_its_own_link_returns():
    room = ready(ON_PLC)
    room.do("stop")
    for link, stops in ("mqtt", 2), ("ports.plc", 4):
        room.feed(LinkState(link, room.now_s, "refused"))
        room.feed(LinkState(link, room.now_s, ""))
        assert len(room.orders("stop")) == stops


@pytest.mark.parametrize(("name", "alarms"), [("gate-", ["box:stop-not-sent"]), ("hoist-", [])])
def test_a_stop_is_owed_for_as_long_as_the_site_has_its_actuator(name, alarms):
    room = ready()
    room.do("stop")
    text = NO_SIREN.replace("gate-1", f"{name}1").replace("gate-2", f"{name}2")
    room.wait(10).feed(site_file(text + "\n").as_input(room.now_s))
    assert standing(room) == alarms


def test_a_new_setting_takes_the_place_of_a_stop_that_is_owed():
    room = ready()
    room.do("stop")
    room.wait(10).operate((Move("valve", 1, 0.3), Move("valve", 2, 0.3)))
    assert standing(room) == []
