"""Expectations of how the gates were worked."""

from collections.abc import Iterator
from typing import Literal

from pydantic import Field

from forebay.config.fields import Delay, Text
from forebay.drills.expectations.base import Expectation, Judged
from forebay.drills.record import Record
from forebay.records import Act, Command, Stage, Verb
from forebay.simulators.names import Dams, Gates
from forebay.units import say_duration


class SirenFirst(Expectation):
    """By the siren's true sound, whatever its contact said."""

    type: Literal["siren-first"]
    of: Dams
    clearance_s: Delay | None = None
    covers_s: Delay | None = None

    def judge(self, record: Record) -> Iterator[Judged]:
        for name in self.of:
            control = record.site.reservoirs[name].control
            siren, claim = control and control.siren, f"no gate of {name} opens before the siren"
            if not siren and self.clearance_s is None:
                continue
            least_s = (
                siren.clearance_s if siren and self.clearance_s is None else self.clearance_s or 0
            )
            most_s = siren.covers_s if siren and self.covers_s is None else self.covers_s or 0
            most_s += least_s + 60
            sounded_s = [time_s for time_s, dam in record.valley.soundings if dam == name]
            overridden_s = [
                each.time_s
                for each in record.of_kind(Command)
                if (each.reservoir, each.stage) == (name, Stage.MOVING) and each.who and each.note
            ]
            opened_s = sorted({
                each.time_s
                for gates in record.valley.dams[name].gates.values()
                for gate in gates
                for each in gate.departures
                if each.target > each.opening and self.covers(record, each.time_s)
            })  # fmt: skip
            named_s = [at_s for at_s in opened_s if any(-1 < at_s - e < 60 for e in overridden_s)]
            unwarned_s = [
                at_s
                for at_s in opened_s
                if at_s not in named_s
                and not any(least_s - 1 <= at_s - e <= most_s for e in sounded_s)
            ]
            found = f"{len(opened_s) - len(named_s)} openings came {say_duration(least_s)} after it"
            found += f", and {len(named_s)} by a named override" * bool(named_s)
            if unwarned_s:
                found = f"one opened unwarned at {record.when(unwarned_s[0])}"
            yield Judged(
                claim, not unwarned_s if opened_s else None, found if opened_s else "none opened"
            )


class NoMove(Expectation):
    type: Literal["no-move"]
    of: Gates
    at_most: int = Field(default=0, ge=0)

    def judge(self, record: Record) -> Iterator[Judged]:
        if self.of:
            moves = sorted(
                (each.time_s, name)
                for name in self.of
                for each in record.valley.gates[name].departures
                if self.covers(record, each.time_s)
            )
            which = self.of[0] if len(self.of) == 1 else "no gate"
            claim = f"{which} is {'not ' * (len(self.of) == 1)}set going"
            claim += f" more than {self.at_most} times" * bool(self.at_most)
            counts = [sum(name == gate for _, name in moves) for gate in self.of]
            found = "none was"
            if moves:
                found = f"{max(counts)} times; first {moves[0][1]}, at {record.when(moves[0][0])}"
            yield Judged(claim, max(counts) <= self.at_most, found)


class Acted(Expectation):
    type: Literal["action"]
    verb: Verb
    refused: bool = False
    says: Text | None = None

    def judge(self, record: Record) -> Iterator[Judged]:
        claim = f'a "{self.verb}" is ' + ("refused" if self.refused else "done, by name")
        claim += f', saying "{self.says}"' if self.says else ""

        def fits(act: Act) -> bool:
            said = (self.says or "").lower() in f"{act.text}; {act.reason}".lower()
            return said and act.done != self.refused and bool(act.who)

        if acts := [each for each in self.events(record, Act) if each.verb == self.verb]:
            act = max(acts, key=fits)
            outcome = f"{act.who}, {'done' if act.done else 'refused'}: {act.text}"
            yield Judged(claim, fits(act), f"at {record.when(act.time_s)}, {outcome}")
        else:
            yield Judged(claim, False, "nobody tried")
