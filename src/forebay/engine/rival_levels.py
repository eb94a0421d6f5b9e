"""Advice where the evidence gives a pool more than one level.

No one of them is safe to act on: the higher opens gates, and the lower may overtop the dam. So only
a move that all of them call for is advised.
"""

from dataclasses import replace

import numpy as np

from forebay.engine.advice import advise
from forebay.engine.model import Frame, Model
from forebay.engine.pools.belief import Belief
from forebay.records import Advice, Alternative, Quality
from forebay.rules.policy import Decision


def rival_gauges(model: Model, frame: Frame, name: str) -> list[str]:
    """Those in dispute, or a doubted one that is set aside but may be right after all."""
    belief = frame.pools[name]
    if belief.is_disputed:
        return belief.vote.outvoted
    if belief.vote.agreeing or belief.level.quality is not Quality.SUSPECT:
        return []
    within_m = model.site.reservoirs[name].agreement_m
    apart = [
        (level_m, gauge)
        for gauge, level_m in belief.vote.levels_m
        if (doubt := belief.sensors[gauge].doubt)
        and not (doubt.confirmed or doubt.frozen)
        and abs(level_m - (belief.level.value or 0.0)) > within_m
    ]
    return [max(apart)[1]] if apart else []


def _restrains(belief: Belief, gauge: str) -> bool:
    """Whether a doubted sensor may have seen a flood that the flows have missed."""
    sensor = belief.sensors[gauge]
    higher = (sensor.read_m or 0.0) > (belief.level.value or 0.0)
    return higher and bool(sensor.doubt and sensor.doubt.kind in ("balance", "inflow"))


def advise_among(
    model: Model, frame: Frame, name: str, rivals: list[str], own: Decision | None, advice_id: str
) -> Advice:
    """`own` is the decision for the level that is believed, if there is one."""
    belief, say = frame.pools[name], model.site.site.units.say
    decisions = [model.decide(frame, {name: belief.sensors[each]})[name] for each in rivals]
    alternatives, parts = [], []
    for gauge, decision in zip(rivals, decisions, strict=True):
        each, level_m = (
            advise(model, frame, name, decision, advice_id),
            belief.sensors[gauge].read_m,
        )
        assert level_m is not None
        alternatives.append(Alternative(gauge, level_m, each.text, each.release_m3s, each.settings))
        parts.append(f"if {gauge} is right, at {say(level_m, 'm')}, {each.text.split(';')[0]}")
    # A gauge alone has no move in common, nor have gates whose positions are not known.
    known = not np.isnan(decisions[0].situation.start).any() and len(rivals) + bool(own) > 1
    known &= not own or _restrains(belief, rivals[0])
    common = _common(model, name, [own, *decisions] if own else decisions, own) if known else own
    advice = advise(model, frame, name, common or decisions[0], advice_id)
    if own:
        same = alternatives[0].settings == advice.settings
        text = "; ".join([advice.text, *parts * (not same)])
    elif common and advice.action == "move":
        both = (
            f"the pool's gauges disagree, but {'both' if len(rivals) == 2 else 'all'} call for this"
        )
        text = "; ".join([advice.text.split(";")[0], both, "read the staff gauge", *parts])
    else:
        cause = "no advice: the pool's gauges disagree; read the staff gauge before moving a gate"
        advice = Advice(advice_id, name, frame.time_s, "withheld", "", Quality.SUSPECT)
        text = "; ".join([cause, *parts])
    return replace(advice, text=text, quality=Quality.SUSPECT, alternatives=tuple(alternatives))


def _common(model: Model, name: str, decisions: list[Decision], own: Decision | None) -> Decision:
    """Each gate goes as far as all the decisions take it in one direction."""
    start = decisions[0].situation.start
    moves = np.array([each.openings for each in decisions])
    openings = np.clip(start, moves.min(0), moves.max(0))
    nearest = own or min(decisions, key=lambda each: float(abs(each.openings - openings).sum()))
    now, works = nearest.situation, model.basin.pools[name].works
    release_m3s = works.flow_m3s(now.level_m, openings, now.pool.tailwater_m)
    return replace(nearest, openings=openings, release_m3s=release_m3s)
