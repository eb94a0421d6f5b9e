"""What commands do alike with the files that they read and write."""

import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from datetime import UTC, tzinfo
from pathlib import Path
from typing import TextIO

from forebay.cli.options import pairs, reading_option
from forebay.errors import InputError
from forebay.formats.numbers import Decimal
from forebay.formats.recordings import FileOptions
from forebay.formats.tables import Table
from forebay.formats.times import DateOrder, TimeOptions, parse_zone
from forebay.formats.workbooks import read_table_text


def file_options(
    timezone: str | None,
    dates: str | None,
    decimal: Decimal | None,
    units: list[str] | None,
    usual: tzinfo = UTC,
) -> FileOptions:
    with reading_option("--timezone"):
        zone = usual if timezone is None else parse_zone(timezone)
    times = TimeOptions(zone, DateOrder(dates) if dates else None)
    return FileOptions(times, decimal, pairs("--unit", units, "Level=ft"))


def read_table(path: Path, options: FileOptions) -> Table:
    return options.table(str(path), read_table_text(path))


@contextmanager
def replacing(path: Path, inputs: Iterable[Path], option: str = "--out") -> Iterator[TextIO]:
    """A file that takes the place of `path` only once it is complete."""
    if path.exists() and any(each.exists() and path.samefile(each) for each in inputs):
        raise InputError(f"{path}: is one of the files being read; give another {option}")
    if path.is_dir():
        raise InputError(f"{path}: is a folder; give {option} the name of a file")
    if path.exists() and not path.is_file():  # such as /dev/stdout
        with path.open("w", encoding="utf-8", newline="") as device:
            yield device
        return
    partial = path.with_name(f".{path.name}.{os.getpid()}.part")
    try:
        file = partial.open("w", encoding="utf-8", newline="")
    except OSError as error:
        raise InputError(f"{path}: cannot be written ({error.strerror})") from None
    try:
        with file:
            yield file
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)
