"""Every alarm of a site: its delays, its state, and what people have done about it."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from forebay.alarms import states
from forebay.alarms.callout import Call, Callout
from forebay.alarms.issuer import Issuer, RefusedError
from forebay.config.alarm_list import alarms_of
from forebay.config.site import Site
from forebay.errors import suggest
from forebay.records import Action, Alarm, AlarmState, to_datetime
from forebay.units import say_duration

_RANKS = ("low", "medium", "high")


class Finding(NamedTuple):
    abnormal: bool | None  # None where it cannot be judged, which changes nothing
    text: str = ""  # the cause, or why it cannot be judged
    explained: bool = False  # by another alarm, so it is suppressed


NORMAL = Finding(False)


@dataclass
class Lamp:
    shown: Alarm
    raw: bool = False  # the condition before its delays
    cause: str = ""
    explained: bool = False
    called: tuple[str, ...] = ()


@dataclass
class Lamps:
    """An alarm that is normal and can be judged has no lamp."""

    lit: dict[str, Lamp] = field(default_factory=dict)
    delayed_s: dict[str, float] = field(default_factory=dict)
    shelved_s: dict[str, float] = field(default_factory=dict)


class Panel:
    def __init__(self, site: Site, issuer: Issuer, lamps: Lamps, callout: Callout) -> None:
        self._site, self._issuer, self._lamps, self._callout = site, issuer, lamps, callout
        self.rated = {each.id: each for each in alarms_of(site)}
        self._lit = lamps.lit

    def holds(self, name: str) -> bool:
        """Whether its condition last held, which says which side of the dead band applies."""
        return name in self._lit and self._lit[name].raw

    def has_sounded(self, name: str) -> bool:
        return name in self._lit and self._lit[name].raw and not self._lit[name].explained

    def alarm(self, name: str) -> Alarm:
        if lamp := self._lit.get(name):
            return lamp.shown
        rated = self.rated[name]
        return Alarm(
            name, self._issuer.now_s, AlarmState.NORMAL, rated.priority, False, "", rated.remedy
        )

    def listed(self) -> list[Alarm]:
        """All that are not plainly normal, the most pressing first."""
        return sorted(
            (each.shown for each in self._lit.values()),
            key=lambda each: (
                each.state is AlarmState.NORMAL,
                each.state is not AlarmState.UNACKNOWLEDGED,
                -_RANKS.index(each.priority),
                -each.time_s,
            ),
        )

    def tell(self, name: str, cause: str) -> None:
        """An empty cause clears it."""
        self.see(name, Finding(bool(cause), cause))

    def answered(self, name: str) -> None:
        """What it asked for has been done, so it needs no acknowledgement besides."""
        if name in self._lit:
            self._settle(self._lit[name], "acknowledge")
            self.tell(name, "")

    def retract(self, name: str) -> None:
        """Its cause was never true, so it ends without its delay."""
        self._lamps.delayed_s.pop(name, None)
        self._lit[name].raw = False
        self._settle(self._lit[name], unchecked="")

    def see(self, name: str, finding: Finding) -> None:
        lamp = self._lit.get(name)
        if lamp is None and (finding.abnormal is False or name not in self.rated):
            return
        lamp = lamp or self._lit.setdefault(name, Lamp(self.alarm(name)))
        raw, unchecked = finding.abnormal, ""
        if raw is None:
            raw, unchecked = lamp.raw or lamp.shown.abnormal, finding.text
            if raw == lamp.raw and unchecked == lamp.shown.unchecked:
                return
        else:
            lamp.cause, lamp.explained = finding.text or lamp.cause, finding.explained
        rated, delayed_s = self.rated[name], self._lamps.delayed_s
        if raw == lamp.shown.abnormal:
            delayed_s.pop(name, None)
        elif raw != lamp.raw and (delay_s := rated.on_delay_s if raw else rated.off_delay_s):
            delayed_s[name] = self._issuer.now_s + delay_s
        lamp.raw = raw
        self._settle(lamp, unchecked=unchecked)

    def timers_s(self) -> Iterator[float]:
        yield from self._lamps.delayed_s.values()
        yield from self._lamps.shelved_s.values()

    def pass_time(self) -> None:
        now_s, lamps = self._issuer.now_s, self._lamps
        for name in [name for name, due_s in lamps.delayed_s.items() if due_s <= now_s]:
            del lamps.delayed_s[name]
            self._settle(self._lit[name])
        for name in [name for name, due_s in lamps.shelved_s.items() if due_s <= now_s]:
            del lamps.shelved_s[name]
            self._settle(self._lit[name], "unshelve")

    def set_back(self, by_s: float) -> None:
        for timers_s in (self._lamps.delayed_s, self._lamps.shelved_s):
            timers_s.update({name: due_s - by_s for name, due_s in timers_s.items()})

    def take_over(self) -> None:
        """Forget those that a new site file no longer has, and call whom it now names."""
        for name in [each for each in self._lit if each not in self.rated]:
            shown, cause = self._lit.pop(name).shown, "the site file no longer has this alarm"
            self._lamps.delayed_s.pop(name, None)
            self._lamps.shelved_s.pop(name, None)
            self._callout.end(name)
            now_s, normal = self._issuer.now_s, AlarmState.NORMAL
            self._issuer.issue(Alarm(name, now_s, normal, shown.priority, False, cause, ""))
        for name, lamp in self._lit.items():
            if self._contacts_for(lamp.shown) != lamp.called:
                self._callout.end(name)
                self._call(lamp)

    def act(self, action: Action, happening: states.Happening) -> str:
        if (name := action.subject) not in self.rated:
            raise RefusedError(f"there is no such alarm; {suggest(name, self.rated)}")
        if happening not in states.TABLE[(shown := self.alarm(name)).state]:
            raise RefusedError(f"the alarm is {shown.state}")
        longest_s = self._site.callout.longest_shelf_s
        if happening == "shelve" and not 0 < (action.number or 0) <= longest_s:
            raise RefusedError(
                f"give a time of more than zero, and {say_duration(longest_s)} at most"
            )
        self._lamps.shelved_s.pop(name, None)
        if happening == "shelve":
            self._lamps.shelved_s[name] = self._issuer.now_s + (action.number or 0)
        lamp = self._lit.setdefault(name, Lamp(shown))
        lamp.raw &= not self.rated[name].momentary
        self._settle(lamp, happening, action)
        return f"the alarm is now {lamp.shown.state}"

    def _settle(
        self,
        lamp: Lamp,
        happening: states.Happening | None = None,
        by: Action | None = None,
        unchecked: str | None = None,
    ) -> None:
        was, name = lamp.shown, lamp.shown.id
        unchecked = was.unchecked if unchecked is None else unchecked
        abnormal = was.abnormal if name in self._lamps.delayed_s else lamp.raw
        state = states.after(
            states.after(was.state, happening) if happening else was.state,
            "suppress" if lamp.explained and abnormal else "unsuppress",
            "abnormal" if abnormal else "normal",
        )
        cause = lamp.cause if abnormal else was.cause
        if not by and (state, abnormal, unchecked) == (was.state, was.abnormal, was.unchecked):
            if cause != was.cause:
                lamp.shown = replace(was, cause=cause)
                if (call := self._callout.calls.get(name)) and state is AlarmState.UNACKNOWLEDGED:
                    call.text = self._text(lamp.shown)
        else:
            who = (by.who, by.reason) if by else (was.who, was.reason)
            rated, until_s = self.rated[name], self._lamps.shelved_s.get(name)
            lamp.shown = Alarm(
                name, self._issuer.now_s, state, rated.priority, abnormal, cause, rated.remedy,
                unchecked, *(who if by or state is was.state else ("", "")), until_s,
            )  # fmt: skip
            self._issuer.issue(lamp.shown)
            if state is not was.state:
                self._call(lamp)
        if state is AlarmState.NORMAL and not (lamp.raw or unchecked):
            del self._lit[name]

    def _call(self, lamp: Lamp) -> None:
        site, alarm, high = self._site, lamp.shown, lamp.shown.priority == "high"
        lamp.called = self._contacts_for(alarm)
        call = self._callout.calls.get(alarm.id)
        if alarm.state is AlarmState.RETURNED and high and call:
            # Somebody should still hear that it happened.
            call.goes_round = False
            call.text += "\nIt has since returned to normal."
        elif alarm.state is not AlarmState.UNACKNOWLEDGED:
            self._callout.end(alarm.id)
        elif contacts := lamp.called:
            title = f"{site.site.name}: {alarm.priority} alarm, {alarm.id}"
            self._callout.begin(alarm.id, Call("alarm", title, self._text(alarm), contacts, high))

    def _text(self, alarm: Alarm) -> str:
        when = to_datetime(self._issuer.now_s).astimezone(self._site.site.timezone)
        return f"At {when:%H:%M %Z on %Y-%m-%d}, {alarm.cause}.\n{alarm.remedy}"

    def _contacts_for(self, alarm: Alarm) -> tuple[str, ...]:
        rated, callout = self.rated[alarm.id], self._site.callout
        if (contacts := rated.contacts) is None:
            called = _RANKS.index(alarm.priority) >= _RANKS.index(callout.from_priority)
            contacts = tuple(callout.contacts) if called else ()
        # A broker that brings no readings may still carry a message.
        dead = rated.subject * (rated.watch == "link" and self._callout.is_down(rated.subject))
        return tuple(each for each in contacts if self._site.link_to(each) != dead)
