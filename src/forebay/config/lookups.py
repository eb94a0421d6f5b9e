"""A value in a rule: a constant, or a table by level, storage, inflow, release, date or gauge."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from datetime import UTC, tzinfo
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field, PlainValidator, ValidationInfo

from forebay import units
from forebay.config.fields import Duration, Section, context_of, is_quantity, reference, to_table
from forebay.config.signals import PoolQuantity, Signal, gauge_signal, pool_signal
from forebay.errors import InputError, suggest
from forebay.formats import headings
from forebay.formats.curves import Curve, read_curve
from forebay.formats.seasons import is_by_date, read_days
from forebay.formats.tables import Column, Table
from forebay.hydrology.arrays import Array
from forebay.hydrology.seasonal import Seasonal
from forebay.units import Dimension

Interpolation = Literal["linear", "step", "step-up-to"]
Window = Annotated[Duration, Field(le=30 * 86400)]

_ROLES = {
    "level": headings.LEVEL,
    "storage": headings.STORAGE,
    "inflow": headings.Role(("inflow", "qin"), units.FLOW),
}
_ANY = ("level", "storage", "inflow", "release", "date", "gauge")


@dataclass(frozen=True)
class ByDate:
    values: Seasonal
    zone: tzinfo = UTC

    def at(self, time_s: float, signals: Mapping[str, Array]) -> float:
        return self.values.at(time_s, self.zone)

    @property
    def least(self) -> float:
        return min(value for _, value in self.values.points)

    @property
    def most(self) -> float:
        return max(value for _, value in self.values.points)


@dataclass(frozen=True)
class BySignal:
    """Beyond the table its end values hold. NaN where the signal is not known."""

    signal: Signal
    curve: Curve
    interpolation: Interpolation
    otherwise: float

    def at(self, time_s: float, signals: Mapping[str, Array]) -> Array:
        x, y, now = self.curve.x, self.curve.y, signals.get(self.signal.key, np.array(np.nan))
        if self.interpolation == "linear":
            found = np.interp(now, x, y)
        else:
            # A value on a row's threshold must not fall short of it by a rounding.
            passed = np.searchsorted(x, now + 1e-8 * (1 + np.abs(now)))
            found = y[np.clip(passed - (self.interpolation == "step"), 0, len(y) - 1)]
        return np.where(np.isnan(now), self.otherwise, found)

    @property
    def least(self) -> float:
        return float(self.curve.y.min())

    @property
    def most(self) -> float:
        return float(self.curve.y.max())


Lookup = ByDate | BySignal


class _Written(Section):
    table: Any
    by: Literal[PoolQuantity, "date"] | None = None
    gauge: Annotated[str, reference("gauges")] | None = None
    over_s: Window | None = None
    column: str | None = None
    interpolate: Interpolation = "linear"
    otherwise: Any = None


def lookup(gives: Dimension, by: Collection[str] = _ANY) -> PlainValidator:
    return PlainValidator(lambda value, info: parse_lookup(value, info, gives, by))


def parse_lookup(
    value: object, info: ValidationInfo, gives: Dimension, by: Collection[str]
) -> Lookup:
    if is_quantity(value):
        return ByDate(Seasonal.constant(_not_negative(value, gives)))
    whole = value if isinstance(value, dict) and "file" not in value else {"table": value}
    written = _Written.model_validate(whole, context=info.context)
    return _read(written, to_table(written.table, info), gives, by, info)


def _not_negative(text: object, dimension: Dimension) -> float:
    if (value := units.parse_quantity(text, dimension)) < 0:
        raise InputError("must be at least 0")
    return value


def _read(
    written: _Written,
    table: Table,
    gives: Dimension,
    allowed: Collection[str],
    info: ValidationInfo,
) -> Lookup:
    if written.by and written.gauge:
        raise InputError("has both by and gauge; remove one")
    by = "gauge" if written.gauge else written.by or _first_column(table)
    if by not in allowed:
        raise InputError(f"cannot be a table by {by}; give one by {' or '.join(allowed)}")
    if by == "date":
        if written.interpolate == "step-up-to":
            raise InputError('a table by date is "linear" or "step"; give the day each row starts')
        values = table.numbers(_value_column(table, gives, written.column, None))
        if not len(values) or values.min() < 0:
            raise table.fault(None, "needs values that are not negative")
        seasonal = Seasonal(read_days(table), values.tolist(), written.interpolate == "step")
        return ByDate(seasonal, context_of(info).timezone)
    if written.gauge:
        unit = table.headings[0].unit
        signal = gauge_signal(context_of(info), written.gauge, unit, written.over_s)
    else:
        signal = pool_signal(by)
    key = (by in _ROLES and table.find(_ROLES[by])) or _key_column(table, signal)
    curve = read_curve(table, key, _value_column(table, gives, written.column, key), "any")
    curve = Curve(curve.x + units.zero_of(key.heading.unit, signal.dimension), curve.y)
    otherwise = np.nan if written.otherwise is None else _not_negative(written.otherwise, gives)
    return BySignal(signal, curve, written.interpolate, otherwise)


def _first_column(table: Table) -> str:
    if is_by_date(table):
        return "date"
    for name, role in _ROLES.items():
        if table.headings[0].rank_as(role) is not None:
            return name
    raise table.fault(
        None,
        f'"{table.headings[0].text}" does not say what it is looked up by; write '
        '{ table = ..., by = "release" }, or gauge = "NAME" in place of by',
    )


def _key_column(table: Table, signal: Signal) -> Column:
    found = table.columns_of(signal.dimension)
    if not found or found[0].index:
        kind = signal.dimension
        raise table.fault(
            None, f"its first column must be the {signal.label}, with a unit ({kind.examples})"
        )
    return found[0]


def _value_column(table: Table, gives: Dimension, name: str | None, key: Column | None) -> Column:
    found = {c.heading.text: c for c in table.columns_of(gives) if not key or c.index != key.index}
    if not found:
        raise table.fault(None, f"has no column of {gives.name}; add a unit ({gives.examples})")
    if name is None and len(found) > 1:
        names = ", ".join(f'"{text}"' for text in found)
        raise table.fault(None, f'any of {names} could be meant; say which with column = "..."')
    for text, column in found.items():
        if name is None or headings.words(name) in (
            headings.words(text),
            column.heading.name.split(),
        ):
            return column
    raise table.fault(None, f'has no column "{name}"; {suggest(name or "", found)}')


FlowLookup = Annotated[Lookup, lookup(units.FLOW)]
