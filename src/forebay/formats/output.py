"""CSV for people and their spreadsheets."""

import csv
from collections.abc import Iterable, Sequence
from typing import TextIO

from forebay.units import UnitSystem

Cell = float | str | None


class CsvWriter:
    """Writes SI values in the chosen units, under headings that carry the unit."""

    def __init__(
        self, file: TextIO, columns: Sequence[tuple[str, str]], system: UnitSystem = UnitSystem.SI
    ) -> None:
        """Each column is a name and an SI unit, which is empty for text."""
        self._writer = csv.writer(file, lineterminator="\n")
        self._units, self._system = [unit for _, unit in columns], system
        self._writer.writerow(
            f"{name}_{system.name_of(unit).replace('/', '')}" if unit else name
            for name, unit in columns
        )

    def write(self, cells: Iterable[Cell]) -> None:
        self._writer.writerow(map(self._text, cells, self._units))

    def _text(self, cell: Cell, unit: str) -> str:
        if cell is None:
            return ""
        if isinstance(cell, str):
            # A spreadsheet would run text that starts like a formula.
            return f"'{cell}" if cell.startswith(("=", "+", "-", "@", "\t", "\r")) else cell
        return repr(float(f"{self._system.convert(cell, unit):.12g}") + 0.0)
