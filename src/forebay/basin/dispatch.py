"""The decisions of all the dams at one instant, each made in the light of the others."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from forebay.basin.control import Control
from forebay.basin.outlook import Coming, Outlook, OutlookState
from forebay.config import rules as written
from forebay.config.site import Site
from forebay.hydrology.arrays import Array
from forebay.rules.policy import Decision, Policy
from forebay.rules.protocol import Bounds
from forebay.rules.state import PoolState


class Dispatch:
    def __init__(
        self, site: Site, policies: Mapping[str, Policy], river_keys: Mapping[str, str]
    ) -> None:
        """`river_keys` names the gauged flow at each control point that has one."""
        self._policies = policies
        self.outlooks: dict[str, Outlook] = {}  # by the place that each is for
        protectors: dict[str, dict[str, Policy]] = {}
        for name, policy in policies.items():
            rules = [policy.reservoir.rules[key] for key in policy.rules]
            for rule in rules:
                if isinstance(rule, written.Downstream):
                    protectors.setdefault(rule.at, {})[name] = policy
            spans_s = [rule.ahead_s for rule in rules if isinstance(rule, written.AdvanceOpening)]
            if spans_s and site.upstream_of(name):
                steps = max(round(max(spans_s) / site.site.step_s), 1)
                self.outlooks[name] = Outlook(site, name, steps)
        self.controls = [
            Control(site, point, dams, river_keys.get(point)) for point, dams in protectors.items()
        ]
        self.outlooks |= {control.point: control.outlook for control in self.controls}

        def turn(name: str) -> tuple[int, float]:
            """A dam comes after those below it, and otherwise the farthest comes first."""
            way = site.downstream_of(name)
            delay_s = sum(site.reaches[each].spread[0] for each in way if each in site.reaches)
            return sum(any(n in dams for dams in protectors.values()) for n in way), -delay_s

        self._order = sorted(policies, key=turn)

    def decide(
        self,
        time_s: float,
        pools: Mapping[str, PoolState],
        gauges: Mapping[str, Array],
        outlooks: Mapping[str, OutlookState],
        catchments: Mapping[str, Coming],
        flows_m3s: Mapping[str, Array],
    ) -> dict[str, Decision]:
        """A decision for each of these pools that has a policy."""
        situations = {}
        for name in filter(pools.__contains__, self._order):
            coming_m3s = None
            if name in outlooks:
                ends_m3s = self.outlooks[name].coming_m3s(outlooks[name], catchments)
                coming_m3s = np.maximum(ends_m3s, 0.0)
            situations[name] = self._policies[name].assess(time_s, pools[name], gauges, coming_m3s)
        rivers_m3s = {
            control: control.outlook.coming_m3s(
                outlooks[control.point], catchments, control.below.keys() & situations
            )
            for control in self.controls
            if control.point in outlooks
        }
        decisions: dict[str, Decision] = {}
        for name, now in situations.items():
            shares = {
                control.point: control.bounds(name, river_m3s, flows_m3s, situations, decisions)
                for control, river_m3s in rivers_m3s.items()
                if name in control.below
            }
            for control in self.controls:
                if name in control.below and control not in rivers_m3s:
                    shares[control.point] = Bounds(high_m3s=now.release_m3s, checked=False)
            decisions[name] = self._policies[name].decide(
                replace(now, shares=shares) if shares else now
            )
        return decisions
