"""The dams and places that a plan covers, and what a run shows of them."""

from collections.abc import Mapping

import numpy as np

from forebay.basin.network import Basin
from forebay.basin.outlook import response
from forebay.config import rules as written
from forebay.forecast.run import Run
from forebay.hydrology.arrays import Array
from forebay.rules.policy import Policy


class Scheme:
    def __init__(self, basin: Basin) -> None:
        self.basin, self.site, self.step_s = basin, basin.site, basin.step_s
        gated = {
            name: pool.policy
            for name, pool in basin.pools.items()
            if pool.policy and pool.policy.follows_curve and basin.upstream[name]
        }
        bound = {
            n: p
            for n, p in gated.items()
            if any(isinstance(r, written.FollowPlan) for r in rules_of(p))
        }
        self.binding, self.dams = bool(bound), bound or gated
        self.points = [
            name
            for name, point in self.site.control_points.items()
            if point.limit is not None and self.above(name)
        ]
        self.responses = {
            place: {dam: response(self.site, dam, place) for dam in self.above(place)}
            for place in [*self.dams, *self.points]
        }

    def above(self, place: str, among: Mapping[str, object] | None = None) -> list[str]:
        """What reaches this place without passing a planned dam."""
        ways = {name: self.site.downstream_of(name) for name in among or self.dams}
        return [
            name
            for name, way in ways.items()
            if place in way and not self.dams.keys() & way[: way.index(place)]
        ]

    def set_m3s(self, name: str, run: Run) -> Array:
        """The release as each step begins."""
        pool = self.basin.pools[name]
        return np.concatenate([pool.outflow_m3s(each.pools[name]) for each in run.states[:-1]])

    def mean_m3s(self, name: str, run: Run) -> Array:
        return np.asarray((self.set_m3s(name, run) + run.flows_m3s(name)[1:, 0]) / 2)

    def arriving_m3s(self, place: str, run: Run) -> Array:
        total_m3s = np.zeros(len(run.decisions))
        for dam, shares in self.responses[place].items():
            total_m3s += np.convolve(self.mean_m3s(dam, run), shares)[: len(total_m3s)]
        return total_m3s

    def tops_m3(self, name: str, zone: str | None, run: Run) -> Array:
        policy = self.dams[name]
        tops_m = [policy.top_m(zone, each.time_s) for each in run.states[1:]]
        return policy.reservoir.storage.storage_m3(np.array(tops_m))

    def safe_m3(self, name: str, run: Run) -> Array:
        reservoir = self.dams[name].reservoir
        tops_m3 = self.tops_m3(name, reservoir.zones[-1].name, run)
        for rule in rules_of(self.dams[name]):
            if isinstance(rule, written.InducedSurcharge | written.AdvanceOpening):
                top_m = rule.top_m if rule.type == "advance-opening" else rule.highest.x[-1]
                tops_m3 = np.minimum(tops_m3, reservoir.storage.storage_m3(np.array(top_m)))
        return tops_m3

    def over_m(self, name: str, run: Run) -> float:
        level_m = self.dams[name].reservoir.storage.level_m
        over_m = level_m(run.storages_m3(name)[1:, 0]) - level_m(self.safe_m3(name, run))
        return max(float(over_m.max()), 0.0)

    def bounds_m3s(self, name: str, run: Run, *types: str) -> Array:
        """What the rules of these types asked at each step: the least, and the most."""
        policy, found = self.dams[name], []
        for decision in (each[name] for each in run.decisions):
            stack = policy.stacks[decision.situation.zone[0]]
            own = [at for at, key in enumerate(stack) if policy.reservoir.rules[key].type in types]
            lows_m3s, highs_m3s = decision.weighing.lows_m3s[own], decision.weighing.highs_m3s[own]
            found.append(
                [
                    np.fmax.reduce(lows_m3s, None, initial=0.0),
                    np.fmin.reduce(highs_m3s, None, initial=np.inf),
                ]
            )
        return np.array(found).T


def rules_of(policy: Policy) -> list[written.AnyRule]:
    return [policy.reservoir.rules[name] for name in policy.rules]
