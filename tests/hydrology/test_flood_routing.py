from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.integrate import solve_ivp

from forebay.hydrology.flood_routing import JUMP_M, OutsideTableError, route
from forebay.hydrology.storage import StorageCurve
from references import ACRE_FT, CFS, FT, case, columns, data_folder


def solve_ivp_levels_m(levels_m, storages_m3, outflows_m3s, times_s, inflows_m3s, start_m):
    def gain_m3s(time_s, storage_m3):
        return np.interp(time_s, times_s, inflows_m3s) - np.interp(
            storage_m3, storages_m3, outflows_m3s
        )

    found_m3 = [np.interp(start_m, levels_m, storages_m3)]
    for span_s in pairwise(times_s):
        solved = solve_ivp(gain_m3s, span_s, found_m3[-1:], "LSODA", rtol=1e-10, atol=1e-4)
        found_m3.append(solved.y[0, -1])
    return np.interp(found_m3, storages_m3, levels_m)


def test_puls_through_a_small_reservoir():
    book = case("puls_small_reservoir")
    given_ = book.inputs
    curve = StorageCurve(given_.elevation_m, given_.storage_m3)
    routed = route(
        curve, given_.outflow_m3s, given_.time_h * 3600, given_.inflow_m3s, 266.7, "puls"
    )
    assert_allclose(routed.level_m, book.recomputed.elevation_m, atol=0.001)
    assert_allclose(routed.outflow_m3s, book.recomputed.outflow_m3s, atol=0.001)


def test_puls_through_a_tank_with_an_orifice():
    book, depths_m = case("orifice_storage_culvert"), np.linspace(0, np.sqrt(2), 400) ** 2
    curve = StorageCurve(depths_m, 150 * depths_m)
    times_s = book.inputs.time_min * 60
    routed = route(curve, 0.06 * np.sqrt(depths_m), times_s, book.inputs.inflow_m3s, 0, "puls")
    assert_allclose(routed.outflow_m3s, book.recomputed.outflow_m3s, atol=1e-5)


def test_the_sarai_polder_by_both_methods():
    book = case("level_pool_routing")
    given_, found = book.inputs, book.recomputed
    curve = StorageCurve(given_.table_elevation_ft * FT, given_.table_storage_acre_ft * ACRE_FT)
    outflows_m3s = given_.table_outflow_cfs * CFS
    puls = route(
        curve, outflows_m3s, given_.time_h * 3600, given_.inflow_cfs * CFS, 60 * FT, "puls"
    )
    assert_allclose(puls.outflow_m3s[:25] / CFS, found.outflow_cfs_24h_to_168h, atol=0.01)
    hours = np.arange(24, 192.1, 0.25)
    inflows_m3s = np.interp(hours, given_.time_h, given_.inflow_cfs) * CFS
    fine = route(curve, outflows_m3s, hours * 3600, inflows_m3s, 60 * FT)
    assert fine.level_m.max() / FT == pytest.approx(found.fine_step_peak_level_ft, abs=0.001)


@pytest.mark.parametrize("step_s", [60, 3600, 86400])
def test_a_linear_reservoir_follows_its_closed_form(step_s):
    times_s = step_s * np.arange(20.0)
    routed = route(StorageCurve([0, 10], [0, 1e6]), [0, 200], times_s, np.full(20, 50.0), 0)
    assert_allclose(routed.outflow_m3s, 50 * -np.expm1(-times_s / 5000), atol=1e-5)


@pytest.mark.parametrize("every", [1, 6, 24])
def test_cherry_creek_is_within_a_millimetre_of_solve_ivp(every):
    folder = data_folder("cherry-creek")
    table = list(columns((folder / "reservoir.csv").read_text()).values())
    flood = columns((folder / "hms_routing.csv").read_text())
    levels_m, storages_m3, outflows_m3s = table[0] * FT, table[1] * ACRE_FT, table[2] * CFS
    rest = outflows_m3s, flood["time_h"][::every] * 3600, flood["inflow_cfs"][::every] * CFS
    routed = route(StorageCurve(levels_m, storages_m3), *rest, 5565 * FT)
    expected_m = solve_ivp_levels_m(levels_m, storages_m3, *rest, 5565 * FT)
    assert_allclose(routed.level_m, expected_m, rtol=0, atol=0.001)


@settings(max_examples=40)
@given(
    rows=st.lists(st.tuples(st.floats(3, 7), st.floats(0, 1)), min_size=2, max_size=8),
    inflows=st.lists(st.floats(0, 1), min_size=3, max_size=10),
    step_s=st.sampled_from([60, 900, 3600, 6 * 3600, 86400, 10 * 86400]),
)
def test_any_pool_at_any_step_is_within_a_millimetre_of_solve_ivp(rows, inflows, step_s):
    powers, gains = np.array(rows).T
    levels_m = np.arange(len(rows) + 2.0)
    storages_m3 = np.cumsum([0, *10**powers, 1e7])
    outflows_m3s = np.cumsum([0, *(500 * gains**4), 500])
    rest = outflows_m3s, step_s * np.arange(float(len(inflows))), 450 * np.array(inflows) ** 2, 0.5
    routed = route(StorageCurve(levels_m, storages_m3), *rest)
    expected_m = solve_ivp_levels_m(levels_m, storages_m3, *rest)
    assert_allclose(routed.level_m, expected_m, rtol=0, atol=0.001)


@pytest.mark.parametrize("step_s", [300, 3600, 86400])
@pytest.mark.parametrize("jump_m", [JUMP_M, 0.01])
def test_the_pool_rests_on_a_jump_in_outflow(step_s, jump_m):
    levels_m = np.array([0, 5, 5 + jump_m, 10])
    curve, times_s = StorageCurve(levels_m, levels_m * 1e4), step_s * np.arange(30.0)
    routed = route(curve, [0, 10, 400, 420], times_s, np.full(30, 100.0), 4.0)
    assert routed.outflow_m3s.max() < 100.001
    assert np.diff(routed.outflow_m3s).min() > -0.001
    assert routed.outflow_m3s[-1] == pytest.approx(100, abs=0.001)
    assert routed.level_m.max() <= 5 + jump_m


@pytest.mark.parametrize("method", ["accurate", "puls"])
def test_a_level_above_the_table_is_not_guessed_at(method):
    with pytest.raises(OutsideTableError, match="above the table at inflow row 3"):
        route(StorageCurve([0, 1], [0, 1500]), [0, 0], [0, 1000, 2000], [1, 1, 1], 0, method)


@pytest.mark.parametrize("method", ["puls", "accurate"])
def test_each_member_of_an_ensemble_is_routed_as_it_would_be_alone(method):
    curve, outflows_m3s = StorageCurve([0, 1, 2, 5], [0, 1e4, 3e4, 2e5]), [2, 3, 9, 40]
    times_s = np.cumsum([0, *[600] * 10, *[900] * 10])
    inflows_m3s = np.random.default_rng(1).uniform(0, [0.5, 8, 30], (21, 3))  # the first runs dry
    together = route(curve, outflows_m3s, times_s, inflows_m3s, 0.5, method)
    for member, inflow_m3s in enumerate(inflows_m3s.T):
        alone = route(curve, outflows_m3s, times_s, inflow_m3s, 0.5, method)
        assert_allclose(together.level_m[:, member], alone.level_m, atol=1e-9)
        assert_allclose(together.outflow_m3s[:, member], alone.outflow_m3s, atol=1e-9)
    with pytest.raises(OutsideTableError, match="above"):
        route(curve, outflows_m3s, times_s, 20 * inflows_m3s, 0.5, method)
