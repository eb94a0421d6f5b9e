"""Each fault, over its wire, with what the service must make of it."""

import re

import pytest

from forebay.drills.running import run_drill
from twins import WIRED, write

CALM = 'lasts = "2 h"\n'
RAIN = CALM + 'storms = [{ depth = "40 mm", lasts = "100 min" }]\n'
FLOW = CALM + 'flows.box = "50 m3/s"\n'
KNOWN = '{ type = "rain-known", of = "slope", within = "2 %" }'


def alarm(name, more=""):
    return f'{{ type = "alarm", id = "{name}"{more} }}'


CASES = {
    "stuck": (FLOW + "operator.follows_advice = false", 'on = "pool"', alarm("box:balance")),
    "drift": (CALM, 'on = "pool", by = "0.4 m", over = "1 h"', alarm("box:balance")),
    "spikes": (CALM, 'on = "pool", by = "9 m", share = "20 %"', alarm("box:top-of-flood")),
    "silent": (CALM, 'on = "pool"', alarm("pool:silent", ', from = "25 min", to = "45 min"')),
    "clock-skew": (CALM, 'on = "river", by = "3 h"', alarm("river:doubted", ', says = "3 h ahead"')),
    "corrupt-bytes": (CALM, 'on = "bus", share = "100 %"', alarm("pool:silent")),
    "unplugged": (CALM, 'on = "plc", lasts = "30 min"', alarm("ports.plc:down", ', to = "22 min"')),
    "broker-down": (CALM, 'lasts = "1 h"', alarm("mqtt:down", ', to = "21 min"')),
    "influxdb-down": (
        CALM + 'changes.influxdb = { url = "http://192.0.2.7", database = "a" }',
        'lasts = "1 h"',
        alarm("influxdb:down") + ', { type = "nothing-lost" }',
    ),
    "gate-jammed": (
        CALM + 'flows.box = [["time_h", "flow_m3s"], [0.5, 0], [0.6, 50]]',
        'on = "box.valve", opening = "20 %"',
        alarm("hoist:jammed", ', says = "at 20 %"') + ', { type = "flow", of = "box", below = "20.1 m3/s" }',
    ),
    "local": (
        CALM + 'flows.box = [["time_h", "flow_m3s"], [0.5, 0], [0.6, 50]]',
        'on = "box.valve.1"',
        alarm("box:blocked") + ', { type = "no-move", of = "*" }',
    ),
    "derated": (FLOW, 'on = "box.valve", passes = "35 %"', alarm("box:release")),
}  # fmt: skip


def drill(folder, scenario, fault, expect, **options):
    text = f"{scenario}\nfaults = [{fault}]\nexpect = [{expect}]"
    return run_drill(write(folder, text), **options)


@pytest.mark.parametrize("kind", CASES)
def test_the_service_finds_it(tmp_path, kind):
    scenario, keys, expect = CASES[kind]
    result = drill(tmp_path, scenario, f'{{ type = "{kind}", at = "20 min", {keys} }}', expect)
    assert (result.failures, result.passed) == ([], True)


def test_with_no_fault_none_of_those_alarms_sounds(tmp_path):
    result = drill(
        tmp_path,
        FLOW + 'openings."box.valve" = "50 %"',
        "",
        '{ type = "no-alarm" }, ' + alarm("box:release"),
    )
    assert [each.passed for each in result.verdicts] == [True, False]


def test_rain_is_counted_once_through_a_reset_a_backfill_damage_and_a_kill(tmp_path):
    faults = """
        { type = "counter-reset", on = "counter", at = "301 s" },
        { type = "late-backfill", on = "hill", at = "30 min", lasts = "20 min" },
        { type = "corrupt-bytes", on = "bus", share = "20 %" },
        { type = "service-killed", at = "62 min", lasts = "20 min" }"""
    expect = KNOWN + ', { type = "nothing-lost" }, { type = "replay" }'
    first, again = (drill(tmp_path, RAIN, faults, expect) for _ in range(2))
    assert (first.failures, first.passed) == ([], True)
    assert [e[:4] for e in first.account.lines] == [e[:4] for e in again.account.lines]
    assert first.account.plots == again.account.plots


def test_a_blocked_funnel_halves_the_mean_of_two_gauges(tmp_path):
    (verdict,) = drill(tmp_path, RAIN, '{ type = "blocked-funnel", on = "hill" }', KNOWN).verdicts
    counted_mm, true_mm = map(float, re.findall(r"[\d.]+", verdict.found))
    assert (verdict.passed, counted_mm) == (False, pytest.approx(true_mm / 2, abs=0.2))


def test_each_deed_of_the_operator_is_carried_out(tmp_path):
    deeds = [
        ("override", "box", "30 m3/s"), ("follow", "box", ""), ("end-override", "box", ""),
        ("move", "box.valve", "10 %"), ("stop", "box", ""), ("lock-out", "box.valve.1", ""),
        ("unlock", "box.valve.1", ""), ("take-out", "river", ""), ("put-back", "river", ""),
        ("warn", "ford", "red"), ("all-clear", "ford", ""), ("read-staff", "pool", ""),
        ("mode", "box", "advice"), ("move-by-hand", "box.valve", "80 %"),
    ]  # fmt: skip
    actions = [
        {"at": f"{7 * at + 6} min", "do": do, "on": on} | ({"to": to} if to else {})
        for at, (do, on, to) in enumerate(deeds)
    ]
    expect = [
        {"type": "flow", "of": "box", "above": low, "below": high, "from": start, "to": end}
        for low, high, start, end in [
            ("29 m3/s", "31 m3/s", "17 min", "26 min"), ("9 m3/s", "11 m3/s", "31 min", "96 min"),
            ("79 m3/s", "81 m3/s", "103 min", "2 h"),
        ]
    ]  # fmt: skip
    site = WIRED + '[warnings.ford]\narea = "Ford"\nred = { stage = "9 m" }'
    scenario = write(tmp_path, CALM + "operator.follows_advice = false", site)
    result = run_drill(scenario, changes={"actions": actions, "expect": expect})
    assert (result.failures, result.passed) == ([], True)
    done = [what for _, what, _, who, _ in result.account.lines if who == "stand-in"]
    assert not [each for each in done if "REFUSED" in each]
    assert {"stop", "unlock", "put-back", "warn", "all-clear", "enter", "mode"} <= set(done)


def test_sound_advice_is_told_from_doubted(tmp_path):
    """With no inflow gauge, healthy advice is estimated, which "degraded" also takes."""
    expect = ", ".join(
        f'{{ type = "advice", of = "box", quality = "{quality}", throughout = true, {span} }}'
        for span in ('from = "60 min", to = "85 min"', 'from = "170 min"')
        for quality in ("good", "degraded", "sound", "doubted")
    )
    scenario = 'lasts = "3 h"\nchanges.reservoirs.box.inflow_gauge = "(none)"\n'
    result = drill(tmp_path, scenario, '{ type = "silent", on = "at", at = "90 min" }', expect)
    passed = [each.passed for each in result.verdicts]
    assert (passed[:4], passed[4:]) == ([False, True, True, False], [False, True, False, True])
