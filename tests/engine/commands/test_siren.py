"""The siren, and the proof that it has sounded."""

import pytest

from forebay.records import Command
from plant import GATED
from rooms import ready, valve

OPEN = valve(0.3)


def sounding(site=GATED, **field):
    room = ready(site, **field)
    room.operate(OPEN)
    return room


def silenced(room):
    return len(room.orders("stop", "siren"))


def test_it_sounds_for_a_minute_from_when_it_is_heard():
    room = sounding().wait(20).set(horn=1)
    assert [silenced(room.wait(span_s, 100)) for span_s in (59.9, 0.2)] == [0, 1]


def test_a_siren_that_is_not_waited_for_sounds_for_90_s_at_most():
    room = ready(GATED)
    room.operate(OPEN, skip_siren=True, reason="dam safety")
    room.set(at_1=30)
    assert [silenced(room.wait(span_s, 100)) for span_s in (89.9, 0.2)] == [0, 1]


def test_it_is_silenced_once_when_its_command_ends():
    room = sounding()
    room.do("stop")
    assert silenced(room) == silenced(room.restart()) == 1


def test_a_contact_that_was_on_must_go_off_and_on_again():
    room = sounding(horn=1)
    assert [room.set(horn=each).stage for each in (1, 0, 1)] == ["sounding", "sounding", "clearing"]


def test_a_contact_that_was_never_read_may_confirm():
    assert sounding(horn=None).set(horn=1).stage == "clearing"


@pytest.mark.parametrize(
    ("before", "after_s", "stage"), [(0, 10, "clearing"), (0, 70, "sounding"), (1, 10, "sounding")]
)
def test_a_siren_that_is_still_sounding_for_the_last_command_confirms_the_next(
    before, after_s, stage
):
    room = ready(GATED, horn=before)
    room.operate(OPEN, skip_siren=True, reason="dam safety")
    room.set(horn=1, at_1=30).wait(after_s).operate(valve(0.5))
    assert room.set(horn=1).stage == stage


def test_a_siren_that_is_not_heard_in_30_s_fails_the_command():
    room = sounding()
    assert [room.wait(span_s).stage for span_s in (29.9, 0.1)] == ["sounding", "failed"]
    assert room.last(Command).note == "the siren was not confirmed"


@pytest.mark.parametrize(("after_s", "stage"), [(0, "moving"), (59, "moving"), (60, "sounding")])
def test_a_clearance_covers_openings_for_its_time(after_s, stage):
    room = sounding(GATED.replace('"2 min"', '"10 s", covers = "1 min"'))
    room.read("horn", 1, room.at_s + 10)
    room.read("horn", 0, room.at_s + 11)
    room.at_s += 11
    room.wait(9).read("at-1", 30, room.at_s + 0.5, arrived_s=room.at_s)
    room.field["at-1"] = 30
    room.wait(after_s).operate(valve(0.5))
    assert room.stage == stage


def test_a_stop_of_gates_that_have_begun_to_open_does_not_silence_it():
    room = ready(GATED)
    room.operate(OPEN, skip_siren=True, reason="dam safety")
    room.do("stop")
    assert silenced(room) == 0
