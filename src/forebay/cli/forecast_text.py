"""A forecast in an operator's words, and as JSON."""

import dataclasses
from collections.abc import Iterator, Mapping
from itertools import groupby
from operator import attrgetter
from typing import Any

from forebay.cli.explanation import aligned, say_time, zone_of
from forebay.records import Crossing, DamPlan, Forecast, Series, Skill, iso_time, to_datetime
from forebay.units import UnitSystem, say_duration

_STANDINGS = {
    "idle": "No plan yet: the rules can pass the inflow counted on, but see the chances above",
    "proposed": "A plan is proposed. The advice and the figures above keep to the rules",
    "in force": "The plan is in force, below dam safety",
    "set aside": "The plan is set aside, as the rules keep the pool lower",
}
_WORTH_TELLING_M = 0.5
_SHOWN_LEADS_S = (3600, 6 * 3600, 24 * 3600)


def as_json(forecast: Forecast) -> dict[str, Any]:
    places: dict[str, Any] = {}
    for each in forecast.series:
        unit = each.unit.replace("/", "")
        bands = {f"{key}_{unit}": getattr(each, key) for key in ("low", "median", "high")}
        crest: dict[str, object] = dict(zip(bands, each.crest, strict=True))
        crest |= zip(("earliest", "time", "latest"), map(iso_time, each.crest_s), strict=True)
        crossings = [
            {"name": c.threshold, f"value_{unit}": c.value, "chance": c.chance}
            | {
                "earliest": c.earliest_s and iso_time(c.earliest_s),
                "likely": c.likely_s and iso_time(c.likely_s),
            }
            for c in each.crossings
        ]
        case = places.setdefault(each.place, {}).setdefault(each.case, {})
        case[each.quantity] = bands | {"crest": crest, "thresholds": crossings}
    steps = max((len(each.median) for each in forecast.series), default=0)
    return {
        "issued": iso_time(forecast.time_s),
        "quality": forecast.quality,
        "times": [iso_time(forecast.time_s + at * forecast.step_s) for at in range(steps)],
        "rain": {
            n: {"from": text, "depth_mm": forecast.rain_mm[n]} for n, text in forecast.rain.items()
        },
        "places": places,
        "plan": forecast.plan and dataclasses.asdict(forecast.plan),
        "caveats": forecast.caveats,
        "skill": [_skill_json(each) for each in forecast.skill],
    }


def _skill_json(skill: Skill) -> dict[str, Any]:
    found = dataclasses.asdict(skill)
    unit = found.pop("unit").replace("/", "")
    return {f"{k}_{unit}" if k.endswith(("rmse", "bias")) else k: v for k, v in found.items()}


def as_text(forecast: Forecast, document: Mapping[str, Any]) -> Iterator[str]:
    return _Telling(forecast, document).lines()


