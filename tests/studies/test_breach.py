import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx
from scipy.integrate import solve_ivp
from scipy.optimize import brentq

from forebay.hydrology.saint_venant import Channel
from forebay.hydrology.sections import Section
from forebay.studies.breach import Breach

G = 9.81
VALLEYS = st.lists(
    st.tuples(st.floats(0, 8), st.floats(2, 60), st.floats(0, 5)), min_size=3, max_size=8
).map(lambda rows: [Section.trapezoid(300.0 * at, *row, 0.03) for at, row in enumerate(rows)])


def run(channel, water, span_s, inflow_m3s=0.0):
    gone_m3 = 0.0
    while span_s > 1e-9:
        water, step_s, left_m3 = channel.step(water, inflow_m3s, span_s)
        span_s, gone_m3 = span_s - step_s, gone_m3 + left_m3
    return water, gone_m3


@pytest.mark.parametrize("below_m", [1.0, 5.0])
def test_stoker_s_dam_break(below_m):
    channel = Channel([Section.trapezoid(x, 0, 10, 0, 0) for x in (-1000.0, 1000.0)], 400)
    x = channel.cells.distances_m
    water, _ = run(channel, channel.still(np.where(x < 0, 10, below_m)), 60)
    celerity = math.sqrt(G * 10)

    def behind_bore_m_s(h):
        return (h - below_m) * math.sqrt(G * (h + below_m) / (2 * h * below_m))

    middle_m = brentq(lambda h: 2 * (celerity - math.sqrt(G * h)) - behind_bore_m_s(h), below_m, 10)
    bore_m = 60 * middle_m * behind_bore_m_s(middle_m) / (middle_m - below_m)
    fan_m = np.clip(np.maximum(2 * celerity - x / 60, 0) ** 2 / (9 * G), middle_m, 10)
    true_m, found_m = np.where(x < bore_m, fan_m, below_m), water.area_m2 / 10
    clear = np.abs(x - bore_m) > 3 * channel.length_m
    assert found_m[clear] == approx(true_m[clear], 0.02)
    assert x[found_m > (middle_m + below_m) / 2].max() == approx(bore_m, 0.02)
    assert np.interp(0.7 * bore_m, x, water.flow_m3s) == approx(
        10 * middle_m * behind_bore_m_s(middle_m), 0.02
    )


@settings(max_examples=15)
@given(VALLEYS, st.floats(1, 12))
def test_a_lake_stays_at_rest_over_an_uneven_bed_with_islands(sections, level_m):
    channel = Channel(sections, 40, closed=True)
    still = channel.still(level_m)
    water, _ = run(channel, still, 60)
    assert water.area_m2 == approx(still.area_m2, abs=1e-7)
    assert np.abs(water.flow_m3s).max() < 1e-7


@settings(max_examples=15)
@given(VALLEYS, st.floats(0, 50), st.booleans())
def test_no_volume_is_lost_over_a_dry_bed(sections, inflow_m3s, closed):
    channel = Channel(sections, 40, closed)
    before = channel.still(np.where(np.arange(40) < 10, 12, -1))
    after, gone_m3 = run(channel, before, 120, inflow_m3s)
    assert after.area_m2.min() >= 0
    held_m3 = channel.length_m * np.array([before.area_m2.sum(), after.area_m2.sum()])
    assert held_m3[1] + gone_m3 == approx(held_m3[0] + 120 * inflow_m3s, 1e-10)


def test_a_steady_river_finds_manning_s_depth():
    channel = Channel([Section.trapezoid(x, -x / 500, 20, 0, 0.03) for x in (0.0, 4000.0)], 40)
    water, _ = run(channel, channel.still(-99), 9000, 80)
    normal_m = brentq(
        lambda y: 20 * y * (20 * y / (20 + 2 * y)) ** (2 / 3) / 0.03 / 500**0.5 - 80, 0.1, 9
    )
    assert water.area_m2[5:] / 20 == approx(normal_m, 0.005)


def test_froehlich_s_breach_is_near_teton_s():
    """It was 151 m wide on average, and formed in 1.25 h."""
    breach = Breach.froehlich(86.9, 0, 310e6, piping=True)
    assert breach.width_m + 86.9 * breach.side_slope == approx(151, 0.15)
    assert breach.forms_s / 3600 == approx(1.25, 0.15)


def test_a_breach_above_a_steep_valley_drains_as_a_weir(study):
    pool = study.file(level_m=[100, 120], storage_Mm3=[0, 2])
    valley = study.file(
        distance_km=[0, 2, 4], bed_m=[85, 65, 45], bed_width_m=[60] * 3, side_slope=[2] * 3,
        place=["", "mill", "town"],
    )  # fmt: skip
    breach = {"level": "115 m", "width": "20 m", "side_slope": 0, "forms": "10 min"}
    found = study("breach", pool, valley, **breach, manning_n=0.04, cells=40)

    def flow_m3s(time_s, level_m):
        grown = np.minimum(time_s / 600, 1)
        return 1.705 * 20 * grown * np.maximum(level_m - 115 + 15 * grown, 0) ** 1.5

    true = solve_ivp(lambda t, z: -flow_m3s(t, z) / 1e5, (0, 900), [115], max_step=1)
    assert found["peak_outflow_m3s"] == approx(flow_m3s(true.t, true.y[0]).max(), 0.01)
    assert found["balance_error"] < 1e-9
    mill, town = found["places"]
    assert 0 < mill["arrives_s"] < town["arrives_s"] < town["peaks_s"]
    assert found["peak_outflow_m3s"] > mill["peak_m3s"] > town["peak_m3s"]
    area_m2 = mill["depth_m"] * (60 + 2 * mill["depth_m"])
    normal_m3s = area_m2 * (area_m2 / (60 + 2 * 5**0.5 * mill["depth_m"])) ** (2 / 3) * 0.1 / 0.04
    assert mill["peak_m3s"] == approx(normal_m3s, 0.05)
