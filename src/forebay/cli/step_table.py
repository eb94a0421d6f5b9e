"""The state and the advice as CSV, with a row for each step."""

from typing import TextIO

from forebay.config.site import Site
from forebay.formats.output import Cell, CsvWriter
from forebay.records import Advice, CatchmentReport, Event, PoolReport, RiverReport, iso_time
from forebay.units import UnitSystem

# For each kind of event: the field that names its subject, then heading, SI unit and field.
_COLUMNS: dict[type, tuple[str, list[tuple[str, str, str]]]] = {
    CatchmentReport: (
        "catchment",
        [
            ("rain", "mm", "rain_mm"),
            ("rain_quality", "", "rain_quality"),
            ("flow", "m3/s", "flow_m3s"),
            ("rain_total", "mm", "rain_total_mm"),
        ],
    ),
    PoolReport: (
        "reservoir",
        [
            ("level", "m", "level_m"),
            ("level_quality", "", "level_quality"),
            ("storage", "m3", "storage_m3"),
            ("inflow", "m3/s", "inflow_m3s"),
            ("inflow_quality", "", "inflow_quality"),
            ("outflow", "m3/s", "outflow_m3s"),
            ("rule_curve", "m", "rule_curve_m"),
            ("zone", "", "zone"),
            ("balance_inflow", "m3/s", "balance_inflow_m3s"),
        ],
    ),
    Advice: (
        "reservoir",
        [
            ("action", "", "action"),
            ("advised_release", "m3/s", "release_m3s"),
            ("target_release", "m3/s", "target_m3s"),
            ("advice", "", "text"),
        ],
    ),
    RiverReport: (
        "control_point",
        [("flow", "m3/s", "flow_m3s"), ("flow_quality", "", "flow_quality")],
    ),
}


class StepTable:
    def __init__(self, file: TextIO, site: Site, units: UnitSystem) -> None:
        subjects: list[tuple[type, str]] = [(CatchmentReport, name) for name in site.catchments]
        subjects += [(kind, name) for name in site.reservoirs for kind in (PoolReport, Advice)]
        subjects += [(RiverReport, name) for name in site.control_points]
        columns, self._starts = [("time", "")], {}
        for kind, name in subjects:
            self._starts[kind, name] = len(columns)
            columns += [(f"{name}_{heading}", unit) for heading, unit, _ in _COLUMNS[kind][1]]
        self._writer, self._width = CsvWriter(file, columns, units), len(columns)
        self._row: list[Cell] = []
        self._time_s: float | None = None

    def see(self, event: Event) -> None:
        if type(event) not in _COLUMNS:
            return
        if event.time_s != self._time_s:
            self.finish()
            self._time_s = event.time_s
            self._row = [iso_time(event.time_s), *[None] * (self._width - 1)]
        subject, columns = _COLUMNS[type(event)]
        start = self._starts[type(event), getattr(event, subject)]
        self._row[start : start + len(columns)] = [getattr(event, each[2]) for each in columns]

    def finish(self) -> None:
        if self._row:
            self._writer.write(self._row)
        self._row = []
