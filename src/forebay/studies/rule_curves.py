"""Bounds on a rule curve, worked backwards through a record."""

import numpy as np

from forebay.formats.periods import Periods
from forebay.hydrology.arrays import Array
from forebay.studies.checks import caution
from forebay.studies.yields import needed_m3, working_table


def reserve_m3(periods: Periods, inflows_m3: Array, demand_m3s: float, reliability: float) -> Array:
    """The water to hold on the first of each month, January first, so as to meet a demand.

    A record of one year is the dry year, and may end empty.
    """
    needs_m3 = needed_m3(demand_m3s * periods.spans_s - inflows_m3, periods.years > 1.5)
    months, firsts = np.unique(periods.months, return_index=True)
    return _by_month(months, needs_m3[firsts], reliability)


def flood_space_m3(
    periods: Periods, inflows_m3: Array, safe_m3s: float, reliability: float
) -> Array:
    """The room to keep throughout each month, so as never to release more than a safe flow."""
    needs_m3 = needed_m3(inflows_m3 - safe_m3s * periods.spans_s, repeats=False)
    months, firsts = np.unique(periods.months, return_index=True)
    return _by_month(months, np.maximum.reduceat(needs_m3, firsts), reliability)


def short_days(
    periods: Periods, inflows_m3: Array, least_m3s: float, capacities_m3: Array
) -> Array:
    """In a mean year, for each live storage, kept as full as it can be."""
    demands_m3 = least_m3s * periods.spans_s
    supplied_m3 = working_table(inflows_m3, demands_m3, capacities_m3, capacities_m3).supplied_m3
    days: Array = periods.spans_s @ (supplied_m3 < demands_m3[:, None] * (1 - 1e-9)) / 86400
    return days / periods.years


def floods_passed(
    periods: Periods, inflows_m3: Array, safe_m3s: float, capacities_m3: Array
) -> Array:
    """Spells above a safe flow in a mean year, for each storage, kept as empty as it can be."""
    working = working_table(
        inflows_m3, safe_m3s * periods.spans_s, capacities_m3, 0 * capacities_m3
    )
    spells: Array = (np.diff(1.0 * (working.spilled_m3 > 0), axis=0, prepend=0) > 0).sum(0)
    return spells / periods.years


def _by_month(months: np.ndarray, needs_m3: Array, reliability: float) -> Array:
    """What is enough in this share of the years."""
    if 1 > reliability > 1 - 12 / (len(months) + 12):
        caution(f"the record is too short to tell {100 * reliability:g} % of years from the worst")
    return np.array(
        [
            np.quantile(needs_m3[months % 12 == each], reliability, method="weibull")
            for each in range(12)
        ]
    )
