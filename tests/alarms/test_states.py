from typing import get_args

import pytest

from forebay.alarms import states
from forebay.records import AlarmState
from plant import Room
from sites import HEAD

LETTERS = dict(zip("NUARSPO", AlarmState, strict=True))
# After ISA-18.2's diagram. Columns: normal, unacknowledged, acknowledged, returned, shelved,
# suppressed, out of service. A dot is a pair that changes nothing.
EXPECTED = {
    "abnormal":    "U . . U . . .",
    "normal":      ". R N . . . .",
    "suppress":    "P P P P . . .",
    "unsuppress":  ". . . . . N .",
    "acknowledge": ". A . N . . .",
    "shelve":      "S S S S S S .",
    "unshelve":    ". . . . N . .",
    "remove":      "O O O O O O .",
    "restore":     ". . . . . . N",
}  # fmt: skip


def expected(state, happening):
    return LETTERS.get(EXPECTED[happening].split()[list(AlarmState).index(state)])


@pytest.mark.parametrize("happening", get_args(states.Happening))
@pytest.mark.parametrize("state", AlarmState)
def test_every_state_and_happening(state, happening):
    assert states.after(state, happening) == (expected(state, happening) or state)


SITE = HEAD + '[gauges.g]\ntype = "level"\nunit = "m"\ntopic = "g"\nsilent_after = "5 min"\n'
ALARM = "g:silent"


def in_state(state):
    room = Room(SITE, {"g": 1.0}).wait(600, 300)
    if state == "suppressed":
        room.restart()
    if state in ("unacknowledged", "acknowledged", "returned", "suppressed"):
        room.set(g=None).wait(300, 300)
        room.restart().wait(300, 300) if state == "suppressed" else room.wait(300, 300)
    if state == "returned":
        room.set(g=1.0).wait(300, 300)
    if verb := {"acknowledged": "acknowledge", "shelved": "shelve", "out of service": "remove"}.get(
        state
    ):
        room.do(verb, ALARM, reason="a test", number=3600.0)
    assert room.alarm(ALARM).state == state
    return room


@pytest.mark.parametrize("verb", ["acknowledge", "shelve", "unshelve", "remove", "restore"])
@pytest.mark.parametrize("state", AlarmState)
def test_every_state_and_action_of_a_person_through_the_engine(state, verb):
    room = in_state(state)
    act = room.act(verb, ALARM, reason="a test", number=60.0)
    assert act.done == bool(expected(state, verb))
    assert room.alarm(ALARM).state == (expected(state, verb) or state)
