"""Expectations of alarms, warnings and messages."""

from collections.abc import Iterator
from typing import Literal, get_args

from pydantic import Field

from forebay.config.fields import Delay, Text
from forebay.drills.expectations.base import Expectation, Judged
from forebay.drills.names import AlarmNames, Contacts, Stations
from forebay.drills.record import Record
from forebay.records import Alarm, Bulletin, Colour, Message, Priority
from forebay.units import say_duration

_COLOURS: tuple[Colour, ...] = get_args(Colour)
_PRIORITIES: tuple[Priority, ...] = get_args(Priority)


def _soundings(record: Record) -> Iterator[Alarm]:
    states: dict[str, str] = {}
    for each in record.of_kind(Alarm):
        if each.state == "unacknowledged" != states.get(each.id):
            yield each
        states[each.id] = each.state


def _few(names: list[str]) -> str:
    return " or ".join(names[:3]) + " or the like" * (len(names) > 3)


class Alarmed(Expectation):
    type: Literal["alarm"]
    id: AlarmNames
    says: Text | None = None

    def judge(self, record: Record) -> Iterator[Judged]:
        claim = f"{_few(self.id)} sounds" + (f', saying "{self.says}"' if self.says else "")
        heard = [each for each in _soundings(record) if each.id in self.id]

        def fits(alarm: Alarm) -> bool:
            said = (self.says or "").lower() in alarm.cause.lower()
            return said and self.covers(record, alarm.time_s)

        if not heard:
            yield Judged(claim, False, "it never did")
        else:
            shown = max(heard, key=fits)
            yield Judged(claim, fits(shown), f"at {record.when(shown.time_s)}: {shown.cause}")


class NoAlarm(Expectation):
    type: Literal["no-alarm"]
    but: AlarmNames = Field(default_factory=list)
    from_priority: Priority = "low"

    def judge(self, record: Record) -> Iterator[Judged]:
        counted = _PRIORITIES[_PRIORITIES.index(self.from_priority) :]
        heard = [
            each
            for each in _soundings(record)
            if self.covers(record, each.time_s)
            and each.id not in self.but
            and each.priority in counted
        ]
        claim = "no " + "other " * bool(self.but) + "alarm sounds"
        claim += f" of {self.from_priority} priority or more" * (self.from_priority != "low")
        found = [f"{e.id} at {record.when(e.time_s)} ({e.cause})" for e in heard[:3]]
        found += [f"and {len(heard) - 3} more"] * (len(heard) > 3)
        yield Judged(claim, not heard, "; ".join(found) or "none did")


class _OfStations(Expectation):
    at: Stations
    colour: Literal["yellow", "amber", "red"] = "red"
    public: bool = False

    def _first_s(self, record: Record, name: str) -> float | None:
        times_s = (
            each.time_s
            for each in self.events(record, Bulletin)
            if (each.station, each.standing) == (name, "public" if self.public else "staff")
            and each.kind != "all-clear"
            and _COLOURS.index(each.colour) >= _COLOURS.index(self.colour)
        )
        return next(times_s, None)


class Warned(_OfStations):
    type: Literal["warning"]
    ahead_s: Delay = 0.0
    if_it_floods: bool = False

    def judge(self, record: Record) -> Iterator[Judged]:
        for name in self.at:
            lead = f"{say_duration(self.ahead_s)} before" if self.ahead_s else "by the time"
            told = "goes to the public" if self.public else "is issued"
            claim = f"{self.colour} {told} {lead} {name} reaches that stage"
            step, issued_s = (
                record.site.warnings[name].steps.get(self.colour),
                self._first_s(record, name),
            )
            gauged = step and record.site.level_gauges_of(name)
            if not step or not gauged or (true_s := record.first_at(name, step.stage_m)) is None:
                yield Judged(claim, None if self.if_it_floods else False, "the water never did")
                continue
            # With no lead asked for, the gauge has a step in which to say so.
            slack_s = 0.0 if self.ahead_s else record.site.site.step_s + record.valley.span_s
            in_time = issued_s is not None and issued_s <= true_s - self.ahead_s + slack_s
            came = "never came" if issued_s is None else f"came at {record.when(issued_s)}"
            yield Judged(claim, in_time, f"it {came}, and the water at {record.when(true_s)}")


class NoWarning(_OfStations):
    type: Literal["no-warning"]
    colour: Literal["yellow", "amber", "red"] = "yellow"

    def judge(self, record: Record) -> Iterator[Judged]:
        for name in self.at:
            issued_s = self._first_s(record, name)
            found = "none was" if issued_s is None else f"one was at {record.when(issued_s)}"
            yield Judged(f"no {self.colour} warning is issued for {name}", issued_s is None, found)


class Told(Expectation):
    type: Literal["message"]
    contact: Contacts
    says: Text | None = None

    def judge(self, record: Record) -> Iterator[Judged]:
        messages = {each.id: each for each in record.of_kind(Message)}
        for name in self.contact:
            claim = f"{name} gets a message" + (f' that says "{self.says}"' if self.says else "")
            found = [
                f"at {record.when(at_s)}, issued at {record.when(each.time_s)}: {each.title}"
                for at_s, contact, key in record.rig.delivered
                if contact == name
                and self.covers(record, at_s)
                and (each := messages.get(key))
                and (self.says or "").lower() in f"{each.title} {each.text}".lower()
            ]
            yield Judged(claim, bool(found), found[0] if found else "none came")
