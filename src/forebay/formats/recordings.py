"""Any supported file of readings, known by its content and not by its name."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import TextIO

from forebay.errors import InputError
from forebay.formats.numbers import Decimal
from forebay.formats.series import Recording, TableRecording
from forebay.formats.tables import START, Table
from forebay.formats.text import open_plain, start_if_plain
from forebay.formats.times import TimeOptions
from forebay.formats.workbooks import read_table_text

_SHEF = re.compile(r"^\.[ABE]R? +\w+ +\d{4}", re.MULTILINE)


@dataclass(frozen=True)
class FileOptions:
    """What a user has said about files that do not say it themselves."""

    times: TimeOptions
    decimal: Decimal | None = None
    units: Mapping[str, str] = field(default_factory=dict)  # by column
    _used: set[str] = field(default_factory=set)

    def table(self, source: str, text: str, whole: Callable[[], TextIO] | None = None) -> Table:
        table = Table.from_text(source, text, self.decimal, whole)
        self._used.update(table.give_units(self.units))
        return table

    def require_units_used(self) -> None:
        for name in sorted(set(self.units) - self._used):
            raise InputError(f'--unit {name}: no file has a column "{name}"; check its spelling')


def open_recording(path: Path, options: FileOptions) -> Recording:
    if (start := start_if_plain(path, START)) and not _SHEF.search(start, 0, 100_000):
        table = options.table(str(path), start, partial(open_plain, path))
        return TableRecording(table, options.times)
    return recording_of(str(path), read_table_text(path), options)


def recording_of(source: str, text: str, options: FileOptions) -> Recording:
    if _SHEF.search(text, 0, 100_000):
        from forebay.formats.shef import ShefRecording  # the parser is slow to import

        return ShefRecording(source, text)
    return TableRecording(options.table(source, text), options.times)
