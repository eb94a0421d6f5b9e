import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from forebay.hydrology.areal_rain import weighted_mean_mm
from forebay.hydrology.base_flow import recede
from forebay.hydrology.losses.stores import InitialConstantLoss
from forebay.hydrology.unit_hydrograph import convolve_step, resample
from references import case


def hydrograph(ordinates_m3s, excesses):
    pending_m3s, flows_m3s = np.zeros((1, len(ordinates_m3s))), [0.0]
    for excess in excesses:
        pending_m3s = convolve_step(pending_m3s, np.array([excess]), ordinates_m3s)
        flows_m3s.append(pending_m3s[0, 0])
    return np.array(flows_m3s)


def test_thiessen_mean():
    book = case("thiessen_given_areas")
    mean_mm = weighted_mean_mm(book.inputs.polygon_area_ha, book.inputs.rain_mm, [1] * 6)
    assert mean_mm == pytest.approx(book.recomputed.mean_mm)


def test_a_silent_gauge_is_not_a_dry_one():
    assert weighted_mean_mm([0.5, 0.3, 0.2], [10, 0, 3], [1, 0, 1]) == pytest.approx(8)
    assert weighted_mean_mm([0.5, 0.5], [0, 0], [0, 0]) is None


def test_initial_and_constant_loss_on_eight_polygons():
    book = case("initial_loss_phi_eight_gauges")
    areas_km2 = book.inputs.polygon_area_km2
    loss, deficit_mm = InitialConstantLoss(10, 2.5 / 3600, 1e15), np.full(8, 10.0)
    excesses_mm = []
    for rain_mm in 1000 * book.inputs.rain_volume_Mm3.T / areas_km2:
        deficit_mm, excess_mm, _ = loss.step(deficit_mm, rain_mm, 3 * 3600)
        excesses_mm.append(excess_mm)
    volumes = np.array(excesses_mm) * areas_km2 / 1000
    assert_allclose(volumes.sum(0), book.recomputed.excess_by_polygon_Mm3, atol=1e-3)
    assert_allclose(volumes.sum(1), book.recomputed.excess_by_step_Mm3, atol=1e-3)


def test_the_initial_loss_comes_back_between_storms():
    loss, deficit_mm, deficits_mm = InitialConstantLoss(20, 0, 4 * 86400), np.zeros(1), []
    for _ in range(6):
        deficit_mm, _, _ = loss.step(deficit_mm, np.zeros(1), 86400)
        deficits_mm.append(deficit_mm[0])
    assert_allclose(deficits_mm, [5, 10, 15, 20, 20, 20])


def test_base_flow_recedes_exponentially():
    assert recede(np.array(10.0), np.array(0.0), 7200, 7200) == pytest.approx(10 / np.e)


def test_four_bursts():
    book = case("uh_four_bursts")
    excesses_cm = np.zeros(25)
    excesses_cm[(book.inputs.burst_start_h / 6).astype(int)] = book.inputs.burst_rain_cm - 0.75
    flows_m3s = 100 + hydrograph(book.inputs.uh_m3s_per_cm[1:], excesses_cm)
    assert_allclose(flows_m3s, book.recomputed.flow_m3s)


def test_two_blocks_on_unevenly_spaced_ordinates():
    book = case("uh_convolution")
    hours = np.arange(3.0, 76, 3)
    ordinates = np.interp(hours, book.inputs.uh_time_h, book.inputs.uh_m3s_per_cm)
    flows_m3s = hydrograph(ordinates, [3, 0, 2] + [0] * 22)
    rows = (book.inputs.output_time_h / 3).astype(int)
    assert_allclose(flows_m3s[rows], book.recomputed.direct_runoff_m3s, atol=1e-5)


def test_a_four_hour_unit_hydrograph_becomes_a_twelve_hour_one():
    book = case("s_curve_lengthen")
    found = resample(np.arange(12) * 4 * 3600.0, book.inputs.uh_m3s_per_cm, 4 * 3600, 12 * 3600)
    assert_allclose(found[:4], book.recomputed.new_uh_m3s_per_cm[3::3], rtol=1e-6)


def test_a_four_hour_unit_hydrograph_becomes_a_two_hour_one():
    book = case("s_curve_shorten")
    found = resample(np.arange(23) * 7200.0, book.inputs.uh_m3s_per_cm, 4 * 3600, 7200)
    assert_allclose(found[:19], book.recomputed.raw_new_uh_m3s_per_cm[1:20])
    assert found.min() >= 0
    assert found.sum() == pytest.approx(book.inputs.uh_m3s_per_cm.sum())


@given(st.lists(st.floats(0.1, 100), min_size=1, max_size=20), st.sampled_from([60, 300, 86400]))
def test_resampling_keeps_the_volume(peaks, step_s):
    found = resample(np.arange(len(peaks) + 2) * 3600.0, np.array([0, *peaks, 0]), 3600, step_s)
    assert found.min() >= 0
    assert found.sum() * step_s == pytest.approx(sum(peaks) * 3600)
