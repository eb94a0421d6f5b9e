"""Forecasts for small valleys whose answers are arithmetic."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.stats import lognorm

from forebay.basin.network import Forcing
from forebay.config.loading import load_site
from forebay.config.templates import template_folder
from forebay.engine.core import Engine
from forebay.forecast.rain_ahead import draws, rain_ahead
from forebay.records import Quality, RainForecast, Score
from sites import (
    HEAD,
    HOUR_S,
    START_S,
    VALLEY,
    Bench,
    of_kind,
    rain_forecast,
    sample,
    series,
    site_file,
)

MET = '[rain_forecasts.met]\nfile = "unread.csv"\n'
SHUT = {"box": (np.zeros(1), np.zeros(1))}


def calm(text=VALLEY, steps=40, **readings):
    bench = Bench(text)
    for _ in range(steps):
        bench.step(**{"pool": 110, "valve": 0, "inflow": 0, "rain": 0, "bridge": 0} | readings)
    return bench


def test_rain_on_a_shut_pool_raises_it_by_its_volume():
    bench = calm(VALLEY.replace("members = 40", "members = 400"))
    forecast = bench.forecast(releases_m3s=SHUT, rain_mm=([0, 6 * HOUR_S], [0, 100]))
    level, inflow = series(forecast, "box", "level"), series(forecast, "box", "inflow")
    assert level.median[-1] == pytest.approx(113.6, abs=0.03)
    assert level.low[-1] < level.median[-1] < level.high[-1]
    assert (inflow.crest[1], inflow.crest_s[1] - forecast.time_s) == (
        pytest.approx(164, abs=3),
        6 * HOUR_S,
    )
    assert series(forecast, "box", "level", "dry").median[-1] == pytest.approx(110, abs=0.002)


def test_a_proposed_release_reaches_the_town_after_its_travel_time():
    releases = {"box": (HOUR_S * np.array([2.0, 12]), np.array([55.5, 0]))}
    forecast = calm(valve=2, inflow=2, bridge=2, pool=115).forecast(releases_m3s=releases)
    town = series(forecast, "town", "flow")
    assert_allclose(town.median[6:16], 55.5, atol=0.01)
    assert town.median[16] < 0.01
    (bank,) = town.crossings
    assert (bank.chance, (bank.earliest_s - forecast.time_s) // HOUR_S) == (1, 3)


def test_a_release_that_the_outlets_cannot_give_is_said_to_be():
    forecast = calm().forecast(releases_m3s={"box": (np.zeros(1), np.array([150.0]))})
    assert series(forecast, "box", "outflow").crest[1] == pytest.approx(100)
    assert "the outlets of box cannot give that release all the time" in forecast.caveats


def test_water_already_in_the_river_arrives_on_time():
    bench = calm()
    for valve in (30, 30, 30, 30, 0):  # released from 2.5 h ago until half an hour ago
        bench.step(pool=110, valve=valve, inflow=valve, rain=0, bridge=0)
    town = series(bench.forecast(releases_m3s=SHUT), "town", "flow")
    assert_allclose(town.median[:5], [0, 30, 30, 0, 0], atol=0.5)


def test_the_rules_hold_the_release_under_its_limit_in_every_member():
    forecast = calm().forecast(rain_mm=([0, 6 * HOUR_S], [0, 120]))
    assert series(forecast, "box", "outflow").crest[1:] == pytest.approx((60, 60), abs=1)


def test_an_error_is_corrected_once_and_not_again_at_the_gauge_below():
    text = VALLEY.replace('to = "box"', 'to = "river"\nflow_gauge = "inflow"').replace(
        'to = "river"\nstorage', "storage"
    )
    town = series(calm(text, inflow=20, bridge=20).forecast(), "town", "flow")
    assert town.median[0] == 20
    assert town.crest[1] == pytest.approx(20, abs=0.1)
    assert 8 < town.median[24] < 20  # and it fades


def test_a_gauge_that_falls_silent_is_said_to_and_its_error_fades():
    bench = calm(inflow=20, valve=20)
    sound = bench.forecast()
    text = VALLEY.replace('to = "box"', 'to = "town"\nflow_gauge = "inflow"')
    bench = calm(text, inflow=20, valve=20, bridge=40)
    for _ in range(12):
        bench.step(pool=110, valve=20, rain=0)
    failed = bench.forecast()
    assert (sound.quality, failed.quality) == (Quality.ESTIMATED, Quality.SUSPECT)
    assert "no gauge has corrected slope for 5 h" in failed.caveats
    flow = series(failed, "slope", "flow")
    assert flow.median[0] == pytest.approx(20 * np.exp(-5 / 24), abs=1e-4)
    assert flow.high[1] - flow.low[1] > 4 * np.ptp(
        [getattr(series(sound, "slope", "flow"), k)[1] for k in ("low", "high")]
    )


def test_inflow_from_the_pool_corrects_a_model_that_missed_the_rain():
    bench = Bench(VALLEY.replace('inflow_gauge = "inflow"', ""))
    for at in range(30):
        bench.step(pool=110 + 0.09 * at, valve=0, rain=0)
    assert series(bench.forecast(), "box", "inflow").median[1] == pytest.approx(50, rel=0.1)


def test_a_pool_with_no_level_is_not_forecast_nor_is_the_town():
    forecast = Bench(VALLEY).step(rain=1).forecast()
    assert ({each.place for each in forecast.series}, forecast.plan) == ({"slope"}, None)
    assert "box has no level, so neither it nor the river below is forecast" in forecast.caveats


def test_persistence_dies_away_and_none_is_none():
    assert calm(rain=2).forecast().rain_mm["slope"] == pytest.approx(4 * 3, rel=0.15)
    assert calm(VALLEY + 'rain = "none"', rain=2).forecast().rain_mm["slope"] == 0


def test_the_chance_of_a_threshold_is_the_share_of_the_rain_s_members():
    bench = calm(
        VALLEY.replace("recovery_time", 'thresholds = { road = "112 m" }\nrecovery_time') + MET
    )
    bench.feed(rain_forecast(bench.engine.time_s, *([mm, *[0] * 40] for mm in (0, 2, 5, 150))))
    level = series(bench.forecast(releases_m3s=SHUT), "box", "level")
    assert level.crossings[0].threshold == "road"
    assert level.crossings[0].chance == pytest.approx(0.25, abs=0.03)


def test_a_single_forecast_gets_its_stated_error():
    bench = calm(VALLEY + MET + 'error = "50 %"')
    bench.feed(rain_forecast(bench.engine.time_s, [10] * 5 + [0] * 40))
    totals_mm = rain_ahead(
        bench.engine.outset(), "slope", HOUR_S * np.arange(37), draws(2000)
    ).depths_mm.sum(0)
    expected_mm = lognorm(np.log(1.25) ** 0.5, scale=50).ppf([0.1, 0.5, 0.9])
    assert_allclose(np.quantile(totals_mm, [0.1, 0.5, 0.9]), expected_mm, rtol=0.05)


def test_an_old_forecast_of_rain_expires_and_a_bad_message_replaces_nothing():
    bench = calm(VALLEY + MET + 'expires_after = "2 h"\nerror = "0 %"')
    bench.feed(rain_forecast(bench.engine.time_s, [1] * 10))
    bench.feed(RainForecast("met", bench.engine.time_s, fault="could not be read"))
    bench.feed(rain_forecast(bench.engine.time_s - 60, [9] * 10))
    fresh = bench.forecast()
    assert fresh.rain_mm["slope"] == 10
    assert 'no rain is supposed after "met" ends, in 10 h' in fresh.caveats
    for _ in range(5):
        bench.step(pool=110, valve=0, inflow=0, rain=0)
    old = bench.forecast()
    assert old.rain_mm["slope"] == 0
    assert 'the rain forecast "met" has expired, and is not used' in old.caveats


def test_each_forecast_is_scored_and_the_skill_outlasts_a_restart():
    bench = calm(valve=10, inflow=10, bridge=10)
    said = series(bench.forecast(releases_m3s=SHUT), "box", "level").median[1]
    bench.engine = Engine.restore(bench.engine.snapshot())
    for _ in range(2):
        bench.step(pool=110, valve=10, inflow=10, rain=0)
    scores = {(e.skill.place, e.skill.quantity): e for e in of_kind(Score, bench.events)}
    assert (
        scores["box", "level"].skill.rmse
        == pytest.approx(said - 110, abs=1e-6)
        == pytest.approx(0.036, abs=0.005)
    )
    assert scores["box", "level"].skill.persistence_rmse == pytest.approx(0, abs=1e-6)
    assert {each.skill for each in scores.values()} == set(bench.forecast().skill)


STATION = (
    HEAD
    + """step = "30 min"
