"""What a piece of advice rests on that is not known, or not measured."""

import math
from collections.abc import Iterator

import numpy as np

from forebay.basin.pool import Pool
from forebay.engine.model import Frame, Model
from forebay.engine.observations import UNUSABLE
from forebay.records import Quality, worst
from forebay.rules.policy import Decision
from forebay.rules.safety_hold import HELD
from forebay.rules.state import LAKE_TERMS
from forebay.rules.trace import decided_by
from forebay.rules.wording import label_of, say_gates, say_outlet

Doubts = Iterator[tuple[Quality, str]]


def caveats_of(
    model: Model, frame: Frame, name: str, decision: Decision
) -> tuple[Quality, tuple[str, ...]]:
    pool, inflow = model.basin.pools[name], model.inflow(frame, name)
    doubts = [
        *_of_the_pool(model, frame, name, decision),
        *_of_the_outlets(model, frame, pool, decision),
        *_of_the_lake(pool, decision),
        *_of_the_gauges(model, frame, name, decision),
    ]
    for rule, bounds in decision.weighing.bounds.items():
        if any(fact[0] == HELD for fact in bounds.facts):
            label = label_of(rule, pool.reservoir)
            text = f"{label} still asks for the release that it did before the doubt"
            doubts.append((Quality.ESTIMATED, text))
        if not bounds.checked:
            cause = f" ({bounds.note})" if bounds.note else ""
            text = f"{label_of(rule, pool.reservoir)} could not be checked{cause}"
            doubts.append((Quality.SUSPECT, text))
    least = Quality.GOOD if inflow.value is None else inflow.quality
    return worst(least, *(quality for quality, _ in doubts)), tuple(text for _, text in doubts)


def _of_the_pool(model: Model, frame: Frame, name: str, decision: Decision) -> Doubts:
    pool, belief, inflow = model.basin.pools[name], frame.pools[name], model.inflow(frame, name)
    if name in model.routed_from_m:
        yield Quality.ESTIMATED, "the pool is routed, not measured"
    elif belief.source:
        yield belief.level.quality, f"the pool level is from {belief.source}"
    elif belief.level.quality is not Quality.GOOD:
        by = " and ".join(belief.vote.agreeing or belief.vote.outvoted)
        yield belief.level.quality, f"the pool level is {belief.level.quality} (by {by})"
    for gauge, cause in belief.doubts.items():
        yield Quality.GOOD, f"{gauge} is in doubt, as it {cause}"
    if belief.in_doubt and belief.level.quality is Quality.SUSPECT:
        yield Quality.SUSPECT, "read the staff gauge"
    if outvoted := belief.vote.outvoted if belief.vote.agreeing else []:
        yield Quality.GOOD, f"{' and '.join(outvoted)} outvoted by the other pool gauges"
    if not pool.curve.bottom_m - 1e-3 <= decision.situation.level_m[0] <= pool.curve.top_m:
        yield Quality.SUSPECT, "the pool is outside its storage table"
    if belief.gates and math.isnan(belief.gates.fresh.sum()):
        yield Quality.SUSPECT, "gate positions are not known, so check them first"
    if not pool.reservoir.zones:
        return  # pumps go by the level alone
    if inflow.value is None:
        yield Quality.SUSPECT, "the inflow is not known, and is left out"
    elif inflow.quality is Quality.SUSPECT is not belief.outflow.quality and belief.estimated_s:
        yield Quality.SUSPECT, "the inflow is uncertain after a gap in the readings"
    elif belief.inflow.value is None and inflow.quality is Quality.SUSPECT:
        yield Quality.SUSPECT, "the inflow is modelled from an incomplete record"
    elif belief.inflow.value is None and name not in model.routed_from_m:
        yield Quality.ESTIMATED, "the inflow is modelled"


def _of_the_outlets(model: Model, frame: Frame, pool: Pool, decision: Decision) -> Doubts:
    reservoir, now = pool.reservoir, decision.situation
    for each in pool.works.metered:
        flow = model.observer.flow_m3s(each.outlet.flow_gauge, frame.time_s)
        if flow.quality in UNUSABLE:
            taken = "left out" if flow.value is None else "taken as last read"
            outlet = say_outlet(each.name, reservoir)
            yield Quality.SUSPECT, f"the flow of {outlet} is not known, and is {taken}"
    for name, outlet_written in reservoir.outlets.items():
        if now.level_m[0] > outlet_written.rated_to_m + reservoir.wave_noise_m:
            yield Quality.SUSPECT, f"the pool is above the table of {say_outlet(name, reservoir)}"
    for each in pool.works.operated:
        if out := sorted(set(each.outlet.out_of_service)):
            yield Quality.GOOD, f"{say_gates(each.name, out, reservoir)} out of service"
    gauge = reservoir.tailwater.gauge if reservoir.tailwater else None
    if gauge and np.isnan(now.signals.get(gauge.key, np.nan)):
        yield Quality.SUSPECT, f"the tailwater gauge, {gauge.name}, is silent"


def _of_the_gauges(model: Model, frame: Frame, dam: str, decision: Decision) -> Doubts:
    """The doubted gauges, other than of the pool's level, that the decision rests on."""
    pool, belief = model.basin.pools[dam], frame.pools[dam]
    reservoir, tracks = pool.reservoir, model.observer.logs.tracks
    assert pool.policy
    uses = {name: "the release" for name in reservoir.flow_gauges if belief.gates}
    uses.pop(reservoir.inflow_gauge or "", None)
    if reservoir.inflow_gauge and belief.estimated_s is None and belief.inflow.value is not None:
        uses[reservoir.inflow_gauge] = "the inflow"
    if (deciding := decided_by(pool.policy, decision)) in reservoir.rules:
        uses |= dict.fromkeys(model.rule_gauges[dam][deciding], label_of(deciding, reservoir))
    for name, use in uses.items():
        if name not in reservoir.level_gauges:
            sample = model.observer.latest(name, frame.time_s) if name in tracks else None
            troubled = name not in tracks and model.observer.logs.senders[name].troubles
            if troubled or (sample and sample.quality is Quality.SUSPECT):
                yield Quality.SUSPECT, f"{use} rests on {name}, which is in doubt"


def _of_the_lake(pool: Pool, decision: Decision) -> Doubts:
    if pool.lake is None:
        return
    now = decision.situation
    for term, flow_m3s in zip(LAKE_TERMS, now.pool.lake_m3s[:, 0], strict=True):
        if math.isnan(flow_m3s):
            yield Quality.ESTIMATED, f"the lake's {term} could not be counted"
    for name, rations in pool.lake.rations.items():
        if (ration := rations[now.zone[0]]) < 1:
            label = pool.reservoir.withdrawals[name].label or name
            yield Quality.GOOD, f"ration {label} to {100 * ration:.0f} %"
