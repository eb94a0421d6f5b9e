"""Looking up what was issued."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from forebay.records import Advice, Event, Forecast, Reading
from forebay.records.forecasts import FORECAST_DROPPED
from forebay.storage import rows
from forebay.storage.journal import Journal


class Issued(NamedTuple):
    advice: Advice
    input_id: int
    version: str  # of Forebay


def advice_at(journal: Journal, time_s: float) -> list[Issued]:
    """The advice of the last step that ended by this time."""
    found = journal.select(
        "SELECT id, input_id, version FROM events WHERE kind = 'Advice' AND time_s = "
        "(SELECT max(time_s) FROM events WHERE kind = 'Advice' AND time_s <= ?) ORDER BY id",
        time_s,
    )
    return [
        Issued(advice, input_id, version)
        for at, input_id, version in found
        for _, advice in journal.records("events", f"id = {at:d}", 0)
    ]


def forecast_at(journal: Journal, time_s: float) -> Forecast | None:
    """The last that was issued by this time, unless it had been dropped by then."""
    query = "SELECT id, time_s FROM events WHERE kind = 'Forecast' AND time_s <= ?"
    for at, made_s in journal.select(f"{query} ORDER BY time_s DESC, id DESC LIMIT 1", time_s):
        if journal.select(
            "SELECT 1 FROM events WHERE kind = 'Notice' AND time_s BETWEEN ? AND ? AND id > ? "
            "AND json_extract(body, '$.kind') = ? LIMIT 1",
            *(made_s, time_s, at, FORECAST_DROPPED),
        ):
            return None
        return next((each for _, each in journal.records("events", f"id = {at:d}", 0)), None)
    return None


def first_advice_s(journal: Journal) -> float | None:
    query = "SELECT min(time_s) FROM events WHERE kind = 'Advice'"
    found: float | None = journal.select(query)[0][0]
    return found


def between(
    journal: Journal,
    kinds: Sequence[str],
    from_s: float,
    to_s: float,
    most: int,
    matching: Mapping[str, str] | None = None,
) -> list[Event]:
    """In order of time; the last, if there are more than `most`."""
    tests = " AND json_extract(body, ?) = ?" * len(matching or {})
    found = journal.select(
        f"SELECT kind, body FROM events WHERE kind IN ({', '.join('?' * len(kinds))}) "
        f"AND time_s BETWEEN ? AND ?{tests} ORDER BY time_s DESC, id DESC LIMIT ?",
        *(*kinds, from_s, to_s),
        *(each for key, value in (matching or {}).items() for each in (f"$.{key}", value)),
        most,
    )
    return [rows.decode(kind, body) for kind, body in reversed(found)]


def count(journal: Journal, kinds: Sequence[str], from_s: float, to_s: float) -> int:
    query = f"SELECT count(*) FROM events WHERE kind IN ({', '.join('?' * len(kinds))})"
    return int(journal.select(f"{query} AND time_s BETWEEN ? AND ?", *kinds, from_s, to_s)[0][0])


def last_readings(journal: Journal, gauge: str, most: int) -> list[Reading]:
    """As they came, newest first. Only the journal's last 50,000 inputs are looked through."""
    found = journal.select(
        "SELECT body FROM inputs WHERE id > (SELECT max(id) - 50000 FROM inputs) "
        "AND kind = 'Reading' AND json_extract(body, '$.gauge') = ? ORDER BY id DESC LIMIT ?",
        gauge,
        most,
    )
    return [rows.decode("Reading", body) for (body,) in found]


def last_step_s(journal: Journal) -> float | None:
    found = journal.select("SELECT body FROM inputs WHERE kind = 'Tick' ORDER BY id DESC LIMIT 1")
    return float(rows.decode("Tick", found[0][0]).time_s) if found else None
