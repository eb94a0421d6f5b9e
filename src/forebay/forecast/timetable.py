"""When a new forecast is called for, and making it."""

from collections.abc import Callable
from dataclasses import replace

from forebay.forecast.forecaster import Forecaster
from forebay.forecast.outset import Outset
from forebay.records import Forecast


class Timetable:
    def __init__(self, between: Callable[[], None] = lambda: None) -> None:
        self._between = between
        self._last: Outset | None = None
        self._forecaster: Forecaster | None = None

    def forecast_if_due(self, outset: Outset | None, asked: bool = False) -> Forecast | None:
        """One in each period, and another when the site, rain, record or held gates change.

        One that a pool has outrun is replaced at the first step that shows it.
        """
        if outset is None:
            return None
        last, every_s = self._last, outset.site.forecast.every_s
        if (
            last
            and not asked
            and not (outset.outrun and last.time_s != outset.time_s)
            and last.site is outset.site
            and last.revision == outset.revision
            and last.time_s // every_s == outset.time_s // every_s
            and (last.rain_forecasts, last.unknown) == (outset.rain_forecasts, outset.unknown)
            and last.held_gates == outset.held_gates
        ):
            return None
        if self._forecaster is None or self._forecaster.site is not outset.site:
            self._forecaster = Forecaster(outset.site, self._between)
        self._last = outset
        return replace(self._forecaster.forecast(outset), revision=outset.revision)
