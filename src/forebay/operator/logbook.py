"""Decisions, actions and notes, as the lines of a log that a person reads."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from forebay.errors import InputError
from forebay.records import (
    Act,
    Advice,
    Alarm,
    Bulletin,
    Command,
    Event,
    Forecast,
    Message,
    ModeChange,
    Order,
    Sent,
)
from forebay.storage import history, seals
from forebay.storage.journal import Journal
from forebay.units import UnitSystem, say_duration

MOST_EVENTS = 200_000
HEADINGS = ("Time", "What", "Subject", "Who", "Details")


class Line(NamedTuple):
    time_s: float
    what: str
    subject: str
    who: str
    details: str


def events_between(journal: Journal, from_s: float, to_s: float, *more: str) -> list[Event]:
    """Every decision and action, and these other kinds."""
    kinds = [*seals.SEALED, *more]
    if history.count(journal, kinds, from_s, to_s) > MOST_EVENTS:
        raise InputError(f"that is over {MOST_EVENTS:,} events; give a shorter time")
    return history.between(journal, kinds, from_s, to_s, MOST_EVENTS)


def lines_of(journal: Journal, events: Sequence[Event], units: UnitSystem) -> Iterator[Line]:
    """Advice is listed when it changes, and a forecast when its chances do."""
    declined = {each.ref for each in events if isinstance(each, Act) and each.verb == "decline"}
    inputs = journal.records("inputs", "kind = 'Sent'", 0)
    sent = {each.id: each for _, each in inputs if isinstance(each, Sent)}
    last: dict[object, object] = {}

    def is_news(key: object, gist: object, at_first: object = None) -> bool:
        before, last[key] = last.get(key, at_first), gist
        return before != gist

    def fate(issued: Message | Order) -> str:
        if (found := sent.get(issued.id)) is None or found.given_up:
            return f"NOT SENT: {found.given_up}" if found else "NOT SENT"
        return f"sent after {say_duration(max(found.time_s - issued.time_s, 0.0))}"

    for event in events:
        row: tuple[str, str, str, str] | None = None
        match event:
            case Act():
                text = "; ".join(
                    filter(
                        None,
                        [
                            event.text,
                            event.reason and "reason: " * (event.verb != "note") + event.reason,
                        ],
                    )
                )
                row = event.verb + " REFUSED" * (not event.done), event.subject, event.who, text
            case Advice():
                gist = (
                    event.action,
                    event.zone,
                    bool(event.unmet),
                    [e.opening for e in event.settings if event.action == "move"],
                )
                if is_news(event.reservoir, gist) or event.id in declined:
                    row = (
                        "advice",
                        event.reservoir,
                        "",
                        f"{event.text} (zone {event.zone}, {event.quality})",
                    )
            case Alarm() if is_news(("alarm", event.id), event.state, "normal"):
                row = (
                    f"alarm {event.state}",
                    event.id,
                    event.who,
                    f"{event.priority}: {event.cause}",
                )
            case Bulletin():
                row = (
                    f"bulletin, {event.standing}",
                    event.station,
                    event.who,
                    f"{event.headline}. {event.text}",
                )
            case Message():
                outcome = "an exercise" if event.exercise else fate(event)
                row = "message", event.contact, "", f"{event.title}; {outcome}"
            case Command() if not (event.who and event.stage == "selected"):  # its Act says that
                text = "; ".join(filter(None, [event.text, event.note]))
                row = f"command {event.stage}", event.reservoir, event.who or "automatic", text
            case Order():
                value = "" if event.value is None else f" to {event.value:g}"
                row = "order", event.actuator, "", f"{event.action}{value}; {fate(event)}"
            case ModeChange():
                row = "mode", event.reservoir, "", f"{event.mode}, as {event.cause}"
            case Forecast():
                levels = [each for each in event.series if each.quantity == "level"]
                likely = [
                    (e.place, e.case, c.threshold)
                    for e in levels
                    for c in e.crossings
                    if c.chance >= 0.5
                ]
                if is_news(("forecast",), likely):
                    cases = {"expected": "with the expected rain", "dry": "with no more"}
                    crests = (
                        f"{e.place} crests at {units.say(e.crest[1], 'm')} {cases[e.case]}"
                        for e in levels
                    )
                    row = "forecast", "", "", "; ".join(crests)
        if row:
            yield Line(event.time_s, *row)
