"""Recorded readings, turned into the inputs that the service would have had."""

import copy
import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace

from forebay.config.gauges import RainTips, RainTotal
from forebay.config.loading import SiteFile
from forebay.engine.core import LONGEST_CATCH_UP_S, Engine
from forebay.engine.survey import Survey
from forebay.errors import InputError
from forebay.records import Event, Pulse, Reading, Tick
from forebay.units import say_duration

MOST_STEPS = 5_000_000


class Replay:
    """`notes` says what was assumed, and what looks wrong."""

    def __init__(
        self,
        site_file: SiteFile,
        readings: Iterable[Reading],
        step_s: float | None = None,
        start_levels_m: Mapping[str, float] | None = None,
        forecast_s: float | None = None,
    ) -> None:
        """It goes through `readings` twice.

        A forecast is made at `forecast_s`, and throughout if the rules follow a plan.
        """
        rules = (
            rule for each in site_file.site.reservoirs.values() for rule in each.rules.values()
        )
        self._plans = site_file.site.forecasts and any(rule.type == "plan" for rule in rules)
        self._forecast_s = forecast_s
        self.readings, self.notes = readings, list[str]()
        self._survey = survey = Survey(readings, site_file.site.look_back_s)
        site_file = self._paced(site_file, step_s)
        self.site, self.step_s = site_file.site, site_file.site.site.step_s
        self.start_s = (math.ceil(survey.first_s / self.step_s) - 1) * self.step_s
        self.end_s = math.ceil(survey.last_s / self.step_s) * self.step_s
        routed_from_m = self._routed(start_levels_m or {})
        self._loaded = replace(site_file.as_input(self.start_s), routed_from_m=routed_from_m)
        self.routed = list(routed_from_m)
        if self.site.nodes and survey.spanned_s / self.step_s > MOST_STEPS:
            raise InputError(f"that is over {MOST_STEPS:,} steps; give a longer --step")
        self._note_oddities()

    def _paced(self, site_file: SiteFile, step_s: float | None) -> SiteFile:
        """The site with the record's own intervals, so that no gauge seems to fall silent."""
        document, spacings_s = copy.deepcopy(site_file.document), []
        for name, seen in self._survey.gauges.items():
            gauge = site_file.site.gauges[name]
            spacing_s = None if isinstance(gauge, RainTips) else seen.spacing_s
            spacings_s.append(spacing_s or 0.0)
            if spacing_s and spacing_s > (gauge.interval_s or gauge.silence_s / 3):
                document["gauges"][name]["interval"] = f"{spacing_s} s"
                if (gauge.silent_after_s or math.inf) < spacing_s:
                    del document["gauges"][name]["silent_after"]
        finest_s = min(spacings_s)
        if not step_s and finest_s > site_file.site.site.step_s and 86400 % finest_s == 0:
            step_s = finest_s
            if site_file.site.nodes:
                pace = say_duration(step_s)
                self.notes.append(f"stepping every {pace}, as the record does; --step changes that")
        document.setdefault("forecast", {})["enabled"] = self._plans or self._forecast_s is not None
        document.pop("rain_forecasts", None)
        # Nobody is there to answer, so the calls would go round without end.
        document.setdefault("callout", {})["next_after"] = "3660 d"
        if not document["forecast"]["enabled"]:
            for named in document.get("alarms", {}).values():
                for key in [each for each in named if each.startswith("forecast-")]:
                    del named[key]
        if self._plans:
            self.notes.append(
                "the rules follow a plan, so this forecasts as it goes, which is slow"
            )
        if step_s:
            document["site"]["step"] = f"{step_s} s"
        return site_file.edited(document)

    def _routed(self, start_levels_m: Mapping[str, float]) -> dict[str, float]:
        levels_m = {}
        for name, reservoir in self.site.reservoirs.items():
            seen = filter(None, map(self._survey.gauges.get, reservoir.level_gauges))
            if any(each.last_value is not None for each in seen):
                if name in start_levels_m:
                    raise InputError(f'--start-level: the record has the level of "{name}" itself')
                continue
            usual_m = reservoir.usual_level_m(self.start_s, self.site.site.timezone)
            levels_m[name] = start_levels_m.get(name, usual_m)
            say, curve = self.site.site.units.say, reservoir.storage
            if not curve.bottom_m <= levels_m[name] <= curve.top_m:
                raise InputError(
                    f'--start-level: the storage table of "{name}" runs from '
                    f"{say(curve.bottom_m, 'm')} to {say(curve.top_m, 'm')}"
                )
            self.notes.append(
                f'the record has no level for "{name}", so it is routed under its rules from '
                f"{say(levels_m[name], 'm')}; --start-level changes that"
            )
        return levels_m

    def _note_oddities(self) -> None:
        look_back_s, late = self._survey.look_back_s, self._survey.late
        if late and self.site.nodes:
            self.notes.append(
                f"{late} readings come over {say_duration(look_back_s)} after later ones, too late "
                "for the model; if the rows are not in order of arrival, give --sort"
            )
        for name, seen in self._survey.gauges.items():
            wavers = seen.changes > 20 and seen.falls > seen.changes / 3
            if wavers and isinstance(self.site.gauges[name], RainTotal):
                self.notes.append(
                    f'"{name}" is a running total, but its record falls about as often as it '
                    "rises; if that is rain in each interval, use a rain-increment gauge"
                )

    def inputs(self) -> Iterator[Reading | Tick]:
        due_s = self.start_s + self.step_s
        for reading in self.readings:
            if reading.arrived_s > due_s:
                next_s = math.ceil(reading.arrived_s / self.step_s) * self.step_s
                # With no model to move on, or after a long silence, the steps between are passed.
                if next_s - due_s > (LONGEST_CATCH_UP_S if self.site.nodes else 0):
                    yield Tick(due_s)
                    due_s = next_s
                while due_s < next_s:
                    yield Tick(due_s)
                    due_s += self.step_s
            yield reading
        yield Tick(due_s)

    def events(self, alarms: bool = False) -> Iterator[Event]:
        engine = Engine(self._loaded, alarms)
        timetable = None
        if self.site.forecasts:
            from forebay.forecast.timetable import Timetable  # HiGHS is slow to import

            timetable = Timetable()
        for item in self.inputs():
            time_s = item.arrived_s if isinstance(item, Reading) else item.time_s
            # A delay ends when it would have, and not at the next row.
            while alarms and (due_s := engine.keeper.due_s) is not None and due_s < time_s:
                yield from engine.feed(Pulse(due_s))
            yield from engine.feed(item)
            if timetable and isinstance(item, Tick):
                asked = 0 <= (self._forecast_s or -math.inf) - item.time_s < self.step_s
                if (asked or self._plans) and (
                    made := timetable.forecast_if_due(engine.outset(), asked)
                ):
                    yield from engine.feed(made)
