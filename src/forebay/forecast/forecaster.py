"""A whole forecast: rain, runoff, a plan, the rules and the rivers, for two cases at once."""

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from functools import partial

import numpy as np

from forebay.basin.control import point_limit_m3s
from forebay.basin.network import Basin
from forebay.config.site import Site
from forebay.forecast import bands
from forebay.forecast.correlation import stages_ahead_m
from forebay.forecast.inflows import Inflows, errors_of, inflows, runoff_states
from forebay.forecast.outset import Outset, WhatIf
from forebay.forecast.planner import best_plan
from forebay.forecast.programme import SolverError
from forebay.forecast.rain_ahead import Draws, RainAhead, draws, rain_ahead
from forebay.forecast.run import Orders, Run, run
from forebay.forecast.scheme import Scheme
from forebay.hydrology.arrays import Array
from forebay.records import Forecast, Plan, Quality, Series, worst
from forebay.rules.wording import say_gates
from forebay.units import say_duration

_MOST_DRY_MEMBERS = 40
# By lead, the share of the members that bring less water than the plan allows for. A flood
# that is days off may fail to come, and there is still time to answer it if it grows.
_PLANNED_FOR = ((0.0, 48 * 3600.0), (0.5, 0.25))
_AS_IT_STANDS = WhatIf()

Doubt = tuple[Quality, str]


