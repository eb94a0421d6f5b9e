"""What all expectations share."""

import builtins
import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple, Self, TypeVar

from pydantic import Field, model_validator

from forebay.config.fields import Delay, Section, Text
from forebay.drills.record import Record
from forebay.errors import InputError
from forebay.hydrology.arrays import Array
from forebay.records import Event

Kind = TypeVar("Kind", bound=Event)


@dataclass(frozen=True)
class Verdict:
    expected: str
    passed: bool | None  # None where nothing in the drill put it to the test
    found: str


class Judged(NamedTuple):
    claim: str
    passed: bool | None
    found: str


class Expectation(Section):
    type: str
    text: Text | None = None
    from_s: Delay = 0.0
    to_s: Delay = Field(default=math.inf, allow_inf_nan=True)

    @model_validator(mode="after")
    def _has_a_span(self) -> Self:
        if self.to_s <= self.from_s:
            raise InputError("to must be later than from")
        return self

    def judge(self, record: Record) -> Iterator[Judged]:
        """Once for each thing that it is about."""
        raise NotImplementedError

    def verdicts(self, record: Record) -> list[Verdict]:
        span = [f"from {record.when(record.start_s + self.from_s)}"] * bool(self.from_s)
        if self.to_s < math.inf:
            span.append(f"{'to' if span else 'by'} {record.when(record.start_s + self.to_s)}")
        found = [
            Verdict(self.text or ", ".join(filter(None, [claim, " ".join(span)])), passed, said)
            for claim, passed, said in self.judge(record)
        ]
        return found or [Verdict(self.text or self.type, None, "the site has nothing of the kind")]

    def covers(self, record: Record, time_s: float) -> bool:
        return self.from_s <= time_s - record.start_s <= self.to_s

    def events(self, record: Record, kind: builtins.type[Kind]) -> list[Kind]:
        return [each for each in record.of_kind(kind) if self.covers(record, each.time_s)]

    def truth(self, record: Record, quantity: str, place: str) -> tuple[Array, Array]:
        times_s, values = record.truth(quantity, place)
        since_s = times_s - record.start_s
        # However short the span, the state at its start is in it.
        within = (since_s > self.from_s - record.valley.span_s) & (since_s <= self.to_s)
        return times_s[within], values[within]
