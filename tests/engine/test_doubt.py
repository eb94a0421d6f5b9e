"""Doubt about a pool's level: what starts it, what stands in meanwhile, and what ends it."""

from dataclasses import replace

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from forebay.records import Advice, Alarm, Measurement, ModeChange, Move, PoolReport, Quality, Tick
from lakes import LAKE, Lake, lake
from plant import AUTOMATIC, CALM, Room
from sites import HEAD, Bench, of_kind, series, site_file

TWO, THREE = ("pool", "radar"), ("pool", "radar", "float")


def stepped(by_m=-3.0, site=LAKE, **more):
    return Lake(site, **{"inflow_m3s": 300} | more).run(2).fault(by_m=by_m).run(0.5)


@settings(max_examples=12)
@given(
    by_m=st.sampled_from([-3.0, -1.0, -0.5, 0.7, 3.0]),
    inflow_m3s=st.sampled_from([100, 300]),
    site=st.sampled_from([LAKE, lake(inflow=True), LAKE.replace("15 min", "5 min")]),
)
def test_a_step_is_taken_out_and_time_does_not_end_the_doubt(by_m, inflow_m3s, site):
    pool = stepped(by_m, site, inflow_m3s=inflow_m3s).run(2).restart().run(6)
    after = of_kind(PoolReport, pool.events)[-30:]
    assert {each.level_quality for each in after} == {Quality.SUSPECT}
    assert pool.error_m < 0.06
    assert pool.report.inflow_m3s == pytest.approx(inflow_m3s, rel=0.25)
    assert max(each.inflow_m3s for each in after) < 2 * inflow_m3s
    assert "with its step taken out" in pool.advice.text
    assert "pool is in doubt, as it stepped" in pool.advice.text
    assert pool.alarm("lake:level-doubted").state == "unacknowledged"


def test_the_stored_readings_stay_suspect_too():
    readings = [e for e in of_kind(Measurement, stepped().run(5).events) if e.gauge == "pool"]
    assert (readings[-1].quality, readings[-1].note[:15]) == (Quality.SUSPECT, "it stepped down")


def test_a_step_between_hourly_readings_of_a_flood_and_one_within_a_long_step():
    hourly = Lake(LAKE.replace("15 min", "1 h"), inflow_m3s=600).run(3).fault(by_m=-1.2).run(4)
    assert (hourly.is_trusted, hourly.error_m < 0.1) == (False, True)
    bench = Bench(LAKE.replace('step = "15 min"', 'step = "1 h"'))
    for minute in range(1, 301):
        bench.read("pool", 112 + 0.0075 * minute + 0.6 * (minute > 200), 60 * minute)
        if minute % 60 == 0:
            bench.step(valve=10)
    assert bench.last(PoolReport).level_m == pytest.approx(112 + 0.0075 * 300, abs=0.02)


def test_without_a_known_release_the_rate_check_finds_it():
    pool = Lake(LAKE)
    pool.errors["valve"] = None
    pool.run(2).fault(by_m=-2).run(8)
    assert (pool.is_trusted, pool.error_m < 0.06) == (False, True)


def test_neither_a_long_silence_nor_a_new_site_file_ends_it():
    pool = stepped(inflow_m3s=100)
    pool.feed(site_file(LAKE.replace('"15 min"\n', '"30 min"\n')).as_input(pool.now_s))
    assert not pool.run(2).is_trusted
    pool.feed(Tick(pool.engine.time_s + 20 * 86400))
    assert (pool.run(2).is_trusted, pool.error_m < 0.06) == (False, True)


@pytest.mark.parametrize(
    "end",
    [
        lambda pool: pool.fault(),
        lambda pool: pool.act("trust"),
        lambda pool: (pool.act("take-out"), pool.act("put-back")),
        lambda pool: pool.feed(
            site_file(LAKE.replace('"m", int', '"m", datum = "3 m", int')).as_input(pool.now_s)
        ),
    ],
    ids=["it steps back", "a person's word", "servicing", "a new datum"],
)
def test_what_ends_it(end):
    end(pool := stepped(inflow_m3s=100).run(4))
    assert pool.run(1).is_trusted
    assert not pool.alarm("lake:level-doubted").abnormal
    assert max(each.inflow_m3s or 0 for each in of_kind(PoolReport, pool.events)) < 200


