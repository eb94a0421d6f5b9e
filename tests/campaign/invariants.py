"""What must hold in every drill, by the simulator's truth and the events that were issued."""

import math
from typing import Literal, NamedTuple

from drawing import DOUBT_ALARMS, HOUR_S, clock
from evidence import Pool, faults_on, grace_s, wrong_m
from forebay.records import Bulletin, PoolReport, Quality

INVARIANTS = ("wrong-level", "healthy-gauge", "limit-alarm", "release-peak", "red-first")
_BELIEVED = (Quality.GOOD, Quality.ESTIMATED)
_OFF_DELAY_S = 900.0  # the longest of the alarms of doubt
_SILENCES = ("killed", "backfill", "level-silent")
_OVER_PEAK = 1.1
_OVER_RED_M = 0.15  # a flood that only touches the stage is within any forecast's error


class Finding(NamedTuple):
    """An invariant that nothing put to the test has none."""

    invariant: str
    outcome: Literal["passed", "failed", "exempt"]
    text: str = ""  # the evidence of a failure, or the kind of exemption


def judge(history, without_faults):
    """`without_faults` gives the history of the same case with none. It is seldom called."""
    pools = [Pool(history, dam) for dam in history.case.dams]
    for pool in pools:
        yield from wrong_level(pool)
        yield from healthy_gauge(pool)
        yield from limit_alarm(pool)
        yield from release_peak(pool, without_faults)
    yield from red_first(pools[-1])


def _reports(pool, alarms=DOUBT_ALARMS):
    """Each step's time of issue and report, and what marks its level as doubted, if anything."""
    history, name = pool.history, pool.dam.name
    ids = {f"{name}:{each}" for each in alarms}
    spans_s = history.alarm_spans_s(lambda alarm: alarm.id in ids)
    for at_s, report in history.of_kind(PoolReport):
        # Steps that are made up after a restart guide nobody.
        if report.reservoir == name and at_s - (report.time_s - history.start_s) < pool.case.step_s:
            doubts = [each for each, from_s, to_s in spans_s if from_s <= at_s < to_s]
            doubts += [str(report.level_quality)] * (report.level_quality not in _BELIEVED)
            yield at_s, report, ", ".join(doubts)


def wrong_level(pool):
    """A wrong level is not trusted once any evidence contradicts it."""
    history, case, dam = pool.history, pool.case, pool.dam
    hidden, wrong_since_s = False, math.inf
    for at_s, report, doubts in _reports(pool):
        if doubts or report.level_m is None:
            wrong_since_s = math.inf
            continue
        # A level is of the time at which it was read, but an old one is no excuse.
        age_s = min(report.level_age_s or 0.0, max(grace_s(case), HOUR_S))
        true_m = history.true("level", dam.name, report.time_s - history.start_s - age_s)
        if abs(report.level_m - true_m) <= wrong_m(dam):
            wrong_since_s = math.inf
            continue
        wrong_since_s = min(wrong_since_s, at_s)
        episodes = pool.episodes_at(report.time_s - history.start_s - age_s + 1)
        dues = [(each.due_s, each.evidence) for each in episodes]
        due_s, evidence = min(dues, default=(wrong_since_s + grace_s(case), "no gauge reads so"))
        if due_s <= at_s:
            text = (
                f"at {clock(at_s)} {dam.name} was trusted at {report.level_m:.2f} m, truly "
                f"{true_m:.2f} m; doubt was due at {clock(due_s)}: {evidence}"
            )
            yield Finding("wrong-level", "failed", text)
            return
        hidden |= due_s == math.inf
    if any(each.due_s < min(each.to_s, case.lasts_s) for each in pool.episodes):
        yield Finding("wrong-level", "passed")
    elif hidden:
        yield Finding("wrong-level", "exempt", "no gauge could reveal the error")


