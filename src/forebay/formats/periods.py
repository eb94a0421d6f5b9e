"""A long record by the hour, day or month, in which each row stands for a period."""

import re
from dataclasses import dataclass
from datetime import UTC, datetime

import numpy as np

from forebay import units
from forebay.formats import headings
from forebay.formats.columns import read_column
from forebay.formats.headings import Role
from forebay.formats.tables import Table
from forebay.formats.times import TimeColumn, TimeOptions, month_number
from forebay.hydrology.arrays import Array, Indices
from forebay.hydrology.potential_evaporation import YEAR_S

YEAR = Role(("year", "water year", "wy", "hydrological year", "season"))
MONTH = Role(("month",))
_VOLUME = Role((*headings.INFLOW.names, "volume", "yield"), units.VOLUME)
_ANY_YEAR = 2001  # for twelve months that name none


@dataclass(frozen=True)
class Periods:
    """In order of time. Months begin at midnight UTC, whatever the zone."""

    starts_s: Array
    spans_s: Array
    rows: Indices  # of the table
    gaps: list[int]  # the lines that follow one

    @property
    def years(self) -> float:
        return float(self.spans_s.sum()) / YEAR_S

    @property
    def months(self) -> Indices:
        """Since January 1970, of the middle of each."""
        middles = (self.starts_s + self.spans_s / 2).astype("datetime64[s]")
        return middles.astype("datetime64[M]").astype(np.intp)

    @property
    def names(self) -> list[str]:
        """Its month, day or hour, in UTC."""
        unit = "M" if self.spans_s[0] > 27 * 86400 else "D" if self.spans_s[0] > 80000 else "m"
        times = (self.starts_s + self.spans_s / 2 * (unit != "m")).astype("datetime64[s]")
        return [str(each) + "Z" * (unit == "m") for each in times.astype(f"datetime64[{unit}]")]


def read_periods(table: Table, options: TimeOptions) -> Periods:
    lines = np.array([line for line, _ in table.rows()])
    if len(lines) < 2:
        raise table.fault(None, "is too short: it needs at least two rows")
    if (months := _months(table)) is None:
        starts_s = np.array([time_s for time_s, _ in TimeColumn(table, options)])
        step_s = float(np.median(np.diff(np.sort(starts_s))))
        if 28 * 86400 - 3600 <= step_s <= 31 * 86400 + 3600:
            days = (datetime.fromtimestamp(each, options.zone) for each in starts_s)
            months = [12 * each.year + each.month - 1 for each in days]
    if months is not None:
        starts_s = np.array([_first_s(each) for each in months])
    rows = np.argsort(starts_s, kind="stable")
    starts_s, apart_s = starts_s[rows], np.diff(starts_s[rows])
    for line in lines[rows][1:][apart_s == 0]:
        raise table.fault(line, "repeats a time; remove one of the rows")
    if months is None:
        spans_s = np.append(np.where(apart_s > 1.5 * step_s, step_s, apart_s), step_s)
    else:
        spans_s = np.array([_first_s(months[row] + 1) for row in rows]) - starts_s
    return Periods(starts_s, spans_s, rows, lines[rows][1:][apart_s > spans_s[:-1]].tolist())


def read_inflows_m3(table: Table, periods: Periods, gaps: bool = False) -> Array:
    """The volume of each period, from that or from its mean flow."""
    for line in () if gaps else periods.gaps:
        raise table.fault(line, "follows a gap; fill it in, as this method needs every period")
    if not table.find(headings.INFLOW) and (volume := table.find(_VOLUME)):
        return read_column(table, volume, gaps=gaps)[periods.rows]
    return read_column(table, headings.INFLOW, gaps=gaps)[periods.rows] * periods.spans_s


def _first_s(month: int) -> float:
    return datetime(month // 12, month % 12 + 1, 1, tzinfo=UTC).timestamp()


def _months(table: Table) -> list[int] | None:
    """Months since the year 0, from "2026-06", "Jun 2026", "Jun", or a year and a month."""
    column, year = table.find(MONTH), table.find(YEAR)
    at = column.index if column else 0
    first = next(table.rows())[1][at]
    if table.find(Role(("day",))) or not (column or re.fullmatch(r"\d{4}-\d\d", first)):
        return None
    if len(re.findall(r"\d+|[a-z]+", first.lower())) > 2:
        return None  # whole dates
    months: list[int] = []
    for line, cells in table.rows():
        text = f"{cells[at]} {cells[year.index] if year else ''}".strip()
        parts = re.findall(r"\d{1,9}|[a-z]+", text.lower())
        years = [int(each) for each in parts if re.fullmatch(r"(18|19|20|21)\d\d", each)]
        others = [each for each in parts if not (each.isdigit() and int(each) in years)]
        month = len(others) == 1 and (
            month_number(others[0]) or (others[0].isdigit() and int(others[0]))
        )
        if not 1 <= month <= 12 or len(years) > 1:
            raise table.fault(line, f'"{text[:40]}" is not a month; write it like 2026-06')
        if years or not months:
            months.append(12 * (years[0] if years else _ANY_YEAR) + month - 1)
        else:
            months.append(months[-1] + (month - 1 - months[-1]) % 12)
    return months
