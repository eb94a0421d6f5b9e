"""Every alarm of a site: the usual ones, as its file changes them, and its own."""

from collections.abc import Iterator
from dataclasses import replace

from forebay import units
from forebay.config.alarms import AlarmSettings
from forebay.config.faults import Fault
from forebay.config.gauges import RainGauge, is_rated
from forebay.config.site import Site
from forebay.config.usual_alarms import HOUR_S, Measure, Rated, usual_alarms
from forebay.errors import InputError, suggest

_DIMENSIONS = {"level": units.LENGTH, "flow": units.FLOW, "rise": units.SPEED, "rain": units.DEPTH,
               "forecast": units.SHARE, "balance": units.SHARE, "release": units.SHARE}  # fmt: skip


def alarms_of(site: Site) -> list[Rated]:
    usual = {(each.subject, each.name): each for each in usual_alarms(site)}
    for subject, named in site.alarms.items():
        for name, given in named.items():
            usual[subject, name] = _as_given(site, subject, name, given, usual)
            if not given.enabled:
                del usual[subject, name]
    return list(usual.values())


def alarm_faults(site: Site) -> Iterator[Fault]:
    usual = {(each.subject, each.name): each for each in usual_alarms(site)} if site.alarms else {}
    for subject, named in site.alarms.items():
        for name, given in named.items():
            try:
                _as_given(site, subject, name, given, usual)
            except InputError as error:
                yield Fault(("alarms", subject, name), str(error))
    for name in site.warnings:
        point = site.control_points.get(name)
        if not (site.level_gauges_of(name) or (point and point.correlation)):
            staged = [n for n in [*site.nodes, *site.gauges] if site.level_gauges_of(n)]
            message = "must be named for a place with a level gauge, or for the gauge itself"
            yield Fault(("warnings", name), f"{message}; {suggest(name, staged)}")


def _as_given(
    site: Site, subject: str, name: str, given: AlarmSettings, usual: dict[tuple[str, str], Rated]
) -> Rated:
    written = given.above or given.below
    if (alarm := usual.get((subject, name))) is None:
        if subject not in (subjects := [*(each for each, _ in usual), *site.gauges]):
            raise InputError(f'nothing is called "{subject}"; {suggest(subject, subjects)}')
        if written is None:
            hint = suggest(name, (key for each, key in usual if each == subject))
            raise InputError(f"an alarm of your own needs above or below; for a usual one, {hint}")
        watch = _measure_of(site, subject, written.text)
        alarm = Rated(subject, name, watch, "medium", "Find the cause.", falls=bool(given.below))
    dimension = _DIMENSIONS.get(alarm.watch)
    if alarm.watch == "reading":
        gauge = site.gauges[subject]
        dimension = next(each for each in gauge.dimensions if each.unit == gauge.si_unit)
    if dimension is None and (written or given.dead_band):
        raise InputError("this alarm has no limit; remove above, below and dead_band")
    if written and (bool(given.below) != alarm.falls or (given.below and alarm.watch == "rain")):
        raise InputError(f"this alarm takes {'above' if given.below else 'below'}")
    if given.over_s and alarm.watch not in ("rain", "rise", "balance"):
        raise InputError("over is for rain, a rate of rise or the balance; remove it")
    if alarm.watch == "rain" and not (given.over_s or alarm.over_s):
        raise InputError('needs the time over which the rain is summed, like over = "3 h"')
    if written and dimension:
        limit = written.inside(dimension)
        band = alarm.dead_band or 0.1 if alarm.watch == "level" else abs(limit) * 0.05
        band = abs(limit) * 0.3 if alarm.watch in ("rain", "rise", "forecast") else band
        label = "" if alarm.watch in ("level", "flow") else alarm.label
        alarm = replace(alarm, limit=limit, zone=None, label=label, dead_band=band)
    if given.dead_band and dimension:
        # A difference, so the zero of Fahrenheit is no part of it.
        number, unit = units.split_quantity(given.dead_band.text, dimension)
        alarm = replace(alarm, dead_band=abs(number) * units.require_size(unit, dimension))
    keys = "over_s", "on_delay_s", "off_delay_s", "priority", "remedy"
    alarm = replace(alarm, **{k: v for k in keys if (v := getattr(given, k)) is not None})
    over_s = alarm.over_s or HOUR_S * (alarm.watch == "rise")
    contacts = None if given.contacts is None else tuple(given.contacts)
    return replace(alarm, over_s=over_s, contacts=contacts)


def _measure_of(site: Site, subject: str, limit: str) -> Measure:
    """The limit's unit says what an alarm of the site's own looks at."""
    unit, gauge = units.split_quantity(limit, units.LENGTH)[1], site.gauges.get(subject)
    if site.level_gauges_of(subject) and units.size_of(unit, units.LENGTH):
        return "level"
    if site.level_gauges_of(subject) and units.size_of(unit, units.SPEED):
        return "rise"
    if subject in site.river_flows or (is_rated(gauge) and subject not in site.nodes):
        return "flow"
    if subject in site.catchments or isinstance(gauge, RainGauge):
        return "rain"
    if gauge is None or gauge.type == "level":
        raise InputError(f'nothing at "{subject}" is measured in {unit}; name a gauge')
    return "reading"
