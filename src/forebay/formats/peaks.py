"""The greatest flood, or the greatest rain, of each year."""

import re

import numpy as np

from forebay import units
from forebay.formats import headings
from forebay.formats.columns import Sign, read_column
from forebay.formats.headings import Role
from forebay.formats.hourly import RAIN
from forebay.formats.periods import YEAR
from forebay.formats.tables import Column, Table
from forebay.hydrology.arrays import Array, Mask

_PEAKS = ("peak", "peak flow", "peak discharge", "annual peak", "annual maximum", "annual max",
          "amax", "maximum", "max flow", "qmax", "flood")  # fmt: skip
PEAK = Role((*_PEAKS, *headings.INFLOW.names), units.FLOW)
DURATION = Role(("duration", "window", "period"), units.DURATION)
DEPTH = Role(("depth", *RAIN.names, "maximum"), units.DEPTH)
RETURN_PERIOD = Role(("years", "return period", "return period years", "t", "ari"))
_SPAN = re.compile(r"(\d+(?:\.\d+)?)[\s_-]*([a-z]+)")
_FULL_DATE = re.compile(r"(\d{4})-\d\d-\d\d|\d\d?[-/. ]\w{1,9}[-/. ](\d{4})")


def read_peaks(table: Table, sign: Sign) -> tuple[Array, int]:
    """With NaN for a blank, and how many years have no row."""
    flows = table.columns_of(units.FLOW)
    peaks_m3s = read_column(table, flows[0] if len(flows) == 1 else PEAK, sign, gaps=True)
    if column := table.find(YEAR):
        return peaks_m3s, count_missing_years(table, column)
    # Two floods of one calendar year may be of different water years, but three cannot be.
    found = [_FULL_DATE.match(cells[0]) for _, cells in table.rows()]
    years = [int(match[1] or match[2]) for match in found if match]
    if years and np.unique(years, return_counts=True)[1].max() > 2:
        raise table.fault(None, "has more than one flow a year; give only each year's peak")
    return peaks_m3s, max(max(years) - min(years) - len(years), 0) if years else 0


def historical(table: Table) -> Mask:
    """The rows that are marked as floods remembered from before the gauge."""
    return np.array(
        [any(e.lower().startswith("historic") for e in cells) for _, cells in table.rows()]
    )


def count_missing_years(table: Table, column: Column) -> int:
    years: set[int] = set()
    for line, cells in table.rows():
        if not (match := re.fullmatch(r"\D{0,3}(\d{1,4})([-/]\d+|[.,]0+)?", cells[column.index])):
            raise table.fault(line, f'"{cells[column.index][:40]}" is not a year; correct it')
        if int(match[1]) in years:
            raise table.fault(line, f"the year {match[1]} is given twice; keep its greatest")
        years.add(int(match[1]))
    return max(years) - min(years) + 1 - len(years)


def read_maxima_mm(table: Table) -> dict[float, Array]:
    """By duration, with NaN for a blank: from a column of durations, or a column for each."""
    if table.find(DURATION):
        spans_s = read_column(table, DURATION, "positive")
        depths_mm = read_column(table, DEPTH, gaps=True)
        return {span_s: depths_mm[spans_s == span_s] for span_s in np.unique(spans_s).tolist()}
    found = {}
    for column in table.columns_of(units.DEPTH):
        match = _SPAN.search(column.heading.text.lower())
        if match and float(match[1]) and (size := units.size_of(match[2], units.DURATION)):
            found[float(match[1]) * size] = read_column(table, column, gaps=True)
    if not found:
        message = 'needs a column for each duration, like "24 h (mm)"; or duration_h and depth_mm'
        raise table.fault(None, message)
    if year := table.find(YEAR):
        count_missing_years(table, year)
    return dict(sorted(found.items()))


def read_design_depths_mm(table: Table) -> dict[float, dict[float, float]]:
    """By return period, then by duration."""
    found: dict[float, dict[float, float]] = {}
    columns = (read_column(table, each, "positive") for each in (RETURN_PERIOD, DURATION, DEPTH))
    for (line, _), years, span_s, depth_mm in zip(table.rows(), *columns, strict=True):
        if years <= 1 or span_s in found.setdefault(float(years), {}):
            raise table.fault(line, "give each duration once for each return period over 1 year")
        found[float(years)][float(span_s)] = float(depth_mm)
    return dict(sorted(found.items()))
