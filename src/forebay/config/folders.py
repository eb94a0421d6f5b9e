"""Folders into which a logger's software writes its files."""

from datetime import tzinfo
from typing import Annotated

from pydantic import Field, PlainValidator

from forebay.config.fields import Duration, Section, Text, reference
from forebay.formats.numbers import Decimal
from forebay.formats.times import DateOrder, parse_zone


class Folder(Section):
    path: Annotated[str, Field(min_length=1, pattern=r"^[^\x00]*$")]
    pattern: Annotated[str, Field(pattern=r"^[^/\\]+$")] = "*"
    columns: dict[Text, Annotated[str, reference("gauges")]] = Field(default_factory=dict)
    timezone: Annotated[tzinfo, PlainValidator(lambda name: parse_zone(str(name)))] | None = None
    dates: DateOrder | None = None
    decimal: Decimal | None = None
    interval_s: Annotated[Duration, Field(ge=0.1)] = 10.0
