"""The water that each member of a forecast brings into the network."""

import math
from collections.abc import Mapping, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from forebay.basin.network import Basin
from forebay.basin.runoff import RunoffState
from forebay.forecast.outset import Outset
from forebay.forecast.rain_ahead import Draws, RainAhead
from forebay.forecast.skill import spread_of
from forebay.forecast.tracking import MISSED_FADES_S
from forebay.hydrology.arrays import Array, Flow
from forebay.hydrology.updating import Basis

_GROWS_S = 24 * 3600.0  # the doubt in a flow that no model explains
_MISSED_ERROR, _ROUTING_ERROR = 0.5, 0.05
_TENTH = 1.2816  # standard deviations


class Inflows(NamedTuple):
    """Each table runs by time from the outset, then by member."""

    runoff_m3s: dict[str, Array]
    states: dict[str, list[RunoffState]]
    added_m3s: dict[str, Array]
    rain_mm: dict[str, Array]  # by step

    def one(self, shares: Array, members: slice, states: dict[str, list[RunoffState]]) -> "Inflows":
        """A single member, which at each time has that time's share of those members below it."""

        def picked(table: Array) -> Array:
            """By volume, since members that differ in their timing would flatten a flood."""
            totals = np.sort(np.cumsum(table[:, members], axis=0), axis=1)
            ranks = (shares[-len(table) :, None] * totals.shape[1]).astype(np.intp)
            return np.take_along_axis(np.diff(totals, axis=0, prepend=0.0), ranks, axis=1)

        runoff_m3s, added_m3s, rain_mm = (
            {name: picked(each) for name, each in part.items()}
            for part in (self.runoff_m3s, self.added_m3s, self.rain_mm)
        )
        return Inflows(runoff_m3s, states, added_m3s, rain_mm)


def errors_of(chance: Draws, leads_s: Array) -> Array:
    """Each member's error, in halves of the band.

    It is the same at every lead, or nearly every member would have a false crest; and the same all
    over the basin, since one storm fools every catchment's model alike.
    """
    shares = (chance.runoff[1:].argsort().argsort() + 0.5) / (len(chance.runoff) - 1)
    return np.tile(np.append(0.0, spread_of(shares)), (len(leads_s), 1))


def runoff_states(basin: Basin, outset: Outset, name: str, rain_mm: Array) -> list[RunoffState]:
    runoff, live_step_s = basin.catchments[name], outset.site.site.step_s
    states = [runoff.resume(outset.basin.catchments[name], live_step_s, rain_mm.shape[1])]
    for at, depths_mm in enumerate(rain_mm):
        states.append(runoff.step(states[-1], depths_mm, outset.time_s + at * basin.step_s)[0])
    return states


def inflows(
    basin: Basin, outset: Outset, cases: Sequence[Mapping[str, RainAhead]], errors: Sequence[Array]
) -> Inflows:
    """The members of each case lie side by side, and the last case is the dry one."""
    found, every = Inflows({}, {}, {}, {}), np.concatenate(errors, axis=1)
    leads_s = basin.step_s * np.arange(len(every), dtype=np.float64)
    cuts = np.cumsum([each.shape[1] for each in errors])[:-1]
    for name, runoff in basin.catchments.items():
        rain_mm = found.rain_mm[name] = np.hstack([each[name].depths_mm for each in cases])
        states = found.states[name] = runoff_states(basin, outset, name, rain_mm)
        sets_m3s = np.stack([runoff.sets_m3s(each) for each in states], axis=1)
        parts = zip(np.split(sets_m3s, cuts, axis=2), cases, errors, strict=True)
        found.runoff_m3s[name] = np.hstack(
            [
                _corrected_m3s(outset, name, (sets, sets_m3s[:, :, -1:]), leads_s, rain[name], own)
                for sets, rain, own in parts
            ]
        )
    for name in basin.reaches:
        found.added_m3s[name] = _draining_m3s(basin, outset, name, leads_s)[:, None] + 0 * every
    grown, soon = (-np.expm1(-leads_s / each)[:, None] for each in (_GROWS_S, 3600.0))
    for name, missed_m3s in outset.tracking.missed_m3s.items():
        sources, flow_m3s = basin.upstream[name], outset.tracking.flows_m3s[name]
        if name in basin.headwaters:
            missed_m3s, width_m3s = 0.0, _MISSED_ERROR * flow_m3s * grown
        else:
            routed_m3s = sum(outset.tracking.flows_m3s[n] for n in sources if n in basin.reaches)
            width_m3s = _MISSED_ERROR * abs(missed_m3s) * grown + _ROUTING_ERROR * routed_m3s * soon
        kept = np.exp(-leads_s / MISSED_FADES_S * bool(sources))[:, None]
        found.added_m3s[name] = missed_m3s * kept + width_m3s * every
    for name, reservoir in basin.site.reservoirs.items():
        if reservoir.rain:
            above = [n for n in basin.catchments if name in basin.site.downstream_of(n)]
            depths_mm = [found.rain_mm[each] for each in above] or [0 * every[1:]]
            found.rain_mm[name] = np.mean(depths_mm, axis=0)
    return found


