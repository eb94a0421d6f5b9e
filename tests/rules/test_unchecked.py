"""Knowing less never makes the advice bolder."""

import pytest

from forebay.records import Advice, Quality
from lakes import LAKE, Lake, lake
from sites import BOX, Bench, box, site_file

CAP = 'cap = { type = "maximum", flow = "5 m3/s" }'
WEIR = '[gauges.weir]\ntype = "flow"\nunit = "m3/s"\n'
BY_WEIR = '{ gauge = "weir", table = [["flow_m3s", "release_m3s"], [0, 10], [50, 90]] }'


@pytest.mark.parametrize(
    "rule",
    [
        'type = "induced-surcharge", top = "118 m", recession = "10 h"',
        'type = "advance-opening", top = "118 m", ramp = "50 m3/s/h"',
        f'type = "minimum", flow = {BY_WEIR}',
        f'type = "demand", flow = {BY_WEIR}',
    ],
)
def test_a_lower_rule_cannot_cut_the_release_under_a_floor_that_cannot_be_checked(rule):
    advice = Bench(box(f"first = {{ {rule} }}\n{CAP}", WEIR)).step(pool=112, valve=40).last(Advice)
    assert advice.release_m3s == pytest.approx(40)
    assert "the first could not be checked" in advice.text


@pytest.mark.parametrize(
    "rule",
    [
        'type = "drawdown", rate = "0.1 m/d"',
        'type = "natural-peak", above = "10 m3/s"',
        f'type = "maximum", flow = {BY_WEIR}',
    ],
)
def test_nor_raise_it_over_such_a_ceiling_which_itself_forces_no_cut(rule):
    rules = f'first = {{ {rule} }}\nleast = {{ type = "minimum", flow = "90 m3/s" }}'
    advice = Bench(box(rules, WEIR)).step(pool=112, valve=40).last(Advice)
    assert advice.release_m3s == pytest.approx(40)


def test_a_user_s_rule_that_has_never_answered_keeps_the_release():
    text = box(f'own = {{ type = "python", class = "own.py:Own" }}\n{CAP}')
    code = "class Own:\n    def bounds(self, now):\n        return 1 / 0\n"
    bench = Bench(site_file(text, {"own.py": code}))
    assert bench.step(pool=112, valve=40, inflow=9).last(Advice).release_m3s == pytest.approx(40)


def test_a_lost_inflow_is_no_reason_to_store_more_above_the_curve():
    advice = Bench(box(CAP.replace("5 m3", "99 m3"))).step(pool=110.2, valve=40).last(Advice)
    assert advice.release_m3s == pytest.approx(40)


def in_a_flood(site=None):
    """Dam safety asks for well over the channel's limit."""
    pool = Lake(site or lake(inflow=True), 116, inflow_m3s=700, release_m3s=300).run(2)
    assert pool.advice.decided_by == "safety"
    return pool, pool.advice.trace[0].low_m3s


def test_dam_safety_keeps_its_last_bound_until_the_pool_is_seen_to_fall():
    pool, bound_m3s = in_a_flood()
    pool.fault(by_m=-3).run(0.5)
    pool.inflow_m3s = 300
    assert pool.run(3).restart().run(1).advice.trace[0].low_m3s == pytest.approx(bound_m3s)
    assert "the safety still asks for the release that it did before" in pool.advice.text
    pool.inflow_m3s = 100
    assert pool.run(1).advice.release_m3s <= 100


@pytest.mark.parametrize(
    "take_over", [lambda pool: pool.act("override", "lake", number=150), lambda pool: pool.enter()]
)
def test_or_until_a_person_takes_over(take_over):
    pool, bound_m3s = in_a_flood()
    pool.fault(by_m=-3).run(0.5)
    pool.inflow_m3s = 300
    take_over(pool.run(1))
    assert (pool.run(0.25).advice.trace[0].low_m3s or 0) < bound_m3s / 2


def test_it_keeps_it_from_the_first_repeat_of_a_sensor_that_may_have_frozen():
    pool, bound_m3s = in_a_flood(LAKE)
    pool.freeze()
    for _ in range(12):
        assert pool.run(0.25).advice.trace[0].low_m3s >= bound_m3s - 1e-6


def test_a_sound_level_holds_nothing():
    pool, bound_m3s = in_a_flood()
    pool.inflow_m3s = 300
    assert (pool.run(0.5).advice.trace[0].low_m3s or 0) < bound_m3s / 2


def test_advice_names_a_doubted_gauge_only_if_it_decided():
    weir = WEIR + 'expected = ["0 m3/s", "20 m3/s"]\n'
    for level_m, named in ((117, True), (110, False)):
        bench = Bench(box(f'cap = {{ type = "maximum", flow = {BY_WEIR} }}', weir))
        advice = bench.step(pool=level_m, valve=40, inflow=9, weir=25).last(Advice)
        assert ("the cap rests on weir, which is in doubt" in advice.text) == named
        assert (advice.quality is Quality.SUSPECT) == named


@pytest.mark.parametrize(("gauge", "use"), [("inflow", "the inflow"), ("valve", "the release")])
def test_and_a_doubted_gauge_of_the_flows(gauge, use):
    bench = Bench(BOX)
    for name in ("inflow", "valve"):
        bench.read(name, 20, 300, doubt=Quality.SUSPECT if name == gauge else Quality.GOOD)
    assert f"{use} rests on {gauge}, which is in doubt" in bench.step(pool=110).last(Advice).text


@pytest.mark.parametrize(("level_m", "release_m3s"), [(117.5, 30), (118.5, 100)])
def test_a_pool_over_the_top_is_let_down_at_the_flood_s_peak_until_it_is_over_its_limit(
    level_m, release_m3s
):
    rules = f'safety = {{ type = "induced-surcharge", top = "117 m", recession = "10 h" }}\n{CAP}'
    bench = Bench(box(rules))
    for inflow_m3s in (30, 20):
        bench.step(pool=level_m, valve=25, inflow=inflow_m3s)
    assert bench.last(Advice).release_m3s == pytest.approx(release_m3s)
