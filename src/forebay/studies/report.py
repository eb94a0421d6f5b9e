"""A report as one HTML file that needs no network: text, tables and plots."""

import json
from collections.abc import Mapping, Sequence
from html import escape
from typing import Any

_STYLE = """
body { font: 15px/1.5 system-ui, sans-serif; color: #222; max-width: 62rem; margin: 2rem auto;
       padding: 0 1rem }
h2 { margin-top: 2rem; font-size: 1.15rem }
h3 { margin: 1.5rem 0 0; font-size: 1rem }
table { border-collapse: collapse }
th, td { padding: .2rem .8rem; text-align: right; border-bottom: 1px solid #ddd }
th:first-child, td:first-child { text-align: left; padding-left: 0 }
.words th, .words td { text-align: left; vertical-align: top; font-size: .85rem }
.words td:first-child { white-space: nowrap }
@media print { body { margin: 0; max-width: none } tr { break-inside: avoid } }
.plot { height: 24rem }
"""


class Report:
    def __init__(self, title: str) -> None:
        self._title, self._parts = title, list[str]()
        self._has_plots = False

    def heading(self, text: str, minor: bool = False) -> None:
        self._parts.append(f"<h{2 + minor}>{escape(text)}</h{2 + minor}>")

    def paragraph(self, text: str) -> None:
        self._parts.append(f"<p>{escape(text)}</p>")

    def listing(self, text: str) -> None:
        self._parts.append(f"<pre>{escape(text)}</pre>")

    def table(
        self,
        headings: Sequence[str],
        rows: Sequence[Sequence[str]],
        words: bool = False,
        folded: str = "",
    ) -> None:
        """Its cells are numbers, unless they are `words`. It may be `folded` under a caption."""

        def row(tag: str, cells: Sequence[str]) -> str:
            return "<tr>" + "".join(f"<{tag}>{escape(cell)}</{tag}>" for cell in cells) + "</tr>"

        opening = '<table class="words">' if words else "<table>"
        top = row("th", headings) * any(headings)
        table = f"{opening}{top}{''.join(row('td', each) for each in rows)}</table>"
        if folded:
            table = f"<details><summary>{escape(folded)}</summary>{table}</details>"
        self._parts.append(table)

    def plot(self, traces: Sequence[Mapping[str, Any]], layout: Mapping[str, Any]) -> None:
        """In plotly's own terms."""
        self._has_plots = True
        usual = {
            "margin": {"t": 10, "b": 40},
            "legend": {"orientation": "h"},
            "hovermode": "x unified",
        }
        figure = {
            "data": traces,
            "layout": usual | dict(layout),
            "config": {"displaylogo": False, "responsive": True},
        }
        name, text = f"plot-{len(self._parts)}", json.dumps(figure).replace("<", "\\u003c")
        self._parts.append(
            f'<div class="plot" id="{name}"></div><script>Plotly.newPlot("{name}", {text})</script>'
        )

    def html(self) -> str:
        from plotly.offline import get_plotlyjs  # slow to import

        title = escape(self._title)
        script = f"<script>{get_plotlyjs()}</script>" if self._has_plots else ""
        return (
            f'<!doctype html><html lang="en"><meta charset="utf-8"><title>{title}</title>'
            f"<style>{_STYLE}</style>{script}"
            f"<h1>{title}</h1>{''.join(self._parts)}</html>\n"
        )
