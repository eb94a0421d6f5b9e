import json
import math
import random

import numpy as np
import pytest

from forebay.engine.model import Model
from forebay.records import Advice, CatchmentReport, Notice, PoolReport, Quality
from references import case, columns, field_sample
from sites import BOX, HEAD, SLOPE, Bench, site_file

GOOD, SUSPECT = Quality.GOOD, Quality.SUSPECT


def judged(values, every_s=300, keys='unit = "m"'):
    bench = Bench(f'{HEAD}[gauges.g]\ntype = "level"\n{keys}')
    return [bench.read("g", float(value), at * every_s) for at, value in enumerate(values)]


def pool_reports(*levels_m):
    bench = Bench(BOX)
    return [bench.step(pool=each, valve=0, inflow=0).last(PoolReport) for each in levels_m]


def test_a_spike_is_never_the_level_but_alarms_can_see_it():
    reports = pool_reports(110, 110, 113, 110)
    assert [each.level_m for each in reports] == pytest.approx([110] * 4)
    assert (reports[2].level_quality, reports[2].highest_level_m) == (SUSPECT, 113)


def test_a_jump_that_lasts_reaches_the_rules_with_its_next_reading():
    bench = Bench(BOX.replace('inflow_gauge = "inflow"', ""))
    levels_m = 110, 110, 111, 112, 113, 113.1
    reports = [bench.step(pool=each, valve=0).last(PoolReport) for each in levels_m]
    assert [each.level_m for each in reports[3:]] == pytest.approx([112, 113, 113.1], abs=0.051)
    assert [each.level_quality for each in reports[3:]] == [SUSPECT, SUSPECT, GOOD]


def test_a_calm_lake_and_a_wavy_one_pass_untuned():
    chance = random.Random(1)
    assert {each.quality for each in judged([5.0] * 600)} == {GOOD}
    assert {each.quality for each in judged(5 + chance.gauss(0, 0.03) for _ in range(2000))} == {
        GOOD
    }


def test_a_wavy_lake_that_freezes_on_one_value_is_suspect():
    chance = random.Random(1)
    found = judged([*(5 + chance.gauss(0, 0.02) for _ in range(50)), *[5.01] * 400])
    assert [found[at].quality for at in (85, 86, -1)] == [GOOD, SUSPECT, SUSPECT]


def test_a_flat_pool_is_suspect_if_its_flows_should_have_moved_it():
    for inflow_m3s, quality in ((10, GOOD), (90, SUSPECT)):
        bench = Bench(BOX)
        for _ in range(40):
            bench.step(pool=110, valve=10, inflow=inflow_m3s)
        assert bench.last(PoolReport).level_quality is quality


def test_the_flat_line_in_a_real_tide_record():
    record = columns(field_sample("level/ioos_water_level_first2000.csv").read_text())
    bench = Bench(f'{HEAD}[gauges.g]\ntype = "level"\nunit = "m"', 0)
    levels_m = record["sea_surface_height_above_sea_level"]
    found = [
        bench.read("g", float(m), float(at))
        for at, m in zip(record["timestamp"], levels_m, strict=True)
    ]
    flat = [time for time, each in zip(record["time"], found, strict=True) if "stuck" in each.note]
    assert {"2018-11-24T13:00:00Z", "2018-11-24T14:00:00Z"} <= set(flat)
    # The others are low waters at which the sensor ran dry. QARTOD's plain test agrees on each.
    for at_s in record["timestamp"][np.isin(record["time"], flat)]:
        assert np.ptp(levels_m[abs(record["timestamp"] - at_s + 5400) <= 5400]) <= 0.01
    # Away from those, and from the hours that it spent at the top of its range, a tide passes.
    others = [each for each in found if "stuck" not in each.note and each.value < 4.1]
    assert sum(each.quality is not GOOD for each in others) <= 5


