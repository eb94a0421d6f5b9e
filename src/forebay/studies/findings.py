"""What a study found, before it is shown. Each key ends in its unit, as in `peak_m3s`."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from forebay.errors import InputError

Value = float | int | str | bool | None
Numbers = NDArray[np.floating[Any]]
Columns = Mapping[str, Sequence[Value] | Numbers]
Series = Mapping[str, tuple[Sequence[float] | Numbers, Sequence[float] | Numbers]]  # x and y


@dataclass(frozen=True)
class Plot:
    x: str
    y: str
    lines: Series = field(default_factory=dict)
    points: Series = field(default_factory=dict)
    bars: Series = field(default_factory=dict)
    log: Literal["", "x", "y", "xy"] = ""


@dataclass(frozen=True)
class Findings:
    figures: Mapping[str, Value] = field(default_factory=dict)
    tables: Mapping[str, Columns] = field(default_factory=dict)
    details: Mapping[str, Columns] = field(default_factory=dict)  # too long to print
    plots: Sequence[Plot] = ()
    site_lines: str = ""
    lines_are_for: str = "the site file"
    csv: str = ""  # the table that --out writes, if not the first

    def as_json(self) -> dict[str, Any]:
        found: dict[str, Any] = {key: plain(key, each) for key, each in self.figures.items()}
        for name, columns in {**self.tables, **self.details}.items():
            found[name] = [dict(zip(columns, row, strict=True)) for row in rows_of(columns)]
        return found | ({"site_lines": self.site_lines} if self.site_lines else {})


def plain(key: str, value: object) -> Value:
    value = value.item() if isinstance(value, np.generic | np.ndarray) else value
    if isinstance(value, float) and not math.isfinite(value):
        raise InputError(f"{key} cannot be worked out from these figures; check their units")
    assert value is None or isinstance(value, float | int | str)
    return value


def rows_of(columns: Columns) -> list[list[Value]]:
    return [list(map(plain, columns, row)) for row in zip(*columns.values(), strict=True)]


def columns_of(rows: Sequence[Mapping[str, Value]]) -> Columns:
    return {key: [row[key] for row in rows] for key in (rows[0] if rows else ())}
