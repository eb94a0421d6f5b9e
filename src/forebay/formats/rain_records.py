"""One gauge's rain at even steps, and tables with a column for each gauge."""

import numpy as np

from forebay import units
from forebay.formats.columns import read_column
from forebay.formats.headings import Role
from forebay.formats.hourly import RAIN
from forebay.formats.hydrographs import read_times
from forebay.formats.tables import Table
from forebay.formats.times import TimeOptions
from forebay.hydrology.arrays import Array

INTENSITY = Role((*RAIN.names, "intensity"), units.INTENSITY)
_MOST_STEPS = 20_000_000


def read_rain_mm(table: Table, step_s: float, gaps: bool = False) -> Array:
    """Each row's depth, from that or from its intensity."""
    if not table.find(RAIN) and (rates := table.find(INTENSITY)):
        return read_column(table, rates, gaps=gaps) * step_s
    return read_column(table, RAIN, gaps=gaps)


def read_even_rain(table: Table, options: TimeOptions) -> tuple[Array, Array, bool]:
    """The time of every step, its depth or NaN, and whether the times are dates."""
    times_s, order, lines, dated = read_times(table, options, "rain")
    step_s = float(np.median(np.diff(times_s)))
    if 23 * 3600 <= step_s <= 25 * 3600:
        step_s = 86400.0  # though the clocks change
    steps = (times_s - times_s[0]) / step_s
    at = steps.round().astype(np.intp)
    for row in np.flatnonzero(np.abs(steps - at) > 0.05):
        pace = units.say_duration(step_s)
        raise table.fault(lines[row], f"is out of step with the other rows, which are {pace} apart")
    if at[-1] >= _MOST_STEPS:
        raise table.fault(
            None, f"spans over {_MOST_STEPS:,} of its steps; check its first and last times"
        )
    depths_mm = np.full(at[-1] + 1, np.nan)
    depths_mm[at] = read_rain_mm(table, step_s, gaps=True)[order]
    return times_s[0] + step_s * np.arange(len(depths_mm)), depths_mm, dated


def read_gauges_mm(table: Table) -> tuple[list[str], Array]:
    """Their names, and a column for each with NaN for its gaps."""
    if len(columns := table.columns_of(units.DEPTH)) < 2:
        raise table.fault(None, 'needs a column for each gauge, with its unit, like "hill (mm)"')
    depths_mm = np.array([read_column(table, each, gaps=True) for each in columns]).T
    return [each.heading.name for each in columns], depths_mm
