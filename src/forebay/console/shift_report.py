"""One page to print and hand over at the end of a shift."""

from collections.abc import Iterator, Sequence

from forebay.console import views
from forebay.engine.core import Engine
from forebay.engine.observations import UNUSABLE
from forebay.operator import logbook
from forebay.operator.service import Service
from forebay.records import PoolReport, to_datetime
from forebay.studies.report import Report
from forebay.units import UnitSystem


def shift_report(service: Service, from_s: float, to_s: float, who: str) -> str:
    settings, now_s = service.site.site, service.clock.now_s()

    def when(time_s: float) -> str:
        return f"{to_datetime(time_s).astimezone(settings.timezone):%Y-%m-%d %H:%M %Z}"

    report = Report("EXERCISE: " * service.exercise + f"Shift report: {settings.name}")
    report.paragraph(f"From {when(from_s)} to {when(min(to_s, now_s))}. Printed by {who}.")
    events = logbook.events_between(service.journal, from_s, to_s, "PoolReport")
    pools = [each for each in events if isinstance(each, PoolReport)]
    for name in service.site.reservoirs:
        report.heading(name)
        rows = _figures([each for each in pools if each.reservoir == name], settings.units)
        report.table(["", "At the start", "At the end", "Highest"], list(rows))
    report.heading(f"Standing at {when(now_s)}")
    if standing := service.look_from_a_thread(lambda engine: list(_standing(engine, now_s))):
        report.table(["What", "Subject", "Details"], standing, words=True)
    else:
        report.paragraph("No alarm, warning, lock-out or override stands.")
    report.heading("Log")
    lines = logbook.lines_of(service.journal, events, settings.units)
    report.table(logbook.HEADINGS, [(when(each.time_s), *each[1:]) for each in lines], words=True)
    report.paragraph("Handed over by ____________________   Taken over by ____________________")
    return report.html()


def _figures(pools: Sequence[PoolReport], units: UnitSystem) -> Iterator[list[str]]:
    for label, key, unit in (
        ("Pool", "level", "m"),
        ("Inflow", "inflow", "m3/s"),
        ("Release", "outflow", "m3/s"),
    ):
        values = [
            None
            if getattr(e, f"{key}_quality") in UNUSABLE
            else getattr(e, f"{key}_{unit.replace('/', '')}")
            for e in pools
        ] or [None]
        shown = (
            values[0],
            values[-1],
            max((each for each in values if each is not None), default=None),
        )
        yield [label, *("not known" if each is None else units.say(each, unit) for each in shown)]


def _standing(engine: Engine, now_s: float) -> Iterator[tuple[str, str, str]]:
    for alarm in engine.keeper.panel.listed():
        if alarm.state != "normal":
            by = f" ({alarm.who}: {alarm.reason})" * bool(alarm.reason)
            yield f"{alarm.priority} alarm, {alarm.state}", alarm.id, alarm.cause + by
    for name, station in views.stations_of(engine).items():
        if station.staff and station.colour != "none":
            yield f"{station.colour} warning", name, station.staff.text
    for name, dam in views.dams_of(engine, now_s).items():
        if dam.highest_mode != "advice":
            yield "mode", name, dam.mode
        yield from (("locked out", name, f"{e[0]} {e[1]}: {e[2]}") for e in dam.locked_out)
        yield from (("derated", name, f"{key} to {100 * e:g} %") for key, e in dam.derated.items())
        if dam.override_m3s is not None:
            yield "override", name, engine.site.site.units.say(dam.override_m3s, "m3/s")
    for name, sender in engine.model.observer.logs.senders.items():
        if sender.taken_out:
            yield "gauge out of service", name, sender.taken_out