def test_a_staff_reading_ends_it_only_if_it_agrees_with_the_sensor():
    pool = stepped(inflow_m3s=100).enter().run(0.5)
    assert "the staff reading" in pool.advice.text
    assert (pool.report.level_quality, pool.error_m < 0.05) == (Quality.ESTIMATED, True)
    assert pool.run(2).report.level_quality is Quality.SUSPECT
    pool.level_m -= 3  # so the step was real
    assert pool.fault().enter().run(0.5).is_trusted


def test_trusting_takes_a_reason_and_a_doubt():
    assert "no lasting doubt" in Lake(LAKE).run(1).act("trust").text
    assert "give a reason" in stepped().act("trust", reason="").text


@pytest.mark.parametrize("site", [LAKE, lake(inflow=True)])
@pytest.mark.parametrize("by_m", [-2.0, 0.35, 2.0])
def test_a_lone_spike_ends_with_the_next_sound_reading(by_m, site):
    pool = Lake(site).run(2).fault(by_m=by_m).run(0.25)
    assert (pool.is_trusted, pool.error_m < 0.05) == (False, True)
    assert pool.fault().run(0.25).is_trusted
    assert not pool.alarm("lake:level-doubted").abnormal
    assert pool.report.inflow_m3s == pytest.approx(100, rel=0.3)


def test_so_does_a_device_s_own_status():
    pool = Lake(LAKE).run(1)
    pool.errors["pool"] = None
    pool.read("pool", 112, pool.engine.time_s - pool.start_s + 900, doubt=Quality.SUSPECT)
    assert "suspect (by pool)" in pool.run(0.25).advice.text
    assert pool.fault().run(0.25).is_trusted


def test_and_a_flat_spell_that_the_flows_explain():
    pool = Lake(lake(inflow=True)).run(2).freeze().run(4)
    assert (pool.is_trusted, pool.alarm("lake:stuck").abnormal) == (False, False)
    assert pool.fault().run(0.25).is_trusted


def test_a_flood_that_comes_at_once_is_believed_at_its_second_reading():
    pool = Lake(LAKE).run(2)
    pool.inflow_m3s = 2500
    assert pool.run(0.5).report.inflow_m3s == pytest.approx(2500, rel=0.05)
    assert not pool.run(1).alarm("lake:level-doubted").abnormal


def frozen_in_a_flood(site):
    pool = Lake(site, inflow_m3s=5, release_m3s=5).run(2).freeze()
    pool.rain_mm_h, pool.inflow_m3s = 3, 305
    return pool


@pytest.mark.parametrize(
    ("site", "source", "within_m"),
    [(lake(inflow=True), "inflow gauge", 0.1), (lake(model=True), "runoff model", 0.7)],
)
def test_a_frozen_sensor_is_replaced_by_the_water_balance_for_as_long_as_it_is_frozen(
    site, source, within_m
):
    pool = frozen_in_a_flood(site).run(12)
    assert f"the water balance from the {source}" in pool.advice.text
    assert pool.error_m < within_m
    pool.rain_mm_h, pool.inflow_m3s = 0, 5
    assert pool.run(30).restart().run(1).alarm("lake:stuck").abnormal
    assert not pool.is_trusted
    assert pool.fault().run(1.5).is_trusted
    assert not pool.alarm("lake:stuck").abnormal


def test_a_sensor_that_freezes_again_elsewhere_or_flickers_is_not_trusted():
    pool = frozen_in_a_flood(lake(inflow=True)).run(6)
    for reads in (112.03, 112.0, 112.02, 111.99, 112.02, 113.0, 113.0, 113.0, 113.0):
        assert not pool.fault(reads=reads).run(0.25).is_trusted
    assert pool.error_m < 0.15


def test_a_staff_reading_does_not_clear_a_frozen_sensor_that_the_pool_passes():
    pool = frozen_in_a_flood(lake(inflow=True)).run(4).enter().run(0.25)
    pool.inflow_m3s, pool.release_m3s = 5, 305
    assert pool.run(4.25).enter().run(0.25).alarm("lake:stuck").abnormal


