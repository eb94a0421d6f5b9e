"""Unit hydrographs and GR4H, as the site file builds them."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from forebay.basin.runoff import SoilRunoff, runoff_of
from forebay.errors import InputError
from forebay.hydrology import unit_hydrograph
from forebay.hydrology.arrays import Flow
from forebay.hydrology.gr4h import Gr4h
from forebay.hydrology.reaches import muskingum
from references import CFS, case, columns, data_folder
from sites import HEAD, site_file

HOUR_S = 3600.0
NO_LOSS = 'loss = { method = "initial-constant", initial = "0 mm", rate = "0 mm/h" }\n'


def catchment(keys, area="360 km2"):
    gauge = '[gauges.g]\ntype = "rain-increment"\nunit = "mm"\n'
    text = f'{HEAD}{gauge}[catchments.c]\narea = "{area}"\nrain = ["g"]\n{keys}'
    return site_file(text).site.catchments["c"]


def flows_m3s(transform, area, excess_mm, step_s=HOUR_S, steps=200):
    """From time 0."""
    runoff = runoff_of(catchment(f"{NO_LOSS}transform = {{ {transform} }}", area), step_s)
    state, found_m3s = runoff.start(1), [0.0]
    for depth_mm in [*excess_mm, *[0.0] * steps]:
        state, flow, _ = runoff.step(state, np.array([depth_mm]), 0.0)
        found_m3s.append(flow.end_m3s[0])
    return np.array(found_m3s)


def tabled(hours, flows, duration_h, unit="m3/s/cm"):
    """The transform, and the area over which it holds its unit depth."""
    rows = [["time_h", f"flow ({unit})"], *np.array([hours, flows], float).T.tolist()]
    written = f'method = "ordinates", duration = "{duration_h} h", ordinates = {rows}'
    return written, f"{np.trapezoid(flows, hours) * 0.36} km2"


def test_nash():
    book = case("nash_cascade")
    found = flows_m3s(
        'method = "nash", n = 3.5, k = "2.06 h"', "3.6 km2", book.inputs.excess_rate_flow_units
    )
    assert_allclose(found[:26], book.recomputed.flow, atol=1e-3)


def test_snyder_s_peak_and_its_time():
    book = case("snyder").recomputed
    keys = 'method = "snyder", length = "45 km", centroid_length = "25 km", '
    keys += f"ct = {book.ct}, cp = {book.cp}"
    found_m3s = flows_m3s(keys, "400 km2", [10], 2 * HOUR_S)
    assert found_m3s.max() == pytest.approx(book.peak_m3s_per_cm, rel=0.005)
    assert abs(2 * found_m3s.argmax() - (book.adjusted_lag_h + 1)) <= 1
    lag_s = unit_hydrograph.snyder_lag_s(30e3, 25e3, 0.92, 6 * HOUR_S)
    assert lag_s / HOUR_S == pytest.approx(case("snyder_uh").recomputed.adjusted_lag_h, abs=1e-4)


def test_the_polder_s_triangle():
    book, slope = case("triangular_unit_hydrograph").recomputed, 0.56 / 5280
    keys = (
        f'method = "triangular", length = "21.5 mi", slope = {slope}, manning_n = 0.055, cp = 0.44'
    )
    written = catchment(f"{NO_LOSS}transform = {{ {keys} }}").transform
    assert written.time_s / HOUR_S == pytest.approx(book.tc_h, abs=0.002)
    found_cfs = flows_m3s(keys, "27500 acre", [25.4], 300, 1500) / CFS
    assert found_cfs.max() == pytest.approx(book.peak_cfs_per_in_exact_volume, abs=1)
    assert np.flatnonzero(found_cfs)[-1] / 12 == pytest.approx(book.base_h, abs=0.2)


def test_the_polder_s_design_flood():
    book = case("runoff_hydrograph")
    ordinates = book.inputs.uh_ordinates_cfs_per_in_at_0_6_12_h_onward
    found = flows_m3s(
        *tabled(6 * np.arange(20), ordinates, 6), 10 * book.inputs.excess_in, 6 * HOUR_S
    )
    assert_allclose(found[1:30], book.recomputed.flow_cfs, atol=1e-3)


def test_clark_against_the_closed_form_for_an_even_catchment():
    keys = 'method = "clark", storage = "3 h", time_area = [["time_h", "area_km2"], [0, 0], [4, 9]]'
    found_m3s, hours = flows_m3s(keys, "3.6 km2", [1.0] * 20)[:20], np.arange(20.0)
    ramps = [t + 3 * np.expm1(-t / 3) for t in (hours, np.maximum(hours - 4, 0))]
    assert_allclose(found_m3s, (ramps[0] - ramps[1]) / 4, atol=1e-4)


def test_a_whole_flood_from_its_mass_curve():
    book = case("flood_hydrograph")
    excess_cm = np.diff(book.inputs.cumulative_rain_cm) - 6 * book.inputs.phi_cm_per_h
    ordinates = np.interp(3 * np.arange(24), book.inputs.uh_time_h, book.inputs.uh_m3s_per_cm)
    pending, found_m3s = np.zeros((1, 23)), [0.0]
    for excess in [*np.ravel([[each, 0] for each in excess_cm]), *[0] * 22]:
        pending = unit_hydrograph.convolve_step(pending, np.array([excess]), ordinates[1:])
        found_m3s.append(pending[0, 0])
    rows = (book.inputs.output_time_h / 3).astype(int)
    assert_allclose(
        np.array(found_m3s)[rows] + book.inputs.baseflow_m3s, book.recomputed.flow_m3s, atol=1e-4
    )


def test_a_three_hour_storm_on_a_two_hour_unit_hydrograph():
    book = case("uh_area_and_peak")
    found_m3s = flows_m3s(*tabled(np.arange(7), book.inputs.uh_m3s_per_cm, 2), [20] * 3)
    assert found_m3s.max() + 5 == pytest.approx(book.recomputed.peak_m3s)


def test_ghosh_s_forecast_for_a_headwater_and_the_station_below():
    def local_m3s(book):
        ordinates = [0, *book.inputs.uh_m3s_per_10mm, 0]
        transform = tabled(12 * np.arange(len(ordinates)), ordinates, 12)
        found = flows_m3s(*transform, [0, *book.inputs.runoff_increment_mm], 12 * HOUR_S)
        return found[: len(book.inputs.time_h)] + book.inputs.base_flow_m3s

    above, below = case("forecast_headwater"), case("forecast_downstream")
    assert_allclose(local_m3s(above), above.recomputed.forecast_m3s, atol=1e-6)
    reach = muskingum(18 * HOUR_S, 0.0, 12 * HOUR_S)
    state, routed_m3s = reach.steady(np.array([35.0])), []
    for flow_m3s in below.inputs.upstream_m3s[:, None]:
        state, flow = reach.step(state, Flow(flow_m3s, flow_m3s))
        routed_m3s.append(flow.end_m3s[0])
    assert_allclose(routed_m3s + local_m3s(below), below.recomputed.forecast_m3s, atol=1e-3)


@pytest.mark.parametrize("step_s", [300, 3600, 86400])
@pytest.mark.parametrize(
    "transform",
    [
        'method = "snyder", length = "9 km", centroid_length = "4 km", ct = 1.5, cp = 0.6',
        'method = "triangular", concentration = "40 min"',
        'method = "nash", n = 1, k = "1 h"',
        'method = "clark", concentration = "5 h", storage = "2 h"',
    ],
)
def test_every_transform_holds_its_unit_depth_at_any_step(transform, step_s):
    found_m3s = flows_m3s(transform, "1 km2", [1.0], step_s, 900)
    assert (found_m3s.min(), found_m3s.sum() * step_s) == (0, pytest.approx(1000))


SIEVE = np.array([[267.5, -0.2552, 70.98, 6.988]])


def test_gr4h_against_hydrogr():
    folder = data_folder("sieve-fornacina")
    expected_m3s = columns((folder / "gr4h_1992.csv").read_text())["gr4h_flow_m3s"]
    record = columns((folder / "hourly.csv").read_text())
    rain_mm, pet_mm = (record[key][: len(expected_m3s)] for key in ("rain_mm", "pet_mm"))
    model, stepped_mm = Gr4h(SIEVE), []
    stores = model.start(1)
    for hour in range(len(rain_mm)):
        stores, flow_mm = model.step(stores, rain_mm[hour : hour + 1], pet_mm[hour])
        stepped_mm.append(flow_mm[0, 0])
    for found_mm in (np.array(stepped_mm), model.simulate(rain_mm, pet_mm)[:, 0]):
        assert_allclose(found_mm * 830 / 3.6, expected_m3s, rtol=0, atol=0.001)


def soil(step_s):
    return SoilRunoff(830e6, SIEVE, np.full(12, 2.0), step_s, 0.6, 10.0)


def stepped(runoff, rain_mm, step_s):
    state, flows = runoff.start(1), []
    for at, depth_mm in enumerate(rain_mm):
        state, flow, _ = runoff.step(state, np.array([depth_mm]), at * step_s)
        flows.append((flow.mean_m3s[0], flow.end_m3s[0]))
    return state, *np.array(flows).T


@given(
    st.lists(st.just(0.0) | st.floats(0, 9), min_size=72, max_size=72),
    st.sampled_from([1, 3, 8, 36]),
)
def test_gr4h_gives_the_same_hours_and_volume_at_any_step(five_minutes_mm, parts):
    rain_mm = np.reshape(five_minutes_mm, (-1, parts)).sum(1)
    _, means_m3s, ends_m3s = stepped(soil(300 * parts), rain_mm, 300 * parts)
    hourly_mm = np.repeat(rain_mm / parts, parts).reshape(-1, 12).sum(1)
    _, _, hours_m3s = stepped(soil(HOUR_S), hourly_mm, HOUR_S)
    assert means_m3s.min() >= 0
    assert ends_m3s[-1] == pytest.approx(hours_m3s[-1])
    assert means_m3s.sum() * parts / 12 == pytest.approx(np.trapezoid([10, *hours_m3s]))


def test_gr4h_answers_rain_within_the_hour_and_foresees_its_recession():
    runoff = soil(300)
    state, _, wet_m3s = stepped(runoff, [20.0] * 3, 300)
    assert wet_m3s[-1] > stepped(runoff, [0.0] * 3, 300)[2][-1] + 0.5
    later_m3s = stepped(runoff, [20.0] * 3 + [0.0] * 200, 300)[2][3:]
    assert_allclose(runoff.coming_m3s(state, 200)[0], later_m3s, rtol=0.03)


def test_a_catchment_with_no_record_starts_from_its_length_and_slope():
    # Kirpich gives 8.9 h for the Sieve, whose calibrated X4 is 7 h.
    assert catchment('length = "58 km"\nslope = 0.01').parameters[0, 3] == pytest.approx(7, abs=0.2)


@pytest.mark.parametrize(
    ("keys", "complaint"),
    [("", "the length and slope of its river"), (NO_LOSS, "needs a transform"),
     (NO_LOSS + "slope = 0.01", "slope is for GR4H")],
)  # fmt: skip
def test_half_a_method_is_refused(keys, complaint):
    with pytest.raises(InputError, match=complaint):
        catchment(keys)
