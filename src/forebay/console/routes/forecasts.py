"""The forecast, and what other releases or rain would do."""

import asyncio
import math
from typing import Annotated

import numpy as np
from fastapi import APIRouter, HTTPException, Request
from pydantic import Field

from forebay.console.access import Body, Id, Viewer
from forebay.errors import InputError, suggest
from forebay.forecast.outset import WhatIf, steady_rain_mm
from forebay.formats.times import parse_instant
from forebay.records import Forecast
from forebay.storage import history

router = APIRouter(prefix="/api", tags=["forecasts"])


class Release(Body):
    after_s: Annotated[float, Field(ge=0, le=16 * 86400)] = 0.0
    release_m3s: Annotated[float, Field(ge=0, le=1e6)]


class Supposition(Body):
    releases: dict[Id, Annotated[list[Release], Field(min_length=1, max_length=500)]] = Field(
        default_factory=dict
    )
    rain_mm: float | None = None
    over_s: Annotated[float, Field(gt=0, le=16 * 86400)] = 6 * 3600.0


@router.get("/forecast")
def forecast(caller: Viewer, at: str | None = None) -> Forecast:
    """The last that was made, or the one that stood at a past time."""
    time_s = parse_instant(at, caller.service.site.site.timezone) if at else math.inf
    if (found := history.forecast_at(caller.service.journal, time_s)) is None:
        raise HTTPException(
            404, "no forecast has been made, or the last went with a withdrawn entry"
        )
    return found


@router.post("/what-if")
async def what_if(caller: Viewer, given: Supposition, request: Request) -> Forecast:
    """It changes nothing. Each release holds until the next."""
    from forebay.forecast.forecaster import Forecaster  # HiGHS is slow to import

    outset, dams = await caller.service.look(lambda engine: (engine.outset(), engine.model.gated))
    if outset is None:
        raise HTTPException(409, "the site is not forecast, or has not yet finished a step")
    releases_m3s = {}
    for name, steps in given.releases.items():
        if name not in dams:
            raise InputError(f'"{name}" is not a dam with gates and zones; {suggest(name, dams)}')
        times_s = np.array([each.after_s for each in steps])
        if (np.diff(times_s) <= 0).any() or times_s[0] >= outset.site.forecast.horizon_s:
            raise InputError(f"the times of {name} must rise, and begin before the forecast ends")
        releases_m3s[name] = times_s, np.array([each.release_m3s for each in steps])
    rain_mm = None if given.rain_mm is None else steady_rain_mm(outset, given.rain_mm, given.over_s)
    if (turn := request.app.state.supposing).locked():
        raise HTTPException(429, "another what-if is being worked out", {"Retry-After": "1"})
    async with turn:
        supposed = WhatIf(releases_m3s, rain_mm)
        give_way = caller.service.courtesy.give_way
        return await asyncio.to_thread(
            lambda: Forecaster(outset.site, give_way).forecast(outset, supposed)
        )
