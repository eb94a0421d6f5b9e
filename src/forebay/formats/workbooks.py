"""A sheet of an Excel workbook, as the CSV that the table reader takes."""

import csv
import io
import warnings
import zipfile
from collections.abc import Iterable
from datetime import datetime, timedelta
from pathlib import Path

from forebay.errors import InputError, suggest
from forebay.formats.text import MOST_BYTES, read_text

_MOST_ROWS, _MOST_COLUMNS = 1_048_576, 5000
_ZIP = b"PK\x03\x04"


def file_of(path: Path) -> Path:
    """Without the name of any sheet."""
    name, _, sheet = path.name.partition("#")
    return path.with_name(name) if sheet and name.lower().endswith((".xlsx", ".xlsm")) else path


def read_table_text(path: Path, most_bytes: int = MOST_BYTES) -> str:
    """A text file, or a workbook. "book.xlsx#Levels" names one of its sheets."""
    book, sheet = file_of(path), path.name.partition("#")[2]
    try:
        with book.open("rb") if book.is_file() else io.BytesIO() as file:
            zipped = file.read(4) == _ZIP
    except OSError:
        zipped = False
    if not zipped:
        return read_text(book, most_bytes)
    try:
        return _as_csv(book, sheet if book != path else "", most_bytes)
    except InputError:
        raise
    except Exception:  # openpyxl has no one kind for a damaged file
        raise InputError(
            f"{book}: is not a sound .xlsx workbook; save it again, or as CSV"
        ) from None


def _as_csv(path: Path, sheet: str, most_bytes: int) -> str:
    import openpyxl

    too_large = InputError(
        f"{path}: unpacks to over the limit of {most_bytes // 2**20} MB; split it"
    )
    with zipfile.ZipFile(path) as archive:
        if sum(each.file_size for each in archive.infolist()) > most_bytes:
            raise too_large
    with warnings.catch_warnings(action="ignore"), path.open("rb") as file:
        book = openpyxl.load_workbook(file, read_only=True, data_only=True)
        sheets = {each.title: each for each in book.worksheets}
        if sheet and sheet not in sheets:
            raise InputError(f'{path}: has no sheet "{sheet}"; {suggest(sheet, sheets)}')
        texts = {}
        for title in (
            [sheet] if sheet else [t for t, s in sheets.items() if s.sheet_state == "visible"]
        ):
            sheets[title].reset_dimensions()
            if (text := _sheet_text(sheets[title].iter_rows(), most_bytes)) is None:
                raise too_large
            if text.count(",") > 1 and any(each.isdigit() for each in text):
                texts[title] = text
    if len(texts) > 1:
        names = ", ".join(f'"{title}"' for title in texts)
        raise InputError(
            f'{path}: has the sheets {names}; name one, like "{path.name}#{next(iter(texts))}"'
        )
    return next(iter(texts.values()), "")


def _sheet_text(rows: Iterable[tuple[object, ...]], most_bytes: int) -> str | None:
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    for number, row in enumerate(rows):
        writer.writerow(map(_cell_text, row[: _MOST_COLUMNS + 1]))
        if number >= _MOST_ROWS or text.tell() > most_bytes:
            return None
    return text.getvalue()


def _cell_text(cell: object) -> str:
    value = getattr(cell, "value", None)
    if isinstance(value, datetime):  # kept as a fraction of a day, so a little off
        return (
            (value + timedelta(microseconds=5000))
            .isoformat(timespec="milliseconds")[:-1]
            .removesuffix(".00")
        )
    if isinstance(value, int | float) and "%" in (getattr(cell, "number_format", "") or "").replace(
        '"%"', ""
    ):
        return f"{100 * value:.15g}"  # as it is shown
    return "" if value is None else " ".join(str(value).split())
