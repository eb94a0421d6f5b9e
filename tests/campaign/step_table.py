"""One drill, a line for each step, with what was issued in between."""

from drawing import clock
from forebay.records import Act, Advice, Alarm, Bulletin, Measurement, ModeChange, PoolReport

_HEAD = "time  pool   true: level inflow release  town | gauges | believed: level, inflow, release"


def _number(value, places):
    return "-" if value is None else f"{value:.{places}f}"


def _step(history, report, read):
    name, time_s = report.reservoir, report.time_s - history.start_s
    level_m, inflow_m3s, release_m3s = (
        history.true(each, name, time_s) for each in ("level", "inflow", "flow")
    )
    dam = next(each for each in history.case.dams if each.name == name)
    return (
        f"{name:<11} {level_m:7.2f} {inflow_m3s:6.0f} {release_m3s:7.0f} "
        f"{history.true('level', 'town', time_s):5.2f} | "
        f"{' '.join(_number(read.get(each), 2) for each in dam.gauges)} | "
        f"{_number(report.level_m, 2)} {report.level_quality}, "
        f"{_number(report.inflow_m3s, 0)} {report.inflow_quality}, "
        f"{_number(report.outflow_m3s, 0)} {report.outflow_quality}"
    )


def _lines(history):
    read, said = {}, {}
    for at_s, event in history.events:
        match event:
            case Measurement() if "entered by" in event.note:
                yield at_s, f"  STAFF {event.gauge} {_number(event.value, 2)} {event.quality}"
            case Measurement():
                read[event.gauge] = event.value
            case PoolReport():
                yield at_s, _step(history, event, read)
            case Advice() if said.get(event.reservoir) != event.text:
                said[event.reservoir] = event.text
                yield at_s, f"  advice, {event.reservoir} ({event.quality}): {event.text}"
            case Alarm() if said.get(event.id, False) != event.abnormal:
                said[event.id] = event.abnormal
                state = f"({event.priority}): {event.cause}" if event.abnormal else "ends"
                yield at_s, f"  ALARM {event.id} {state}"
            case ModeChange():
                yield at_s, f"  MODE {event.reservoir} {event.mode}: {event.cause}"
            case Bulletin() if event.standing == "staff":
                yield at_s, f"  WARNING {event.colour} {event.kind}, {event.basis}"
            case Act() if not event.done:
                yield at_s, f"  REFUSED {event.verb} {event.subject}: {event.text}"


def step_table(history):
    case, lines = history.case, list(_lines(history))
    for each in case.faults:
        lines += [(each.at_s, f"  FAULT {each.kind}"), (each.ends_s, f"  MENDED {each.kind}")]
    yield f"seed {case.seed}: {case}"
    for dam in case.dams:
        yield f"{dam.name}: {dam.area_m2 / 1e6:.2f} km2, limit {dam.limit_m:.2f} m"
    yield f"red at {case.red_m} m, {clock(case.travel_s)} below the dam; levels in m, flows in m3/s"
    yield _HEAD
    for at_s, text in sorted(lines, key=lambda each: each[0]):
        if at_s <= case.lasts_s:
            yield f"{clock(at_s):>5} {text}"
