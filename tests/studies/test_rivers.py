"""Ratings, gaugings and reaches."""

import numpy as np
import pytest
from pytest import approx
from scipy.integrate import solve_ivp

from references import case, columns, data_folder
from studying import column


def test_skogsliden_is_inside_its_published_intervals(study):
    found = study("rating", data_folder("rating-gaugings") / "skogsliden.csv")
    ((law,), (limits,)) = found["segments"], found["limits"]
    assert 10.29 < law["a"] < 11.22
    assert 2.09 < law["b"] < 2.26
    assert 3.9042 < law["h0_m"] < 3.9341
    assert [limits["b_low"], limits["b_high"]] == approx([2.09, 2.26], abs=0.03)


def test_no_fit_is_worse_than_its_baseline(study):
    folder = data_folder("rating-gaugings")
    baselines = columns((folder / "power_law_fits.csv").read_text())
    assert len(baselines["site"]) == 8
    for site, rmse in zip(baselines["site"], baselines["rmse_ln_flow"], strict=True):
        gauged = columns((folder / f"{site}.csv").read_text())
        stages_m = gauged["stage_m"] if "stage_m" in gauged else gauged["stage_ft"] * 0.3048
        flows_m3s = gauged["flow_m3s"] if "flow_m3s" in gauged else gauged["flow_cfs"] * 0.3048**3
        (law,) = study("rating", folder / f"{site}.csv")["segments"]
        misses = np.log(flows_m3s / law["a"] / (stages_m - law["h0_m"]) ** law["b"])
        assert round(np.sqrt(np.mean(misses**2)), 4) <= rmse, site


def test_a_change_of_control_is_found(study):
    stages_m = np.linspace(0.6, 4, 30)
    flows_m3s = np.where(
        stages_m < 2, 10 * (stages_m - 0.4) ** 1.5, 10 * 1.6**1.5 * abs(stages_m - 1) ** 2.2
    )
    low, high = study("rating", study.file(stage_m=stages_m, flow_m3s=flows_m3s), segments=2)[
        "segments"
    ]
    assert (low["h0_m"], low["b"], low["up_to_m"]) == approx((0.4, 1.5, 2), abs=1e-3)
    assert (high["h0_m"], high["b"]) == approx((1, 2.2), abs=1e-3)


def test_a_rating_by_stage_and_fall(study):
    c = case("stage_fall_rating")
    gaugings = study.file(
        stage_m=c.inputs.main_gauge_m,
        auxiliary_m=c.inputs.auxiliary_gauge_m,
        flow_m3s=c.inputs.gauged_discharge_m3s,
    )
    found = study("rating stage-fall", gaugings)
    assert found["fall_exponent"] == approx(c.recomputed.fitted_exponent, abs=1e-3)
    assert found["segments"][0]["b"] == approx(c.recomputed.fitted_b, abs=1e-3)


def test_a_current_meter_gauging(study):
    c = case("area_velocity_gauging")
    keys = ("distance_m", "depth_m", "revolutions", "duration_s")
    verticals = study.file(**{key: getattr(c.inputs, key) for key in keys})
    found = study("rating velocity-area", verticals, meter_a="0.51 m", meter_b="0.03 m/s")
    assert column(found["verticals"], "velocity_m_s")[1:-1] == approx(c.recomputed.velocity_m_per_s)
    assert found["flow_m3s"] == approx(c.recomputed.discharge_m3s, 1e-5)


def test_dilution(study):
    steady = study("rating dilution", rate="0.1 l/s", injected=2e5, mixed=12, background=2)
    assert steady["flow_m3s"] == approx(1e-4 * (2e5 - 12) / 10)
    cloud = study.file(time_s=[0, 100, 200, 300, 400], concentration=[2, 2, 42, 2, 2])
    slug = study("rating dilution", cloud, volume="10 l", injected=2e5, background=2)
    assert slug["flow_m3s"] == approx(0.01 * 2e5 / 4000)


def test_slope_area_in_an_even_reach_is_manning_s_formula(study):
    marks = study.file(
        distance_m=[0, 200, 400], level_m=[10.4, 10.2, 10], area_m2=[80] * 3, perimeter_m=[40] * 3
    )
    found = study("rating slope-area", marks, manning_n=0.03)
    assert found["flow_m3s"] == approx(80 * 2 ** (2 / 3) * 0.001**0.5 / 0.03)


def test_muskingum_s_constants(study):
    c, routed = case("muskingum_calibration"), case("muskingum_reach")
    flood = study.file(
        time_h=range(0, 72, 6), inflow_m3s=c.inputs.inflow_m3s, outflow_m3s=c.inputs.outflow_m3s
    )
    found = study("reach", flood)
    assert (found["k_s"] / 3600, found["x"]) == approx((c.recomputed.k_h, c.recomputed.x), 0.01)
    assert column(found["flood"], "storage_m3") == approx(c.recomputed.storage_m3s_h * 3600)
    flood = study.file(
        time_h=routed.inputs.time_h,
        inflow_m3s=routed.inputs.inflow_m3s,
        outflow_m3s=routed.recomputed.outflow_m3s,
    )
    found = study("reach", flood)
    assert (found["k_s"] / 3600, found["x"]) == approx((23.6, 0.2), 1e-4)


def test_crests_are_paired_and_timed(study):
    hours = np.arange(1000)

    def waves(late_h):
        return sum(n * np.exp(-(((hours - 150 * n - late_h) / 15) ** 2)) for n in range(1, 7))

    record = study.file(time_h=hours, upstream_m=1 + waves(0), downstream_m=3 + waves(7) / 2)
    found = study("reach stages", record)
    assert found["floods"] == 6
    assert [list(row.values()) for row in found["table"]] == [
        approx([2, 3.5, 7 * 3600]),
        approx([7, 6, 7 * 3600]),
    ]


@pytest.mark.parametrize("depth_m", [1.3, 5.0])
def test_backwater_follows_the_equation_of_gradually_varied_flow(study, depth_m):
    def slope(_, y):
        area_m2 = y * (20 + 2 * y)
        friction = (0.03 * 60 / area_m2) ** 2 / (area_m2 / (20 + 2 * 5**0.5 * y)) ** (4 / 3)
        return (0.0005 - friction) / (1 - 60**2 * (20 + 4 * y) / 9.81 / area_m2**3)

    sections = study.file(
        distance_m=[0, 2000], bed_m=[101, 100], bed_width_m=[20, 20], side_slope=[2, 2]
    )
    found = study(
        "reach backwater", sections, flow="60 m3/s", level=f"{100 + depth_m} m", manning_n=0.03
    )
    true_m = solve_ivp(slope, (2000, 0), [depth_m], rtol=1e-9).y[0, -1]
    assert found["rating"][0]["depth_m"] == approx(true_m, abs=0.002)
