"""Outlets, written as a user would write them, against worked examples."""

import math

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import brentq

from forebay.hydrology.outlets import sluice
from references import CFS, FT, case
from sites import flow_m3s, outlet

ROOT_2G = math.sqrt(2 * 9.81)
SARAI = 'type = "flap-sluice", invert = "0 ft", width = "5 ft", height = "6 ft"'


def test_an_ogee_with_piers_passes_the_design_flood_at_the_textbook_head():
    ogee = case("ogee_spillway_head")
    given = ogee.inputs
    crest = outlet(
        f'type = "ogee", crest = "185 m", count = {given.bays}, width = "{given.bay_width_m} m", '
        f"coefficient = {given.C_sqrt_m_per_s}, pier_contraction = {given.Kp}, "
        f"abutment_contraction = {given.Ka}"
    )
    head_m = brentq(lambda head: flow_m3s(crest, 185 + head) - given.discharge_m3s, 1, 20)
    assert head_m == pytest.approx(ogee.recomputed.head_m, abs=1e-4)
    assert 10 * crest.law().effective_width_m(head_m) == pytest.approx(96.8861, abs=1e-3)


def test_a_sluice_through_a_tide():
    tide = case("tidal_sluice_rating")
    # The book's coefficient of 0.946 on the jet is an entrance loss of 0.118.
    vent = outlet('type = "flap-sluice", invert = "0 m", width = "1 m", height = "5 m", '
                  "entrance_loss = 0.118")  # fmt: skip
    drowned = tide.inputs.downstream_depth_m > 1.9
    found_m2s = flow_m3s(vent, 2.75, 1, tide.inputs.downstream_depth_m)
    assert_allclose(found_m2s[drowned], tide.recomputed.q_m2s[drowned], atol=0.01)
    assert_allclose(found_m2s, tide.recomputed.q_m2s, atol=tide.tolerance.q_m2s.abs)
    free_m2s = flow_m3s(vent, tide.inputs.free_flow_upstream_depths_m)
    assert_allclose(free_m2s, tide.recomputed.free_q_m2s, atol=tide.tolerance.free_q_m2s.abs)


def test_a_canal_lowers_the_level_at_its_sluice():
    canal = case("sluice_with_canal")
    vents = (
        'type = "flap-sluice", count = 15, invert = "-1.53 m", width = "1.22 m", '
        'height = "1.83 m", entrance_loss = 0.118, barrel_coefficient = 0.946'
    )
    trials_m3s = flow_m3s(outlet(vents), canal.inputs.trial_levels_m, 1, 1.83)
    assert_allclose(trials_m3s, canal.recomputed.trial_discharge_m3s, atol=0.02)
    fed = outlet(
        vents + ', canal = { length = "6440 m", bed = "-1.525 m", bed_width = "42.8 m", '
        "side_slope = 1.5, chezy = 57.0 }"
    )
    found_m3s = flow_m3s(fed, 1.96, 1, 1.83)
    assert found_m3s == pytest.approx(canal.recomputed.converged_discharge_m3s, rel=0.002)
    level_m = fed.law().level_at_m(np.array(1.96), found_m3s / 15)
    assert level_m == pytest.approx(canal.recomputed.level_at_sluice_m, abs=0.005)


def test_sluice_type_1():
    full = case("sluice_type1")
    for rounded, printed in ((True, full.recomputed.c_rounded), (False, full.recomputed.c_square)):
        found = [
            [
                sluice.barrel_coefficient(length, r, rounded)
                for r in full.inputs.hydraulic_radius_ft * FT
            ]
            for length in full.inputs.length_ft * FT
        ]
        assert_allclose(found, printed, atol=2e-4)
    found_cfs = flow_m3s(outlet(SARAI), 10 * FT, 1, 9 * FT) / CFS
    assert found_cfs == pytest.approx(full.recomputed.vent_flow_cfs, abs=0.1)


def test_sluice_type_3():
    sealed = case("sluice_type3")
    depths_m = sealed.inputs.rating_headwater_depth_ft * FT
    found_cfs = flow_m3s(outlet(SARAI + ", count = 5"), depths_m) / CFS
    assert_allclose(found_cfs, sealed.recomputed.rating_cfs, rtol=5e-4)
    assert_allclose(found_cfs, sealed.published.rating_cfs, atol=sealed.tolerance.rating_cfs.abs)


def test_sluice_types_4_and_5():
    weir = case("sluice_types4_5")
    given, answer = weir.inputs, weir.recomputed
    vents = [outlet(f"{SARAI}, entrance_loss = {loss}").law() for loss in given.ke]
    assert_allclose(
        [v.free_weir_m2s(FT) / FT**2 for v in vents], answer.c2_sqrt_ft_per_s, rtol=5e-4
    )
    c1 = [v.drowned_weir_m2s(2.0, 1.0) / ROOT_2G for v in vents]
    assert_allclose(c1, answer.c1, atol=1e-4)
    square = outlet(f"{SARAI}, count = 2, entrance_loss = {given.type4_c1**-2 - 1}")
    drowned_cfs = flow_m3s(square, 7.2 * FT, 1, given.type4_tailwater_depth_ft * FT) / CFS
    # Near d = 2H/3 the manual's type 4 exceeds its free flow, which no tailwater can cause.
    free_cfs = flow_m3s(square, 7.2 * FT) / CFS
    type4_cfs = 10 * square.law().drowned_weir_m2s(7.2 * FT, given.type4_tailwater_depth_ft * FT)
    assert_allclose(
        type4_cfs * FT / CFS, answer.type4_flow_cfs, atol=weir.tolerance.type4_flow_cfs.abs
    )
    assert_allclose(drowned_cfs, np.minimum(answer.type4_flow_cfs, free_cfs), atol=1.5)
    sarai = outlet(SARAI + ", count = 5")
    type5_cfs = 25 * FT * sarai.law().free_weir_m2s(given.sarai_headwater_depth_ft * FT) / CFS
    assert_allclose(type5_cfs, answer.sarai_type5_flow_cfs, rtol=2e-3)
    clear = given.sarai_headwater_depth_ft <= 1.2 * 6
    found_cfs = flow_m3s(sarai, given.sarai_headwater_depth_ft[clear] * FT) / CFS
    assert_allclose(found_cfs, answer.sarai_type5_flow_cfs[clear], rtol=2e-3)