def _excuses_s(pool):
    """The spans in which there is cause to doubt the level."""
    case, dam = pool.case, pool.dam

    def confirmed_s(after_s):
        return min((e.arrived_s for e in pool.staff if e.time_s > after_s), default=math.inf)

    on_level = [e for e in case.faults if e.kind.startswith("level") and e.on[0] in dam.gauges]
    for fault in case.faults:
        lone = len(dam.gauges) - len(on_level) < (1 if fault in on_level else 2)
        if fault.kind in ("killed", "backfill"):
            yield fault.at_s, fault.ends_s
        elif fault not in on_level:
            # With flows that are wrong, nothing says that a lone sensor is not the one at fault.
            # Nor that several are not: at Taum Sauk they slid together, and only the flows knew.
            lone |= fault.kind.startswith(("inflow", "position", "rain"))
            misleads = fault.kind.startswith(("inflow", "rain", "position", "level"))
            if misleads and lone and not fault.kind.endswith("silent"):
                yield fault.at_s, confirmed_s(fault.ends_s)
        elif len(dam.gauges) - len(on_level) >= 2:
            continue  # a sound majority is left
        elif fault.kind == "level-spikes":
            for each in (e for e in pool.episodes if e.gauge == fault.on[0]):
                lasted = each.to_s - each.from_s > 1.5 * case.interval_s
                # A spike that water could have made cannot be told from a step until it ends.
                plain = each.due_s <= each.from_s and not lasted
                yield each.from_s, each.to_s if plain or not lone else confirmed_s(each.to_s)
        elif fault.kind == "level-silent" or not lone:
            yield fault.at_s, fault.ends_s
        else:
            yield fault.at_s, confirmed_s(fault.ends_s)


def healthy_gauge(pool):
    """A healthy gauge is not left in doubt."""
    case, dam = pool.case, pool.dam
    allowed_s, excuses_s = grace_s(case) + _OFF_DELAY_S, list(_excuses_s(pool))
    # Beside a fault, the other alarms may rightly be about another instrument.
    alarms = ["level-doubted"] if case.faults else DOUBT_ALARMS
    since_s, judged_s = math.inf, []
    for at_s, _, doubts in _reports(pool, alarms):
        excused = any(from_s <= at_s <= to_s for from_s, to_s in excuses_s)
        since_s = min(since_s, at_s) if doubts and not excused else math.inf
        judged_s += [at_s] * (not excused)
        if at_s - since_s > allowed_s:
            text = f"{dam.name} was doubted without cause from {clock(since_s)} to {clock(at_s)}"
            yield Finding("healthy-gauge", "failed", f"{text}: {doubts}")
            return
    if not judged_s or judged_s[-1] < case.lasts_s - allowed_s:
        yield Finding("healthy-gauge", "exempt", "the cause for doubt lasted to the end")
    else:
        yield Finding("healthy-gauge", "passed")


def limit_alarm(pool):
    """A pool does not pass its limit without an earlier high alarm."""
    history, case, dam = pool.history, pool.case, pool.dam
    if (over_s := history.first_over_s("level", dam.name, dam.limit_m)) is None:
        return
    lately_s = over_s - grace_s(case)

    def is_about_it(alarm):
        subject, _, name = alarm.id.partition(":")
        own = subject.removeprefix("ports.").partition("-")[0] in (dam.name, "mqtt")
        return own and alarm.priority == "high" and name != "restarted"

    spans_s = history.alarm_spans_s(is_about_it)
    unheard = [
        any(
            each.kind in _SILENCES and each.at_s > lately_s - case.period_s
            for each in faults_on(case, [gauge], lately_s, over_s)
        )
        for gauge in dam.gauges
    ]
    killed = faults_on(case, [], over_s - case.period_s, over_s)
    if any(from_s <= over_s and to_s >= lately_s for _, from_s, to_s in spans_s):
        yield Finding("limit-alarm", "passed")
    elif killed or all(unheard):
        yield Finding("limit-alarm", "exempt", "the service or its readings had just stopped")
    elif pool.is_hidden(over_s - case.period_s, over_s) and len(dam.gauges) == 1:
        yield Finding("limit-alarm", "exempt", "no gauge had yet revealed the level's error")
    else:
        later = [f"{name} at {clock(at_s)}" for name, at_s, _ in spans_s if at_s > over_s]
        text = f"{dam.name} passed {dam.limit_m:.2f} m at {clock(over_s)} with no high alarm"
        yield Finding("limit-alarm", "failed", f"{text}; later: {', '.join(later[:3]) or 'none'}")


