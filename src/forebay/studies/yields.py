"""What a reservoir can supply. Volumes are of each period of a record, in order."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import brentq

from forebay.errors import InputError
from forebay.hydrology.arrays import Array
from forebay.studies.checks import amounts, finite, positive


def needed_m3(drafts_m3: ArrayLike, repeats: bool = True) -> Array:
    """The storage that each period must start with, to meet all that follow. Its most is the
    sequent peak. A draft is demand less inflow; if the record `repeats`, its start follows its end.
    """
    drafts = finite(drafts_m3, "periods", 2)
    if repeats and drafts.sum() > 1e-9 * np.abs(drafts).sum():
        raise InputError("the demand is more than the mean inflow, so no storage can meet it")
    to_end_m3 = np.append(0.0, np.tile(drafts, 1 + repeats)[::-1].cumsum())
    found: Array = (to_end_m3 - np.minimum.accumulate(to_end_m3))[::-1][: len(drafts)]
    return found


def firm_yield_m3s(inflows_m3: ArrayLike, spans_s: ArrayLike, capacity_m3: float) -> float:
    """The greatest steady draft that this live storage never fails to meet."""
    inflows, spans = amounts(inflows_m3, "periods", 2), positive(spans_s, "periods")

    def lacking_m3(draft_m3s: float) -> float:
        return float(needed_m3(draft_m3s * spans - inflows).max()) - capacity_m3

    mean_m3s = float(inflows.sum() / spans.sum())
    return mean_m3s if lacking_m3(mean_m3s) <= 0 else float(brentq(lacking_m3, 0, mean_m3s))


def dependable_m3s(flows_m3s: ArrayLike, shares: Array) -> Array:
    """The flows that are reached for these shares of the time."""
    return np.quantile(amounts(flows_m3s, "flows", 10), 1 - shares, method="weibull")


@dataclass(frozen=True)
class Working:
    """By period, then by capacity. Storage is at the period's end."""

    storage_m3: Array
    gained_m3: Array
    supplied_m3: Array
    spilled_m3: Array


def working_table(
    inflows_m3: Array,
    demands_m3: Array,
    capacities_m3: Array,
    start_m3: Array,
    dead_m3: float = 0.0,
    gain_m3: Callable[[int, Array], Array] | None = None,
) -> Working:
    """The conventional rule: supply what there is above the dead storage, and spill the excess.

    `gain_m3` is rain less evaporation, from the period and its mean storage.
    """
    rows, storage_m3 = [], start_m3 + 0 * capacities_m3
    for at, (inflow_m3, demand_m3) in enumerate(zip(inflows_m3, demands_m3, strict=True)):
        before_m3, gained_m3 = storage_m3, 0 * storage_m3
        for _ in range(8 if gain_m3 else 1):
            if gain_m3:
                gained_m3 = np.maximum(
                    gain_m3(at, (before_m3 + storage_m3) / 2), -before_m3 - inflow_m3
                )
            there_m3 = before_m3 + inflow_m3 + gained_m3
            supplied_m3 = np.minimum(np.maximum(there_m3 - dead_m3, 0.0), demand_m3)
            storage_m3 = np.minimum(there_m3 - supplied_m3, capacities_m3)
        rows.append((storage_m3, gained_m3, supplied_m3, there_m3 - supplied_m3 - storage_m3))
    return Working(*np.swapaxes(rows, 0, 1))


def crop_flows_m3s(areas_m2: ArrayLike, depths_mm: ArrayLike, spans_s: ArrayLike) -> Array:
    """At the field, to give each crop its depth of water in its time."""
    volumes_m3 = amounts(areas_m2, "areas") * amounts(depths_mm, "depths") / 1000
    return volumes_m3 / positive(spans_s, "durations")
