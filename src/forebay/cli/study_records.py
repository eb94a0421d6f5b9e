"""A long record of inflow, as the studies of storage read it."""

from pathlib import Path
from typing import Annotated

from typer import Argument

from forebay.cli.study_desk import Desk
from forebay.formats.columns import read_column
from forebay.formats.headings import Role
from forebay.formats.periods import Periods, read_inflows_m3, read_periods
from forebay.formats.tables import Table
from forebay.hydrology.arrays import Array
from forebay.studies.checks import caution
from forebay.units import FLOW, VOLUME

Record = Annotated[Path, Argument(help="Inflow by the hour, day or month, as flow or volume.")]
Survey = Annotated[Path, Argument(metavar="STORAGE", help="Level, and storage or area.")]
_DEMAND = ("demand", "draft", "supply", "release")


def read_record(desk: Desk, path: Path) -> tuple[Table, Periods, Array]:
    """With the volume of each period."""
    table = desk.table(path)
    periods = read_periods(table, desk.options.times)
    inflows_m3 = read_inflows_m3(table, periods)
    if periods.years < 0.98:
        raise table.fault(None, "is too short: it needs a whole year")
    if not inflows_m3.any():
        raise table.fault(None, "has only zero flows; check the column")
    if periods.years < 19.5:
        caution(f"{path} is a short record; worse years will come than the worst of so few")
    return table, periods, inflows_m3


def read_demands_m3(table: Table, periods: Periods, steady_m3s: float | None) -> Array | None:
    if steady_m3s:
        return steady_m3s * periods.spans_s
    for dimension, size in ((VOLUME, 1.0), (FLOW, periods.spans_s)):
        if column := table.find(Role(_DEMAND, dimension)):
            return read_column(table, column)[periods.rows] * size
    if table.find(Role(_DEMAND)):
        table.require(Role(_DEMAND, FLOW))
    return None