class _Telling:
    def __init__(self, forecast: Forecast, document: Mapping[str, Any]) -> None:
        self._forecast, self._zone = forecast, zone_of(document)
        self._say = UnitSystem(document["site"].get("units", "si")).say

    def lines(self) -> Iterator[str]:
        forecast = self._forecast
        yield f"Forecast of {say_time(forecast.time_s, self._zone)} ({forecast.quality})"
        for name, text in forecast.rain.items():
            depth = f"{self._say(mm, 'mm')}, " if (mm := forecast.rain_mm[name]) else ""
            yield f"  rain to come on {name}: {depth}{text}"
        for place, series in groupby(forecast.series, attrgetter("place")):
            yield from self._place(place, list(series))
        yield from self._plan()
        yield from self._skill()
        if forecast.caveats:
            yield "\nBear in mind"
            yield from (f"  {each}" for each in forecast.caveats)

    def _when(self, time_s: float) -> str:
        if time_s <= self._forecast.time_s:
            return "now"
        form = "%a %H:%M" if time_s < self._forecast.time_s + 6 * 86400 else "%d %b %H:%M"
        return to_datetime(time_s).astimezone(self._zone).strftime(form)

    def _place(self, place: str, series: list[Series]) -> Iterator[str]:
        yield f"\n{place}"
        rows, chances = [["", "now", "highest (10 to 90 %)", "with no more rain"]], []
        for wet, dry in zip(series[::2], series[1::2], strict=True):
            rows.append(
                [wet.quantity, self._say(wet.median[0], wet.unit), *map(self._crest, (wet, dry))]
            )
            if wet.quantity == "level" and min(dry.median) < wet.median[0] - _WORTH_TELLING_M:
                rows.append(["at its lowest", "", *map(self._trough, (wet, dry))])
            for crossings in zip(wet.crossings, dry.crossings, strict=True):
                name, value = crossings[0].threshold, self._say(crossings[0].value, wet.unit)
                chances.append([name, value, *map(self._chance, crossings)])
        yield from aligned(rows + chances)

    def _crest(self, series: Series) -> str:
        low, median, high = (self._say(each, series.unit) for each in series.crest)
        end_s = self._forecast.time_s + (len(series.median) - 1) * self._forecast.step_s
        when = self._when(series.crest_s[1]) + ", still rising" * (series.crest_s[1] >= end_s)
        return f"{median} ({low.split()[0]} to {high.split()[0]}) {when}"

    def _trough(self, series: Series) -> str:
        at = series.median.index(lowest := min(series.median))
        when = self._when(self._forecast.time_s + at * self._forecast.step_s)
        return f"{self._say(lowest, series.unit)} {when}"

    def _chance(self, crossing: Crossing) -> str:
        if crossing.earliest_s is None:
            return "not reached"
        if crossing.chance == 1 and (crossing.likely_s or 0) <= self._forecast.time_s:
            return "over it now"
        percent = min(max(round(100 * crossing.chance), 1), 99)
        likely = f", likely {self._when(crossing.likely_s)}" if crossing.likely_s else ""
        return f"{percent} % chance, from {self._when(crossing.earliest_s)}{likely}"

    def _plan(self) -> Iterator[str]:
        if (plan := self._forecast.plan) is None:
            return
        yield f"\n{_STANDINGS[plan.standing]}"
        if plan.standing in ("proposed", "in force"):
            for dam in plan.dams:
                yield from self._releases(dam)
            for peak in plan.peaks:
                flows = (self._say(each, "m3/s") for each in (peak.planned_m3s, peak.by_rules_m3s))
                yield "  peak at {}: {}, against {} by the rules".format(peak.place, *flows)
            yield from (f"  cannot be helped: {each}" for each in plan.broken)

    def _releases(self, dam: DamPlan) -> Iterator[str]:
        forecast, steps = self._forecast, len(dam.releases_m3s)
        shown = [at for at in (0, 1, 2, 3, 6, 12, 24, 48) if at < steps]
        yield from aligned(
            [
                [
                    dam.reservoir,
                    *(self._when(forecast.time_s + at * forecast.step_s) for at in shown),
                ],
                ["release", *(self._say(dam.releases_m3s[at], "m3/s") for at in shown)],
                ["pool", *(self._say(dam.levels_m[at], "m") for at in shown)],
            ]
        )
        yield f"  highest pool: {self._say(max(dam.levels_m), 'm')}"

    def _skill(self) -> Iterator[str]:
        rows = [
            [f"{each.place} {each.quantity}", say_duration(each.lead_s), str(each.forecasts)]
            + [self._say(error, each.unit) for error in (each.rmse, each.persistence_rmse)]
            + [f"{each.in_band:.0%}".replace("%", " %")]
            for each in self._forecast.skill
            if each.lead_s in _SHOWN_LEADS_S
        ]
        if rows:
            yield "\nHow earlier forecasts fared"
            yield from aligned([["", "ahead", "scored", "error", "of no change", "in band"], *rows])
