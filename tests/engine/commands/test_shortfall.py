"""Gates that are out give a countdown, once dam safety asks for more than the rest can pass."""

import pytest

from forebay.records import Alarm
from lakes import LAKE, Lake, lake
from sites import of_kind


def locked_out(inflow_m3s):
    """2 m under its limit is 8 million m3."""
    pool = Lake(LAKE, 116, inflow_m3s, release_m3s=0, waves_m=0).run(1)
    assert pool.act("lock-out", "lake", word="valve").done
    return pool


def test_the_countdown_sounds_again_as_the_time_runs_out():
    pool = locked_out(300).run(0.25)
    cause = pool.alarm("lake:blocked").cause
    assert "the valve cannot be used" in cause
    left = cause.split("reaches its limit of 118.00 m in ")[1].removesuffix(" h")
    assert float(left) == pytest.approx((118 - pool.level_m) * 4e6 / 300 / 3600, rel=0.1)
    for _ in range(28):
        pool.act("acknowledge", "lake:blocked")
        pool.restart().run(0.25)
    sounded = [
        each.cause.split(" in ")[-1]
        for each in of_kind(Alarm, pool.events)
        if (each.id, each.state) == ("lake:blocked", "unacknowledged")
    ]
    _, second, third = (each.split() for each in sounded)
    assert (float(second[0]), second[1]) == (pytest.approx(2.85, abs=0.16), "h")
    assert (float(third[0]), third[1]) == (pytest.approx(52, abs=8), "min")


def test_it_ends_when_the_gate_is_unlocked():
    pool = locked_out(300).run(0.25)
    assert pool.alarm("lake:blocked").abnormal
    assert pool.act("unlock", "lake", word="valve").done
    assert not pool.alarm("lake:blocked").abnormal


def test_it_outlasts_a_lull_while_the_limit_is_near():
    pool = locked_out(300).run(0.25)
    pool.inflow_m3s = 150
    assert "cannot meet" not in pool.run(1).advice.text
    assert pool.alarm("lake:blocked").abnormal
    pool.inflow_m3s = 5
    assert not pool.run(2).alarm("lake:blocked").abnormal


def test_a_gate_that_dam_safety_does_not_need_sounds_nothing():
    assert not locked_out(5).run(1).alarm("lake:blocked").abnormal


def test_it_does_not_come_and_go_as_dam_safety_hovers_at_what_the_rest_can_pass():
    site = lake(inflow=True).replace("10 h", "3 d")
    site += '[reservoirs.lake.outlets.bypass]\ntype = "valve"\n'
    site += 'capacity = [["level_m", "flow_m3s"], [100.5, 100], [125, 100]]\n'
    pool = Lake(site, 113.8, 245, release_m3s=0, waves_m=0).run(0.5)
    assert pool.act("lock-out", "lake", word="valve").done
    found = []
    for pool.inflow_m3s in (245, 265, 243, 215):
        [safety] = (e.low_m3s for e in pool.run(0.25).advice.trace if e.rule == "safety")
        found.append((safety // 10 * 10, pool.alarm("lake:blocked").abnormal))
    assert found == [(90, False), (100, True), (90, True), (70, False)]