class Forecaster:
    """It has a basin of its own, at the forecast's step, and shares nothing with the engine."""

    def __init__(self, site: Site, between: Callable[[], None] = lambda: None) -> None:
        """`between` is called between small parts of the work."""
        self._between = between
        self.site, self._step_s = site, max(site.forecast.step_s, site.site.step_s)
        settings = site.site.model_copy(update={"step_s": self._step_s})
        # No gauge can be read in the future, so the rules go by the modelled rivers.
        self._basin = Basin(site.model_copy(update={"site": settings}), site.reservoirs)
        self._scheme = Scheme(self._basin)
        self._steps = math.ceil(site.forecast.horizon_s / self._step_s)
        self._leads_s = self._step_s * np.arange(self._steps + 1.0)
        # Each case has a central member, which is not counted, and then the rest.
        wet, dry = site.forecast.members, min(site.forecast.members, _MOST_DRY_MEMBERS)
        self._draws, self._members = (draws(wet + 1), draws(dry + 1)), wet + dry + 2
        self._errors = [errors_of(each, self._leads_s) for each in self._draws]
        self._cases: dict[bands.Case, slice] = {
            "expected": slice(1, wet + 1),
            "dry": slice(wet + 2, None),
        }

    def forecast(self, outset: Outset, what_if: WhatIf = _AS_IT_STANDS) -> Forecast:
        names, doubts = self.site.catchments, list(outset.doubts)
        wet = {name: self._rain(outset, name, what_if, self._draws[0]) for name in names}
        none = RainAhead(np.zeros((self._steps, len(self._draws[1].depth))), "known", "")
        doubts += [(Quality.ESTIMATED, text) for each in wet.values() for text in each.caveats]
        water = inflows(self._basin, outset, [wet, dict.fromkeys(names, none)], self._errors)
        if any((each[each > 0] % self._step_s).any() for each, _ in what_if.releases_m3s.values()):
            text = f"the release is averaged over each step of {say_duration(self._step_s)}"
            doubts.append((Quality.ESTIMATED, text))
        plan = None if what_if.releases_m3s else self._plan(outset, water, doubts)
        # The plan is advice, so it still says what held gates should do.
        held = {n: gates for n, gates in outset.held.items() if n not in what_if.releases_m3s}
        doubts += self._of_held(held)
        rows = {name: self._basin.pools[name].rows_of(gates) for name, gates in held.items()}
        orders = replace(self._orders(plan, what_if), held=rows)
        routed = run(
            self._basin, outset, water, (self._steps, self._members), orders, self._between
        )
        series = (*self._series(outset, routed), *self._correlated(outset, doubts))
        doubts += self._beyond_reach(series, orders, routed)
        return Forecast(
            outset.time_s,
            self._step_s,
            worst(Quality.ESTIMATED, *(quality for quality, _ in doubts)),
            {name: each.text for name, each in wet.items()},
            {n: round(float(np.median(each.depths_mm.sum(0))), 2) for n, each in wet.items()},
            series,
            plan,
            tuple(dict.fromkeys(text for _, text in doubts)),
        )

    def _of_held(self, held: Mapping[str, Mapping[tuple[str, int], str]]) -> Iterator[Doubt]:
        """They may yet move, so the forecast is in doubt, and lowers no warning."""
        alike: dict[tuple[str, str, str], list[int]] = {}
        for name, gates in held.items():
            for (outlet, gate), cause in gates.items():
                alike.setdefault((name, outlet, cause), []).append(gate)
        for (name, outlet, cause), numbers in alike.items():
            label = say_gates(outlet, numbers, self.site.reservoirs[name])
            yield Quality.SUSPECT, f"no move of {label} at {name} is supposed, as {cause}"

    def _rain(self, outset: Outset, name: str, what_if: WhatIf, chance: Draws) -> RainAhead:
        if what_if.rain_mm is None:
            return rain_ahead(outset, name, self._leads_s, chance)
        depths_mm = np.diff(np.interp(self._leads_s, *what_if.rain_mm))
        return RainAhead(depths_mm[:, None] + 0 * chance.depth, "known", "as you supposed")

    def _plan(self, outset: Outset, water: Inflows, doubts: list[Doubt]) -> Plan | None:
        if not self._scheme.dams or outset.unknown & self._basin.pools.keys():
            return None
        expected = self._cases["expected"]
        states = {
            name: runoff_states(self._basin, outset, name, water.rain_mm[name][:, :1])
            for name in water.states
        }
        one = water.one(np.interp(self._leads_s, *_PLANNED_FOR), expected, states)
        departures_m3s = {
            n: each[:, expected] - one.runoff_m3s[n] for n, each in water.runoff_m3s.items()
        }
        try:
            plan = best_plan(
                self._scheme,
                partial(run, self._basin, outset, one, (self._steps, 1), between=self._between),
                departures_m3s,
                outset.tracking.highest_m3s,
            )
        except SolverError as error:
            doubts.append(
                (Quality.ESTIMATED, f"the planner failed ({error}), so the rules carry on alone")
            )
            return None
        return plan

    def _orders(self, plan: Plan | None, what_if: WhatIf) -> Orders:
        everyone, imposed_m3s = np.zeros(self._members), {}
        for name, (from_s, releases_m3s) in what_if.releases_m3s.items():
            # Each step gets the mean of what is asked in it, and the rules keep those before.
            edges_s = np.append(from_s, max(from_s[-1], self._leads_s[-1]) + 1)
            totals_m3 = np.append(0.0, np.cumsum(np.diff(edges_s) * releases_m3s))
            volumes_m3 = np.diff(np.interp(self._leads_s, edges_s, totals_m3))
            spans_s = np.diff(np.maximum(self._leads_s, from_s[0]))
            imposed_m3s[name] = (volumes_m3 / np.where(spans_s, spans_s, np.nan))[
                :, None
            ] + everyone
        dams = plan.dams if plan and plan.standing == "in force" else ()
        # With no more rain there would be another plan, so that case goes by the rules.
        wet = np.where(np.arange(self._members) < self._cases["expected"].stop, 0.0, np.nan)
        planned_m3s = {each.reservoir: np.array(each.releases_m3s)[:, None] + wet for each in dams}
        return Orders(
            imposed_m3s, planned_m3s, {each.reservoir: np.array(each.floors_m3) for each in dams}
        )

    def _series(self, outset: Outset, routed: Run) -> Iterator[Series]:
        site, time_s = self.site, outset.time_s
        for name in site.nodes:
            point = site.control_points.get(name)
            if name in outset.unknown or name in site.reaches or (point and point.correlation):
                continue
            tables: dict[bands.Quantity, Array | None] = {"flow": routed.flows_m3s(name)}
            if reservoir := site.reservoirs.get(name):
                levels_m = reservoir.storage.level_m(routed.storages_m3(name))
                if name not in outset.routed:  # the level that it starts from is itself in doubt
                    levels_m[1:] += reservoir.wave_noise_m * np.hstack(self._errors)[1:]
                tables = {
                    "level": levels_m,
                    "inflow": routed.inflows_m3s(name),
                    "outflow": tables["flow"],
                }
            elif point:
                tables["level"] = bands.stages_m(site, name, time_s, routed.flows_m3s(name))
            yield from self._of_place(outset, name, tables)

    def _of_place(
        self, outset: Outset, name: str, tables: Mapping[bands.Quantity, Array | None]
    ) -> Iterator[Series]:
        site, time_s, limit_m3s = self.site, outset.time_s, math.nan
        if name in site.control_points and site.control_points[name].limit is not None:
            limit_m3s = float(
                np.fmax(*point_limit_m3s(site, name, time_s, outset.basin.gauges, False)).min()
            )
        thresholds = (
            {} if name in site.catchments else bands.thresholds_of(site, name, time_s, limit_m3s)
        )
        for quantity, table in tables.items():
            for case, members in self._cases.items() if table is not None else ():
                assert table is not None
                times_s = time_s + self._leads_s[: len(table)]
                yield bands.series_of(name, quantity, case, times_s, table[:, members], thresholds)

    def _correlated(self, outset: Outset, doubts: list[Doubt]) -> Iterator[Series]:
        for name, (read_s, read_m) in outset.stages.items():
            point = self.site.control_points[name]
            assert point.correlation
            table, times_s = point.correlation.table, outset.time_s + self._leads_s
            if len(centre_m := stages_ahead_m(table, read_s, read_m, times_s)) < 2:
                doubts.append(
                    (
                        Quality.ESTIMATED,
                        f"no reading upstream reaches {name} a step ahead",
                    )
                )
                continue
            if not table.upstream_m[0] <= read_m.min() <= read_m.max() <= table.upstream_m[-1]:
                doubts.append(
                    (Quality.SUSPECT, f"{point.correlation.gauge} is outside the table of {name}")
                )
            centre_m += outset.levels_m.get(name, centre_m[0]) - centre_m[0]
            errors_m = point.correlation.scatter_m * np.hstack(self._errors)[: len(centre_m)]
            errors_m[0] *= name not in outset.levels_m
            tables: dict[bands.Quantity, Array | None] = {"level": centre_m[:, None] + errors_m}
            tables["flow"] = bands.flows_m3s(
                self.site, name, outset.time_s, centre_m[:, None] + errors_m
            )
            yield from self._of_place(outset, name, tables)

    def _beyond_reach(
        self, series: tuple[Series, ...], orders: Orders, routed: Run
    ) -> Iterator[Doubt]:
        for each in series:
            reservoir = self.site.reservoirs.get(each.place)
            if reservoir and each.quantity == "level" and each.crest[2] > reservoir.storage.top_m:
                yield (
                    Quality.SUSPECT,
                    f"{each.place} may rise above its storage table, where levels are a guess",
                )
            crest = reservoir and not reservoir.crest_length_m and reservoir.crest
            if crest and each.quantity == "level" and each.crest[2] > crest.sill_m:
                length = self.site.site.units.say(crest.width_m, "m")
                yield (
                    Quality.ESTIMATED,
                    f"{each.place} may overtop, and its crest_length is taken as {length}",
                )
        for name, asked_m3s in orders.imposed_m3s.items():
            given_m3s = np.array(
                [self._basin.pools[name].outflow_m3s(s.pools[name])[0] for s in routed.states[:-1]]
            )
            if (np.abs(given_m3s - asked_m3s[:, 0]) > 0.02 * asked_m3s[:, 0] + 0.01).any():
                yield (
                    Quality.ESTIMATED,
                    f"the outlets of {name} cannot give that release all the time",
                )