def test_with_no_other_evidence_the_last_level_stands_and_no_gate_is_closed():
    pool = Lake(LAKE, level_m=116, inflow_m3s=700, release_m3s=300).run(2)
    sound_m3s = pool.advice.release_m3s
    assert "the last level and inflow that were trusted" in pool.freeze().run(6).advice.text
    assert min(each.release_m3s for each in of_kind(Advice, pool.events)[8:]) >= sound_m3s > 200


@pytest.mark.parametrize("gauges", [("pool",), TWO])
def test_a_drift_that_the_inflow_gauge_shows(gauges):
    pool = Lake(lake(gauges=gauges, inflow=True), inflow_m3s=400).run(2)
    for name in gauges:
        pool.fault(name, by_m_h=-0.2)
    while pool.run(0.25).is_trusted:
        assert pool.error_m < 0.3
    assert "lower than its flows" in pool.run(8).alarm("lake:balance").cause
    assert pool.error_m < 0.15
    for name in gauges:
        pool.fault(name, by_m=-1.8)  # it drifts no further, and the flows balance again
    assert (pool.run(12).is_trusted, pool.error_m < 0.3) == (False, True)


def test_an_inflow_that_rain_cannot_explain_doubts_the_level_and_opens_no_gate():
    pool = Lake(lake(model=True), 110, inflow_m3s=5, release_m3s=5).run(3)
    pool.fault(by_m_h=142 * 3600 / 4e6).run(10)
    assert "which rain cannot explain" in pool.alarm("lake:balance").cause
    assert (pool.is_trusted, pool.error_m < 0.15) == (False, True)
    assert pool.advice.release_m3s < 40
    assert "if pool is right" in pool.advice.text


def test_but_a_flood_that_the_model_misses_is_believed_while_it_rains():
    site = lake(model=True).replace('initial = "0 mm"', 'initial = "500 mm"')
    pool = Lake(site, 110, inflow_m3s=5, release_m3s=5).run(3)
    pool.rain_mm_h = 5
    for pool.inflow_m3s in (20, 60, 150, 300, 450, 450):
        assert pool.run(0.5).is_trusted
    assert pool.report.inflow_m3s == pytest.approx(450, rel=0.1)


def test_a_fall_that_the_outlets_cannot_make():
    pool = Lake(lake(model=True), inflow_m3s=5, release_m3s=5).run(2).fault(by_m_h=-0.2).run(6)
    assert "more than the outlets pass" in pool.alarm("lake:balance").cause
    assert pool.error_m < 0.2


@pytest.mark.parametrize(("model", "reads"), [(False, 5.0), (True, 5.0), (True, 3000.0)])
def test_a_failed_inflow_gauge_does_not_hide_a_flood_or_feign_one(model, reads):
    pool = Lake(lake(inflow=True, model=model), inflow_m3s=5, release_m3s=5).run(2)
    pool.fault("inflow", reads=reads)
    pool.rain_mm_h = 4
    for pool.inflow_m3s in (40, 120, 220, 300, 360, 400, 400, 400):
        pool.run(0.5)
    assert pool.alarm("lake:balance").abnormal
    assert pool.error_m < 0.05
    assert pool.report.inflow_m3s == pytest.approx(400, rel=0.2)
    assert pool.enter().run(1).is_trusted
    assert "inflow or the release is wrong" in pool.alarm("lake:balance").cause
    assert pool.report.inflow_m3s == pytest.approx(400, rel=0.2)


def test_a_staff_reading_outranks_a_sensor_that_nothing_else_had_doubted():
    pool = Lake(LAKE, inflow_m3s=500).run(1).fault(by_m_h=-0.08).run(5)
    assert pool.is_trusted
    assert pool.enter().run(0.5).error_m < 0.1
    assert "lower than the staff gauge" in pool.alarm("lake:level-doubted").cause


def test_one_gauge_of_three_in_doubt_leaves_a_sound_level_and_the_others_clear_it():
    pool = Lake(lake(gauges=THREE)).run(2).fault("radar", by_m=1).run(2)
    assert pool.is_trusted
    assert pool.alarm("radar:doubted").abnormal
    assert not pool.alarm("lake:level-doubted").abnormal
    assert "radar" not in pool.fault("radar").run(1).advice.text


