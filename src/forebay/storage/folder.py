"""The data folder, which one service at a time may write to."""

import os
import shutil
import sqlite3
import time
from contextlib import suppress
from pathlib import Path

from forebay.errors import InputError

JOURNAL_NAME = "journal.sqlite"
LEAST_FREE_BYTES = 100 * 2**20
_RESERVE_BYTES = 4 * 2**20


class FolderInUseError(InputError):
    pass


class FolderLock:
    """SQLite's own file lock, which works everywhere and ends with the process."""

    def __init__(self, folder: Path) -> None:
        try:
            folder.mkdir(parents=True, exist_ok=True)
            self._held = sqlite3.connect(folder / "lock", timeout=0.2, check_same_thread=False)
        except (OSError, sqlite3.Error) as error:
            cause = getattr(error, "strerror", error)
            raise InputError(
                f"{folder}: cannot be written ({cause}); give another --data"
            ) from None
        try:
            self._held.execute("PRAGMA journal_mode = OFF")
            self._held.execute("BEGIN EXCLUSIVE")
        except sqlite3.Error as error:
            self._held.close()
            if error.sqlite_errorcode != sqlite3.SQLITE_BUSY:
                raise InputError(f"{folder}: cannot be locked ({error})") from None
            raise FolderInUseError(
                f"{folder}: another Forebay is running on it; stop that one, or give another --data"
            ) from None

    def release(self) -> None:
        self._held.close()


def is_in_use(folder: Path) -> bool:
    try:
        if (folder / "lock").exists():
            FolderLock(folder).release()
    except FolderInUseError:
        return True
    return False


def put_in_place(finished: Path, path: Path) -> None:
    """Give a SQLite file its name, so that no file of that name is ever half made."""
    # SQLite would play the log of an earlier file into this one.
    for suffix in ("-wal", "-shm", "-journal"):
        if (left := path.with_name(path.name + suffix)).exists():
            left.replace(left.with_name(f"{left.name}.{time.time_ns()}"))
    finished.replace(path)


def free_bytes(folder: Path) -> int:
    return shutil.disk_usage(folder).free


def hold_reserve(folder: Path) -> None:
    """Room for one start on a full disk, so that alarms can carry on from memory."""
    if not (reserve := folder / "reserve").exists() and free_bytes(folder) > 2 * _RESERVE_BYTES:
        with suppress(OSError):
            reserve.write_bytes(os.urandom(_RESERVE_BYTES))  # zeros might be compressed away


def release_reserve(folder: Path) -> None:
    with suppress(OSError):
        if free_bytes(folder) < _RESERVE_BYTES:
            (folder / "reserve").unlink()
