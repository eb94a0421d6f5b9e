"""Telling people: one contact, then the next, until somebody answers."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import Literal

from forebay.alarms.issuer import Issuer
from forebay.config.site import Site
from forebay.records import Message


@dataclass
class Call:
    kind: Literal["alarm", "approval"]
    title: str
    text: str
    contacts: tuple[str, ...]
    goes_round: bool  # after the last contact comes the first again
    made: int = 0
    due_s: float = 0.0


class Callout:
    def __init__(
        self, site: Site, issuer: Issuer, calls: dict[str, Call], down: Collection[str]
    ) -> None:
        """`calls` are by their subject, and `down` always holds the links that are."""
        self._site, self._issuer, self.calls, self._down = site, issuer, calls, down

    def begin(self, subject: str, call: Call) -> None:
        """One that is under way goes on from where it is, in the new words."""
        if (before := self.calls.get(subject)) and before.contacts == call.contacts:
            call.made, call.due_s = before.made, before.due_s
        self.calls[subject] = call
        self.pass_time()

    def end(self, subject: str) -> None:
        self.calls.pop(subject, None)

    def is_down(self, link: str) -> bool:
        return link in self._down

    def hurry(self, link: str) -> None:
        """Nobody waits for an answer from a contact who cannot be reached."""
        for call in self.calls.values():
            last = call.contacts[call.made - 1] if 0 < call.made < len(call.contacts) else ""
            if last and self._site.link_to(last) == link:
                call.due_s = 0.0
        self.pass_time()

    def pass_time(self) -> None:
        for subject, call in list(self.calls.items()):
            if call.due_s <= self._issuer.now_s:
                call.due_s = self._issuer.now_s + self._site.callout.next_after_s
                self._ring(subject, call, call.contacts)

    def _ring(self, subject: str, call: Call, contacts: Sequence[str]) -> None:
        for _ in contacts:
            again = call.made >= len(contacts)
            if again and not call.goes_round:
                break
            contact, call.made = contacts[call.made % len(contacts)], call.made + 1
            reachable = self._site.link_to(contact) not in self._down
            if reachable or not again:
                self._send(subject, call, contact)
            if reachable:
                return
        if not (contacts and call.goes_round):
            self.end(subject)

    def _send(self, subject: str, call: Call, contact: str) -> None:
        issuer = self._issuer
        title = f"{self._site.bulletin.exercise}: " * issuer.exercise + call.title
        text = call.text + "\nNobody has answered this yet." * (call.made > 1)
        told = contact, call.kind, subject, title, text, issuer.exercise
        issuer.issue(Message(issuer.new_id("message"), issuer.now_s, *told))