def release_peak(pool, without_faults):
    """A fault does not push the release above the flood's own peak."""
    history, case, dam = pool.history, pool.case, pool.dam
    if not dam.gate_gauges:
        return
    # After any flood the stored water may be let go at the channel's limit.
    peak_m3s = history.truths["inflow", dam.name].max()
    most_m3s = _OVER_PEAK * max(peak_m3s, dam.channel_m3s * (not case.is_dry)) + dam.rounding_m3s
    releases_m3s = history.truths["flow", dam.name]
    if case.faults and releases_m3s.max() > most_m3s:
        usual_m3s = without_faults().truths["flow", dam.name].max()
        most_m3s = max(most_m3s, _OVER_PEAK * usual_m3s)
    over_s = history.first_over_s("flow", dam.name, most_m3s)
    if over_s is None:
        yield Finding("release-peak", "passed")
        return
    lately_s = over_s - grace_s(case) - case.responds_s
    levels_m = history.truths["level", dam.name]
    if levels_m[(history.times_s >= lately_s) & (history.times_s <= over_s)].max() > dam.limit_m:
        yield Finding("release-peak", "exempt", "the pool was truly over its limit")
    elif len(dam.gauges) == 1 and pool.is_hidden(over_s - case.responds_s - case.period_s, over_s):
        yield Finding("release-peak", "exempt", "no gauge had yet revealed the level's error")
    elif pool.inflow_is_hidden(over_s):
        yield Finding("release-peak", "exempt", "no balance had yet revealed the inflow's error")
    else:
        text = (
            f"{dam.name} passed {most_m3s:.0f} m3/s at {clock(over_s)} and reached "
            f"{releases_m3s.max():.0f}; the inflow's peak was {peak_m3s:.0f}"
        )
        yield Finding("release-peak", "failed", text)


def _why_unforeseen(pool, from_s, to_s):
    """Why the release of this span could not be known, if it could not."""
    case, dam = pool.case, pool.dam
    if faults_on(case, [], from_s, to_s):
        return "the service was dead"
    overtopped = pool.history.true("level", dam.name, from_s) > dam.crest_m
    if faults_on(case, dam.gate_gauges, from_s, to_s) and not overtopped:
        return "a gate's position was wrong"
    if all(faults_on(case, [gauge], from_s, to_s) for gauge in dam.gauges):
        if pool.is_hidden(from_s, to_s):
            return "no gauge had yet revealed the level's error"
        sources = [each for each in (dam.inflow_gauge, *case.rain_gauges) if each]
        if all(faults_on(case, [each], 0, to_s) for each in sources):
            return "nothing could stand in for the level"
    return ""


def red_first(pool):
    """Red comes before the water.

    All that floods the town has left the last dam five readings or more before, and a forecast is
    made twice in that time. So no rain need be foreseen: it is enough to know the release.
    """
    history, case = pool.history, pool.case
    if (water_s := history.first_over_s("level", "town", case.red_m + _OVER_RED_M)) is None:
        return
    staff = [(at_s, e) for at_s, e in history.of_kind(Bulletin) if e.standing == "staff"]
    reds = [(at_s, e.colour == "red" and e.kind != "all-clear") for at_s, e in staff]
    if next((is_red for at_s, is_red in reversed(reds) if at_s < water_s), False):
        yield Finding("red-first", "passed")
        return
    red_s = min((at_s for at_s, is_red in reds if is_red and at_s >= water_s), default=math.inf)
    came = f"came at {clock(red_s)}" if red_s < math.inf else "never came"
    if any(is_red for at_s, is_red in reds if at_s < water_s):
        came = f"had been lowered; a new one {came}"
    text = f"the water came at {clock(water_s)}, and red {came}"
    if why := _why_unforeseen(pool, water_s - case.travel_s, water_s - case.travel_s / 2):
        due_s = water_s + grace_s(case)
        if red_s <= due_s or due_s > case.lasts_s or faults_on(case, ["bridge"], water_s, due_s):
            yield Finding("red-first", "exempt", why)
            return
        text += ", though the river gauge showed it"
    yield Finding("red-first", "failed", text)
