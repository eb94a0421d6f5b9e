"""The data folder, the journal, the users and the clock."""

import os
import shutil
import sqlite3
import subprocess
import time
from collections.abc import Iterator
from contextlib import closing, suppress
from pathlib import Path

from forebay.config.site import Site
from forebay.errors import InputError
from forebay.operator.doctor.diagnosis import Diagnosis
from forebay.operator.housekeeping import space_problem
from forebay.records import iso_time
from forebay.storage.folder import JOURNAL_NAME, free_bytes
from forebay.storage.history import last_step_s
from forebay.storage.journal import DamageError, Journal
from forebay.storage.people import People
from forebay.storage.soundness import Inspection

_SET_BACK_S = 120.0


def try_machine(site: Site, folder: Path) -> Iterator[Diagnosis]:
    yield _disk(site, folder)
    stepped_s = 0.0
    if (path := folder / JOURNAL_NAME).exists():
        try:
            if damage := Inspection(path).damage():
                raise DamageError(path, damage)
            with closing(Journal(folder, write=False)) as journal:
                stepped_s = last_step_s(journal) or 0.0
            yield Diagnosis("journal", "ok", f"it is sound, and {_size(path.stat().st_size)}")
        except (InputError, OSError) as error:
            yield Diagnosis("journal", "failed", str(error))
        except sqlite3.Error as error:
            yield Diagnosis("journal", "failed", f"{path}: {error}; run as the service's user")
    yield _users(site, folder)
    yield _clock(0.0 if site.exercise else stepped_s)


def _size(count: int) -> str:
    return f"{count / 2**30:,.1f} GB" if count >= 2**30 else f"{count / 2**20:,.1f} MB"


def _disk(site: Site, folder: Path) -> Diagnosis:
    nearest = next(each for each in (folder, *folder.resolve().parents) if os.path.lexists(each))
    if not (nearest.is_dir() and os.access(nearest, os.W_OK)):
        mend = "run as the service's user, or give another --data"
        return Diagnosis("disk", "failed", f"{nearest} is not a folder that can be written; {mend}")
    if problem := space_problem(free := free_bytes(nearest)):
        return Diagnosis("disk", "failed", problem)
    if site.journal.keep_s is None:
        mend = 'to bound it, set keep = "400 d" under [journal]'
        return Diagnosis("disk", "warning", f"{_size(free)} is free, and nothing is pruned; {mend}")
    return Diagnosis("disk", "ok", f"{_size(free)} is free")


def _users(site: Site, folder: Path) -> Diagnosis:
    try:
        people = People(folder).everyone()
    except InputError as error:
        return Diagnosis("users", "failed", str(error))
    if any(each.may("operator") for each in people):
        return Diagnosis("users", "ok", f"{len(people)} can log in")
    text = 'nobody can acknowledge an alarm; use "forebay user add --role operator"'
    return Diagnosis("users", "warning" if people or site.http.is_local else "failed", text)


def _clock(stepped_s: float) -> Diagnosis:
    now = iso_time(round(time.time()))
    if stepped_s > time.time() + _SET_BACK_S:
        text = f"it shows {now}, but the journal has reached {iso_time(stepped_s)}"
        return Diagnosis("clock", "failed", f"{text}; set it, unless it was wrong then")
    match _is_synchronised():
        case True:
            return Diagnosis("clock", "ok", f"it shows {now}, and is kept by a time server")
        case False:
            mend = 'set one up, as with "timedatectl set-ntp true"'
            return Diagnosis("clock", "warning", f"it shows {now}, with no time server; {mend}")
    text = f"it shows {now}; check that, as timedatectl cannot say whether a time server keeps it"
    return Diagnosis("clock", "not tried", text)


def _is_synchronised() -> bool | None:
    if program := shutil.which("timedatectl"):
        asked = [program, "show", "--property=NTPSynchronized", "--value"]
        with suppress(OSError, subprocess.SubprocessError):
            said = subprocess.run(asked, capture_output=True, text=True, timeout=5, check=True)
            return {"yes": True, "no": False}.get(said.stdout.strip())
    return None