def test_an_old_reading_of_another_gauge_clears_nothing():
    site = lake(gauges=TWO).replace("15 min", "1 h")
    pool = Lake(site).run(3).fault(by_m=-1).run(3)
    pool.errors["radar"] = None
    assert (pool.run(6).is_trusted, pool.error_m < 0.06) == (False, True)


def apart(level_m, by_m_h, **flows):
    pool = Lake(lake(gauges=TWO), level_m, **flows).run(1).fault("radar", by_m_h=by_m_h).run(5)
    assert pool.alarm("lake:disagreement").abnormal
    return pool


def test_two_gauges_that_disagree_get_the_move_that_both_call_for():
    advice = apart(114, -0.08, inflow_m3s=600).advice
    releases_m3s = sorted(each.release_m3s for each in advice.alternatives)
    assert 100 < releases_m3s[0] == advice.release_m3s < releases_m3s[1]
    assert (advice.action, advice.quality) == ("move", Quality.SUSPECT)
    assert "both call for this" in advice.text


def test_and_no_move_where_they_pull_apart():
    advice = apart(109.9, 0.06, inflow_m3s=50, release_m3s=50).advice
    assert sorted(each.release_m3s > 50 for each in advice.alternatives) == [False, True]
    assert (advice.action, advice.settings) == ("withheld", ())


@pytest.mark.parametrize("fault", [{"by_m": -3}, {"reads": 117.0}])
def test_no_level_alarm_clears_on_a_doubted_sensor(fault):
    pool = Lake(LAKE, level_m=118.4).run(2)
    assert pool.fault(**fault).run(6).alarm("lake:top-of-flood").abnormal


def test_nor_on_the_level_that_is_worked_out_for_it_but_a_staff_reading_clears_it():
    pool = Lake(LAKE, level_m=118.4, release_m3s=400).run(1).fault(by_m=-3).run(6)
    assert pool.alarm("lake:top-of-flood").unchecked == "cannot check: the reading is in doubt"
    assert not pool.enter().run(0.5).alarm("lake:top-of-flood").abnormal


def test_the_level_that_is_worked_out_raises_an_alarm():
    pool = Lake(LAKE, level_m=116.5, inflow_m3s=400).run(1).fault(by_m=-3).run(6)
    assert "step taken out" in pool.alarm("lake:top-of-flood").cause


def test_automatic_mode_hands_over_and_a_person_can_still_move_the_gates():
    room = Room(AUTOMATIC.replace(', max_rate = "9 m/h"', ""), CALM).wait(600)
    room.do("mode", word="automatic")
    room.set(pool=109).wait(600).set(inflow=60).wait(600)
    assert room.last(ModeChange).mode == "supervised"
    assert "is in doubt" in room.alarm("box:held").cause
    assert not room.orders()
    assert room.do("select", ref=room.last(Advice).id).done
    room.set(pool=110, inflow=0).wait(1200)
    assert room.last(ModeChange).mode == "supervised"


def test_only_the_common_move_passes_the_interlock_while_gauges_disagree():
    site = AUTOMATIC.replace('level_gauge = "pool"', 'level_gauge = ["pool", "radar"]')
    site = site.replace("[gauges]\n", '[gauges]\nradar = { type = "level", unit = "m" }\n')
    room = Room(site, CALM | {"pool": 111, "radar": 112}).wait(300)
    advice = room.last(Advice)
    moves = tuple(Move(each.outlet, each.gate, each.opening) for each in advice.settings)
    further = tuple(replace(each, opening=each.opening + 0.04) for each in moves)
    assert "no majority" in room.act("select", moves=further, reason="More").text
    assert room.do("select", ref=advice.id).done


RIVER = f'{HEAD}[gauges.g]\ntype = "level"\nunit = "m"\n'


def river(levels_m, site=RIVER):
    bench = Bench(site)
    return bench, [bench.read("g", m, 300 * at).quality for at, m in enumerate(levels_m)]


