"""How much of the journal may go. Nothing does until the state can be rebuilt without it."""

import math

from forebay.operator.audit import Findings, replay
from forebay.operator.recorder import Position
from forebay.records import iso_time
from forebay.storage import pruning
from forebay.storage.journal import Journal, JournalError

_PROVED_BY = 2000  # inputs


def give_up_the_old(journal: Journal, keep_s: float, now_s: float, sink: str | None) -> None:
    """`sink` names the cursor of a database, which must have been sent all that goes.

    Days of running are counted too, so that a clock that jumps years ahead costs no history.
    """
    old = journal.select(
        "SELECT input_id, time_s FROM snapshots WHERE daily AND input_id > ? "
        "ORDER BY input_id DESC LIMIT -1 OFFSET ?",
        journal.pruned,
        math.ceil(keep_s / 86400),
    )
    sent = journal.cursor(sink) if sink else math.inf
    old = [e for e in old if e[1] <= now_s - keep_s and journal.last_event_of(e[0]) <= sent]
    for input_id, time_s in old[:3]:
        if _is_proved(journal, input_id):
            pruning.give_up(journal, input_id, time_s)
            return
    if len(old) >= 3:
        raise JournalError(
            f"the journal is not being pruned, as its snapshot of {iso_time(old[0][1])} does not "
            'give the decisions that were made; see "forebay audit"'
        )


def _is_proved(journal: Journal, input_id: int) -> bool:
    """Whether the snapshot at this input opens, and carries on as the service did."""
    position, found = Position(journal, input_id), Findings()
    if position.snapshot_id != input_id:
        return False
    replay(journal, position, min(input_id + _PROVED_BY, journal.processed), found, lambda _: None)
    return not found.replay_faults