CREST = 'crest = "100 m", width = "10 m"'
BARREL = 'invert = "100 m", width = "2 m", height = "1 m"'
SHAFT = (
    'type = "shaft", crest = "100 m", diameter = "8 m", '
    'throat = { level = "95 m", diameter = "3 m" }, '
    'tunnel = { outlet = "70 m", diameter = "4 m", length = "100 m" }'
)
SIPHON = ('type = "siphon", crest = "100 m", width = "2 m", area = "2 m2", outlet = "94 m", '
          'primes_at = "100.3 m"')  # fmt: skip
TABLE = ('type = "gate-table", flows = [["level_m", "at 1 m (m3/s)", "at 2 m (m3/s)"], '
         "[100, 0, 0], [102, 20, 30], [104, 40, 70]]")  # fmt: skip
BARREL_LOSS = 1.5 + 2 * 9.81 * 0.013**2 * 200 / (1 / 3) ** (4 / 3)


@pytest.mark.parametrize(
    ("text", "level_m", "opening", "tailwater_m", "expected_m3s"),
    [
        (f'type = "broad-crested", {CREST}', 104, 1, None, 1.7 * 10 * 8),
        (f'type = "emergency", {CREST}', 104, 1, 102.6, 1.7 * 10 * 8),
        (f'type = "broad-crested", {CREST}', 104, 1, 104, 0),
        (f'type = "chute", {CREST}', 104, 1, None, 1.77 * 10 * 8),
        (f'type = "ogee", {CREST}, design_head = "4 m"', 104, 1, None, 2.2 * 10 * 8),
        (f'type = "ogee", {CREST}, design_head = "4 m"', 101, 1, None, 22 * 0.25**0.12),
        (f'type = "side-channel", {CREST}, trough = {{ a = 50.0, h0 = "90 m", b = 1.0 }}',
         104, 1, None, 2.1 * 10 * 8),
        (f'type = "vertical-gates", {CREST}, max_opening = "9 m"', 105, 1, None,
         0.61 / math.sqrt(1.122) * 10 * ROOT_2G * math.sqrt(5)),
        (f'type = "radial-gates", {CREST}, max_opening = "9 m"', 105, 1, None,
         2 / 3 * ROOT_2G * 0.70 * 10 * (5**1.5 - 8)),
        (f'type = "radial-gates", {CREST}, max_opening = "9 m"', 104, 9, None, 2.1 * 10 * 8),
        (f'type = "radial-gates", {CREST}, max_opening = "9 m"', 105, 1, 104, 8 * ROOT_2G),
        (f'type = "orifice", {BARREL}', 116.5, 1, None, 0.62 * 2 * ROOT_2G * 4),
        (f'type = "orifice", {BARREL}', 116.5, 1, 107.5, 0.62 * 2 * ROOT_2G * 3),
        (f'type = "culvert", {BARREL}, length = "200 m"', 106, 1, 102,
         2 * ROOT_2G * math.sqrt(4 / BARREL_LOSS)),
        (SHAFT, 100.25, 1, None, 2.0 * math.pi * 8 / 8),
        (SHAFT, 104, 1, None, 0.9 * math.pi * 2.25 * ROOT_2G * 3),
        (SIPHON, 100.25, 0, None, 1.705 * 2 / 8),
        (SIPHON, 100.25, 1, None, 0.9 * 2 * ROOT_2G * 2.5),
        (TABLE, 103, 1.5, None, 40),
        (TABLE, 102, 0.5, None, 10),
        ('type = "pump", intake = "1 m", outlet = "4 m", start = "3 m", stop = "2 m", '
         'capacity = [["lift_m", "flow_m3s"], [0, 5], [4, 3]]', 2, 1, 5, 3.5),
    ],
)  # fmt: skip
def test_each_law_gives_its_closed_form(text, level_m, opening, tailwater_m, expected_m3s):
    found_m3s = flow_m3s(outlet(text), level_m, opening, tailwater_m)
    assert found_m3s == pytest.approx(expected_m3s, rel=1e-4, abs=1e-9)


def test_a_narrow_trough_drowns_its_own_crest():
    crest = outlet(f'type = "side-channel", {CREST}, trough = {{ a = 10.0, h0 = "90 m", b = 1.0 }}')
    found_m3s = float(flow_m3s(crest, 104))
    free = outlet(f'type = "weir", {CREST}, coefficient = 2.1')
    assert found_m3s == pytest.approx(flow_m3s(free, 104, 1, 90 + found_m3s / 10))
    assert 126 < found_m3s < 140
