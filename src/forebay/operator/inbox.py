"""What a command has for a running service: inputs for its journal, or word to reload.

Only somebody who may write to the data folder can send them, so they need no password.
"""

import asyncio
import json
import logging
import os
import time
from collections.abc import Awaitable, Callable, Coroutine, Sequence
from contextlib import closing
from dataclasses import replace
from pathlib import Path
from typing import Any

from forebay.clock import Clock
from forebay.config.loading import SiteFile
from forebay.errors import InputError
from forebay.operator.recorder import Recorder
from forebay.operator.site_clock import clock_of
from forebay.operator.supervision import Link
from forebay.records import Action, Input, Reading
from forebay.storage import rows
from forebay.storage.folder import FolderInUseError
from forebay.storage.journal import Journal

_LOOK_EVERY_S = 0.25
_BATCH = 2000
_PATIENCE_S = 60.0
_VERBS = ("account", "withdraw")

log = logging.getLogger(__name__)


def hand_in(
    site_file: SiteFile,
    folder: Path,
    readings: Sequence[Reading | Action],
    show: Callable[[float], None],
) -> None:
    """Returns once the journal holds them."""
    batches = [readings[at : at + _BATCH] for at in range(0, len(readings), _BATCH)]
    try:
        journal = Journal(folder)
    except FolderInUseError:
        for done, batch in enumerate(batches, start=1):
            _post(folder, ".json", json.dumps([rows.encode(each) for each in batch]))
            show(done / len(batches))
        return
    with closing(journal):
        recorder = Recorder(journal)
        recorder.load(site_file.as_input(clock_of(site_file.site).now_s()))
        for done, batch in enumerate(batches, start=1):
            recorder.record(batch)
            show(done / len(batches))
        recorder.save_snapshot()


def ask_to_reload(folder: Path, site: Path) -> bool:
    """Whether anything had changed. Raises InputError with the service's reason if it refuses."""
    answer = _post(folder, ".reload", str(site.resolve())).with_suffix(".answer")
    try:
        said = answer.read_text(encoding="utf-8")
        answer.unlink()
    except OSError:
        raise OSError(f"{answer}: the service could not leave its answer; see its log") from None
    if said not in ("True", "False"):
        raise InputError(said)
    return said == "True"


def _post(folder: Path, kind: str, text: str) -> Path:
    """Returns the letter's name, once the service has taken it."""
    letter = (inbox := folder / "inbox") / f"{time.time_ns()}-{os.getpid()}{kind}"
    try:
        inbox.mkdir(exist_ok=True)
        letter.with_suffix(".part").write_text(text, encoding="utf-8")
        letter.with_suffix(".part").replace(letter)
    except OSError as error:
        raise InputError(
            f"{inbox}: cannot be written ({error.strerror}); run as the service's user"
        ) from None
    until_s = time.monotonic() + _PATIENCE_S
    while letter.exists():
        if time.monotonic() > until_s:
            raise OSError(
                f"{letter}: the service has not taken it yet, and will when it can; see its log"
            )
        time.sleep(0.02)
    if letter.with_suffix(".refused").exists():
        raise OSError(f"{letter}: the service could not read it; restart it after an upgrade")
    return letter


async def empty_inbox(
    folder: Path,
    submit: Callable[[Sequence[Input]], Coroutine[Any, Any, None]],
    reload: Callable[[Path], Awaitable[bool]],
    link: Link,
    clock: Clock,
) -> None:
    (inbox := folder / "inbox").mkdir(exist_ok=True)
    while True:
        for letter in sorted(inbox.glob("*.reload")):
            said = await try_to_reload(reload, Path(letter.read_text(encoding="utf-8")))
            try:
                letter.with_suffix(".answer").write_text(said, encoding="utf-8")
            finally:
                letter.unlink()
        for letter in sorted(inbox.glob("*.json")):
            try:
                readings = await asyncio.to_thread(_open, letter, clock.now_s())
            except (ValueError, TypeError, KeyError):
                letter.replace(letter.with_suffix(".refused"))
                continue
            await submit(readings)
            letter.unlink()
        link.up, link.problem = True, ""
        await asyncio.sleep(_LOOK_EVERY_S)


async def try_to_reload(reload: Callable[[Path], Awaitable[bool]], path: Path) -> str:
    try:
        changed = await reload(path)
    except Exception as error:
        foreseen = isinstance(error, InputError)
        log.error("the site file is refused: %s", error, exc_info=not foreseen)
        return f"{error}\nThe service carries on with the site file that it had."
    log.info("the site file was read again%s", "" if changed else ", and has not changed")
    return str(changed)


def _open(letter: Path, now_s: float) -> list[Reading | Action]:
    items = [rows.decode(kind, body) for kind, body in json.loads(letter.read_text())]
    # A letter may have lain here through a restart, so it can command nothing.
    if not all(isinstance(e, Reading) or getattr(e, "verb", "") in _VERBS for e in items):
        raise ValueError
    return [e if isinstance(e, Reading) else replace(e, time_s=now_s) for e in items]