def _corrected_m3s(
    outset: Outset,
    name: str,
    sets_m3s: tuple[Array, Array],
    leads_s: Array,
    rain: RainAhead,
    errors: Array,
) -> Array:
    """`sets_m3s` is the model's flow with this rain, and with none."""
    catchment, past = outset.site.catchments[name], outset.tracking.errors[name]
    lagged_m3s, doubt_m3s = past.lagged_m3s()[:, None], outset.tracking.doubts_m3s.get(name, 0.0)
    if doubt_m3s:  # the trend of an estimate is mostly its noise
        lagged_m3s = np.full_like(lagged_m3s, lagged_m3s[0, 0])
    basis = Basis(sets_m3s[1][:, :1], lagged_m3s, np.array([past.age_s]), catchment.usual_m3s)
    at = partial(catchment.correction.at, basis, lead_h=leads_s[:, None] / 3600)

    def members_m3s(centre_m3s: Array, below_m3s: Array, above_m3s: Array) -> Array:
        widths_m3s = np.hypot(np.where(errors < 0, below_m3s, above_m3s), _TENTH * doubt_m3s)
        return np.asarray(np.maximum(centre_m3s + errors * widths_m3s, 0.0))

    if rain.kind == "none":
        return members_m3s(*at(sets_m3s[1], blind=True))
    wet, dry = at(sets_m3s[0], blind=False), at(sets_m3s[1], blind=False)
    flows_m3s, without_m3s = members_m3s(*wet), members_m3s(*dry)
    # However wrong the model, the rain to come adds no more than its own volume.
    fallen_m3s = rain.depths_mm.sum(0) * catchment.area_m2 / 1000 / leads_s[1]
    most_m3s = np.maximum(fallen_m3s, (wet.centre_m3s - dry.centre_m3s).sum(0))
    added_m3s = np.maximum(flows_m3s - without_m3s, 0.0)
    flows_m3s -= added_m3s * np.maximum(1 - most_m3s / (added_m3s.sum(0) + 1e-12), 0.0)
    if rain.kind == "guessed":  # so more may come, as it may when none is supposed
        blind_m3s = members_m3s(*at(sets_m3s[1], blind=True))
        flows_m3s += np.maximum(blind_m3s - without_m3s, 0.0) * (errors > 0) * _unguessed(leads_s)
    return flows_m3s


def _unguessed(leads_s: Array) -> Array:
    """How much of the rain at each lead the last hour's tells nothing of."""
    return -np.expm1(-leads_s[:, None] / _GROWS_S * 2)


def _draining_m3s(basin: Basin, outset: Outset, name: str, leads_s: Array) -> Array:
    """A forecast's reach starts steady, at its own step. This is how the real one differs."""
    written, step_s, tracking = outset.site.reaches[name], outset.site.site.step_s, outset.tracking
    entering_m3s = np.array([sum((tracking.flows_m3s[n] for n in basin.upstream[name]), 0.0)])
    router, state, flows_m3s = (
        written.router(step_s),
        tracking.reaches[name],
        [tracking.flows_m3s[name]],
    )
    span_s = min(written.spread[0] + 8 * written.spread[1] + 2 * step_s, leads_s[-1])
    for _ in range(math.ceil(span_s / step_s)):
        state, flow = router.step(state, Flow(entering_m3s, entering_m3s))
        flows_m3s.append(float(flow.end_m3s[0]))
    at = leads_s / step_s
    return np.asarray(np.interp(at, range(len(flows_m3s)), flows_m3s - entering_m3s, right=0.0))