def test_a_river_s_step_lasts_too_until_it_is_undone_or_read_by_eye():
    assert river([5.0] * 3 + [3.0, 3.001] * 100)[1][-1] is Quality.SUSPECT
    assert river([5.0] * 3 + [3.0] * 9 + [5.0] * 4)[1][-1] is Quality.GOOD
    assert river([1.0] * 3 + [3.0 - 0.02 * at for at in range(60)])[1][-1] is Quality.GOOD
    bench, _ = river([5.0] * 3 + [3.0] * 9)
    bench.read("g", 3.05, 3400, stands_s=3600.0, on_datum=True)
    assert bench.read("g", 3.0, 3600).quality is Quality.GOOD


def test_a_river_s_step_that_the_dam_s_gates_explain_is_no_doubt():
    site = LAKE.replace("[reservoirs.lake]\n", '[reservoirs.lake]\nto = "town"\n').replace(
        "[gauges]\n",
        '[gauges]\ng = { type = "level", unit = "m", '
        'rating = { a = 100.0, h0 = "0 m", b = 1.0 } }\n',
    )
    for release_m3s, quality in ((100, Quality.GOOD), (400, Quality.SUSPECT)):
        bench = Bench(site + '[control_points.town]\ngauge = "g"\n')
        for at in range(10):
            valve = 40 if at < 4 else release_m3s / 10
            bench.step(pool=112, valve=valve, g=4 if at < 4 else 1)
        assert [e for e in of_kind(Measurement, bench.events) if e.gauge == "g"][
            -1
        ].quality is quality


def test_a_step_between_the_readings_of_one_step_that_the_rate_check_allows():
    site = LAKE.replace('step = "15 min"', 'step = "30 min"').replace(
        '"m", int', '"m", max_rate = "9 m/h", int'
    )
    bench = Bench(site)
    for at in range(1, 25):
        bench.read("pool", 112 + 0.05 * at - 0.3 * (at > 13), 600 * at)
        if at % 3 == 0:
            bench.step(valve=60)
    assert bench.last(PoolReport).level_m == pytest.approx(113.2, abs=0.03)


def test_a_second_sensor_that_moves_soon_shows_the_first_to_be_frozen():
    site = lake(gauges=TWO, model=True).replace('"0 mm/h"', '"4.5 mm/h"')
    pool = Lake(site, inflow_m3s=5, release_m3s=5, waves_m=0).run(2).freeze()
    pool.rain_mm_h = 5
    pool.run(1).inflow_m3s = 300
    assert pool.run(2).alarm("lake:stuck").abnormal
    assert pool.error_m < 0.03


def test_the_mean_inflow_over_a_silence_closes_no_gate():
    pool = Lake(LAKE, 115.5, inflow_m3s=800, release_m3s=400).run(2)
    sound_m3s, pool.errors["pool"], pool.inflow_m3s = pool.advice.release_m3s, None, 450
    pool.run(3).fault().run(0.25)
    assert "after a gap in the readings" in pool.advice.text
    assert pool.advice.release_m3s >= sound_m3s


def test_staff_readings_outrank_an_inflow_gauge_that_has_failed_as_well():
    pool = Lake(lake(inflow=True)).run(2).freeze().fault("inflow", reads=100.0)
    pool.inflow_m3s = 600
    for _ in range(6):
        pool.run(0.5).enter()
    assert pool.run(0.5).report.inflow_m3s == pytest.approx(600, rel=0.1)
    assert pool.error_m < 0.05


@pytest.mark.parametrize(("gauges", "waves_m"), [(TWO, 0.0), (("pool",), 0.01)])
def test_an_inflow_gauge_that_jumps_on_a_dry_day_opens_no_gate_however_long_it_lasts(
    gauges, waves_m
):
    pool = Lake(lake(gauges=gauges, inflow=True), 110, 5, 5, waves_m).run(2)
    pool.fault("inflow", reads=900.0).run(1)
    assert "inflow seems to be at fault" in pool.alarm("lake:balance").cause
    pool.enter()
    for _ in range(10):
        assert (pool.run(1).error_m < 0.05, pool.advice.release_m3s < 60) == (True, True)


