"""Feeding InfluxDB from the journal, so that an outage delays data and loses none."""

import asyncio
import logging
from collections.abc import Callable
from itertools import islice

from forebay.errors import LinkError
from forebay.storage import line_protocol
from forebay.storage.influx_client import Answer, InfluxClient, InfluxTarget, preload
from forebay.storage.journal import Journal

_BATCH = 2000  # events
_REFUSED, _TOO_LARGE = (400, 422), 413
_MENDS = {
    401: "check the credentials",
    403: "give these credentials the right to write",
    404: "create the database or bucket, or correct its name",
}
_WAIT_FOR_A_PERSON_S = 60.0
# Lets a step's readings and reports go in one request.
_GATHER_S = 0.2

log = logging.getLogger(__name__)


class InfluxSink:
    def __init__(
        self,
        journal: Journal,
        target: InfluxTarget,
        site_name: str,
        between: Callable[[], None] = lambda: None,
    ) -> None:
        """`between` is called between small parts of the work."""
        self._between = between
        self._journal, self._target, self._site_name = journal, target, site_name
        self.made_from = target, site_name
        # Each database has its own cursor, so a new one is sent everything.
        self.cursor_name = f"influxdb {target.name}"
        self._news, self._drained = asyncio.Event(), asyncio.Event()

    def wake(self) -> None:
        self._news.set()
        self._drained.clear()

    @property
    def is_drained(self) -> bool:
        return self._drained.is_set()

    async def drained(self) -> None:
        await self._drained.wait()

    async def run(self, working: Callable[[], None]) -> None:
        """Send until something goes wrong, then raise. What was not sent stays in the journal."""
        await asyncio.to_thread(preload)
        async with InfluxClient(self._target) as client:
            while True:
                self._news.clear()
                last, lines = await asyncio.to_thread(self._next_batch)
                if lines:
                    refused = await self._deliver(client, lines)
                    move = self._journal.move_cursor
                    await asyncio.to_thread(move, self.cursor_name, last, refused)
                    if refused:
                        log.warning(
                            "InfluxDB refused %d points, which are kept in the journal's "
                            "quarantine table: %s",
                            len(refused),
                            refused[0][1],
                        )
                    working()
                elif not self._news.is_set():
                    self._drained.set()
                    await self._news.wait()
                    await asyncio.sleep(_GATHER_S)

    def _next_batch(self) -> tuple[int, list[str]]:
        last, lines = self._journal.cursor(self.cursor_name), list[str]()
        for at, event in islice(self._journal.events(last), _BATCH):
            last = at
            self._between()
            lines += line_protocol.lines(self._site_name, event)
        return last, lines

    async def _deliver(self, client: InfluxClient, lines: list[str]) -> list[tuple[str, str]]:
        """The lines that will never be taken, each with the reason."""
        answer = await client.write(lines)
        if answer.status == 404 and self._target.database:
            await client.create_database()
            answer = await client.write(lines)
        if answer.status == 204:
            return []
        if answer.status not in (*_REFUSED, _TOO_LARGE):
            raise failure_of(answer)
        if len(lines) == 1:
            return [(lines[0], f"{answer.status} {answer.reason}")]
        # Versions differ on whether the good lines were kept, and sending them twice is harmless.
        half = len(lines) // 2
        return await self._deliver(client, lines[:half]) + await self._deliver(client, lines[half:])


def failure_of(answer: Answer) -> LinkError:
    said = f"answered {answer.status} {answer.reason}"
    if mend := _MENDS.get(answer.status):
        return LinkError(f"{said}; {mend}", _WAIT_FOR_A_PERSON_S)
    return LinkError(said, min(answer.retry_after_s, 3600.0))
