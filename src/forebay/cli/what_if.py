"""A forecast from the state that a journal holds, with what an operator supposes."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from forebay import units
from forebay.cli.options import reading_option
from forebay.config.fields import is_quantity
from forebay.errors import InputError, suggest
from forebay.forecast.forecaster import Forecaster
from forebay.forecast.outset import Outset, WhatIf, steady_rain_mm
from forebay.formats import headings
from forebay.formats.rain_forecasts import MOST_BYTES, read_rain_forecast
from forebay.formats.tables import Table
from forebay.formats.times import TimeColumn, TimeOptions
from forebay.formats.workbooks import read_table_text
from forebay.hydrology.arrays import Array
from forebay.operator.recorder import Position
from forebay.records import Forecast
from forebay.storage.journal import Journal

_USUAL_STORM_S = 6 * 3600.0


def forecast_afresh(
    journal: Journal, releases: list[str], rain: str | None, over: str | None
) -> Forecast:
    engine = Position(journal, journal.processed).engine
    if not (engine and engine.site.forecasts):
        raise InputError("the site has no catchment, reach or correlation, or [forecast] is off")
    if (outset := engine.outset()) is None:
        step = units.say_duration(engine.site.site.step_s)
        raise InputError(f"the service has not yet finished a step; try again in {step}")
    with reading_option("--release"):
        releases_m3s = dict(_release(outset, engine.model.gated, each) for each in releases)
        if len(releases_m3s) < len(releases):
            raise InputError("names a dam twice; give a file for a release that changes")
    with reading_option("--over"):
        over_s = units.parse_quantity(over, units.DURATION) if over else _USUAL_STORM_S
        if over_s <= 0:
            raise InputError("must be more than zero")
    with reading_option("--rain"):
        rain_mm = _rain_mm(outset, rain, over_s) if rain else None
    made = Forecaster(outset.site).forecast(outset, WhatIf(releases_m3s, rain_mm))
    return replace(made, skill=() if releases or rain else engine.desk.skill)


def _release(outset: Outset, dams: list[str], given: str) -> tuple[str, tuple[Array, Array]]:
    name, _, value = (part.strip() for part in given.rpartition("="))
    name = name or (dams[0] if len(dams) == 1 else "")
    if name not in dams:
        raise InputError(
            f'name a dam with gates and zones, like "upper=300 m3/s"; {suggest(name, dams)}'
        )
    if is_quantity(value):
        times_s, flows_m3s = np.zeros(1), np.array([units.parse_quantity(value, units.FLOW)])
    elif (table := Table.read(Path(value))).find(headings.ELAPSED):
        flows_m3s = table.numbers(table.require(headings.OUTFLOW))
        times_s = table.numbers(table.require(headings.ELAPSED))
    else:
        flows_m3s = table.numbers(table.require(headings.OUTFLOW))
        timed = TimeColumn(table, TimeOptions(outset.site.site.timezone))
        times_s = np.array([time_s for time_s, _ in timed]) - outset.time_s
    if (flows_m3s < 0).any() or not 0 < len(set(times_s)) == len(times_s):
        raise InputError(f"{value}: a release cannot be negative, nor a time come twice")
    if times_s.min() >= outset.site.forecast.horizon_s:
        raise InputError(f"{value}: begins after the forecast ends; check its times")
    return name, (np.sort(times_s), flows_m3s[times_s.argsort()])


def _rain_mm(outset: Outset, given: str, over_s: float) -> tuple[Array, Array]:
    if is_quantity(given):
        return steady_rain_mm(outset, units.parse_quantity(given, units.DEPTH), over_s)
    if not outset.site.catchments:
        raise InputError("the site has no catchment for it to fall on")
    text, zone = read_table_text(Path(given), MOST_BYTES), outset.site.site.timezone
    found = read_rain_forecast("", given, text, zone, outset.time_s, outset.time_s)
    if len(found.members_mm) > 1:
        raise InputError(f"{given}: has several members; give one column of rain")
    return np.array(found.times_s) - outset.time_s, np.append(0.0, np.cumsum(found.members_mm[0]))