@pytest.mark.parametrize(
    ("keys", "value", "level_m", "quality"),
    [
        ('unit = "bar"\ndatum = "100 m"', 0.980665, 110, GOOD),
        ('unit = "psi"\ndensity = 1025.0', 1, 0.68592, GOOD),
        ('unit = "mm"\nlooks_down = true\ndatum = "100 m"', 1234, 98.766, GOOD),
        ('unit = "m"\nexpected = ["0 m", "4 m"]', 5, 5, SUSPECT),
        ('unit = "m"\npossible = ["0 ft", "10 ft"]', 5, 5, Quality.BAD),
    ],
)
def test_a_level_from_each_kind_of_sensor(keys, value, level_m, quality):
    (found,) = judged([value], keys=keys)
    assert (found.value, found.quality) == (pytest.approx(level_m, abs=1e-5), quality)


def test_an_impossible_reading_is_told_what_is_possible():
    assert Bench(BOX).read("pool", 11, 0).note.endswith("possible, 98 to 125 m")
    assert Bench(SLOPE).read("east", -3, 0).note.endswith("possible, 0 mm or more")


def test_an_inverted_contact_is_on_while_it_is_open():
    bench = Bench(f'{HEAD}[gauges.g]\ntype = "contact"\ninverted = true')
    assert [bench.read("g", sent, 60 * sent).value for sent in (0, 1)] == [1, 0]


def test_an_absolute_pressure_needs_its_barometer():
    air = '[gauges.air]\ntype = "pressure"\nunit = "hPa"\n'
    bench = Bench(f'{HEAD}{air}[gauges.g]\ntype = "level"\nunit = "kPa"\nbarometer = "air"')
    assert bench.read("g", 119.6133, 0).value is None
    bench.read("air", 1000, 10)
    assert bench.read("g", 119.6133, 20).value == pytest.approx(2)


def voters(*names):
    gauges = "".join(f'[gauges.{name}]\ntype = "level"\nunit = "m"\n' for name in names)
    return Bench(BOX.replace('level_gauge = "pool"', f"level_gauge = {list(names)}") + gauges)


def test_two_level_gauges_outvote_a_third_which_alarms_still_see():
    bench = voters("a", "b", "c").step(a=110, b=110.04, c=114, valve=20, inflow=20)
    report = bench.last(PoolReport)
    assert (report.level_m, report.highest_level_m) == (pytest.approx(110.02), 114)
    assert "c outvoted" in bench.last(Advice).text
    assert bench.last(Notice).kind == "disagreement"


def test_with_no_majority_advice_is_shown_for_both_and_nothing_moves():
    bench = voters("a", "b", "staff").step(a=110, b=114, valve=20, inflow=20)
    advice = bench.last(Advice)
    assert (advice.action, advice.settings) == ("withheld", ())
    assert [(e.gauge, e.release_m3s) for e in advice.alternatives] == [("a", 20), ("b", 30)]
    assert "if b is right, at 114.00 m, open the valve to 30 %" in advice.text
    assert bench.step(a=110, b=114, staff=114, valve=20, inflow=20).last(Advice).action == "move"


def rain_site(places, rain, more="", files=None):
    gauges = "".join(
        f'[gauges.{name}]\ntype = "rain-increment"\nunit = "mm"\ninterval = "5 min"\n'
        f'max_intensity = "1e5 mm/h"\n{keys}\n'
        for name, keys in places.items()
    )
    slope = SLOPE[SLOPE.index("[catchments.slope]") :]
    slope = slope.replace("rain = { east = 0.75, west = 0.25 }", f"rain = {rain}\n{more}")
    return Bench(site_file(HEAD + gauges + slope, files))


def degrees(east_km, north_km):
    return [10 + math.degrees(east_km / 6371), math.degrees(north_km / 6371)]


def located(east_km, north_km):
    return "location = {{ longitude = {}, latitude = {} }}".format(*degrees(east_km, north_km))


def test_thiessen_weights_come_from_the_boundary_and_change_as_a_gauge_drops_out():
    example = case("thiessen_from_geometry")
    shrunk = 6 / 25  # to the test catchment's 36 km2
    ring = [degrees(*xy * shrunk) for xy in example.inputs.boundary_xy_km[[0, 1, 2, 3, 0]]]
    outline = {"type": "Feature", "geometry": {"type": "Polygon", "coordinates": [ring]}}
    places = {
        n: located(*xy * shrunk) for n, xy in zip("abcde", example.inputs.gauge_xy_km, strict=True)
    }
    bench = rain_site(
        places, list(places), 'boundary = "b.geojson"', {"b.geojson": json.dumps(outline)}
    )
    depths_mm = dict(zip("abcde", example.inputs.rain_mm.tolist(), strict=True))
    assert bench.step(**depths_mm).last(CatchmentReport).rain_mm == pytest.approx(
        example.recomputed.mean_mm
    )
    # With one corner gone, the centre gauge takes that corner's triangle.
    found = bench.step(b=0, c=0, d=0, e=8).last(CatchmentReport)
    assert (found.rain_mm, found.rain_quality) == (pytest.approx(5, rel=1e-5), Quality.ESTIMATED)


