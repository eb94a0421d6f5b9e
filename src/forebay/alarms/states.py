"""The state table of an alarm, in the manner of ISA-18.2."""

from typing import Literal

from forebay.records import AlarmState as State

Happening = Literal[
    "abnormal", "normal", "suppress", "unsuppress",
    "acknowledge", "shelve", "unshelve", "remove", "restore",
]  # fmt: skip

_SET_ASIDE: dict[Happening, State] = {
    "shelve": State.SHELVED,
    "suppress": State.SUPPRESSED,
    "remove": State.OUT_OF_SERVICE,
}

# A pair that is not here changes nothing. An alarm comes back from being set aside as normal,
# and its condition is then applied afresh, so one that still holds sounds again.
TABLE: dict[State, dict[Happening, State]] = {
    State.NORMAL: {"abnormal": State.UNACKNOWLEDGED, **_SET_ASIDE},
    State.UNACKNOWLEDGED: {
        "normal": State.RETURNED,
        "acknowledge": State.ACKNOWLEDGED,
        **_SET_ASIDE,
    },
    State.ACKNOWLEDGED: {"normal": State.NORMAL, **_SET_ASIDE},
    State.RETURNED: {"abnormal": State.UNACKNOWLEDGED, "acknowledge": State.NORMAL, **_SET_ASIDE},
    State.SHELVED: {
        "shelve": State.SHELVED,
        "unshelve": State.NORMAL,
        "remove": State.OUT_OF_SERVICE,
    },
    State.SUPPRESSED: {
        "unsuppress": State.NORMAL,
        "shelve": State.SHELVED,
        "remove": State.OUT_OF_SERVICE,
    },
    State.OUT_OF_SERVICE: {"restore": State.NORMAL},
}


def after(state: State, *happenings: Happening) -> State:
    for each in happenings:
        state = TABLE[state].get(each, state)
    return state
