"""The span of time that a request asks about."""

from typing import Annotated

from fastapi import Depends, Query

from forebay.console.access import Running
from forebay.errors import InputError
from forebay.formats.times import parse_instant

_LONGEST_H = 200 * 8766


async def _span(
    service: Running,
    since: Annotated[str | None, Query(alias="from", max_length=50)] = None,
    to: Annotated[str | None, Query(max_length=50, description="By default now")] = None,
    hours: Annotated[float, Query(gt=0, le=_LONGEST_H, description="In place of `from`")] = 24.0,
) -> tuple[float, float]:
    zone = service.site.site.timezone
    to_s = parse_instant(to, zone) if to else service.clock.now_s()
    from_s = parse_instant(since, zone) if since else to_s - 3600 * hours
    to_s += 0.0 if to else 300.0  # a sender's clock may be ahead of ours
    if from_s > to_s:
        raise InputError("from is after to; swap them")
    return from_s, to_s


Span = Annotated[tuple[float, float], Depends(_span)]
