"""A watched folder, in which a logger's software may be writing a file as it is read."""

import asyncio
import logging
import zlib
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

from forebay.clock import Clock
from forebay.config.folders import Folder
from forebay.config.site import Site
from forebay.drivers.protocol import Submit
from forebay.engine.binding import Binding
from forebay.errors import InputError, LinkError
from forebay.formats.recordings import FileOptions, recording_of
from forebay.formats.times import TimeOptions
from forebay.formats.workbooks import read_table_text
from forebay.operator.supervision import Link
from forebay.records import Reading

_BATCH = 2000
_UNFINISHED = (".part", ".tmp", ".swp", ".filepart", ".crdownload")

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class _Read:
    stamp: tuple[int, int]  # the file's size and time
    text: tuple[int, int] = (0, 0)  # the length and checksum of what was taken
    problem: str = ""  # shown only if the file is then left as it is


class FolderWatch:
    """After a restart every file is read again, and the journal passes over what it holds."""

    def __init__(self, site: Site, folder: Folder, beside: Path, clock: Clock, link: Link) -> None:
        self._site, self._folder, self._clock, self._link = site, folder, clock, link
        self._path, self._files = beside / folder.path, dict[Path, _Read]()
        times = TimeOptions(folder.timezone or site.site.timezone, folder.dates)
        self._options = FileOptions(times, folder.decimal)

    async def run(self, submit: Submit, connected: Callable[[], None]) -> None:
        while True:
            stamps, problems = await asyncio.to_thread(self._listing), list[str]()
            self._files = {path: read for path, read in self._files.items() if path in stamps}
            for path, stamp in stamps.items():
                if (read := self._files.get(path)) and read.stamp == stamp:
                    problems += filter(None, [read.problem])
                    continue
                readings, read = await asyncio.to_thread(self._take, path, stamp, read)
                for at in range(0, len(readings), _BATCH):
                    await submit(readings[at : at + _BATCH])
                self._files[path] = read
            before = self._link.problem
            connected()
            self._link.problem = "; ".join(problems[:5])
            if problems and self._link.problem != before:
                log.warning("%s: %s", self._link.name, self._link.problem)
            await asyncio.sleep(self._folder.interval_s)

    def _listing(self) -> dict[Path, tuple[int, int]]:
        if not self._path.is_dir():
            raise LinkError(f"{self._path} is not a folder; check its path, and that it is mounted")
        stamps = {}
        for path in sorted(self._path.glob(self._folder.pattern)):
            if not path.name.startswith((".", "~")) and path.suffix not in _UNFINISHED:
                with suppress(FileNotFoundError):
                    if path.is_file():
                        stamps[path] = (found := path.stat()).st_size, found.st_mtime_ns
        return stamps

    def _take(
        self, path: Path, stamp: tuple[int, int], before: _Read | None
    ) -> tuple[list[Reading], _Read]:
        length, checksum = taken = before.text if before else (0, 0)
        try:
            # The last line may stop in the middle of a number, so it waits for its line end.
            text, _, cut = read_table_text(path).rpartition("\n")
            grown = length and _checksum(text[:length]) == checksum
            recording = recording_of(str(path), text + "\n", self._options)
            after_line = (
                text.count("\n", 0, length) + 1 if grown and not recording.spans_lines else 0
            )
            found = Binding(self._site, self._folder.columns).readings(recording, after_line)
        except InputError as error:
            return [], _Read(stamp, taken, str(error))
        problems = recording.notes[:1]
        if cut.strip():
            problems.append(
                f'{path}: its last line has no end; if it is whole, use "forebay import"'
            )
        readings = as_backfill(found, self._clock.now_s())
        return readings, _Read(stamp, (len(text), _checksum(text)), "; ".join(problems))


def as_backfill(readings: list[Reading], now_s: float) -> list[Reading]:
    in_order = sorted(readings, key=lambda each: each.measured_s or 0.0)
    return [replace(each, arrived_s=now_s, backfill=True) for each in in_order]


def _checksum(text: str) -> int:
    return zlib.crc32(text.encode(errors="replace"))
