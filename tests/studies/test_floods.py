"""Frequency, risk and peaks."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx
from scipy import stats

from forebay.studies import frequency
from references import CFS, case, columns, data_folder
from studying import column

pytestmark = pytest.mark.filterwarnings("ignore::forebay.studies.checks.StudyWarning")
PEAKS = [412, 230, 655, 380, 298, 510, 720, 345, 266, 590, 455, 905]


def test_fishkill_creek_as_in_bulletin_17b(study):
    folder = data_folder("flood-frequency")
    published = columns((folder / "fishkill_published.csv").read_text())
    options = {"distribution": "lp3", "regional_skew": 0.6, "years": list(1 / published["aep"])}
    found = study("frequency", folder / "fishkill_peaks.csv", round_skew=True, **options)
    assert (found["skew"], found["station_skew"]) == (0.7, approx(0.73, abs=1e-4))
    for key, name in (("flow", "flow"), ("high", "upper_5pct"), ("low", "lower_5pct")):
        within = 0.005 if key == "flow" else 0.02  # the Bulletin's limits are from exact tables
        assert column(found["floods"], f"{key}_m3s") == approx(
            published[f"{name}_cfs"] * CFS, within
        )
    unrounded = study("frequency", folder / "fishkill_peaks.csv", **options | {"years": 100})
    assert unrounded["floods"][0]["flow_m3s"] == approx(11_389 * CFS, 1e-3)


def test_floods_from_before_the_gauge_are_not_counted_as_its_years(study):
    peaks = study.file(peak_m3s=[3000, *PEAKS], kind=["historical"] + ["gauged"] * 12)
    found = study("frequency", peaks)
    assert (found["record_years"], found["mean_m3s"]) == (12, approx(np.mean(PEAKS)))
    assert any("1 historical peaks are left out" in each for each in found["warnings"])


def test_gumbel_takes_the_factors_of_a_finite_record(study):
    """Gumbel's table gives 0.5035 and 0.9833 for twelve years."""
    factor = (-math.log(-math.log(0.99)) - 0.5035) / 0.9833
    (flood,) = study("frequency", study.file(peak_m3s=PEAKS), years=100)["floods"]
    assert flood["flow_m3s"] == approx(np.mean(PEAKS) + factor * np.std(PEAKS, ddof=1), 1e-4)


@pytest.mark.parametrize(
    ("name", "true"),
    [("gev", stats.genextreme(-0.15, 500, 150)), ("lognormal", stats.lognorm(0.4, scale=500))],
)
def test_a_long_record_gives_back_its_distribution(name, true):
    found = frequency.floods(true.ppf((np.arange(2000) + 0.5) / 2000), [2, 100], name)
    assert found.flow_m3s == approx(true.isf([0.5, 0.01]), 0.005)


@given(
    st.lists(st.floats(1, 1e4), min_size=10, max_size=30, unique_by=round),
    st.sampled_from(["gumbel", "lp3", "lognormal"]),
)
def test_rarer_floods_are_larger_and_lie_within_their_limits(peaks_m3s, name):
    found = frequency.floods(peaks_m3s, [2, 10, 100], name)
    assert (np.diff(found.flow_m3s) >= 0).all()
    assert (found.low_m3s <= found.flow_m3s).all()
    assert (found.flow_m3s <= found.high_m3s).all()


def test_gumbel_s_limits(study):
    c = case("gumbel_confidence")
    moments = {"mean": f"{c.inputs.mean_m3s} m3/s", "deviation": f"{c.inputs.std_m3s} m3/s"}
    for share, limits in ((0.95, c.recomputed.limits_95_m3s), (0.8, c.recomputed.limits_80_m3s)):
        (flood,) = study("frequency moments", **moments, record=92, years=500, confidence=share)[
            "floods"
        ]
        assert flood["flow_m3s"] == approx(c.recomputed.flood_m3s, 5e-4)
        assert [flood["low_m3s"], flood["high_m3s"]] == approx(limits, 5e-4)


def test_a_flood_s_chance_and_risk(study):
    c = case("gumbel_risk")
    found = study(
        "frequency moments", mean=f"{c.inputs.mean_m3s} m3/s", deviation=f"{c.inputs.std_m3s} m3/s",
        record=60, factors="infinite", flow=f"{c.inputs.flood_m3s} m3/s", life=25, years=20,
    )  # fmt: skip
    assert found["yearly_chance_share"] == approx(c.recomputed.annual_probability, abs=1e-4)
    assert found["risk_share"] == approx(c.recomputed.risk, abs=0.005)
    assert found["floods"][0]["flow_m3s"] == approx(c.recomputed.flood_20yr_m3s, abs=1)
    twice = study("frequency risk", years=5, life=5)["exceedances"][2]
    assert twice["exactly_share"] == approx(c.recomputed.p_exactly_two)
    assert twice["at_most_share"] == approx(c.recomputed.p_at_most_two)


def test_risk_over_a_life(study):
    risk = case("hydrologic_risk").recomputed.risk_pct / 100
    assert study("frequency risk", years=100, life=20)["risk_share"] == approx(risk)
    assert study("frequency risk", accepted=risk, life=20)["return_period_years"] == approx(100)


def test_a_third_flood_from_two(study):
    ghosh, kabir = case("gumbel_extrapolation_ghosh"), case("gumbel_extrapolation_kabir")
    for known, c in ((ghosh.inputs.flood_m3s, ghosh), (kabir.inputs.known_flood_m3s, kabir)):
        floods = [f"{years}={flow} m3/s" for years, flow in zip((50, 100), known, strict=True)]
        (flood,) = study("frequency extrapolate", flood=floods, years=500)["floods"]
        assert flood["flow_m3s"] == approx(c.recomputed.flood_m3s, 1e-5)


def test_the_rational_method(study):
    c = case("rational_kirpich")
    land = study.file(area_ha=c.inputs.area_ha, coefficient=c.inputs.runoff_coefficient)
    found = study("peak rational", land, length="10 km", fall="100 m", intensity="6 cm/h")
    assert found["concentration_s"] / 3600 == approx(c.recomputed.tc_h, 0.002)
    assert found["peak_m3s"] == approx(c.recomputed.peak_m3s, 0.002)
    depths = study.file(years=[100, 100], duration_h=[1, 4], depth_mm=[40, 80])
    found = study("peak rational", land, length="10 km", fall="100 m", depths=depths)
    assert found["intensity_mm_h"] == approx(40 / math.sqrt(c.recomputed.tc_h), 0.002)


def test_the_regional_formulas_agree_with_their_forms_in_feet_and_miles(study):
    peaks = study("peak regional", area="100 mi2", dickens=11.45, ryves=8.45)["peaks"]
    found = {row["formula"]: row["peak_m3s"] / CFS for row in peaks}
    assert found["Dickens"] == approx(825 * 100**0.75, 0.005)
    assert found["Ryves"] == approx(560 * 100 ** (2 / 3), 0.01)
    assert found["Inglis"] == approx(7000 * 100 / math.sqrt(104), 0.01)
    assert found["Creager"] == approx(124_800, 0.005)


def test_an_envelope_touches_the_highest_record(study):
    areas = np.array([10, 100, 100, 1000])
    records = study.file(area_km2=areas, peak_m3s=np.array([20, 40, 10, 20]) * areas**0.5)
    found = study("peak envelope", records, area="400 km2")
    assert (found["c"], found["n"], found["peak_m3s"]) == approx((40, 0.5, 800))
    assert study("peak besson", peak="300 m3/s", rain="60 mm", expected="9 cm")["peak_m3s"] == 450
