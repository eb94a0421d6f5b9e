"""Values as a site file writes them."""

import json
import re
from collections.abc import Iterable, Sequence


def text(words: str) -> str:
    return json.dumps(words, ensure_ascii=False)


def key(name: str) -> str:
    return name if re.fullmatch(r"[A-Za-z0-9_-]+", name) else text(name)


def number(value: float, digits: int = 4) -> str:
    return repr(float(f"{value:.{digits}g}") + 0.0)


def metres(level_m: float, places: int = 3) -> str:
    return f'"{round(level_m, places) + 0.0!r} m"'


def hours(span_s: float) -> str:
    return f'"{number(span_s / 3600)} h"'


def table(headings: Sequence[str], *columns: Iterable[float | str]) -> str:
    """Rows in square brackets, several to a line."""

    def cell(value: float | str) -> str:
        return json.dumps(value) if isinstance(value, str) else number(value, 7)

    lines = [f"    {json.dumps(list(headings))},"]
    for row in zip(*columns, strict=True):
        text = f" [{', '.join(map(cell, row))}],"
        if len(lines) == 1 or len(lines[-1] + text) > 100:
            lines.append("   ")
        lines[-1] += text
    return "\n".join(["[", *lines, "]"])


def storage(levels_m: Iterable[float], storages_m3: Iterable[float]) -> str:
    return f"storage = {table(['level_m', 'storage_m3'], levels_m, storages_m3)}"


def method(name: str, kind: str, **values: object) -> str:
    """Each value is already as the file writes it."""
    pairs = "".join(f", {each} = {value}" for each, value in values.items() if value is not None)
    return f'{name} = {{ method = "{kind}"{pairs} }}'
