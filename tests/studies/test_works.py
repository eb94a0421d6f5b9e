"""Design floods, spillways, sluices and damage."""

import math

import numpy as np
import pytest
from pytest import approx
from scipy.integrate import solve_ivp

from forebay.config.templates import template_folder
from forebay.studies import damage, spillways
from references import case, columns
from studying import column

pytestmark = pytest.mark.filterwarnings("ignore::forebay.studies.checks.StudyWarning")
ACRE = 4046.8564224
# Ground that takes in nothing and answers within the hour, above a tank of 1 km2.
TANK = """
site = { name = "Tank (fictional)", step = "15 min" }
gauges.rain = { type = "rain-increment", unit = "mm" }
[catchments.roof]
area = "36 km2"
to = "tank"
rain = { rain = 1 }
loss = { method = "initial-constant", initial = "INITIAL mm", rate = "0 mm/h" }
transform = { method = "nash", n = 1, k = "10 min" }
[reservoirs.tank]
storage = [["level_m", "storage_Mm3"], [90, 0], [120, 30]]
crest = "104 m"
"""
WEIR = 'outlets.weir = { type = "weir", crest = "100 m", width = "20 m", coefficient = 2.0 }'
GATES = """
rule_curve = "all"
zones = [{ name = "all", top = "100 m" }]
recovery_time = "15 min"
[reservoirs.tank.outlets.valves]
type = "valve"
count = 3
capacity = [["level_m", "flow_m3s"], [90, 0], [91, 20], [120, 20]]
"""
SLUICE = """
tailwater.level = "95 m"
outlets.vents = { type = "flap-sluice", count = 2, invert = "100 m", width = "5 m", height = "9 m" }
"""


@pytest.fixture
def tank(study):
    def write(outlets, initial_mm=0, name="site.toml"):
        (path := study.folder / name).write_text(TANK.replace("INITIAL", str(initial_mm)) + outlets)
        return path

    return write


def steady(mm_h, hours=12):
    return {"depth": [f"1 h={mm_h} mm", f"{hours} h={mm_h * hours} mm"]}


def highest_m(inflow_m3s, coefficient):
    def rise(time_s, head_m):
        return (inflow_m3s(time_s) - coefficient * np.maximum(head_m, 0) ** 1.5) / 1e6

    return 100 + solve_ivp(rise, (0, 86400), [0], max_step=120).y.max()


def test_an_inflow_over_a_weir(study, tank):
    inflow = study.file(time_h=[0, 4, 16], flow_m3s=[0, 400, 0])
    found = study("design-flood", tank(WEIR), inflow=inflow, fetch="4 km", wind="100 km/h")
    true_m = highest_m(lambda time_s: np.interp(time_s / 3600, [0, 4, 16], [0, 400, 0]), 40)
    (built,) = found["cases"]
    assert (built["highest_m"], built["freeboard_m"]) == approx((true_m, 104 - true_m), abs=0.002)
    assert found["freeboard_needed_m"] == approx(1.5 * (0.64 + 0.763 - 0.271 * 2**0.5))
    assert "tank has too little freeboard, as built" in found["warnings"]


def test_a_storm_under_the_rules_with_one_gate_out(study, tank):
    """100 m3/s comes for 12 h, and each valve passes 20."""
    built, out = study("design-flood", tank(GATES), **steady(10))["cases"]
    assert [each["outflow_m3s"] for each in (built, out)] == approx([60, 40])
    assert (built["highest_m"], out["highest_m"]) == approx((101.728, 102.592), abs=0.06)
    assert out["case"] == "valves 1 out"


@pytest.mark.parametrize(("ground", "runoff_mm"), [("wet", 120), ("usual", 80)])
def test_wet_ground_has_no_initial_loss_left(study, tank, ground, runoff_mm):
    found = study("design-flood", tank(WEIR, 40), **steady(10), ground=ground)
    assert 900 * sum(column(found["flood"], "inflow_m3s")) == approx(36e3 * runoff_mm)


def test_an_overtopped_dam_is_said_to_be(study, tank):
    found = study("design-flood", tank(WEIR), **steady(60))
    assert found["cases"][0]["freeboard_m"] < 0
    assert any("tank is overtopped" in each for each in found["warnings"])


def test_a_site_s_rating_can_be_routed(study, tank, forebay):
    table = study.folder / "rating.csv"
    found = study("spillway", tank(WEIR), flow="320 m3/s", out=table)
    assert (found["level_m"], found["head_m"]) == approx((104, 4))
    inflow = study.file(time_h=[0, 99], flow_m3s=[320, 320])
    routed = columns(forebay("route", table, inflow, "--start-level", "100 m").out)
    assert routed["level_m"][-1] == approx(104, abs=0.002)


def test_an_ogee_s_head_and_shape(study):
    c = case("ogee_spillway_head")
    found = study("spillway ogee", flow="5000 m3/s", bays=10, width="10 m", crest="185 m")
    assert found["head_m"] == approx(c.recomputed.head_m, 1e-5)
    assert found["effective_width_m"] == approx(c.recomputed.effective_length_m, 1e-5)
    assert found["tangent_m"] == approx(c.recomputed.tangent_x_m, 1e-5)
    drops_m = spillways.ogee_drop_m(c.inputs.profile_x_m, found["head_m"])
    assert drops_m == approx(c.recomputed.profile_y_m, 1e-5)


