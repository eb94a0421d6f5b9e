"""Looking after the data folder: its free space, the journal's soundness, and pruning."""

import asyncio
import logging
import sqlite3
from collections.abc import Callable
from functools import partial

from forebay.config.usual_alarms import CHORES
from forebay.operator.jobs import Job
from forebay.operator.retention import give_up_the_old
from forebay.operator.supervision import Link
from forebay.storage.folder import LEAST_FREE_BYTES, free_bytes, hold_reserve
from forebay.storage.journal import Journal
from forebay.storage.journal_file import RESTORE
from forebay.storage.pruning import sweep
from forebay.storage.soundness import Inspection

_LOOK_EVERY_S, _PRUNE_EVERY_S, _INSPECT_EVERY_S = 10.0, 3600.0, 7 * 86400.0

log = logging.getLogger(__name__)


def space_problem(free: int) -> str:
    if free >= LEAST_FREE_BYTES:
        return ""
    return (
        f"the journal's disk has under {LEAST_FREE_BYTES // 2**20} MB free; make room, or set "
        "keep under [journal]"
    )


def _tell(link: Link, problem: str) -> None:
    if problem and problem != link.problem:
        log.error("%s", problem, extra={"link": link.name})
    link.problem = problem


class Housekeeper:
    """Each chore has an alarm of its own, so that one that stands hides no other."""

    def __init__(self, journal: Journal, now_s: Callable[[], float]) -> None:
        self._journal, self._now_s = journal, now_s
        self._is_sound = asyncio.Event()

    def jobs(self, keep_s: float | None, sink: str | None) -> dict[str, Job]:
        disk, inspection, pruning = (Link(name, "disk", up=True) for name in CHORES)
        return {
            disk.name: Job(partial(self._watch_space, disk), link=disk),
            inspection.name: Job(partial(self._inspect, inspection), link=inspection),
            pruning.name: Job(partial(self._prune, pruning, keep_s, sink), (keep_s, sink), pruning),
        }

    async def _watch_space(self, link: Link) -> None:
        folder = self._journal.path.parent
        while True:
            try:
                _tell(link, space_problem(free_bytes(folder)))
                await asyncio.to_thread(hold_reserve, folder)
            except OSError as error:
                _tell(link, f"{folder} cannot be found ({error.strerror}); check its disk")
            await asyncio.sleep(_LOOK_EVERY_S)

    async def _inspect(self, link: Link) -> None:
        while True:
            inspection, wait_s = Inspection(self._journal.path), _INSPECT_EVERY_S
            self._is_sound.clear()
            try:
                if damage := await asyncio.to_thread(inspection.damage):
                    damage = f"the journal is damaged ({damage}); stop the service, {RESTORE}"
            except sqlite3.Error as error:
                damage, wait_s = f"the journal could not be inspected ({error})", _PRUNE_EVERY_S
            finally:
                inspection.abandon()
            _tell(link, damage)
            if not damage:
                self._is_sound.set()
            await asyncio.sleep(wait_s)

    async def _prune(self, link: Link, keep_s: float | None, sink: str | None) -> None:
        while keep_s:
            await self._is_sound.wait()
            try:
                await asyncio.to_thread(give_up_the_old, self._journal, keep_s, self._now_s(), sink)
                batches, rows = sweep(self._journal), 0
                while (deleted := await asyncio.to_thread(next, batches, None)) is not None:
                    rows += deleted
                    await asyncio.sleep(0.01)
            except Exception as error:
                _tell(link, str(error))
            else:
                _tell(link, "")
                if rows:
                    log.info("%d old rows were pruned from the journal", rows)
            await asyncio.sleep(_PRUNE_EVERY_S)
