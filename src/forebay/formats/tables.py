"""The one table reader, for every command and for the site file's tables."""

import csv
import io
import itertools
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from pathlib import Path
from typing import TextIO

import numpy as np

from forebay import units
from forebay.errors import InputError
from forebay.formats.headings import Heading, Role, is_unit, words
from forebay.formats.loggers import Header, Row, logger_header
from forebay.formats.numbers import Decimal, find_decimal, is_number, parse_number
from forebay.formats.workbooks import read_table_text
from forebay.hydrology.arrays import Array

MOST_COLUMNS = 5000
_MOST_TITLE_ROWS = 200
START = 200_000  # characters, in which the layout is looked for
_DATE_LIKE = re.compile(
    r"\d{1,4}[-/.:]\d{1,2}([-/.: ]|$)|\d{1,2}[- ][A-Za-z]{3}|[A-Za-z]{3,9}\.? \d+,"
)

# Not "#" alone, which is some loggers' name for their first column, nor a spreadsheet's error.
_COMMENT = re.compile(r"#(?!$|N/A$|[A-Z/0]+[!?]$)")

__all__ = ["START", "Column", "Row", "Table"]


@dataclass(frozen=True)
class Column:
    index: int
    heading: Heading
    size: float = 1.0  # of its unit, in SI


class Table:
    """Headings, and rows that can be gone through any number of times."""

    def __init__(
        self,
        source: str,
        lines: Callable[[], Iterator[Row]],
        separator: str = ",",
        decimal: Decimal | None = None,
        row_word: str = "line",
        preamble: str = "",
    ) -> None:
        """`preamble` is the start of the file, comments included."""
        self.source, self._lines, self._separator = source, lines, separator
        self._decimal, self._row_word, self.preamble = decimal, row_word, preamble
        start = list(itertools.islice(lines(), _MOST_TITLE_ROWS))
        if (header := _header(start, preamble)) is None:
            raise InputError(
                f"{source}: no table found; it needs a row of column names, such as "
                '"level_m", with rows of values below it'
            )
        self.headings, self.kind, self.counts = list(header.headings), header.kind, header.counts
        self._header_line = header.line
        self._header_rows = [cells for line, cells in start if line <= header.line]
        if len(self.headings) > MOST_COLUMNS:
            raise InputError(f"{source}: has more than {MOST_COLUMNS} columns; split it")

    @classmethod
    def read(cls, path: Path, decimal: Decimal | None = None) -> "Table":
        return cls.from_text(str(path), read_table_text(path), decimal)

    @classmethod
    def from_text(
        cls,
        source: str,
        text: str,
        decimal: Decimal | None = None,
        whole: Callable[[], TextIO] | None = None,
    ) -> "Table":
        """Where `whole` opens the file, `text` need only be its start."""
        separator = _find_separator(source, text)
        lines = partial(_split, source, whole or partial(io.StringIO, text), separator)
        return cls(source, lines, separator, decimal, preamble=text[:START])

    def give_units(self, given: Mapping[str, str]) -> set[str]:
        """Say the units of columns, by their names. Returns the names that it has."""
        found = set()
        for name, unit in given.items():
            for at, heading in enumerate(self.headings):
                if words(name) in (words(heading.text), heading.name.split()):
                    self.headings[at] = replace(heading, unit=unit)
                    found.add(name)
        return found

    @classmethod
    def from_rows(cls, source: str, rows: Sequence[Sequence[object]]) -> "Table":
        cells = [[str(cell).strip() for cell in row] or [""] for row in rows]
        return cls(source, lambda: enumerate(cells, start=1), ",", Decimal.POINT, "row")

    def fault(self, line: int | None, message: str) -> InputError:
        where = f", {self._row_word} {line}" if line else ""
        return InputError(f"{self.source}{where}: {message}")

    def rows(self) -> Iterator[Row]:
        width, repeated = len(self.headings), self._header_rows[-4:]
        for line, cells in self._lines():
            if line <= self._header_line or cells in repeated:
                continue
            if self.kind == "hobo":  # which lists the logger's details beside and below its rows
                cells = cells[:width]
                if not any(cells):
                    continue
            if len(cells) > width and any(cells[width:]):
                raise self.fault(
                    line,
                    f"has {len(cells)} cells under {width} column names; name every column, "
                    "and quote any number that holds the separator",
                )
            yield line, cells + [""] * (width - len(cells))

    @cached_property
    def decimal(self) -> Decimal:
        if self._decimal:
            return self._decimal
        cells = (cell for _, cells in itertools.islice(self.rows(), 100_000) for cell in cells)
        try:
            return find_decimal(cells, self._separator)
        except InputError as error:
            raise self.fault(None, str(error)) from None

    def find(self, role: Role) -> Column | None:
        """The column that holds a quantity, by its best name."""
        ranked = []
        for index, heading in enumerate(self.headings):
            rank = heading.rank_as(role)
            size = units.size_of(heading.unit, role.dimension) if role.dimension else 1.0
            if rank is not None and size:
                ranked.append((rank, Column(index, heading, size)))
        least = min((rank for rank, _ in ranked), default=0)
        best = [column for rank, column in ranked if rank == least]
        if len(best) > 1:
            names = " and ".join(f'"{column.heading.text}"' for column in best)
            raise self.fault(None, f"{names} could each be the {role.names[0]}; rename all but one")
        return best[0] if best else None

    def require(self, role: Role) -> Column:
        if column := self.find(role):
            return column
        for heading in self.headings:
            if heading.rank_as(role) is not None and role.dimension:
                has = f'is in "{heading.unit}"' if heading.unit else "has no unit"
                raise self.fault(
                    None,
                    f'column "{heading.text}" {has}; name it like "{role.example}", with a unit '
                    f"of {role.dimension.name} ({role.dimension.examples}), or give the unit with "
                    f'--unit "{heading.text}=UNIT"',
                )
        found = ", ".join(f'"{heading.text}"' for heading in self.headings[:12])
        raise self.fault(
            None, f'has no {role.names[0]} column among {found}; name one like "{role.example}"'
        )

    def columns_of(self, *dimensions: units.Dimension) -> list[Column]:
        """Those with a unit of one of these kinds, whatever their names."""
        return [
            Column(index, heading, size)
            for index, heading in enumerate(self.headings)
            for dimension in dimensions
            if (size := units.size_of(heading.unit, dimension))
        ]

    def number(self, row: Row, column: Column) -> float | None:
        """A cell's number in the column's own unit, or None if it is blank."""
        decimal = self.decimal
        try:
            return parse_number(row[1][column.index], decimal)
        except InputError as error:
            raise self.fault(row[0], f'in column "{column.heading.text}", {error}') from None

    def numbers(self, column: Column) -> Array:
        """A whole column in SI. No cell may be blank."""
        values = []
        for row in self.rows():
            value = self.number(row, column)
            if value is None:
                raise self.fault(row[0], f'"{column.heading.text}" has no value; fill it in')
            if abs(value) > units.LARGEST:
                raise self.fault(row[0], f'"{column.heading.text}" is too large; correct it')
            values.append(value * column.size)
        return np.array(values)


