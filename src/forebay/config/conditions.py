"""When a rule applies."""

from dataclasses import dataclass
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, PlainValidator, ValidationInfo

from forebay import units
from forebay.config.fields import Section, context_of, reference
from forebay.config.lookups import Window
from forebay.config.signals import PoolQuantity, Signal, gauge_signal, pool_signal
from forebay.errors import InputError
from forebay.formats.seasons import parse_day

Day = Annotated[tuple[int, int], PlainValidator(lambda text: parse_day(str(text)))]


@dataclass(frozen=True)
class Condition:
    signal: Signal
    trend: Literal["rising", "falling"] | None
    margin: float | None  # the change that counts as a turn
    above: float | None
    below: float | None
    season: tuple[tuple[int, int], tuple[int, int]] | None  # first and last day


class _Written(Section):
    of: PoolQuantity | None = None
    gauge: Annotated[str, reference("gauges")] | None = None
    over_s: Window | None = None
    trend: Literal["rising", "falling"] | None = Field(default=None, alias="is")
    margin: Any = None
    above: Any = None
    below: Any = None
    first: Day | None = Field(default=None, alias="from")
    last: Day | None = Field(default=None, alias="to")


def _parse(value: object, info: ValidationInfo) -> Condition:
    value = {"is": value} if isinstance(value, str) else value
    written = _Written.model_validate(value, context=info.context)
    given = [each for each in (written.above, written.below, written.margin) if each is not None]
    if written.of and written.gauge:
        raise InputError("has both of and gauge; remove one")
    if (written.first is None) != (written.last is None):
        raise InputError('give both ends of the season, like from = "15 Mar", to = "15 May"')
    if not (written.trend or written.first or written.above or written.below):
        raise InputError('tests nothing; add is = "rising", above, below, or from and to')
    signal = pool_signal(written.of or "level")
    if written.gauge:
        unit = units.split_quantity(given[0], units.LENGTH)[1] if given else ""
        signal = gauge_signal(context_of(info), written.gauge, unit, written.over_s)
    above, below, margin = (
        None if text is None else units.parse_quantity(text, signal.dimension)
        for text in (written.above, written.below, written.margin)
    )
    if margin is not None:
        unit = units.split_quantity(written.margin, signal.dimension)[1]
        margin = abs(margin - units.zero_of(unit, signal.dimension))
    if above is not None and below is not None and above >= below:
        raise InputError("nothing is both above and below those; swap them")
    season = (written.first, written.last) if written.first and written.last else None
    return Condition(signal, written.trend, margin, above, below, season)


Conditions = Annotated[
    list[Annotated[Condition, PlainValidator(_parse)]],
    BeforeValidator(lambda value: value if isinstance(value, list) else [value]),
]
