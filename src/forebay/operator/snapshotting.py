"""When the engine's state is saved, and saving it without keeping readings waiting."""

import logging
import threading

from forebay.engine import snapshots
from forebay.engine.core import Engine
from forebay.operator.courtesy import Courtesy
from forebay.storage.journal import Journal, JournalError

_LEAST_APART = 5000  # inputs
# A large state is saved less often, so that saving it takes a small share of the time.
_BYTES_PER_INPUT = 200

log = logging.getLogger(__name__)


class Snapshotter:
    def __init__(self, journal: Journal, every: int | None, courtesy: Courtesy | None) -> None:
        """With `courtesy` it saves in a thread of its own."""
        self._journal, self._every, self._courtesy = journal, every, courtesy
        self._day, self._bytes = journal.snapshot_day, 0
        self._saving: threading.Thread | None = None

    def is_due(self, engine: Engine, inputs_since: int) -> bool:
        apart = self._every or max(_LEAST_APART, self._bytes // _BYTES_PER_INPUT)
        due = inputs_since >= apart or engine.time_s // 86400 != self._day
        return due and not (self._saving and self._saving.is_alive())

    def begin(self, engine: Engine, input_id: int) -> None:
        self.finish()
        self._day = engine.time_s // 86400
        try:
            job = engine.frozen(), input_id, engine.time_s
        except TypeError as error:
            _warn(error)
            return
        if self._courtesy:
            self._saving = threading.Thread(target=self._save, args=job)
            self._saving.start()
        else:
            self._save(*job)

    def keep(self, input_id: int) -> None:
        """The snapshot at this input stays until the journal is pruned past it."""
        try:
            self._journal.keep_snapshot(input_id)
        except JournalError as error:
            _warn(error)

    def finish(self) -> None:
        if self._saving:
            self._saving.join()

    def _save(self, frozen: object, input_id: int, time_s: float) -> None:
        try:
            give_way = self._courtesy.give_way if self._courtesy else lambda: None
            self._bytes = len(state := snapshots.encode(frozen, give_way))
            self._journal.save_snapshot(input_id, time_s, snapshots.VERSION, state)
        except (JournalError, TypeError) as error:
            _warn(error)


def _warn(error: Exception) -> None:
    log.warning("no snapshot was saved, so the next start will be slower: %s", error)