[gauges]
above = { type = "level", unit = "m", max_rate = "9 m/h" }
[control_points.ferry]
thresholds = { quay = "14 m" }
correlation.gauge = "above"
correlation.table = [["upstream_m", "level_m", "travel_h"], [0, 10, 12], [4, 18, 8]]
"""
)


def test_a_station_from_the_gauge_upstream():
    bench = Bench(STATION)
    for stage_m in [1.0] * 30 + [1.5, 2.0, 2.5, 3.0]:
        bench.step(above=stage_m)
    forecast = bench.forecast()
    ferry = series(forecast, "ferry", "level")
    # The last reading takes 9 h. One of 1 m from 2 h ago takes 11 h, so they arrive together.
    assert (len(ferry.median), ferry.median[8], ferry.median[9]) == (
        10,
        pytest.approx(12),
        pytest.approx(16),
    )
    assert (ferry.crossings[0].chance, forecast.quality) == (1, Quality.ESTIMATED)
    assert "above is outside the table of ferry" in bench.step(above=4.1).forecast().caveats


@pytest.mark.parametrize("template", ["cascade", "polder"])
def test_the_forecast_is_what_the_engine_then_does(template):
    """With the rain known and nothing to correct, only the longer step sets the two apart."""
    loaded = load_site(template_folder(template))
    loaded = loaded.edited(loaded.document | {"forecast": {"members": 10, "horizon": "18 h"}})
    site, bench = loaded.site, Bench(loaded)
    levels_m = {
        n: each.usual_level_m(START_S, site.site.timezone) for n, each in site.reservoirs.items()
    }
    bench.engine = Engine(replace(loaded.as_input(START_S), routed_from_m=levels_m))
    model, steps = bench.engine.model, round(HOUR_S / site.site.step_s)
    forecast = bench.step().forecast(rain_mm=([0, 12 * HOUR_S], [0, 70]))
    state = bench.engine.outset().basin
    for at in range(18 * steps):
        rain_mm = np.array([70 / 12 / steps * (at < 12 * steps)])
        state, _ = model.basin.step(
            state, Forcing(dict.fromkeys([*site.catchments, *site.reservoirs], rain_mm))
        )
    for name, pool in model.basin.pools.items():
        rise_m = pool.level_m(state.pools[name])[0] - levels_m[name]
        assert series(forecast, name, "level").median[-1] - levels_m[name] == pytest.approx(
            rise_m, rel=0.1
        )


def test_a_threshold_that_cannot_be_forecast_is_refused():
    with pytest.raises(ValueError, match="only a flow is forecast here"):
        site_file(VALLEY.replace('bank = "40 m3/s"', 'bank = "3 m"'))


def test_a_reach_that_starts_afresh_does_not_deliver_its_water_twice():
    bench = calm(valve=50, inflow=50, bridge=50)
    bench.feed(site_file(VALLEY.replace('"3 h"', '"3.5 h"')).as_input(bench.engine.time_s))
    steady = {"box": (np.zeros(1), np.array([50.0]))}
    for each in (bench, Bench(VALLEY).step(pool=110)):
        each.step(pool=110, valve=50, inflow=50, rain=0, bridge=50)
        town = series(each.forecast(releases_m3s=steady), "town", "flow")
        assert town.crest[1] == pytest.approx(50, abs=1)


def test_no_member_holds_more_water_than_the_rain():
    forecast = calm().forecast(releases_m3s=SHUT, rain_mm=([0, 6 * HOUR_S], [0, 200]))
    assert series(forecast, "box", "level").crest[2] == pytest.approx(117.2, abs=0.05)


def test_a_steady_river_has_no_crest_even_while_its_gauge_is_silent():
    text = VALLEY + '[control_points.weir]\ngauge = "weir"\nto = "river"\n'
    bench = calm(text + '[gauges.weir]\ntype = "flow"\nunit = "m3/s"', weir=20)
    for _ in range(8):
        bench.step(pool=110, valve=0, inflow=0, rain=0)
    weir = series(forecast := bench.forecast(), "weir", "flow")
    assert (weir.crest[1], weir.crest_s[1]) == (pytest.approx(20, abs=0.2), forecast.time_s)
    assert weir.crest[2] < 30
    assert "the flow at weir is taken to stay as it was 4 h ago" in forecast.caveats


def test_a_flow_gauge_that_sticks_in_a_storm_is_not_believed():
    bench = calm(rain=1, inflow=20.5)
    for _ in range(8):
        bench.step(pool=110, valve=0, inflow=20.5, rain=10)
    forecast = bench.forecast()
    assert "the last flow read for slope is not believed" in forecast.caveats
    assert series(forecast, "slope", "flow").median[0] > 120


def test_a_release_shorter_than_a_step_keeps_its_volume():
    pulse = {"box": (np.array([0.0, 900.0]), np.array([80.0, 0.0]))}
    forecast = calm().forecast(releases_m3s=pulse)
    assert series(forecast, "box", "level").median[-1] == pytest.approx(110 - 0.072, abs=0.002)
    assert "the release is averaged over each step of 1 h" in forecast.caveats


def test_the_tide_goes_on_turning_in_a_forecast():
    """The flaps shut at each high water, which the site predicts every 12.42 h from 03:00 UTC."""
    start_s = 1762743600.0 + 6 * HOUR_S
    bench = Bench(sample("polder"), start_s)
    pumps = dict.fromkeys(["pump-1", "pump-2", "pump-3", "pump-4"], 0)
    for _ in range(2):
        bench.step(inside=69.0, outside=63.5, village=0.0, **pumps)
    rain_mm = np.array([0.0, 12 * HOUR_S]), np.array([0.0, 150.0])
    release_m3s = series(bench.forecast(rain_mm=rain_mm), "sarai", "outflow").median
    all_pumps_m3s = 1000 * 0.3048**3
    assert max(release_m3s[6], release_m3s[19]) <= all_pumps_m3s + 0.01 < release_m3s[25]
