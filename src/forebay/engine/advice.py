"""A decision as advice: what to do, why, and what could not be met."""

import math
from collections.abc import Iterator
from datetime import tzinfo

import numpy as np

from forebay.config import rules as written
from forebay.engine.caveats import caveats_of
from forebay.engine.model import Frame, Model
from forebay.records import Advice, RuleTrace
from forebay.rules import trace as why
from forebay.rules.policy import Decision, Policy
from forebay.rules.protocol import Fact
from forebay.rules.stack import SLACK_M3S
from forebay.rules.state import NO_TAILWATER_M, gain_m3s
from forebay.rules.wording import label_of, say_moves, say_position
from forebay.units import UnitSystem, say_duration


def withheld(frame: Frame, name: str, advice_id: str) -> Advice:
    belief, cause = frame.pools[name], "there is no pool level"
    if belief.level_age_s is not None:
        cause = f"the pool level is {say_duration(belief.level_age_s)} old"
    text = f"no advice: {cause}; read the staff gauge and follow the written gate schedule"
    return Advice(advice_id, name, frame.time_s, "withheld", text, belief.level.quality)


def advise(model: Model, frame: Frame, name: str, decision: Decision, advice_id: str) -> Advice:
    policy, units, now = model.basin.pools[name].policy, model.site.site.units, decision.situation
    assert policy
    reservoir, level_m = policy.reservoir, float(now.level_m[0])
    release_m3s, target_m3s = float(decision.release_m3s[0]), float(decision.weighing.target_m3s[0])
    decided_by = why.decided_by(policy, decision)
    trace = tuple(why.rule_traces(policy, decision, decided_by))
    settings = tuple(why.gate_settings(policy, decision))
    unmet = (*_unmet(policy, decision, trace, units), *_out_of_bounds(policy, decision, units))
    unmet += tuple(_too_slow(policy, decision, model.site.site.timezone, units))
    quality, caveats = caveats_of(model, frame, name, decision)

    moves = say_moves(settings, reservoir, units)
    hold = "hold the gates" if policy.works.controlled else "no change"
    parts = [f"{moves or hold}: release {units.say(release_m3s, 'm3/s')}"]
    if policy.follows_curve:
        parts.append(say_position(level_m - now.rule_curve_m, units))
    else:
        parts.append(f"pool at {units.say(level_m, 'm')}")
    if decided_by in reservoir.rules:
        high_m3s = next(each.high_m3s for each in trace if each.rule == decided_by)
        capped = high_m3s is not None and high_m3s <= target_m3s + SLACK_M3S
        verb = "held" if capped else "kept up"
        verb = "set" if isinstance(reservoir.rules[decided_by], written.Specified) else verb
        parts.append(f"{verb} by {label_of(decided_by, reservoir)}")
    elif decided_by == why.CAPACITY:
        parts.append("the outlets can pass no more at this level")
    if decision.slowed[0]:
        parts.append("the gates can travel no further in one step")
    return Advice(
        advice_id,
        name,
        frame.time_s,
        "move" if moves else "hold",
        "; ".join([*parts, *unmet, *caveats]),
        quality,
        release_m3s,
        settings,
        reservoir.zones[now.zone[0]].name if reservoir.zones else None,
        float(now.wanted_m3s[0]),
        target_m3s,
        float(now.least_m3s[0]),
        float(now.most_m3s[0]),
        decided_by,
        trace,
        unmet,
        caveats,
        why.figures(_facts(policy, decision)),
    )


def _facts(policy: Policy, decision: Decision) -> Iterator[Fact]:
    now = decision.situation
    yield "pool", now.level_m, "m"
    if not math.isnan(now.rule_curve_m):
        yield "rule curve", now.rule_curve_m, "m"
    yield "inflow", now.pool.inflow_m3s, "m3/s"
    if now.pool.doubt_m3s:
        yield "doubt in the inflow", now.pool.doubt_m3s, "m3/s"
    if now.pool.lake_m3s.any():
        yield "gain by the lake itself", gain_m3s(now.pool.lake_m3s), "m3/s"
    yield "release", now.release_m3s, "m3/s"
    tailwater_m = policy.works.tailwater_m(now.pool.tailwater_m, now.release_m3s)
    if tailwater_m is not None and tailwater_m[0] > NO_TAILWATER_M:
        yield "tailwater", tailwater_m, "m"
    if now.since_move_s[0] < policy.reservoir.dwell_s:
        yield "dwell time left", policy.reservoir.dwell_s - now.since_move_s, "s"


