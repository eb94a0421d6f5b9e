"""Forecasts, worked out in a thread so that readings and advice never wait for one."""

import asyncio
from collections.abc import Callable, Coroutine, Sequence
from typing import Any

from forebay.clock import Clock, next_multiple
from forebay.forecast.outset import Outset
from forebay.forecast.timetable import Timetable
from forebay.operator.supervision import Link
from forebay.records import Input


async def keep_forecasting(
    outset: Callable[[], Outset | None],
    submit: Callable[[Sequence[Input]], Coroutine[Any, Any, None]],
    link: Link,
    give_way: Callable[[], None],
    clock: Clock,
    step_s: float,
    after_s: float,
) -> None:
    """It looks `after_s` after each step's end. A forecast that fails stops nothing else."""
    timetable = Timetable(give_way)
    while True:
        await clock.sleep_until(next_multiple(clock.now_s() - after_s, step_s) + after_s)
        try:
            if made := await asyncio.to_thread(lambda: timetable.forecast_if_due(outset())):
                await submit([made])
                link.up, link.problem = True, ""
        except Exception as error:
            link.failed(error)
