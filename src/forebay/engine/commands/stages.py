"""The state table of a command: select, operate, siren, clearance, travel."""

from typing import Literal

from forebay.records import Stage

Happening = Literal[
    "select", "warn", "heard", "go", "arrive", "cancel", "stop", "time out", "fault", "restart"
]  # fmt: skip

_BEFORE_MOVING: dict[Happening, Stage] = {
    "cancel": Stage.CANCELLED,
    "stop": Stage.STOPPED,
    "fault": Stage.FAILED,
    "restart": Stage.FAILED,
}

# None is a dam with no command under way. A pair that is not here is refused.
TABLE: dict[Stage | None, dict[Happening, Stage]] = {
    None: {"select": Stage.SELECTED},
    Stage.SELECTED: {
        **_BEFORE_MOVING,
        "warn": Stage.SOUNDING,
        "go": Stage.MOVING,
        "time out": Stage.EXPIRED,
        "restart": Stage.CANCELLED,
    },
    Stage.SOUNDING: {**_BEFORE_MOVING, "heard": Stage.CLEARING, "time out": Stage.FAILED},
    Stage.CLEARING: {**_BEFORE_MOVING, "go": Stage.MOVING, "time out": Stage.FAILED},
    Stage.MOVING: {
        "arrive": Stage.DONE,
        "stop": Stage.STOPPED,
        "time out": Stage.FAILED,
        "fault": Stage.FAILED,
        "restart": Stage.FAILED,
    },
}
