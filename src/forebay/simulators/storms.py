"""The rain that truly falls: designed storms and recorded ones."""

from bisect import bisect_right
from collections.abc import Sequence
from itertools import accumulate, pairwise
from typing import Annotated, Self

import numpy as np
from pydantic import Field, PlainValidator, ValidationInfo, model_validator

from forebay.config.fields import Delay, Depth, Duration, Section, Share, context_of, to_table
from forebay.errors import InputError
from forebay.formats.hourly import RAIN
from forebay.formats.hydrographs import read_amounts
from forebay.formats.rain_records import INTENSITY
from forebay.formats.times import TimeOptions

_MOST_MM_H = 2000.0  # the record is under this, for a single minute


class Rain:
    """Intensities joined by straight lines, with none before the first or after the last."""

    def __init__(self, times_s: Sequence[float], intensities_mm_s: Sequence[float]) -> None:
        self._times_s, self._rates = list(times_s), list(intensities_mm_s)
        spans = zip(pairwise(self._times_s), pairwise(self._rates), strict=True)
        self._totals_mm = [0.0, *accumulate((b - a) * sum(ends) / 2 for (a, b), ends in spans)]

    def total_mm(self, time_s: float) -> float:
        at = bisect_right(self._times_s, time_s) - 1
        if not 0 <= at < len(self._times_s) - 1:
            return self._totals_mm[-1] * (at >= 0)
        into_s, (first, last) = time_s - self._times_s[at], self._rates[at : at + 2]
        slope = (last - first) / (self._times_s[at + 1] - self._times_s[at])
        return self._totals_mm[at] + into_s * (first + slope * into_s / 2)


def _read_record(value: object, info: ValidationInfo) -> Rain:
    """A depth is of the period that ends at its time."""
    table = to_table(value, info)
    rates = table.find(INTENSITY)
    column, options = rates or table.require(RAIN), TimeOptions(context_of(info).timezone)
    times_s, values, lines, dated = read_amounts(table, options, column, "rain")
    edges_s = np.append(2 * times_s[0] - times_s[1], times_s)
    rates_mm_s = values if rates else values / np.diff(edges_s)
    for row in np.flatnonzero(rates_mm_s > _MOST_MM_H / 3600):
        raise table.fault(lines[row], "no rain is so heavy; if that marks a gap, fill it")
    if not rates:
        times_s, rates_mm_s = np.repeat(edges_s, 2)[1:-1], np.repeat(rates_mm_s, 2)
    return Rain(
        (times_s - (times_s[0] if dated else min(times_s[0], 0.0))).tolist(), rates_mm_s.tolist()
    )


class Storm(Section):
    at_s: Delay = 0.0
    depth_mm: Annotated[Depth, Field(le=20_000)] | None = None
    lasts_s: Duration | None = None
    peak_at: Share = 0.5
    record: Annotated[Rain, PlainValidator(_read_record)] | None = None

    @model_validator(mode="after")
    def _is_one_or_the_other(self) -> Self:
        given = self.model_fields_set - {"at_s", "peak_at" if self.lasts_s else ""}
        if given not in ({"depth_mm", "lasts_s"}, {"record"}):
            raise InputError('give depth and lasts, like "120 mm" and "12 h"; or else a record')
        if (self.depth_mm or 0.0) / (self.lasts_s or 1.0) > _MOST_MM_H / 7200:
            raise InputError("no rain is so heavy; correct the depth or how long it lasts")
        return self

    def rain(self) -> Rain:
        """From its own start. A designed storm is a triangle."""
        if self.record:
            return self.record
        span_s = self.lasts_s or 1.0
        return Rain([0, self.peak_at * span_s, span_s], [0, 2 * (self.depth_mm or 0.0) / span_s, 0])
