"""Each method of losses, as the site file builds it."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.integrate import solve_ivp

from forebay.errors import InputError
from references import case
from sites import SLOPE, site_file

HOUR_S, INCH_MM = 3600.0, 25.4
CHART = (
    '[["api_mm", "rain_mm", "runoff_mm"], [49, 26, 9], [49, 43, 19], [49, 91, 48], [99, 50, 40]]'
)
METHODS = {
    "initial-constant": 'initial = "10 mm", rate = "2 mm/h"',
    "horton": 'initial_rate = "15.5 mm/h", final_rate = "6.8 mm/h", decay = "1 h"',
    "green-ampt": 'conductivity = "6.5 mm/h", suction = "167 mm", deficit = "34 %"',
    "curve-number": "number = 80",
    "api": f"chart = {CHART}",
    "paddy": 'paddy = "42 %"',
}


def law(method, keys=None):
    written = f'method = "{method}", {keys or METHODS[method]}'
    text = SLOPE.replace('method = "initial-constant", initial = "0 mm", rate = "0 mm/h"', written)
    return site_file(text).site.catchments["slope"].loss.law()


def excess_mm(loss, rain_mm, step_s=HOUR_S):
    state, found_mm = loss.start(1), []
    for at, depth_mm in enumerate(rain_mm):
        state, excess, _ = loss.step(state, np.array([float(depth_mm)]), step_s, at * step_s)
        found_mm.append(excess[0])
    return np.array(found_mm)


def test_the_phi_index():
    book, loss = case("phi_index"), law("initial-constant", 'initial = "0 mm", rate = "0.55 cm/h"')
    assert_allclose(
        excess_mm(loss, 10 * book.inputs.rain_cm), 10 * book.recomputed.excess_cm, atol=1e-9
    )


def test_horton_s_capacity_follows_the_depth_that_has_soaked_in():
    book = case("horton_excess")
    found_mm = excess_mm(law("horton"), book.inputs.intensity_mm_per_h)
    assert_allclose(found_mm, book.recomputed.time_compressed_excess_mm, atol=1e-5)


def test_horton_under_water():
    loss = law("horton", 'initial_rate = "40 mm/h", final_rate = "30 mm/h", decay = "30 min"')
    soaked_mm = (100 - excess_mm(loss, [100] * 3, 600))[1:].sum()
    assert soaked_mm == pytest.approx(case("horton_fit_and_depth").recomputed.depth_mm)


@pytest.mark.parametrize("steps", [1, 36])
def test_green_ampt_against_its_differential_equation(steps):
    def rate_mm_h(_, depth_mm):
        return np.minimum(6.5 * (1 + 167 * 0.34 / (depth_mm + 1e-9)), 30)

    soaked_mm = solve_ivp(rate_mm_h, (0, 3), [0.0], rtol=1e-9, max_step=0.01).y[0, -1]
    found_mm = excess_mm(law("green-ampt"), [90 / steps] * steps, 3 * HOUR_S / steps).sum()
    assert found_mm == pytest.approx(90 - soaked_mm, abs=1e-4)


@pytest.mark.parametrize(("before_mm", "number"), [(0, 80 * 0.79), (20, 80), (40, 80 * 1.14)])
def test_the_curve_number_goes_by_the_five_days_before(before_mm, number):
    retention_mm = 25400 / number - 254
    found_mm = excess_mm(law("curve-number"), [before_mm, *[0] * 60, 30, 50, 20])[-3:].sum()
    assert found_mm == pytest.approx((100 - 0.2 * retention_mm) ** 2 / (100 + 0.8 * retention_mm))


def test_a_coaxial_chart_with_its_index_frozen_at_the_storm_s_start():
    book, loss = case("forecast_headwater"), law("api", f'chart = {CHART}, initial = "54 mm"')
    a_day_on = loss.step(loss.start(1), np.zeros(1), 24 * HOUR_S)[0]
    assert a_day_on[-1, 0] == pytest.approx(book.recomputed.api_mm)
    found_mm = excess_mm(loss, [0, 0, *book.inputs.rain_increment_mm], 12 * HOUR_S)
    assert_allclose(found_mm[2:], book.inputs.runoff_increment_mm)


def test_a_chart_that_makes_water_is_refused():
    with pytest.raises(InputError, match="row 3: runoff must rise with the rain, and no faster"):
        law("api", "chart = " + CHART.replace("43, 19", "43, 29"))


@pytest.mark.parametrize(("share", "key"), [(100, "paddy"), (0, "nonpaddy"), (42, "weighted")])
def test_paddy_and_other_land(share, key):
    book, loss = case("rainfall_excess"), law("paddy", f'paddy = "{share} %"')
    found_in = excess_mm(loss, INCH_MM * book.inputs.rain_in, 6 * HOUR_S) / INCH_MM
    assert_allclose(found_in, getattr(book.recomputed, f"{key}_excess_in"), atol=1e-9)


LAWS = {method: law(method) for method in METHODS}
depths = st.lists(st.just(0.0) | st.floats(0, 80), min_size=1, max_size=12)


@given(st.sampled_from(list(LAWS)), depths, depths, st.sampled_from([60.0, 3600.0, 86400.0]))
def test_no_method_makes_water_and_members_do_not_mix(method, one_mm, other_mm, step_s):
    loss = LAWS[method]
    rain_mm, state, together_mm = (
        np.array(list(zip(one_mm, other_mm, strict=False))),
        loss.start(2),
        [],
    )
    for at, depths_mm in enumerate(rain_mm):
        state, excess, soaked = loss.step(state, depths_mm, step_s, at * step_s)
        assert min(excess.min(), soaked.min()) >= -1e-9
        together_mm.append(excess[0])
    assert sum(together_mm) <= rain_mm[:, 0].sum() + 1e-9
    assert_allclose(together_mm, excess_mm(loss, rain_mm[:, 0], step_s), atol=1e-7)


@pytest.mark.parametrize("method", LAWS)
def test_the_ground_dries_between_storms(method):
    storm_mm = [30] * 6
    first, second, third = (
        excess_mm(LAWS[method], before + storm_mm)[-6:].sum()
        for before in ([], storm_mm, storm_mm + [0] * 1500)
    )
    assert second > first > 0
    assert third == pytest.approx(first, rel=0.01)