def _split(source: str, opened: Callable[[], TextIO], separator: str) -> Iterator[Row]:
    with opened() as file:
        reader = csv.reader(file, delimiter=separator, skipinitialspace=True)
        try:
            for raw in reader:
                cells = list(map(str.strip, raw))
                if "".join(cells) not in ("", "#") and not _COMMENT.match(cells[0]):
                    yield reader.line_num, cells
        except csv.Error:
            raise InputError(
                f"{source}, line {reader.line_num}: a cell runs on too long; close its quotes"
            ) from None


def _is_value(cell: str) -> bool:
    return is_number(cell) or bool(_DATE_LIKE.match(cell))


def _header(rows: list[Row], preamble: str) -> Header | None:
    if found := logger_header(rows, preamble):
        return found
    plain = _find_header(rows) or _lone_header(rows)
    return plain and Header(list(map(Heading.parse, plain[0])), plain[1])


def _lone_header(rows: list[Row]) -> tuple[list[str], int] | None:
    """That of a table of one column, which is known for one by its unit."""
    for (line, cells), (_, below) in itertools.pairwise(rows):
        if len(cells) == len(below) == 1 and is_number(below[0]):
            named = not re.search(r"[,;|\t]", cells[0]) and is_unit(Heading.parse(cells[0]).unit)
            return (cells, line) if named else None
    return None


def _find_header(rows: list[Row]) -> tuple[list[str], int] | None:
    """The last row of names before the values begin, with any row of units joined to it."""
    widths = [max(i for i, cell in enumerate(cells) if cell) + 1 for _, cells in rows if any(cells)]
    if len(widths) != len(rows):
        return None
    for at, (line, cells) in enumerate(rows[:-1]):
        names, below = cells[: widths[at]], rows[at + 1][1]
        named = [name for name in names if name]
        if len(named) < 2 or _is_value(named[0]) or all(map(is_number, named[1:])):
            continue
        # A title block's "Station:,12" is narrower than the table that follows it.
        after = zip(widths[at + 1 :], rows[at + 1 :], strict=True)
        if any(width > len(names) and not any(map(_is_value, row)) for width, (_, row) in after):
            continue
        if any(map(_is_value, below)):
            return names, line
        marks = [cell.strip("()[]-") for cell in below] + [""] * len(names)
        if not any(marks) or sum(map(is_unit, marks)) >= max(1, sum(map(bool, marks)) - 1):
            return list(map(_with_unit, names, marks)), rows[at + 1][0]
    return None


def _with_unit(name: str, unit: str) -> str:
    said = "".join(words(unit)) in ("", "".join(words(Heading.parse(name).unit)))
    return name if said else f"{name} ({unit})"


def _find_separator(source: str, text: str) -> str:
    """The separator under which the names and the rows below them line up best."""
    if hint := re.match(r'"?sep=(.)"?\n', text):
        return hint[1]
    opened = partial(io.StringIO, start := text[:START])

    def fit(separator: str) -> int:
        try:
            rows = list(itertools.islice(_split(source, opened, separator), _MOST_TITLE_ROWS))
        except InputError:
            return 0
        if (header := _header(rows, start)) is None:
            return 0
        lined_up = sum(len(row) >= len(header.headings) for line, row in rows if line > header.line)
        return 1 + lined_up + _MOST_TITLE_ROWS * bool(header.kind)

    best = max(("\t", ";", ",", "|"), key=fit)
    return best if fit(best) or not fit(" ") else " "
