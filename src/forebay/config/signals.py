"""What a rule may look at: the pool, the date, or any gauge."""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, fields, is_dataclass
from typing import Literal

from pydantic import BaseModel, PlainValidator, ValidationInfo

from forebay import units
from forebay.config.fields import RAIN_TYPES, Context, context_of, require_entry
from forebay.errors import InputError
from forebay.units import Dimension

PoolQuantity = Literal["level", "storage", "inflow", "release"]

_POOL = {"level": units.LENGTH, "storage": units.VOLUME, "inflow": units.FLOW,
         "release": units.FLOW}  # fmt: skip
_GAUGES = {
    "level": units.LENGTH,
    "flow": units.FLOW,
    "evaporation": units.INTENSITY,
    "temperature": units.TEMPERATURE,
    "humidity": units.SHARE,
    "contact": units.SHARE,
    "pressure": units.PRESSURE,
    "load": units.FORCE,
    "rain-rate": units.INTENSITY,
    "rain-rolling": units.DEPTH,
    "wind": units.SPEED,
    **dict.fromkeys(RAIN_TYPES, units.DEPTH),
}


@dataclass(frozen=True)
class Signal:
    name: str  # of a gauge, or of one of the pool's own quantities
    dimension: Dimension
    is_gauge: bool = True
    over_s: float = 0.0  # the time over which rain is summed

    @property
    def key(self) -> str:
        """Where its value is found. A gauge's name has no space, so no two can clash."""
        return f"{self.name} {self.dimension.unit} {self.over_s:g}" if self.is_gauge else self.name

    @property
    def label(self) -> str:
        if self.over_s:
            return f"rain at {self.name} in {units.say_duration(self.over_s)}"
        return (
            f"{self.dimension.name.replace('length', 'level')} at {self.name}"
            if self.is_gauge
            else self.name
        )


def pool_signal(quantity: str) -> Signal:
    return Signal(quantity, _POOL[quantity], is_gauge=False)


def gauge_signal(
    context: Context, name: str, unit: str = "", over_s: float | None = None
) -> Signal:
    """A rated level gauge gives its flow, if `unit` is one of flow."""
    gauge = context.entries("gauges")[name]
    dimension = _GAUGES.get(str(gauge.get("type")), units.LENGTH)
    if gauge.get("type") in ("gate-position", "load") and units.size_of(
        str(gauge.get("unit")), units.SHARE
    ):
        dimension = units.SHARE
    if gauge.get("type") == "level" and units.size_of(unit, units.FLOW):
        if "rating" not in gauge:
            raise InputError(f'"{name}" measures level; give it a rating, or name a flow gauge')
        dimension = units.FLOW
    if (gauge.get("type") in RAIN_TYPES) != bool(over_s):
        raise InputError('over is for a rain gauge, which needs it, like over = "24 h"')
    return Signal(name, dimension, over_s=over_s or 0.0)


def reading_of(*types: str, unit: str = "") -> PlainValidator:
    """Makes the name of a gauge of one of these types into its signal."""

    def parse(name: object, info: ValidationInfo) -> Signal:
        require_entry(context_of(info), str(name), ("gauges",), types)
        return gauge_signal(context_of(info), str(name), unit)

    return PlainValidator(parse)


def gauge_signals(part: object) -> Iterator[Signal]:
    """Every gauge that a part of a site looks at."""
    inner: Collection[object] = ()
    if isinstance(part, Signal):
        if part.is_gauge:
            yield part
    elif isinstance(part, BaseModel):
        inner = [getattr(part, name) for name in type(part).model_fields]
    elif is_dataclass(part):
        inner = [getattr(part, each.name) for each in fields(part)]
    elif isinstance(part, Mapping | list | tuple):
        inner = part.values() if isinstance(part, Mapping) else part
    for each in inner:
        yield from gauge_signals(each)
