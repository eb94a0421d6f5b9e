"""Yield, rule curves and silting."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

from forebay.hydrology.storage import StorageCurve
from forebay.studies import evaporation, silting, yields
from references import case
from studying import column

MONTHS = [f"2021-{month:02}" for month in range(1, 13)]
DAYS = np.arange("2021-01-01", "2022-01-01", dtype="datetime64[D]")
LB_FT3 = 16.018463


@pytest.fixture
def box(study):
    """A million cubic metres to the metre."""
    return study.file(level_m=[100, 200], storage_Mm3=[0, 100])


def test_the_capacity_of_a_cone(study):
    survey = study.file(level_m=[0, 5, 10], area_ha=[0, 25, 100])
    assert study("storage contours", survey)["capacity"][-1]["storage_m3"] == approx(1e7 / 3)


def test_the_mass_curve(study):
    c = case("mass_curve")
    inflows = c.inputs.monthly_inflow_Mm3
    record = study.file(month=MONTHS, inflow_Mm3=inflows, demand_Mm3=[inflows.mean()] * 12)
    found = study("storage firm-yield", record)
    assert found["capacity_m3"] / 1e6 == approx(c.recomputed.capacity_Mm3, 1e-5)
    assert found["at_the_start_m3"] / 1e6 == approx(c.recomputed.initial_storage_Mm3, 1e-5)
    firm_m3s = yields.firm_yield_m3s(inflows * 1e6, [30 * 86400] * 12, 10.2083e6)
    assert firm_m3s == approx(c.recomputed.draft_m3s, 1e-5)


@given(st.lists(st.floats(0, 100), min_size=3, max_size=30), st.floats(0.1, 1))
def test_the_storage_that_is_needed_is_just_enough(inflows, share):
    inflows = np.array(inflows)
    demands = share * inflows.mean() + 0 * inflows
    sizes = yields.needed_m3(demands - inflows).max() * np.array([1, 0.99])
    found = yields.working_table(np.tile(inflows, 2), np.tile(demands, 2), sizes, sizes)
    short = 2 * demands.sum() - found.supplied_m3.sum(0)
    assert short[0] == approx(0, abs=1e-9)
    assert short[1] >= 0.01 * sizes[0] - 1e-9


def test_flow_duration(study):
    record = study.file(date=DAYS, flow_m3s=np.random.default_rng(0).permutation(365) + 1)
    for row in study("storage duration", record)["flows"]:
        assert row["flow_m3s"] == approx(366 * (1 - row["time_share"]))


def test_penman(study):
    c = case("penman")
    given = np.array(
        [19, 0.75, 85 / 86.4, 9 / 10.716, c.inputs.extraterrestrial_radiation_mm_per_day]
    )
    for albedo, wanted in (
        (0.25, c.recomputed.pet_mm_per_day),
        (0.05, c.recomputed.lake_mm_per_day),
    ):
        found = evaporation.penman_mm_d(*given, c.inputs.latitude_deg, albedo, slope_mmhg=1.0)
        assert found == approx(wanted, 1e-3)
    weather = {"temperature (degC)": [19], "humidity (%)": [75], "wind (km/d)": [85]}
    weather = study.file(month=["Nov"], sunshine_h=[9], **weather)
    (month,) = study("storage evaporation", weather, latitude=28.07)["months"]
    assert month["penman_mm_d"] == approx(c.recomputed.lake_mm_per_day, 0.04)  # without its tables


def test_the_sun_as_in_the_fao_s_example():
    """Paper 56, examples 8 and 9: 32.2 MJ and 11.7 h, at 20 degrees south on 3 September."""
    radiation_mm_d, daylight_s = evaporation.sun(-20, np.array(246))
    assert (2.45 * radiation_mm_d, daylight_s / 3600) == approx((32.2, 11.7), abs=0.05)


def test_crop_demand(study):
    c = case("irrigation_demand")
    waterings = study.file(
        crop="ab",
        area_ha=c.inputs.command_area_ha * c.inputs.intensity_fraction,
        depth_cm=c.inputs.watering_depth_cm,
        duration_d=c.inputs.watering_period_days,
    )
    found = study("storage crops", waterings)
    assert column(found["crops"], "flow_m3s") == approx(c.recomputed.crop_flow_m3s)
    assert found["flow_m3s"] == approx(c.recomputed.total_flow_m3s)


def test_a_working_table(study, box):
    record = study.file(
        month=MONTHS, inflow_Mm3=[0] * 6 + [9] * 6, demand_Mm3=[2] * 12, evaporation_mm=[125] * 12
    )
    found = study("storage working-table", record, box, full="112 m", dead="102 m", pan=0.8)
    levels_m = [109.9, 107.8, 105.7, 103.6, 102, 101.9, 108.8] + [112] * 5
    assert column(found["periods"], "level_m") == approx(levels_m)
    assert (found["short_m3"], found["spilled_m3"]) == approx((2.5e6, 3.7e6 + 4 * 6.9e6))


def test_rule_curves_are_worked_back_from_a_dry_year(study, box):
    record = study.file(month=MONTHS, inflow_m3s=[9] * 9 + [0] * 3)
    found = study("rule-curve", record, box, demand=["1 m3/s", "2 m3/s"], dead="110 m")["curves"]
    days = np.array([0] * 9 + [92, 61, 31])
    assert column(found, "demand_1_m") == approx(110 + 0.0864 * days)
    assert found[8]["demand_2_m"] == approx(110 + 0.0864 * (3 * 92 - 6 * 30))


def test_flood_space_and_reliability(study, box):
    flows_m3s = np.full(365, 10)
    flows_m3s[190:193], flows_m3s[300:340] = 150, 0
    record = study.file(date=DAYS, inflow_m3s=flows_m3s)
    found = study("rule-curve flood-space", record, box, safe="50 m3/s", top="150 m")["months"]
    assert column(found, "level_m") == approx([150] * 5 + [150 - 25.92] * 3 + [150] * 4)
    found = study(
        "rule-curve reliability", record, capacity="17.28 Mm3", minimum="8 m3/s", maximum="50 m3/s"
    )
    assert column(found["storages"], "days_short_a_year") == approx(
        [40, 34, 28, 22, 15, 3, 0], 1e-3
    )
    assert column(found["storages"], "floods_a_year")[::2] == approx([1, 1, 1, 0], 1e-3)
    assert [row["month"] for row in found["months"] if row["conflict"]] == [
        "Jul",
        "Sep",
        "Oct",
        "Nov",
    ]


def test_the_weight_of_a_deposit():
    wanted = case("sediment_unit_weight").recomputed
    weights = [silting.weight_kg_m3(0.12, 0.42, "moderate", years) / LB_FT3 for years in (1, 100)]
    assert weights == approx([wanted.initial_lb_ft3, wanted.aged_lb_ft3], abs=0.001)


def test_the_life_of_the_beas_reservoir(study):
    wanted = case("beas_silt_life").recomputed
    silt = {"load": f"{40e6 * 2240} lb", "weight": "65 lb/ft3"}
    dead = study("silting life", storage="1050000 acre-ft", settles=0.57 * 0.95 * 0.5, **silt)
    live = study("silting life", storage="5500000 acre-ft", settles=0.33, **silt)
    assert dead["life_years"] == approx(wanted.dead_life_if_1050000_acft_years, 1e-4)
    assert live["life_years"] == approx(wanted.live_life_years, 1e-4)


def test_a_life_under_brown_s_trap_efficiency_has_a_closed_form(study, box):
    """dC/dt = -S kC / (1 + kC). Sand does not settle."""
    found = study("silting", box, full="150 m", area="2100 km2", load="298000 t", clay=0, silt=0)
    assert found["trapped_share"] == approx(5 / 6)
    assert found["life_years"] == approx(
        (40e6 + 1e7 * math.log(5)) / (298e6 / 93 / LB_FT3), abs=1.5
    )
    assert found["revised"][-1]["storage_m3"] == approx(1e8 - found["deposit_m3"])


def test_brune_s_median_curve():
    assert [silting.brune_trap(e, 1) for e in (0.01, 0.1, 1)] == approx(
        [0.45, 0.86, 0.97], abs=0.02
    )


@given(st.floats(1.2, 4.4), st.floats(0.001, 0.9))
def test_a_revised_table_loses_the_deposit_and_still_rises(power, share):
    depths = np.linspace(0, 1.2, 25)
    curve = StorageCurve(100 + 50 * depths, 1e8 * depths**power)
    levels_m, storages_m3 = silting.revised(curve, 150, share * 1e8, silting.shape_of(curve, 150))
    assert StorageCurve(levels_m, storages_m3).storage_m3(150) == approx((1 - share) * 1e8)
    assert (np.diff(curve.storage_m3(levels_m) - storages_m3) >= -1e-3).all()
