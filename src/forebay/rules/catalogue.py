"""From a rule as written to one that can be asked."""

from datetime import tzinfo
from functools import partial
from typing import assert_never

import numpy as np

from forebay.config import rules as written
from forebay.config.reservoirs import Reservoir
from forebay.rules import floods, limits
from forebay.rules.conditions import Conditional, Ignoring
from forebay.rules.custom import Custom
from forebay.rules.gate_schedule import GateSchedule
from forebay.rules.ladder import Ladder
from forebay.rules.notches import Notches
from forebay.rules.protocol import Rule
from forebay.rules.works import Works


def build_rules(
    reservoir: Reservoir, works: Works, ladder: Ladder, pump_m3s: float, timezone: tzinfo
) -> dict[str, Rule]:
    """`pump_m3s` is the flow of the largest pump."""
    curve, zones = reservoir.storage, [zone.name for zone in reservoir.zones]

    def plain(name: str, rule: written.AnyRule) -> Rule:
        match rule:
            case written.FlowLimit():
                return limits.FlowLimit(rule)
            case written.Specified():
                return limits.Specified(rule)
            case written.Demand():
                return limits.Demand(name, rule, zones)
            case written.RampLimit():
                return limits.RampLimit(
                    rule, Notches(works, ladder, curve, pump_m3s), reservoir.dwell_s
                )
            case written.Drawdown():
                return limits.Drawdown(name, rule, curve)
            case written.MinimumPool():
                return limits.MinimumPool(rule, curve)
            case written.Downstream():
                return floods.Downstream(rule)
            case written.NaturalPeak():
                return floods.NaturalPeak(name, rule)
            case written.InducedSurcharge():
                listed = np.array([name in zone.rules for zone in reservoir.zones])
                return floods.InducedSurcharge(
                    name, rule, curve, listed, partial(reservoir.limit_m, timezone=timezone)
                )
            case written.AdvanceOpening():
                return floods.AdvanceOpening(rule, curve)
            case written.GateSchedule():
                return GateSchedule(rule, works, ladder)
            case written.FollowPlan():
                return floods.FollowPlan(
                    Notches(works, ladder, curve, pump_m3s), reservoir.dead_band_m3s
                )
            case written.UserRule():
                return Custom(name, rule, zones, timezone)
        assert_never(rule)

    def whole(name: str, rule: written.AnyRule) -> Rule:
        built = plain(name, rule)
        if rule.when:
            built = Conditional(name, built, rule.when, timezone, reservoir.wave_noise_m)
        if isinstance(rule, written.OnRelease) and rule.ignores:
            built = Ignoring(built, works, rule.ignores)
        return built

    listed = {name for zone in reservoir.zones for name in zone.rules}
    return {name: whole(name, rule) for name, rule in reservoir.rules.items() if name in listed}