def test_the_jump_at_the_toe(study):
    wanted = case("hydraulic_jump").recomputed
    by_drop = {"flow": "41.16 m3/s", "width": "10 m", "drop": f"{0.3 + 13.72**2 / 19.62} m"}
    for given in ({"depth": "0.3 m", "velocity": "13.72 m/s"}, by_drop):
        found = study("spillway jump", **given, tailwater="3 m")
        assert (found["sequent_depth_m"], found["froude"]) == approx(
            (wanted.sequent_depth_m, wanted.froude)
        )
        assert "swept out" in found["warnings"][0]


def test_each_size_of_sluice_against_the_weir_formula(study, tank):
    found = study("sluice", tank(SLUICE), **steady(10), level="102 m", vents=[1, 2, 4, 8])
    each_m = math.sqrt(9.81) * (2 / 3.3) ** 1.5 * 5

    def inflow_m3s(time_s):
        return 100 * (math.exp(-max(time_s - 43200, 0) / 600) - math.exp(-time_s / 600))

    true_m = [highest_m(inflow_m3s, n * each_m) for n in (1, 2, 4, 8)]
    assert column(found["sizes"], "peak_m") == approx(true_m, abs=0.02)
    assert column(found["sizes"], "enough") == [each < 102 for each in true_m]
    assert found["vents"] == 8


def test_pumps_lower_a_tide_locked_polder(study):
    sizes = {"vents": [5], "pumps": ["0 cfs", "2000 cfs"], "level": "71 ft"}
    alone, pumped = study("sluice", template_folder("polder"), depth="1 d=5 in", **sizes)["sizes"]
    assert pumped["peak_m"] < alone["peak_m"] - 0.1


def test_the_width_that_clears_a_tide(study):
    polder = {
        "area": "864 ha",
        "runoff": "50 mm/d",
        "level": "2 m",
        "invert": "1 m",
        "height": "2 m",
    }
    free = study("sluice tide", **polder, tide_mean="0 m", tide_range="1 m")
    assert free["width_m"] == approx(5 / (math.sqrt(9.81) * (2 / 3.3) ** 1.5))
    locked = study("sluice tide", **polder, tide_mean="1 m", tide_range="4 m")
    assert locked["tide_lock_s"] == approx(44714 / 3)


def test_the_best_height_of_a_wall():
    c = case("expected_annual_cost")
    chances, damages = c.inputs.band_probability, c.inputs.damage_by_overtopping_band_inr
    expected = [damage.expected_damage(chances[at:], damages[: 4 - at]) for at in range(5)]
    assert expected == approx(c.recomputed.expected_damage_inr)
    totals = np.add(expected, [damage.yearly_cost(each, 0.1, 3) for each in c.inputs.wall_cost_inr])
    assert totals == approx(c.recomputed.total_cost_inr, abs=1)
    assert c.inputs.extra_height_m[totals.argmin()] == c.recomputed.best_extra_height_m


def test_benefit_over_cost(study):
    damages = study.file(years=[2, 10, 100], before=[0, 100, 1000], after=[0, 0, 500])
    found = study("damage annual", damages, cost=470, interest=0, life=20)
    assert (found["yearly_damage"], found["yearly_damage_after"]) == approx((79.5, 27.5))
    assert found["benefit_cost_ratio"] == approx(52 / 23.5)


def test_two_policies_are_compared(study, tank):
    """The storms bring 20 and 100 m3/s. The second policy passes no more than 30."""
    rule = ', rules = ["limit"] }]\nrules.limit = { type = "maximum", flow = "30 m3/s" }'
    sites = tank(GATES), tank(GATES.replace(" }]", rule), name="other.toml")
    depths = study.file(years=[2, 2, 10, 10], duration_h=[1, 6] * 2, depth_mm=[2, 12, 10, 60])
    table = study.file(flow_m3s=[30, 130], damage=[0, 1000])
    found = study("damage", *sites, table=table, depths=depths)
    assert column(found["floods"], "damage") == approx([0, 300])
    assert (found["yearly_damage_after"], found["yearly_benefit"]) == approx((0, 90))


def test_crop_damage(study):
    c = case("crop_damage")
    land = study.file(level_ft=c.inputs.elevation_ft, area_acre=c.inputs.area_acre)
    for given, wanted in zip(c.inputs.scenarios, c.recomputed.damage_rs, strict=True):
        held_ft, peak_ft = given.duration_level_ft, getattr(given, "peak_level_ft", 72)
        levels = study.file(time_d=[0, 2, 3, 5, 7], level_ft=[60, held_ft, peak_ft, held_ft, 60])
        half = {"half_loss": True} if peak_ft != 72 else {}
        found = study(
            "damage crops", land, levels, depth=f"{given.tolerated_depth_ft} ft", duration="3 d",
            channel="30 acre", value=given.rate_rs_per_acre * 1e4 / ACRE, **half,
        )  # fmt: skip
        assert found["damage"] == approx(wanted, 0.005)
