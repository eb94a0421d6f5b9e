"""A backup: one zip file of the journal, the users and the site's own files."""

import os
import shutil
import sqlite3
import zipfile
import zlib
from collections.abc import Iterator, Mapping
from contextlib import closing, contextmanager
from pathlib import Path, PureWindowsPath
from tempfile import TemporaryDirectory

from forebay.errors import InputError
from forebay.storage.folder import JOURNAL_NAME, FolderLock, free_bytes, put_in_place
from forebay.storage.journal import DamageError, Journal
from forebay.storage.people import PEOPLE_NAME
from forebay.storage.soundness import Inspection, address_of

SITE_NAME = "site.toml"
_MOST_SITE_BYTES = 2**30


def stays_inside(name: str) -> bool:
    """Whether a name stays inside the folder that it is joined to, on any system."""
    path = PureWindowsPath(name)
    return bool(path.parts) and not path.anchor and ".." not in path.parts


def back_up(folder: Path, site_files: Mapping[str, Path], to: Path) -> None:
    """The journal is copied as it stood at one moment, while a service may be writing to it."""
    Journal(folder, write=False).close()
    journal = folder / JOURNAL_NAME
    if (room := free_bytes(to.parent)) < (needed := 1.3 * journal.stat().st_size):
        raise InputError(
            f"{to.parent}: has {room / 2**20:,.0f} MB free, and the backup needs "
            f"{needed / 2**20:,.0f} MB while it is made; name a file on another disk"
        )
    with TemporaryDirectory(prefix=".backup-", dir=to.parent) as scratch:
        (partial := Path(scratch, "part")).touch(mode=0o600)  # it holds the hashes of passwords
        with zipfile.ZipFile(
            partial, "w", zipfile.ZIP_DEFLATED, compresslevel=1, strict_timestamps=False
        ) as archive:
            for name in (JOURNAL_NAME, PEOPLE_NAME):
                if (folder / name).exists():
                    _copy(folder / name, Path(scratch, name))
                    archive.write(Path(scratch, name), f"data/{name}")
            for name, path in site_files.items():
                archive.write(path, f"site/{name}")
        with partial.open("r+b") as file:
            os.fsync(file.fileno())
        partial.replace(to)


def _copy(source: Path, copy: Path) -> None:
    try:
        with (
            closing(sqlite3.connect(address_of(source, "ro"), uri=True)) as live,
            closing(sqlite3.connect(copy)) as still,
        ):
            live.backup(still)
            still.execute("PRAGMA journal_mode = DELETE")
        damage = Inspection(copy).damage()
    except sqlite3.Error as error:
        raise OSError(f"{source}: could not be copied ({error}), so no backup was made") from None
    if damage:
        raise DamageError(source, damage)


@contextmanager
def _opened(backup: Path) -> Iterator[zipfile.ZipFile]:
    try:
        archive = zipfile.ZipFile(backup)
    except OSError as error:
        raise InputError(f"{backup}: cannot be read ({error.strerror}); check its name") from None
    except (zipfile.BadZipFile, ValueError, NotImplementedError):
        raise InputError(f"{backup}: is not a backup, or is cut short; use another") from None
    with archive:
        if f"data/{JOURNAL_NAME}" not in archive.namelist():
            raise InputError(f'{backup}: holds no journal; give a file made by "forebay backup"')
        try:
            yield archive
        except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError) as error:
            raise InputError(f"{backup}: is damaged ({error}); use another") from None


def restore(backup: Path, folder: Path, site: Path) -> list[Path]:
    """What it wrote. Nothing that exists is replaced, and the site is written only if absent."""
    with _opened(backup) as archive:
        places = {f"data/{name}": folder / name for name in (JOURNAL_NAME, PEOPLE_NAME)}
        for member in archive.infolist() if not site.exists() else ():
            part, _, name = member.filename.partition("/")
            if part == "site" and not member.is_dir():
                if not stays_inside(name) or member.file_size > _MOST_SITE_BYTES:
                    raise InputError(f"{backup}: holds {name!r}, which no backup does; use another")
                places[member.filename] = site if name == SITE_NAME else site.parent / name
        lock = FolderLock(folder)
        try:
            return _unpack(archive, backup, folder, places)
        finally:
            lock.release()


def _unpack(
    archive: zipfile.ZipFile, backup: Path, folder: Path, places: Mapping[str, Path]
) -> list[Path]:
    if (folder / JOURNAL_NAME).exists():
        raise InputError(
            f"{folder / JOURNAL_NAME}: exists, and is never overwritten; move it away, or give "
            "another --data"
        )
    places = {n: p for n, p in places.items() if n in archive.namelist() and not p.exists()}
    if (needed := sum(archive.getinfo(name).file_size for name in places)) > free_bytes(folder):
        raise InputError(f"{folder}: needs {needed / 2**20:,.0f} MB free for this; make room")
    with TemporaryDirectory(prefix=".restore-", dir=folder) as scratch:
        unpacked = {name: Path(archive.extract(name, scratch)) for name in places}
        for name, path in unpacked.items():
            if name.startswith("data/") and (damage := Inspection(path).damage()):
                raise InputError(f"{backup}: its {path.name} is damaged ({damage}); use another")
            with path.open("r+b") as file:
                os.fsync(file.fileno())
        try:
            Journal(Path(scratch, "data"), write=False).close()
        except InputError as error:
            raise InputError(f"{backup}: its journal{str(error).split(JOURNAL_NAME)[1]}") from None
        for name in reversed(places):  # the journal last, so that a failure can be tried again
            places[name].parent.mkdir(parents=True, exist_ok=True)
            if name.startswith("site/"):
                shutil.move(unpacked[name], places[name])
                continue
            if name.endswith(PEOPLE_NAME):
                unpacked[name].chmod(0o600)
            put_in_place(unpacked[name], places[name])
    return list(places.values())
