"""Why the first member of a decision came out as it did."""

import math
from collections.abc import Iterable, Iterator
from typing import Literal

import numpy as np

from forebay.hydrology.arrays import Array, Mask
from forebay.records import Figure, GateSetting, RuleTrace
from forebay.rules.policy import Decision, Policy
from forebay.rules.protocol import Fact
from forebay.rules.stack import SLACK_M3S

RULE_CURVE, PUMP_LEVELS = "rule curve", "pump levels"
CAPACITY, FREE_FLOW = "outlet capacity", "uncontrolled flow"


def decided_by(policy: Policy, decision: Decision) -> str:
    """What stands between the release and the rule curve's wish."""
    now, weighing = decision.situation, decision.weighing
    target_m3s, wanted_m3s = weighing.target_m3s[0], now.wanted_m3s[0]
    usual = RULE_CURVE if policy.follows_curve else PUMP_LEVELS if policy.works.pumps else FREE_FLOW
    if abs(target_m3s - wanted_m3s) <= SLACK_M3S:
        return usual
    stack, ranges = policy.stacks[int(now.zone[0])], weighing.ranges
    for rule in stack:
        if abs(_first(weighing.bounds[rule].aim_m3s) - target_m3s) <= SLACK_M3S:
            return rule
    # The rule that first brought an edge of the range to the target, even by asking for more.
    for place, rule in enumerate(stack, start=1):
        for edges_m3s in (ranges.low_m3s[:, 0], ranges.high_m3s[:, 0]):
            if (
                abs(edges_m3s[place] - target_m3s)
                <= SLACK_M3S
                < abs(edges_m3s[place - 1] - target_m3s)
            ):
                return rule
    for place, rule in enumerate(stack):
        if abs(weighing.highs_m3s[place, 0] - target_m3s) <= SLACK_M3S < wanted_m3s - target_m3s:
            return rule
    if target_m3s < wanted_m3s:
        return CAPACITY
    return FREE_FLOW if target_m3s > 0 else usual


def rule_traces(policy: Policy, decision: Decision, decider: str) -> Iterator[RuleTrace]:
    release_m3s, weighing = decision.release_m3s[0], decision.weighing
    ranges = weighing.ranges
    for place, rule in enumerate(policy.stacks[decision.situation.zone[0]]):
        low, high = float(weighing.lows_m3s[place, 0]), float(weighing.highs_m3s[place, 0])
        bounds = weighing.bounds[rule]
        outcome: Literal["met", "decided", "not met", "not checked", "idle"]
        if release_m3s < low - SLACK_M3S or release_m3s > high + SLACK_M3S:
            outcome = "not met"
        elif not _first(bounds.checked):
            outcome = "not checked"
        elif rule == decider:
            outcome = "decided"
        else:
            outcome = "idle" if math.isinf(low) and math.isinf(high) else "met"
        left_m3s = float(ranges.low_m3s[place + 1, 0]), float(ranges.high_m3s[place + 1, 0])
        yield RuleTrace(
            rule, finite(low), finite(high), outcome, *left_m3s, figures(bounds.facts), bounds.note
        )


def gate_settings(policy: Policy, decision: Decision) -> Iterator[GateSetting]:
    openings, start = decision.openings[:, 0].tolist(), decision.situation.start[:, 0].tolist()
    for structure in policy.works.operated:
        pairs = zip(openings[structure.rows], start[structure.rows], strict=True)
        for gate, (opening, measured) in enumerate(pairs, start=1):
            if gate not in structure.outlet.out_of_service:
                rounded = round(opening, 6), finite(round(measured, 6))
                yield GateSetting(structure.name, gate, *rounded, structure.travel.unit)


def figures(facts: Iterable[Fact]) -> tuple[Figure, ...]:
    return tuple(Figure(name, finite(_first(value)), unit) for name, value, unit in facts)


def finite(value: float) -> float | None:
    return value if math.isfinite(value) else None


def _first(value: Array | Mask | float) -> float:
    return float(value.flat[0] if isinstance(value, np.ndarray) else value)
