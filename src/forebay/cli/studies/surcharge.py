"""The least release that keeps a pool under its top."""

from pathlib import Path
from typing import Annotated

import numpy as np
from typer import Argument

from forebay.cli.study_desk import Desk, require_within
from forebay.cli.study_options import amount, elevation
from forebay.formats import headings
from forebay.formats.curves import read_curve, read_storage
from forebay.hydrology.surcharge import surcharge_release_m3s
from forebay.studies.checks import caution
from forebay.studies.findings import Findings, Plot
from forebay.units import DURATION, FLOW


def surcharge(
    desk: Desk,
    table: Annotated[Path, Argument(help="Level and storage, and optionally release capacity.")],
    top: Annotated[float, elevation("The highest pool allowed.")],
    recession: Annotated[float, amount(DURATION, "The time in which inflow falls by e.")],
    level: Annotated[float, elevation("The pool now.")],
    inflow: Annotated[float, amount(FLOW, "The inflow now.", zero=True)],
) -> Findings:
    """The least release that keeps the pool under its top, by induced surcharge.

    Valid if the inflow peaks now and then recedes. More rain needs a greater release.
    """
    source = desk.table(table)
    curve = read_storage(source)
    require_within(source, curve, {"--top": top, "--level": level})
    levels_m = np.append(level, np.linspace(curve.bottom_m, top, 100))
    pools_m3, top_m3 = curve.storage_m3(levels_m), curve.storage_m3(np.array([top]))
    needed_m3s = surcharge_release_m3s(
        pools_m3, inflow + 0 * pools_m3, recession, np.zeros(1), top_m3
    )
    release_m3s, capacity_m3s = float(needed_m3s[0]), None
    if source.find(headings.OUTFLOW) and source.columns_of(FLOW):
        capacity = read_curve(source, headings.LEVEL, headings.OUTFLOW, "any")
        capacity_m3s = float(np.interp(level, capacity.x, capacity.y))
        release_m3s = min(release_m3s, capacity_m3s)
    if release_m3s < needed_m3s[0]:
        caution("that release is all that the outlets can pass now, and more is needed")
    elif level >= top:
        caution("the pool has no room left, so it must pass its inflow")
    figures = {
        "release_m3s": release_m3s,
        "needed_m3s": needed_m3s[0],
        "capacity_m3s": capacity_m3s,
    }
    lines = {"needed at this inflow": (levels_m[1:], needed_m3s[1:])}
    plot = Plot("level_m", "release_m3s", lines, {"now": ([level], [release_m3s])})
    return Findings({**figures, "room_m3": top_m3[0] - pools_m3[0]}, plots=[plot])


METHODS = (surcharge,)
