from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.integrate import solve_ivp

from forebay.hydrology import reaches
from forebay.hydrology.arrays import Flow
from references import case
from sites import HEAD, site_file


def written(text, step_s):
    return site_file(f"{HEAD}[reaches]\nr = {{ {text} }}").site.reaches["r"].router(step_s)


def carry(reach, inflows_m3s, step_s=1.0):
    """The outflow at each row, and the volume that is not accounted for."""
    inflows_m3s = np.asarray(inflows_m3s, dtype=float)[:, None]
    state, outflows_m3s = reach.steady(inflows_m3s[0]), [inflows_m3s[0, 0]]
    lost_m3 = reach.storage_m3(state)
    for before_m3s, now_m3s in pairwise(inflows_m3s):
        inflow = Flow((before_m3s + now_m3s) / 2, now_m3s)
        state, outflow = reach.step(state, inflow)
        outflows_m3s.append(outflow.end_m3s[0])
        lost_m3 = lost_m3 + (inflow.mean_m3s - outflow.mean_m3s) * step_s
    return np.array(outflows_m3s), float((lost_m3 - reach.storage_m3(state))[0])


def test_muskingum_against_kabir():
    example = case("muskingum_routing")
    reach = written('method = "muskingum", k = "12 h", x = 0.2', 6 * 3600)
    assert_allclose(
        carry(reach, example.inputs.inflow_m3s)[0], example.recomputed.outflow_m3s, 1e-5
    )


def test_muskingum_with_given_coefficients():
    example = case("muskingum_given_coefficients")
    reach = written(f'method = "muskingum", k = "1.8 h", x = {1 / 6}', 3600)
    assert_allclose(reach.coefficients, [0.1, 0.4, 0.5])
    outflows = carry(reach, example.inputs.inflow_any_unit)[0]
    assert_allclose(outflows, example.recomputed.outflow, atol=0.01)


def test_the_textbook_recurrence_dips_at_a_short_step_and_the_site_reach_does_not():
    example = case("muskingum_reach")
    inflows_m3s, answer = example.inputs.inflow_m3s, example.recomputed
    textbook = reaches.Muskingum(23.6, 0.2, 6)
    assert_allclose(textbook.coefficients, [answer.c0, answer.c1, answer.c2], atol=1e-6)
    assert_allclose(carry(textbook, inflows_m3s)[0], answer.outflow_m3s, atol=1e-3)
    fine_m3s = np.interp(np.arange(6, 96, 1 / 12), example.inputs.time_h, inflows_m3s)
    outflows_m3s, _ = carry(written('method = "muskingum", k = "23.6 h", x = 0.2', 300), fine_m3s)
    assert outflows_m3s.min() >= 28.3 - 1e-9
    assert outflows_m3s.max() == pytest.approx(answer.peak_outflow_m3s, rel=0.07)


@settings(max_examples=40)
@given(
    k_h=st.floats(0.02, 30),
    x=st.floats(0, 0.5),
    parts=st.integers(1, 5),
    step_s=st.sampled_from([300, 3600, 86400]),
    inflows_m3s=st.lists(st.sampled_from([0.0, 3.0, 900.0]), min_size=2, max_size=60),
)
def test_muskingum_makes_no_negative_flow_and_loses_no_water(k_h, x, parts, step_s, inflows_m3s):
    reach = written(
        f'method = "muskingum", k = "{k_h} h", x = {x:.6f}, subreaches = {parts}', step_s
    )
    outflows_m3s, lost_m3 = carry(reach, inflows_m3s, step_s)
    assert 0 <= outflows_m3s.min() <= outflows_m3s.max() <= max(inflows_m3s) + 1e-9
    assert abs(lost_m3) < 1e-9 * 900 * (k_h * 3600 + step_s * len(inflows_m3s))


def moments(flows_m3s):
    steps = np.arange(len(flows_m3s))
    mean = np.average(steps, weights=flows_m3s)
    return mean, np.average((steps - mean) ** 2, weights=flows_m3s)


def test_muskingum_at_five_minutes_keeps_the_delay_and_spread_of_its_equation():
    reach = written('method = "muskingum", k = "6 h", x = 0.3', 300)
    mean, variance = moments(carry(reach, np.arange(1500) == 1)[0])
    assert (mean - 1, variance) == pytest.approx((72, 72**2 * (1 - 2 * 0.3)), rel=1e-3)


def test_muskingum_cunge_follows_the_diffusion_wave():
    """Hayami's solution for a wide channel 2 m deep, whose wave moves at 5/3 of the water."""
    speed_m_s = 2 ** (2 / 3) * 0.0005**0.5 / 0.03
    celerity_m_s, diffusivity_m2s = 5 / 3 * speed_m_s, 2 * speed_m_s / (2 * 0.0005)
    reach = written(
        'method = "muskingum-cunge", length = "40 km", slope = 0.0005, manning_n = 0.03, '
        f'bed_width = "2000 m", reference_flow = "{4000 * speed_m_s} m3/s"',
        300,
    )
    times_s = 300.0 * np.arange(1, 600)
    kernel = 40e3 / np.sqrt(4 * np.pi * diffusivity_m2s * times_s**3) * 300
    kernel *= np.exp(-((40e3 - celerity_m_s * times_s) ** 2) / (4 * diffusivity_m2s * times_s))
    inflows_m3s = 100 * np.exp(-(((np.arange(600) - 100) / 24) ** 2))
    exact_m3s = np.convolve(inflows_m3s, np.append(0, kernel))[:600]
    assert exact_m3s.max() < 75
    assert_allclose(carry(reach, inflows_m3s)[0], exact_m3s, atol=1.0)


def test_storage_indication_solves_its_equation():
    flows_m3s, storages_m3 = [0, 20, 100, 400], [0, 3e5, 8e5, 2e6]
    rows = ", ".join(f"[{q}, {s}]" for q, s in zip(flows_m3s, storages_m3, strict=True))
    reach = written(
        f'method = "storage-indication", storage = [["flow_m3s", "storage_m3"], {rows}]', 3600
    )
    times_s = 3600.0 * np.arange(30)
    inflows_m3s = np.interp(times_s, [0, 6 * 3600, 20 * 3600], [20, 350, 20])
    exact = solve_ivp(
        lambda t, s: np.interp(t, times_s, inflows_m3s) - np.interp(s, storages_m3, flows_m3s),
        (0, times_s[-1]), [3e5], t_eval=times_s, rtol=1e-9, max_step=600,
    )  # fmt: skip
    outflows_m3s, lost_m3 = carry(reach, inflows_m3s, 3600)
    assert_allclose(outflows_m3s, np.interp(exact.y[0], storages_m3, flows_m3s), atol=0.01)
    assert abs(lost_m3) < 1e-3
