"""High-level switches."""

import pytest

from forebay.records import Pulse
from rooms import START, pumped, refusal, standing


def stops(room):
    return [name[-1] for name, _ in room.orders("stop", "pump")]


def wet(**field):
    room = pumped(**field)
    room.read("probe", 1, 310)
    room.at_s, room.field["probe"] = 310.0, 1
    return room.deliver()


def test_every_pump_is_stopped_and_then_each_that_may_run_every_15_s():
    room = wet(on_1=1)
    assert stops(room.wait(14.5, 0.5)) == ["1", "2"]
    assert stops(room.wait(0.5)) == ["1", "2", "1"]


def test_a_pump_is_alarmed_if_it_may_run_a_minute_later():
    room = wet(on_1=None)
    assert standing(room.wait(59, each=lambda room: room.deliver())) == []
    assert standing(room.wait(1)) == ["upper:pumps-run"]
    assert standing(room.set(on_1=0).deliver().wait(15)) == []


def test_a_second_word_of_a_wet_switch_does_not_repeat_the_stop():
    room = wet(on_1=1)
    room.read("probe", 1, 311, arrived_s=310)
    assert stops(room) == ["1", "2"]


def test_a_clock_that_is_set_back_does_not_put_off_the_next_stop():
    room = wet(on_1=1)
    room.feed(Pulse(room.now_s - 3000))
    assert stops(room) == ["1", "2"] * 2


def test_the_switch_s_own_word_that_it_is_dry_ends_the_trip():
    room = wet().set(probe=0)
    assert refusal(room, START) == ""
    assert stops(room.set(probe=1)) == ["1", "2"] * 2


def test_an_older_word_that_it_is_dry_does_not():
    room = wet(on_1=1)
    room.read("probe", 0, -900, arrived_s=310)
    assert stops(room.wait(15, 100)) == ["1", "2", "1"]


def test_a_late_word_that_it_was_wet_bars_the_pumps_until_it_is_read_again():
    room = pumped()
    room.read("probe", 1, 290, arrived_s=300)
    assert "not known to be dry" in refusal(room, START)


@pytest.mark.parametrize(("value", "how"), [(None, {}), (1, {"backfill": True})])
def test_no_value_or_an_old_record_trips_nothing(value, how):
    room = pumped()
    room.read("probe", value, 301, **how)
    assert stops(room) == []


def test_a_word_that_it_is_dry_which_is_overtaken_by_seconds_does_not_end_the_trip():
    room = wet(on_1=1)
    room.read("probe", 0, room.at_s - 5, arrived_s=room.at_s + 1)
    assert stops(room.wait(15, 100)) == ["1", "2", "1"]
