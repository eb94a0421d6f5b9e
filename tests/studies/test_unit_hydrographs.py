import numpy as np
from pytest import approx

from forebay.studies import hydrographs, unit_hydrographs
from references import case
from studying import column


def per_cm(rows, key="flow_m3s_mm"):
    return 10 * np.array(column(rows, key))


def test_base_flow_by_a_straight_line(study):
    c = case("baseflow_separation")
    times_s, flows_m3s = 3600 * c.inputs.time_h, c.inputs.flow_m3s
    assert hydrographs.direct_runoff_lasts_s(27e6) / 86400 == approx(c.recomputed.n_days)
    direct_m3s = flows_m3s - hydrographs.base_flow_m3s(times_s, flows_m3s, 36 * 3600)
    assert direct_m3s == approx(c.recomputed.direct_runoff_m3s)
    depth_mm = hydrographs.runoff_mm(times_s, direct_m3s, 27e6)
    assert depth_mm == approx(55.2)
    phi_mm_s = hydrographs.phi_mm_s(10 * c.inputs.rain_cm, depth_mm, 4 * 3600)
    assert 360 * phi_mm_s == approx(c.recomputed.phi_cm_per_h)


def test_the_phi_index():
    c = case("phi_index")
    phi_mm_s = hydrographs.phi_mm_s(10 * c.inputs.rain_cm, 58, 3600)
    assert 360 * phi_mm_s == approx(c.recomputed.phi_cm_per_h)


def test_from_one_storm(study):
    kabir, ghosh = case("uh_derivation_kabir"), case("uh_derivation_ghosh")
    for c, flows_m3s, base_m3s in (
        (kabir, kabir.inputs.flow_m3s, kabir.inputs.baseflow_m3s),
        (ghosh, ghosh.inputs.discharge_m3s, ghosh.inputs.base_flow_m3s),
    ):
        rows = np.arange(len(flows_m3s))
        storm = study.file(
            time_h=6 * rows, rain_mm=99 * (rows == 1), flow_m3s=flows_m3s, base_m3s=base_m3s
        )
        found = study("unit-hydrograph", storm, area=f"{c.inputs.area_km2} km2")
        assert per_cm(found["ordinates"]) == approx(c.recomputed.uh_m3s_per_cm, 1e-5)
    rain_mm = 10 * ghosh.inputs.hourly_rain_cm
    phi_mm_s = hydrographs.phi_mm_s(rain_mm, found["storms"][0]["runoff_mm"], 3600)
    assert 360 * phi_mm_s == approx(ghosh.recomputed.phi_cm_per_h, abs=1e-3)
    assert np.count_nonzero(hydrographs.excess_mm(rain_mm, phi_mm_s, 3600)) == 4


def test_from_several_storms_of_a_nash_cascade(study):
    from scipy.stats import gamma

    hours, files = np.arange(70), []
    true = np.diff(gamma(3, scale=3).cdf(hours)) * 100 / 3.6
    for excess_mm in ([0, 0, 10, 25, 5], [0, 30, 0, 0, 12]):
        excess_mm = np.pad(excess_mm, (0, 65))
        flows_m3s, rain_mm = 4 + np.convolve(excess_mm, true)[:70], excess_mm + 2 * (excess_mm > 0)
        files.append(
            study.file(time_h=hours, rain_mm=rain_mm, flow_m3s=flows_m3s, base_m3s=[4] * 70)
        )
    found = study("unit-hydrograph", *files, area="100 km2")
    assert column(found["ordinates"], "flow_m3s_mm")[1:40] == approx(
        true[:39], abs=0.01 * true.max()
    )
    assert column(found["storms"], "phi_mm_h") == approx([2, 2], 1e-3)
    assert (found["nash_n"], found["nash_k_s"] / 3600) == approx((3, 3), 0.01)


def test_nash_s_constants_from_moments():
    c = case("nash_cascade")
    n, k_s = unit_hydrographs.nash_from_moments(7.2 * 3600, 14.9 * 3600**2)
    assert (n, k_s / 3600) == approx((c.recomputed.n, c.recomputed.K_h), 1e-5)


def test_recession_constants(study):
    c = case("recession_constants")
    limb = study.file(time_d=c.inputs.time_days, flow_m3s=c.inputs.flow_m3s)
    found = study(
        "unit-hydrograph recession", limb, tail="5 d", surface_from="0.5 d", surface_to="3 d"
    )
    wanted = [c.recomputed.k_base_per_day, c.recomputed.k_surface_per_day]
    assert column(found["recessions"], "kept_daily") == approx(wanted, 1e-5)


def test_horton_s_decay(study):
    c = case("horton_fit")
    readings = study.file(time_h=c.inputs.time_h, **{"capacity (cm/h)": c.inputs.capacity_cm_per_h})
    assert 3600 / study("unit-hydrograph horton", readings)["decay_s"] == approx(
        c.recomputed.k_per_h, 1e-5
    )
    readings = study.file(time_h=[0, 1], **{"capacity (mm/h)": [200, 90]})
    found = study("unit-hydrograph horton", readings, final="25 mm/h")
    assert 3600 / found["decay_s"] == approx(case("horton_fit_and_depth").recomputed.k_per_h)


def test_another_duration(study):
    c = case("s_curve")
    given = study.file(time_h=range(0, 36, 6), **{"flow (m3/s/cm)": c.inputs.uh_m3s_per_cm})
    found = study("unit-hydrograph s-curve", given, duration="12 h", to="6 h", raw=True)
    assert per_cm(found["ordinates"], "s_curve_m3s_mm") == approx(c.recomputed.s_curve_m3s)
    assert per_cm(found["ordinates"]) == approx(c.recomputed.new_uh_m3s_per_cm)


def test_snyder_s_coefficients_are_carried_to_a_neighbour(study):
    wanted = case("snyder").recomputed
    gauged = {"area": "250 km2", "length": "30 km", "centroid": "15 km", "duration": "2 h"}
    found = study("unit-hydrograph snyder", **gauged, peak="50 m3/s/cm", rise="9 h")
    assert (found["ct"], found["cp"]) == approx((wanted.ct, wanted.cp), 1e-3)
    other = gauged | {"area": "400 km2", "length": "45 km", "centroid": "25 km"}
    found = study("unit-hydrograph snyder", **other, ct=found["ct"], cp=found["cp"])
    assert 10 * found["peak_m3s_mm"] == approx(wanted.peak_m3s_per_cm, 1e-5)
    assert found["width_at_half_s"] / 3600 == approx(wanted.w50_h, 1e-5)
    assert found["width_at_three_quarters_s"] / 3600 == approx(wanted.w75_h, 1e-5)
    assert 7200 * sum(column(found["ordinates"], "flow_m3s_mm")) == approx(400e3)
