"""The journal as a file: its tables, its format, and opening it without harm."""

import secrets
import sqlite3
from contextlib import closing
from pathlib import Path

from forebay.errors import InputError
from forebay.storage import trends
from forebay.storage.folder import put_in_place, release_reserve
from forebay.storage.soundness import Inspection, address_of

FORMAT = 1
RESTORE = 'move it away, and use "forebay restore" or start afresh'
_APPLICATION_ID = int.from_bytes(b"FBAY")
# A larger one would hold up the start, and is inspected once the service is running.
_INSPECTED_AT_ONCE_BYTES = 200 * 2**20
_SCHEMA = (
    "CREATE TABLE install (id TEXT NOT NULL)",
    # A fault is why the engine could not take the input.
    """CREATE TABLE inputs (
        id INTEGER PRIMARY KEY AUTOINCREMENT, kind TEXT NOT NULL, body TEXT NOT NULL,
        identity TEXT UNIQUE, fault TEXT)""",
    """CREATE TABLE events (
        id INTEGER PRIMARY KEY AUTOINCREMENT, input_id INTEGER NOT NULL, time_s REAL NOT NULL,
        version TEXT NOT NULL, kind TEXT NOT NULL, body TEXT NOT NULL, seal TEXT)""",
    "CREATE INDEX events_by_time ON events (kind, time_s)",
    "CREATE INDEX sealed ON events (id) WHERE seal IS NOT NULL",
    "CREATE INDEX deliveries ON inputs (id) WHERE kind = 'Sent'",
    trends.SCHEMA,
    "CREATE TABLE outbox (message TEXT PRIMARY KEY, body TEXT NOT NULL)",
    "CREATE INDEX site_files ON inputs (id) WHERE kind = 'SiteLoaded'",
    """CREATE TABLE snapshots (
        input_id INTEGER PRIMARY KEY, time_s REAL NOT NULL, daily INTEGER NOT NULL,
        version INTEGER NOT NULL, packed BLOB NOT NULL)""",
    "CREATE TABLE cursors (name TEXT PRIMARY KEY, position INTEGER NOT NULL)",
    "CREATE TABLE quarantine (sink TEXT NOT NULL, line TEXT NOT NULL, reason TEXT NOT NULL)",
    f"PRAGMA application_id = {_APPLICATION_ID}",
    f"PRAGMA user_version = {FORMAT}",
)


def say_damage(path: Path, what: str) -> str:
    return f"{path}: is damaged ({what}), and is left as it is; {RESTORE}"


def open_journal(path: Path, write: bool, durable: bool) -> tuple[sqlite3.Connection, str]:
    """With the name that it was given when it was made."""
    try:
        if write:
            release_reserve(path.parent)
            if not path.exists():
                _create(path)
        if not (size := path.stat().st_size):
            raise InputError(say_damage(path, "it is empty"))
        if write and size <= _INSPECTED_AT_ONCE_BYTES and (damage := Inspection(path).damage()):
            raise InputError(say_damage(path, damage))
        address = address_of(path, "rw" if write else "ro")
        db = sqlite3.connect(address, uri=True, isolation_level=None, check_same_thread=False)
        try:
            _check_format(db, path)
            if write:
                db.execute("PRAGMA journal_mode = WAL")
                db.execute(f"PRAGMA synchronous = {'FULL' if durable else 'OFF'}")
                db.execute(f"PRAGMA journal_size_limit = {16 * 2**20}")
            return db, db.execute("SELECT id FROM install").fetchone()[0]
        except BaseException:
            db.close()
            raise
    except (sqlite3.Error, OSError) as error:
        raise InputError(
            f"{path}: cannot be opened ({error}), and is left as it is; check its permissions and "
            f"the disk's space, or {RESTORE}"
        ) from None


def _create(path: Path) -> None:
    (new := path.with_suffix(".new")).unlink(missing_ok=True)
    with closing(sqlite3.connect(new, isolation_level=None)) as db, db:
        db.execute("BEGIN")
        for statement in _SCHEMA:
            db.execute(statement)
        db.execute("INSERT INTO install VALUES (?)", [secrets.token_hex(6)])
    put_in_place(new, path)


def _check_format(db: sqlite3.Connection, path: Path) -> None:
    if db.execute("PRAGMA application_id").fetchone()[0] != _APPLICATION_ID:
        raise InputError(f"{path}: is not a Forebay journal; give another --data")
    if (found := db.execute("PRAGMA user_version").fetchone()[0]) != FORMAT:
        raise InputError(
            f"{path}: is in format {found}, and this Forebay reads format {FORMAT}; upgrade Forebay"
        )
