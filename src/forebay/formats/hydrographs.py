"""An inflow hydrograph, against dates or against time since its start."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from forebay import units
from forebay.formats import headings
from forebay.formats.numbers import is_number
from forebay.formats.tables import Column, Table
from forebay.formats.times import TimeColumn, TimeOptions
from forebay.hydrology.arrays import Array


@dataclass(frozen=True)
class Hydrograph:
    times_s: Array
    flows_m3s: Array
    lines: list[int]
    dated: bool


class Timeline(NamedTuple):
    times_s: Array
    values: Array
    lines: list[int]
    dated: bool


def read_times(
    table: Table, options: TimeOptions, what: str
) -> tuple[Array, slice, list[int], bool]:
    """Rising times, what puts a column in their order, their lines, and whether they are dates."""
    if elapsed := _elapsed_column(table):
        times_s = table.numbers(elapsed)
    else:
        times_s = np.array([time_s for time_s, _ in TimeColumn(table, options)])
    if len(times_s) < 2:
        raise table.fault(None, f"needs at least two rows of {what}")
    order = slice(None, None, -1 if times_s[0] > times_s[-1] else 1)
    times_s, lines = times_s[order], [line for line, _ in table.rows()][order]
    for row in np.flatnonzero(np.diff(times_s) <= 0):
        raise table.fault(lines[row + 1], "the time repeats or is out of order; correct it")
    return times_s, order, lines, elapsed is None


def read_timeline(table: Table, options: TimeOptions, column: Column, what: str) -> Timeline:
    """One column in SI, in order of time."""
    values = table.numbers(column)
    times_s, order, lines, dated = read_times(table, options, what)
    return Timeline(times_s, values[order], lines, dated)


def read_unbroken_times(
    table: Table, options: TimeOptions, even: bool = False
) -> tuple[Array, slice]:
    """Seconds from the first row, and what puts a column in their order."""
    times_s, order, lines, _ = read_times(table, options, "values")
    steps_s = np.diff(times_s)
    step_s = float(np.median(steps_s))
    for row in np.flatnonzero(
        np.abs(steps_s / step_s - 1) > 0.01 if even else steps_s > 4 * step_s
    ):
        apart, usual = map(units.say_duration, (steps_s[row], step_s))
        message = (
            f"is {apart} after the row before, and most are {usual}; fill the gap, or correct it"
        )
        raise table.fault(lines[row + 1], message)
    return times_s - times_s[0], order


def read_amounts(table: Table, options: TimeOptions, column: Column, what: str) -> Timeline:
    """The same, of something that cannot be negative."""
    found = read_timeline(table, options, column, what)
    for row in np.flatnonzero(found.values < 0):
        raise table.fault(
            found.lines[row],
            f"the {what} is negative; if that marks a gap, fill it or remove the row",
        )
    return found


def read_hydrograph(table: Table, options: TimeOptions) -> Hydrograph:
    return Hydrograph(*read_amounts(table, options, table.require(headings.INFLOW), "inflow"))


def _elapsed_column(table: Table) -> Column | None:
    first = next(table.rows(), (0, []))[1]
    if date := table.find(headings.DATE):
        hours = table.find(headings.ELAPSED)
        # Beside a date, hours that stay within a day are the time of day.
        if (
            first
            and not is_number(first[date.index])
            and not (hours and table.numbers(hours).max() > 86400)
        ):
            return None
    if column := table.find(headings.ELAPSED):
        return column
    for index, (heading, cell) in enumerate(zip(table.headings, first, strict=False)):
        if is_number(cell) and len(cell) < 8:
            if size := units.size_of(heading.text, units.DURATION):  # "Hours"
                dated = table.find(headings.TIME) or table.find(headings.Role(("date", "month")))
                return None if dated else Column(index, heading, size)
            if heading.rank_as(headings.ELAPSED) is not None:
                return table.require(headings.ELAPSED)
    return None