@pytest.mark.parametrize("name", ["missing_rain_normal_ratio", "missing_rain_arithmetic"])
def test_a_silent_gauge_is_filled_by_its_normal_for_a_bounded_time(name):
    given, others = case(name).inputs, ["a", "b", "c"]
    places = {
        n: f'normal = "{mm} mm"' for n, mm in zip(others, given.neighbour_normal_mm, strict=True)
    }
    places["x"] = (f'normal = "{given.target_normal_mm} mm"\nfill = "normal-ratio"\n'
                   f'fill_for = "10 min"\nneighbours = {others}')  # fmt: skip
    bench = rain_site(places, ["x"]).step(x=0)
    depths_mm = dict(zip(others, given.neighbour_rain_mm.tolist(), strict=True))
    found = bench.step(**depths_mm).last(CatchmentReport)
    assert found.rain_mm == pytest.approx(case(name).recomputed.estimate_mm)
    assert found.rain_quality is Quality.ESTIMATED
    assert bench.step(**depths_mm).last(CatchmentReport).rain_mm is None


def test_filling_by_distance():
    places = {"a": located(1, 0), "b": located(0, 2), "x": located(0, 0) + '\nfill = "distance"'}
    found = rain_site(places, ["x"]).step(x=0).step(a=10, b=5).last(CatchmentReport)
    assert found.rain_mm == pytest.approx((10 + 5 / 4) / 1.25)


def test_a_late_reading_reworks_only_the_steps_that_it_touches(monkeypatch):
    bench = Bench(SLOPE + '[gauges.other]\ntype = "level"\nunit = "m"')
    for _ in range(20):
        bench.step(east=1, west=1)
    worked, advance = [], Model.advance
    monkeypatch.setattr(Model, "advance", lambda *given: worked.append(1) or advance(*given))
    bench.read("other", 1, 600, arrived_s=6010)
    bench.read("east", 3, 5700, arrived_s=6010)
    assert bench.step(east=1, west=1).last(CatchmentReport).rain_total_mm == pytest.approx(22.5)
    assert len(worked) == 3


def test_an_outvoted_gauge_is_not_believed_once_the_others_fall_silent():
    bench = voters("a", "b", "c").step(a=110, b=110, c=117, valve=20, inflow=20)
    for _ in range(15):
        bench.step(c=117, valve=20, inflow=20)
    assert bench.last(Advice).action == "withheld"
    bench.step(a=117, c=117, valve=20, inflow=20)  # which is a jump for "a", and so is held
    assert bench.step(a=117, c=117, valve=20, inflow=20).last(Advice).action == "move"


def test_a_step_that_no_flood_could_make_stays_suspect_and_is_not_inflow():
    bench = Bench(BOX.replace('inflow_gauge = "inflow"', ""))
    levels_m = [110] * 30 + [117] * 8 + [110] * 30
    reports = [bench.step(pool=each, valve=20).last(PoolReport) for each in levels_m]
    assert {each.level_quality for each in reports[30:39]} == {SUSPECT}
    assert (reports[37].level_m, reports[-1].level_quality) == (pytest.approx(110, abs=0.02), GOOD)
    assert max(each.inflow_m3s or 0 for each in reports) == pytest.approx(20, abs=1)


def test_an_hourly_sonar_that_the_flood_reaches():
    keys = 'unit = "m"\nlooks_down = true\ndatum = "10 m"\nblanking = "0.3 m"'
    last = judged([1.6, 1.1, 0.6, 0.3, 0.3], 3600, keys)[-1]
    assert (last.value, last.quality) == (9.7, SUSPECT)
