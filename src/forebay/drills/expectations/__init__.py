"""What a scenario expects, each judged against the twin's truth."""

from typing import Annotated

from pydantic import Field

from forebay.drills.expectations.conduct import Acted, NoMove, SirenFirst
from forebay.drills.expectations.knowledge import (
    Advised,
    Foreseen,
    LevelKnown,
    NothingLost,
    RainKnown,
    Replays,
)
from forebay.drills.expectations.telling import Alarmed, NoAlarm, NoWarning, Told, Warned
from forebay.drills.expectations.water import Flow, Level

AnyExpectation = Annotated[
    Level | Flow | LevelKnown | RainKnown | Foreseen | Advised | NothingLost | Replays
    | Alarmed | NoAlarm | Warned | NoWarning | Told | SirenFirst | NoMove | Acted,
    Field(discriminator="type"),
]  # fmt: skip
