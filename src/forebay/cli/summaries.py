"""A run's summary, for people and as JSON."""

from collections.abc import Iterator
from typing import Any

from forebay.cli.explanation import say_time
from forebay.config.gauges import RainGauge
from forebay.config.site import Site
from forebay.engine.summary import GaugeSummary, Peak, Summary
from forebay.records import Quality, iso_time


def local_time(site: Site, time_s: float) -> str:
    return say_time(time_s, site.site.timezone)


def as_json(site: Site, summary: Summary) -> dict[str, Any]:
    def peak(name: str, unit: str, of: Peak) -> dict[str, Any]:
        time = None if of.time_s is None else iso_time(of.time_s)
        found = {unit: of.value, "time": time, "quality": of.quality}
        return {f"peak_{name}_{key}": value for key, value in found.items()}

    gauges: dict[str, Any] = {}
    for name, gauge in site.gauges.items():
        seen = summary.gauges.get(name, GaugeSummary())
        gauges[name] = {"readings": seen.qualities.total(), "quality": dict(seen.qualities)}
        if isinstance(gauge, RainGauge):
            gauges[name]["rain_mm"] = seen.rain_mm
    reservoirs = {
        name: {
            **peak("inflow", "m3s", pool.inflow_m3s),
            **peak("outflow", "m3s", pool.outflow_m3s),
            **peak("level", "m", pool.level_m),
            "advice": dict(pool.actions),
            "most_reversals_of_a_gate": max(pool.reversals.values(), default=0),
            "steps_with_a_rule_unmet": pool.unmet_steps,
        }
        for name, pool in summary.pools.items()
    }
    return {
        "site": site.site.name,
        "gauges": gauges,
        "reservoirs": reservoirs,
        "control_points": {n: peak("flow", "m3s", p) for n, p in summary.rivers_m3s.items()},
        "balance_error": summary.balance.error if summary.balance else None,
    }


def as_text(site: Site, summary: Summary) -> Iterator[str]:
    say = site.site.units.say

    def peak(label: str, unit: str, of: Peak) -> str:
        if of.value is None or of.time_s is None:
            return f"  peak {label:<8} not known"
        when = local_time(site, of.time_s)
        doubt = "" if of.quality is Quality.GOOD else f"   ({of.quality})"
        return f"  peak {label:<8} {say(of.value, unit):>11}   {when}{doubt}"

    for name in site.gauges:
        if seen := summary.gauges.get(name):
            parts = [f"{seen.qualities.total()} reading{'s' * (seen.qualities.total() > 1)}"]
            parts += [f"{n} {q}" for q, n in seen.qualities.items() if q is not Quality.GOOD]
            if seen.rain_mm is not None:
                parts.insert(0, f"{say(seen.rain_mm, 'mm')} of rain")
            if bad := seen.first_unused:
                parts[-1] += f" (first bad at {local_time(site, bad.time_s)}: {bad.note})"
            yield f"{name}: {', '.join(parts)}"
    for name, pool in summary.pools.items():
        yield f"{name}:"
        yield peak("inflow", "m3/s", pool.inflow_m3s)
        yield peak("release", "m3/s", pool.outflow_m3s)
        yield peak("level", "m", pool.level_m)
        if pool.actions:
            yield (
                f"  of {pool.actions.total()} steps, {pool.actions['move']} advised a move, "
                f"{pool.unmet_steps} could not meet a rule, "
                f"{pool.actions['withheld']} had no advice"
            )
    for name, river in summary.rivers_m3s.items():
        yield f"{name}:"
        yield peak("flow", "m3/s", river)
    if balance := summary.balance:
        verdict = "closes" if balance.closes else "DOES NOT CLOSE"
        yield f"The water balance {verdict}: its error is {balance.error:.0e} of the volume routed."
