"""Whether every page of a SQLite file is where it should be."""

import sqlite3
from contextlib import suppress
from pathlib import Path


def address_of(path: Path, mode: str) -> str:
    return f"{path.resolve().as_uri()}?mode={mode}"


class Inspection:
    """It only reads, on a connection of its own, so a service may be writing meanwhile."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._db: sqlite3.Connection | None = None

    def damage(self) -> str:
        """The first that it finds, or nothing. Raises sqlite3.Error if it could not look."""
        self._db = sqlite3.connect(address_of(self._path, "ro"), uri=True, check_same_thread=False)
        try:
            found = str(self._db.execute("PRAGMA quick_check(1)").fetchone()[0])
        except sqlite3.Error as error:
            if error.sqlite_errorcode & 0xFF not in (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB):
                raise
            found = str(error)
        finally:
            self._db.close()
        return "" if found == "ok" else found.splitlines()[-1][:200]

    def abandon(self) -> None:
        """From another thread."""
        with suppress(sqlite3.Error):
            if self._db:
                self._db.interrupt()
