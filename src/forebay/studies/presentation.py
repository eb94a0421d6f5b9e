"""A study's findings as text, as a page and as CSV."""

from collections.abc import Iterator, Sequence
from html import escape
from typing import Any, TextIO

import numpy as np

from forebay.formats.output import CsvWriter
from forebay.studies.findings import Columns, Findings, Plot, plain, rows_of
from forebay.studies.report import Report
from forebay.studies.scales import scale_of, split_key
from forebay.units import UnitSystem

_MOST_PRINTED, _MOST_ON_A_PAGE = 25, 2000
_CSV_UNITS = {"m3s_mm": "m3/s/mm", "m3s": "m3/s", "share": "fraction"}


def as_text(findings: Findings, system: UnitSystem) -> Iterator[str]:
    """Paragraphs."""
    if figures := _figures(findings, system):
        width = max(len(name) for name, _ in figures)
        yield "\n".join(f"{name:<{width}}  {value}" for name, value in figures)
    for columns in findings.tables.values():
        headings, rows, left_out = _cells(columns, system, _MOST_PRINTED)
        if rows:
            widths = [max(map(len, column)) for column in zip(headings, *rows, strict=True)]
            lines = ["  ".join(map(str.rjust, row, widths)) for row in (headings, *rows)]
            yield "\n".join(lines + left_out)
    if findings.site_lines:
        yield f"For {findings.lines_are_for}:\n\n{findings.site_lines}"


def as_page(
    findings: Findings, system: UnitSystem, title: str, about: Sequence[str], warned: Sequence[str]
) -> str:
    report = Report(title)
    for text in about:
        report.paragraph(text)
    if warned:
        report.heading("Warnings")
    for text in warned:
        report.paragraph(f"{text[0].upper()}{text[1:]}.")
    report.heading("Results")
    if figures := _figures(findings, system):
        report.table(["", ""], figures)
    for plot in findings.plots:
        report.plot(*_drawn(plot, system))
    for name, columns in {**findings.tables, **findings.details}.items():
        headings, rows, left_out = _cells(columns, system, _MOST_ON_A_PAGE)
        caption = name.replace("_", " ").capitalize()
        if len(rows) > _MOST_PRINTED:
            report.table(headings, rows, folded=" ".join([caption, *left_out]))
        elif rows:
            report.heading(caption, minor=True)
            report.table(headings, rows)
    if findings.site_lines:
        report.heading(f"For {findings.lines_are_for}")
        report.listing(findings.site_lines)
    return report.html()


def write_csv(findings: Findings, system: UnitSystem, file: TextIO) -> None:
    tables = {**findings.tables, **findings.details}
    only_figures: Columns = {key: [value] for key, value in findings.figures.items()}
    columns = tables[findings.csv or next(iter(tables))] if tables else only_figures
    named = [(name, _CSV_UNITS.get(ending, ending)) for name, ending in map(split_key, columns)]
    writer = CsvWriter(file, named, system)
    for row in rows_of(columns):
        writer.write(str(cell).lower() if isinstance(cell, int) else cell for cell in row)


def _figures(findings: Findings, system: UnitSystem) -> list[tuple[str, str]]:
    found = []
    for key, given in findings.figures.items():
        if (value := plain(key, given)) is not None:
            scale = scale_of(key, [value], system)
            found.append((scale.name, f"{scale.say(value)} {scale.unit}".strip()))
    return found


def _cells(
    columns: Columns, system: UnitSystem, most: int
) -> tuple[list[str], list[list[str]], list[str]]:
    """Headings, rows, and a note if some rows are left out."""
    rows = rows_of(columns)
    scales = [scale_of(key, (row[at] for row in rows), system) for at, key in enumerate(columns)]
    stride = -(-len(rows) // most) or 1
    kept = [*rows[:-1:stride], *rows[-1:]]
    note = [f"({len(kept)} of {len(rows)} rows; --json has them all)"] * (stride > 1)
    cells = [[scale.say(cell) for scale, cell in zip(scales, row, strict=True)] for row in kept]
    return [scale.heading for scale in scales], cells, note


def _drawn(plot: Plot, system: UnitSystem) -> tuple[list[dict[str, Any]], dict[str, Any]]:
    styles = ({"type": "bar"}, {"mode": "lines"}, {"mode": "markers"})
    series = [
        (name, style, np.array(pair, dtype=float))
        for style, group in zip(styles, (plot.bars, plot.lines, plot.points), strict=True)
        for name, pair in group.items()
    ]
    x, y = (
        scale_of(key, (float(np.abs(xy[at]).max(initial=0)) for _, _, xy in series), system)
        for at, key in enumerate((plot.x, plot.y))
    )
    traces = [
        {"name": escape(name), "x": (xy[0] / x.size).tolist(), "y": (xy[1] / y.size).tolist()}
        | style
        for name, style, xy in series
    ]
    axes = {
        f"{axis}axis": {
            "title": {"text": scale.heading},
            "type": "log" if axis in plot.log else "linear",
        }
        for axis, scale in (("x", x), ("y", y))
    }
    legend = {"orientation": "h", "y": 1, "yanchor": "bottom"}
    return traces, axes | {"legend": legend, "showlegend": True, "hovermode": "closest"}
