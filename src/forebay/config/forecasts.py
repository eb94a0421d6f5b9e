"""How forecasts are made, where forecasts of rain come from, and what they are compared with."""

from typing import Annotated, Literal, NamedTuple, Self
from urllib.parse import parse_qs, urlsplit

import numpy as np
from pydantic import AfterValidator, Field, PlainValidator, model_validator

from forebay import units
from forebay.config.fields import Duration, Length, LevelGaugeName, Section, Share, reference, table
from forebay.config.links import check_topic, check_url
from forebay.config.secrets import SecretSource
from forebay.errors import InputError
from forebay.formats.curves import read_curve
from forebay.formats.headings import Role
from forebay.formats.tables import Table
from forebay.hydrology.arrays import Array

MOST_STEPS = 1000
_EXAMPLE = "https://api.open-meteo.com/v1/forecast?latitude=43.8&longitude=11.5"


class ForecastSettings(Section):
    enabled: bool = True
    every_s: Annotated[Duration, Field(le=86400)] = 900.0
    horizon_s: Annotated[Duration, Field(ge=3600, le=16 * 86400)] = 72 * 3600.0
    step_s: Annotated[Duration, Field(ge=60, le=86400)] = 3600.0
    members: int = Field(default=200, ge=10, le=2000)
    rain: Literal["persistence", "none"] = "persistence"
    harmless: Share = 0.5
    followed_within_s: Duration = 3600.0

    @model_validator(mode="after")
    def _has_its_steps(self) -> Self:
        if not 1 <= self.horizon_s / self.step_s <= MOST_STEPS:
            raise InputError(f"the horizon must be 1 to {MOST_STEPS} steps; change one of the two")
        return self


def _check_address(url: str) -> str:
    check_url(url.partition("?")[0], "http", "https", example=_EXAMPLE)
    if not url.isprintable() or " " in url:
        raise InputError(f'write the address like "{_EXAMPLE}"')
    if any(key.lower() == "apikey" for key in parse_qs(urlsplit(url).query)):
        raise InputError('keep the key out of the address; give api_key = { env = "NAME" }')
    return url


class RainSource(Section):
    file: Annotated[str, Field(min_length=1, pattern=r"^[^\x00]*$")] | None = None
    topic: Annotated[str, AfterValidator(check_topic)] | None = None
    url: Annotated[str, Field(max_length=2000), AfterValidator(_check_address)] | None = None
    api_key: SecretSource | None = None
    catchments: list[Annotated[str, reference("catchments")]] | None = None
    interval_s: Annotated[Duration, Field(ge=0.1)] | None = None
    expires_after_s: Duration = 12 * 3600.0
    error: Share = 0.4

    @model_validator(mode="after")
    def _has_one_source(self) -> Self:
        if [self.file, self.topic, self.url].count(None) != 2:
            raise InputError("give one of file, topic and url")
        if self.topic and set(self.topic) & set("+#"):
            raise InputError("a forecast's topic cannot hold a wildcard; write it in full")
        return self


class Threshold(NamedTuple):
    value: float
    unit: str  # "m" or "m3/s"


def _parse_threshold(text: object) -> Threshold:
    number, unit = units.split_quantity(text, units.LENGTH)
    if size := units.size_of(unit, units.FLOW):
        return Threshold(number * size, "m3/s")
    return Threshold(number * units.require_size(unit, units.LENGTH), "m")


AnyThreshold = Annotated[Threshold, PlainValidator(_parse_threshold)]


class StageTable(NamedTuple):
    upstream_m: Array
    level_m: Array
    travel_s: Array


def _read_stages(source: Table) -> StageTable:
    upstream = Role(("upstream", "upstream level", "upstream stage"), units.LENGTH)
    here = Role(("level", "stage", "downstream", "downstream level"), units.LENGTH)
    travel = Role(("travel", "travel time", "lag", "time"), units.DURATION)
    levels = read_curve(source, upstream, here, "never falls", signed=True)
    travel_s = read_curve(source, upstream, travel, "any").y
    if not np.all((travel_s > 0) & (travel_s <= 30 * 86400)):
        raise source.fault(None, "a travel time must be more than zero, and at most 30 days")
    return StageTable(levels.x, levels.y, travel_s)


class Correlation(Section):
    gauge: LevelGaugeName
    table: Annotated[StageTable, table(_read_stages)]
    scatter_m: Length = 0.15