def _unmet(
    policy: Policy, decision: Decision, trace: tuple[RuleTrace, ...], units: UnitSystem
) -> Iterator[str]:
    release_m3s = float(decision.release_m3s[0])
    for each in trace:
        if each.outcome != "not met":
            continue
        if nearly := _nearly(policy, decision, each, units):
            yield nearly
        else:
            over = each.high_m3s is not None and release_m3s > each.high_m3s
            bound_m3s = (each.high_m3s if over else each.low_m3s) or 0.0
            bound = f"{'at most' if over else 'at least'} {units.say(bound_m3s, 'm3/s')}"
            bound = "even with no release" if bound_m3s < 0 else bound
            yield f"cannot meet {label_of(each.rule, policy.reservoir)} ({bound})"


def _nearly(policy: Policy, decision: Decision, rule: RuleTrace, units: UnitSystem) -> str:
    """Why a specified flow is missed, if it is obeyed as nearly or as fast as the gates can."""
    if not isinstance(policy.reservoir.rules[rule.rule], written.Specified):
        return ""
    low_m3s, high_m3s = rule.low_m3s or 0.0, rule.high_m3s or 0.0
    if not low_m3s - SLACK_M3S <= decision.weighing.bound_for_m3s[0] <= high_m3s + SLACK_M3S:
        return ""
    flow = units.say((low_m3s + high_m3s) / 2, "m3/s")
    asked = f"{label_of(rule.rule, policy.reservoir)} ({flow})"
    if decision.slowed[0] or (rule.least_m3s, rule.most_m3s) != (low_m3s, high_m3s):
        return f"on the way to {asked}"
    return f"{asked} lies between two settings"


def _out_of_bounds(policy: Policy, decision: Decision, units: UnitSystem) -> Iterator[str]:
    """The limits on the pool that it is already past, by more than its waves."""
    now, reservoir = decision.situation, policy.reservoir
    limits = [(top_m, "the highest zone") for top_m in policy.tops_m(now.time_s)[-1:]]
    if reservoir.zones and reservoir.zones[-1].name == reservoir.rule_curve:
        limits = []
    for name in policy.stacks[now.zone[0]]:
        if isinstance(rule := reservoir.rules[name], written.InducedSurcharge):
            limits.append((float(rule.highest.x[-1]), label_of(name, reservoir)))
        elif isinstance(rule, written.AdvanceOpening):
            limits.append((rule.top_m, label_of(name, reservoir)))
        elif (
            isinstance(rule, written.MinimumPool)
            and (under_m := rule.level_m - float(now.level_m[0])) > reservoir.wave_noise_m
        ):
            yield f"the pool is {units.say(under_m, 'm')} under {label_of(name, reservoir)}"
    for top_m, what in sorted(limits)[:1]:
        if (over_m := float(now.level_m[0]) - top_m) > reservoir.wave_noise_m:
            yield f"the pool is {units.say(over_m, 'm')} over the top of {what}"


def _too_slow(policy: Policy, decision: Decision, zone: tzinfo, units: UnitSystem) -> Iterator[str]:
    """Whether the pool would pass its limit before a ramp let the release catch up the inflow."""
    now, reservoir, weighing = decision.situation, policy.reservoir, decision.weighing
    short_m3s = float(now.net_inflow_m3s[0] - now.release_m3s[0]) - 2 * float(
        np.max(now.pool.doubt_m3s)
    )
    if not (short_m3s > 0 and weighing.bound_for_m3s[0] > weighing.target_m3s[0] + SLACK_M3S):
        return
    limit_m, siren = (
        reservoir.limit_m(now.time_s, zone),
        reservoir.control and reservoir.control.siren,
    )
    room_m3 = float(reservoir.storage.storage_m3(np.array(limit_m)) - now.pool.storage_m3[0])
    for name in policy.stacks[now.zone[0]]:
        rule = reservoir.rules[name]
        if (
            isinstance(rule, written.RampLimit)
            and rule.up
            and weighing.bounds[name].high_m3s < np.inf
        ):
            rate_m3s2 = max(float(np.max(rule.up.at(now.time_s, now.signals))), 1e-12)
            late_s = short_m3s / rate_m3s2 / 2 + (siren.clearance_s if siren else 0.0)
            if 0 < room_m3 < short_m3s * late_s:
                under = f"cannot hold the pool under {units.say(limit_m, 'm')}"
                yield f"at this inflow {label_of(name, reservoir)} {under}"
