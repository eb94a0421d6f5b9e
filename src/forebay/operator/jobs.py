"""The service's standing work. A new site file restarts only the jobs that it changes."""

import asyncio
from collections.abc import Callable, Coroutine, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

from forebay.drivers.protocol import Driver, end
from forebay.operator.supervision import Link, supervise

Work = Callable[[], Coroutine[Any, Any, None]]
LAST_FLUSH_S = 2.0


@dataclass(frozen=True)
class Job:
    work: Work
    settings: object = None  # all that it was made from
    link: Link | None = None
    driver: Driver | None = None


def supervised(
    link: Link, attempt: Work, settings: object, driven: bool, driver: Driver | None = None
) -> Job:
    return Job(partial(supervise, link, attempt, driven), settings, link, driver)


class Jobs:
    def __init__(self) -> None:
        self.running: dict[str, Job] = {}
        self._tasks: dict[str, asyncio.Task[None]] = {}

    async def end_all_but(self, wanted: Mapping[str, Job]) -> None:
        outdated = [
            name
            for name, job in self.running.items()
            if name not in wanted or wanted[name].settings != job.settings
        ]
        await end([self._tasks[name] for name in outdated], LAST_FLUSH_S)
        for name in outdated:
            del self.running[name], self._tasks[name]

    def start(self, wanted: Mapping[str, Job]) -> None:
        for name, job in wanted.items():
            if name not in self.running:
                self.running[name], self._tasks[name] = job, asyncio.create_task(job.work())
