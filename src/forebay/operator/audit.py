"""Whether a journal is as it was written, and whether its decisions follow from its inputs."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from itertools import groupby, zip_longest
from typing import Any

from forebay import __version__
from forebay.operator.recorder import Position
from forebay.records import iso_time
from forebay.storage import rows, seals
from forebay.storage.journal import PRUNED_BEFORE, Journal, JournalError

_PAGE = 2000
_MOST_FAULTS = 20


@dataclass
class Findings:
    sealed: int = 0
    last_seal: str = ""
    chain_faults: list[str] = field(default_factory=list)
    inputs: int = 0
    decisions: int = 0  # that came out the same
    replay_faults: list[str] = field(default_factory=list)
    # Inputs whose outcome differs now, by the other version that dealt with them.
    other_versions: dict[str, int] = field(default_factory=dict)
    set_aside: list[str] = field(default_factory=list)
    pruned_before: str = ""  # earlier decisions are in the chain, but cannot be replayed

    @property
    def passed(self) -> bool:
        return not (self.chain_faults or self.replay_faults or self.other_versions)


def _events(journal: Journal, until_input: int, after: int = 0) -> Iterator[tuple[Any, ...]]:
    query = "SELECT id, input_id, time_s, version, kind, body, seal FROM events"
    while page := journal.select(f"{query} WHERE id > ? ORDER BY id LIMIT {_PAGE}", after):
        yield from (row for row in page if row[1] <= until_input)
        after = page[-1][0]
        if page[0][1] > until_input:
            return


def audit(journal: Journal, known_seal: str, show: Callable[[float], None]) -> Findings:
    """A service may be writing meanwhile. `known_seal` is one that was noted elsewhere."""
    found = Findings()
    processed, last_event = journal.select(
        "SELECT (SELECT position FROM cursors WHERE name = 'engine'), "
        "(SELECT max(input_id) FROM events)"
    )[0]
    until = max(processed or 0, last_event or 0)
    _check_chain(journal, until, known_seal, found)
    if pruned := journal.pruned:
        found.pruned_before = iso_time(journal.cursor(PRUNED_BEFORE))
    try:
        replay(journal, Position(journal, pruned), until, found, show)
    except (JournalError, ValueError, KeyError, TypeError) as error:
        found.replay_faults.append(f"the replay stops after {found.inputs} inputs: {error}")
    if found.replay_faults and journal.pruned != pruned:
        found.replay_faults = ["the service pruned the journal during the replay; audit it again"]
    faults = journal.select("SELECT id, kind, fault FROM inputs WHERE fault IS NOT NULL LIMIT 100")
    found.set_aside = [f"input {at} ({kind}): {fault}" for at, kind, fault in faults]
    return found


def _check_chain(journal: Journal, until: int, known_seal: str, found: Findings) -> None:
    last, met = journal.install_id, not known_seal
    for at, *row, seal in _events(journal, until):
        if seal is None and row[3] not in seals.SEALED:
            continue
        if seal != seals.seal_of(last, *row) and len(found.chain_faults) < _MOST_FAULTS:
            found.chain_faults.append(
                f"event {at} ({row[3]}, {iso_time(row[1])}) has been changed, "
                "or one before it removed"
            )
        last, found.sealed = seal or "", found.sealed + 1
        met |= last.startswith(known_seal)
    found.last_seal = last if found.sealed else ""
    if not met:
        found.chain_faults.append(
            f"the seal {known_seal} is not in the chain, which has been cut or rewritten"
        )


def replay(
    journal: Journal, position: Position, until: int, found: Findings, show: Callable[[float], None]
) -> None:
    """Feed the inputs after `position` again, and compare what comes out with what was stored."""
    first, version = position.input_id, __version__
    events = _events(journal, until, journal.last_event_of(first))
    stored = ((at, list(each)) for at, each in groupby(events, lambda row: row[1]))
    upcoming = next(stored, None)

    def fault(text: str) -> None:
        found.replay_faults += [text] * (len(found.replay_faults) < _MOST_FAULTS)

    for input_id, item in journal.inputs(first):
        if input_id > until:
            break
        while upcoming and upcoming[0] < input_id:
            fault(f"input {upcoming[0]} is missing, but what it gave rise to is there")
            upcoming = next(stored, None)
        then: list[tuple[Any, ...]] = []
        if upcoming and upcoming[0] == input_id:
            then, upcoming = upcoming[1], next(stored, None)
            if then[0][3] == __version__ != version:
                # This version took over the other's state, which it would not have reached itself.
                position = Position(journal, input_id - 1)
            version = then[0][3]
        now, found.inputs = position.feed(input_id, item), found.inputs + 1
        for row, event in zip_longest(then, now):
            if row and event and rows.plain(rows.decode(*row[4:6])) == rows.plain(event):
                found.decisions += row[4] in seals.SEALED
                continue
            if version != __version__:
                found.other_versions[version] = found.other_versions.get(version, 0) + 1
            else:
                kind, time_s = (row[4], row[2]) if row else (type(event).__name__, event.time_s)
                how = (
                    "comes out differently"
                    if row and event
                    else "is missing"
                    if event
                    else "does not follow"
                )
                fault(f"input {input_id}: its {kind} of {iso_time(time_s)} {how}")
            break
        if input_id % 200 == 0:
            show((input_id - first) / (until - first))
    if upcoming:
        fault(f"input {upcoming[0]} is missing, but what it gave rise to is there")