def test_a_staff_reading_that_clears_a_flat_sensor_keeps_the_inflow_gauge_out():
    pool = Lake(lake(inflow=True), 110, 5, 5, waves_m=0).run(2).fault("inflow", reads=900.0)
    assert pool.run(1).error_m > 0.5
    assert pool.enter().run(9).error_m < 0.05


def test_a_cloudburst_explains_a_sudden_rise():
    pool = Lake(lake(model=True).replace("15 min", "1 h"), 110, 5, 5).run(4)
    pool.rain_mm_h = 60
    pool.run(1).rain_mm_h, pool.inflow_m3s = 0, 1500
    pool.run(1).inflow_m3s = 5
    assert (pool.run(3).is_trusted, pool.error_m < 0.05) == (True, True)


def test_the_advice_says_what_a_stepped_sensor_would_call_for():
    advice = stepped(3.0, inflow_m3s=700).advice
    assert advice.release_m3s == 100 < advice.alternatives[0].release_m3s
    assert "read the staff gauge; if pool is right, at 11" in advice.text


def test_the_inflow_does_not_collapse_in_the_first_hour_of_a_frozen_sensor():
    pool = Lake(LAKE, inflow_m3s=700, waves_m=0).run(2).freeze().run(0.5)
    assert (pool.is_trusted, pool.report.inflow_m3s) == (False, pytest.approx(700, rel=0.1))


def test_a_pool_whose_inflow_is_lost_gets_no_forecast_and_one_that_stepped_keeps_it():
    site = LAKE.replace("[reservoirs.lake]\n", '[reservoirs.lake]\nto = "river"\n')
    site += (
        '[reaches.river]\nmethod = "lag"\nlag = "1 h"\n[forecast]\nmembers = 10\nhorizon = "6 h"\n'
    )
    forecast = Lake(site, inflow_m3s=700).run(2).freeze().run(3).forecast()
    assert "lake" not in {each.place for each in forecast.series}
    pool = stepped(site=site)
    pool.inflow_m3s = 450
    assert series(pool.run(3).forecast(), "lake", "inflow").median[1] == pytest.approx(
        450, rel=0.15
    )


def test_a_silent_sensor_is_not_doubted_for_what_the_pool_has_done_since():
    pool = Lake(LAKE).run(2)
    pool.errors["pool"], pool.inflow_m3s = None, 700
    assert pool.run(1).enter(confirmed=True, after_s=-61).run(0.25).error_m < 0.2
    sounded = {each.id for each in of_kind(Alarm, pool.events) if each.abnormal}
    assert sounded & {"pool:silent", "lake:level-doubted"} == {"pool:silent"}


def test_dam_safety_keeps_no_bound_that_it_took_from_a_false_inflow():
    site = lake(gauges=TWO, inflow=True).replace("15 min", "5 min")
    pool = Lake(site, 115, 5, 5).run(2).fault("inflow", reads=900.0).run(2)
    assert max(each.release_m3s for each in of_kind(Advice, pool.events)) > 200
    assert pool.advice.release_m3s <= 100  # the channel's limit


@pytest.mark.parametrize("every_h", [0.25, 0.5, 1])
@pytest.mark.parametrize("rise_m", [0.04, 0.08, 0.2])
@pytest.mark.parametrize("creeps", [False, True])
@pytest.mark.parametrize("model", [False, True])
def test_staff_readings_show_a_flood_that_the_sensor_misses_however_often_they_are_made(
    every_h, rise_m, creeps, model
):
    """The lake is calm when its sensor freezes, or begins to show only a tenth of the rise."""
    pool = Lake(lake(model=model), 110, 5, 5, waves_m=0.002).run(3)
    if creeps:
        pool.errors["pool"] = lambda true_m: 110 + (true_m - 110) / 10
    else:
        pool.freeze()
    pool.inflow_m3s = 5 + rise_m * 4e6 / (3600 * every_h)
    for _ in range(9):
        pool.run(every_h).enter(confirmed=True, after_s=-61)
    assert pool.run(0.25).report.inflow_m3s == pytest.approx(pool.inflow_m3s, rel=0.15)
    assert pool.error_m < 0.05
    assert creeps or pool.alarm("lake:stuck").abnormal
