"""Gauges, heavy rain and design storms."""

import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

from forebay.studies import design_storm, rain_extremes
from references import case
from studying import column

pytestmark = pytest.mark.filterwarnings("ignore::forebay.studies.checks.StudyWarning")


def test_how_many_gauges(study):
    c = case("gauge_network_adequacy")
    found = study("rain network", study.file(gauge="abcdef", rain_cm=c.inputs.annual_rain_cm))
    assert 100 * found["variation_share"] == approx(c.recomputed.cv_pct)
    assert (found["needed"], found["more_needed"]) == (c.recomputed.n_required, 3)


def test_isohyets(study):
    c = case("isohyetal_mean")
    bands = study.file(
        lower_mm=c.inputs.band_lower_mm,
        upper_mm=c.inputs.band_upper_mm,
        area_fraction=c.inputs.band_area_fraction,
    )
    assert study("rain isohyets", bands)["mean_mm"] == approx(c.recomputed.mean_mm)


def test_the_wettest_twenty_minutes(study):
    c = case("max_intensity_window")
    depths_mm = 10 * c.inputs.intensity_mm_per_min
    assert rain_extremes.window_depths_mm(depths_mm, 600, 1200) == approx(
        c.recomputed.window_depth_mm
    )
    record = study.file(time_min=range(10, 90, 10), rain_mm=depths_mm)
    (greatest,) = study("rain intensities", record, duration="20 min")["greatest"]
    assert greatest["intensity_mm_h"] / 60 == approx(c.recomputed.max_intensity_mm_per_min)


@pytest.mark.parametrize("factor", [1.0, 1.25])
def test_double_mass_finds_a_moved_gauge_and_no_other(study, factor):
    random, years = np.random.default_rng(1), np.arange(1990, 2020)
    totals_mm = random.uniform(700, 1400, 30) * random.normal(1, 0.02, (3, 30))
    totals_mm[0] *= np.where(years >= 2004, factor, 1)
    totals = study.file(
        year=years, hill_mm=totals_mm[0], mill_mm=totals_mm[1], town_mm=totals_mm[2]
    )
    found = study("rain double-mass", totals, gauge="hill")
    wanted = (2004, approx(factor, 0.02)) if factor != 1 else (None, None)
    assert (found["changed_in"], found["factor"]) == wanted


def test_a_missing_total_is_filled_by_normal_ratio(study):
    totals = study.file(year=[2020], hill_mm=[""], mill_mm=[90], town_mm=[44], weir_mm=[150])
    normals = ["hill=1000 mm", "mill=900 mm", "town=400 mm", "weir=1250 mm"]
    assert study("rain fill", totals, normal=normals)["filled"][0]["rain_mm"] == approx(110)


def test_thiessen_s_weights(study):
    ring = [[10, 0], [10.4, 0], [10.4, 0.1], [10, 0.1], [10, 0]]
    boundary = study.folder / "basin.geojson"
    boundary.write_text(json.dumps({"type": "Polygon", "coordinates": [ring]}))
    gauges = study.file(name="ab", latitude=[0.05] * 2, longitude=[10, 10.2], rain_mm=[20, 40])
    assert study("rain thiessen", gauges, boundary)["mean_mm"] == approx(35, 1e-3)


def test_depth_by_area(study):
    storm = study.file(duration_h=[6] * 3, isohyet_mm=[100, 80, 40], area_km2=[10, 30, 100])
    means_mm = column(study("rain depth-area", storm)["depths"], "mean_mm")
    assert means_mm == approx([100, (1000 + 20 * 90) / 30, (2800 + 70 * 60) / 100])


def test_an_intensity_law_is_found_again():
    years, hours = (each.ravel() for each in np.meshgrid([2, 10, 100], [0.25, 1, 6, 24]))
    depths_mm = 60 * years**0.2 / (hours + 0.5) ** 0.8 * hours
    law = rain_extremes.fit_intensity_law(years, 3600 * hours, depths_mm)
    assert (law.k, law.x, law.a_h, law.n) == approx((60, 0.2, 0.5, 0.8), 1e-4)


def test_the_probable_maximum_is_fifteen_deviations_up(study):
    depths_mm = np.linspace(40, 100, 25)
    maxima = study.file(**{"year": range(2000, 2025), "24 h (mm)": depths_mm})
    most_mm = 70 + 15 * depths_mm.std(ddof=1)
    assert study("rain idf", maxima)["durations"][0]["pmp_mm"] == approx(most_mm)
    assert study("design-flood storm", pmp=maxima)["rain_mm"] == approx(most_mm)


def test_the_storm_of_a_polder(study):
    c = case("design_storm_depth")
    rings = study.file(distance_mi=c.inputs.ring_distance_mi, area_mi2=c.inputs.ring_area_mi2)
    found = study(
        "design-flood storm", index="65 in", years=10, rings=rings, block="1 d", peak_at=0
    )
    assert column(found["blocks"], "rain_mm") == approx(c.recomputed.areal_daily_in * 25.4, 1e-4)


def test_its_order_in_time(study):
    c = case("storm_time_distribution")
    depths = zip(c.inputs.duration_h, c.inputs.station_cumulative_in, strict=True)
    found = study(
        "design-flood storm", depth=[f"{hours} h={depth} in" for hours, depth in depths],
        factor=65 / 58, areal="79 %", block="6 h", order="3,4,1,2",
    )  # fmt: skip
    assert column(found["blocks"], "rain_mm") == approx(
        c.recomputed.peak_day_blocks_in * 25.4, 2e-4
    )
    days = [f"{day} d={depth} in" for day, depth in enumerate(c.inputs.ranked_daily_in.cumsum(), 1)]
    found = study("design-flood storm", depth=days, block="6 h", day_order="3,2,1,4,5")
    days_mm = np.reshape(column(found["blocks"], "rain_mm"), (5, 4)).sum(1)
    assert days_mm == approx(c.recomputed.ordered_daily_in * 25.4)


@given(st.integers(1, 48), st.floats(0, 1), st.floats(0.1, 0.9))
def test_every_duration_of_a_design_storm_has_its_depth(hours, peak_at, exponent):
    depths_mm = {3600.0 * each: 30 * each**exponent for each in (1, 6, 48)}
    blocks_mm = design_storm.hyetograph_mm(depths_mm, 3600 * hours, 3600, peak_at=peak_at)
    for span in range(1, hours + 1):
        assert np.convolve(blocks_mm, np.ones(span)).max() == approx(30 * span**exponent)


def test_the_areal_factor_follows_the_weather_bureau_s_curves():
    """At 400 square miles, they give 65 % for an hour and 91 % for a day."""
    factors = [design_storm.areal_factor(1036e6, 3600 * hours) for hours in (1, 24)]
    assert factors == approx([0.65, 0.91], abs=0.025)
