"""One contact's messages, tried until each has gone."""

import asyncio
import json
from collections import Counter
from collections.abc import Callable

from forebay.alarms.cap import cap_of
from forebay.drivers.couriers import Send, UnwantedError
from forebay.records import Message, iso_time
from forebay.storage import rows

_FIRST = ("warning", "approval", "alarm", "test")


async def deliver(message: Message, send: Send) -> None:
    body = rows.plain(message) | {"time": iso_time(message.time_s)}
    body["cap"] = cap_of(message.bulletin).decode() if message.bulletin else None
    await send(message.id, message.title, message.text, json.dumps(body))


class Outbox:
    def __init__(self, send: Send, sent: Callable[[str, str], None], exercise: bool) -> None:
        self.send, self._sent, self._exercise = send, sent, exercise
        self.waiting: list[Message] = []
        self._failures: Counter[str] = Counter()
        self._news = asyncio.Event()

    def put(self, message: Message) -> None:
        if message.exercise == self._exercise:
            self.waiting.append(message)
            self._news.set()

    def _next(self) -> Message:
        """Warnings first, each subject's in order, and none held up by one that is refused."""
        heads = {(each.kind, each.subject): each for each in reversed(self.waiting)}
        return min(
            heads.values(), key=lambda e: (self._failures[e.id], _FIRST.index(e.kind), e.time_s)
        )

    async def run(self, working: Callable[[], None]) -> None:
        while True:
            while not self.waiting:
                self._news.clear()
                await self._news.wait()
            message = self._next()
            self._failures[message.id] += 1
            try:
                await deliver(message, self.send)
            except UnwantedError as error:
                alike = [
                    e
                    for e in self.waiting
                    if (e.kind, e.subject) == (message.kind, message.subject)
                ]
                if len(alike) > 1:
                    self.waiting.remove(message)
                    self._sent(message.id, f"{error}, and a later one took its place")
                raise
            self._failures.clear()
            self.waiting.remove(message)
            self._sent(message.id, "")
            working()
