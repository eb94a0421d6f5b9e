import json
import math

import numpy as np
import pytest
from scipy.optimize import brentq

from forebay.config.templates import template_folder
from references import CFS, columns
from sites import BOX, box, flow_m3s, sample


def test_the_schedule_is_the_rules_at_each_level_and_inflow(forebay, tmp_path):
    (tmp_path / "site.toml").write_text(BOX.replace("Test (", "<b>Test</b> ("))
    assert forebay("schedule", tmp_path, "--out", tmp_path / "wall").status == 0
    table = columns((tmp_path / "wall" / "box-schedule.csv").read_text())
    level_m, inflow_m3s = table["level_m"], table["inflow_m3s"]
    wanted_m3s = inflow_m3s + (level_m - 110) * 1e6 / 36000
    expected_m3s = np.where(level_m > 110, np.minimum(wanted_m3s, 60), np.clip(wanted_m3s, 2, 100))
    assert table["release_m3s"] == pytest.approx(expected_m3s, abs=1.001)
    assert table["valve_1_fraction"] == pytest.approx(table["release_m3s"] / 100)
    assert (len(set(table["date"])), level_m.max(), inflow_m3s.max()) == (12, 118, 100)
    page = (tmp_path / "wall" / "box-schedule.html").read_text(encoding="utf-8")
    assert "&lt;b&gt;Test" in page
    assert "<b>" not in page
    assert "raise the release by no more than 120 m³/s in an hour" in page


def test_the_sample_s_schedule_passes_its_surcharge_with_the_gates_that_it_lists(forebay, tmp_path):
    forebay("schedule", template_folder("dam"), "--out", tmp_path, "--date", "2026-01-20")
    table, dam = (
        columns((tmp_path / "alder-schedule.csv").read_text()),
        sample().site.reservoirs["alder"],
    )
    gates_m = np.array([table[f"spillway_{gate}_m"] for gate in range(1, 5)])
    through_m3s = flow_m3s(dam.outlets["spillway"], table["level_m"], gates_m).mean(0)
    through_m3s += flow_m3s(
        dam.outlets["low-outlet"], table["level_m"], table["low-outlet_1_fraction"]
    )
    assert table["release_m3s"] == pytest.approx(through_m3s)
    row = np.flatnonzero((table["level_m"] == 407) & (table["inflow_m3s"] > 800))[0]
    inflow_m3s, room_m3 = table["inflow_m3s"][row], (69.42 - 60.61) * 1e6
    least_m3s = brentq(
        lambda q: 43200 * (inflow_m3s - q * (1 + math.log(inflow_m3s / q))) - room_m3, 1, inflow_m3s
    )
    assert least_m3s <= table["release_m3s"][row] < least_m3s + 15
    assert (table["decided_by"][row], table["not_met"][row]) == ("dam-safety", "channel-limit")


@pytest.mark.parametrize(
    ("template", "said"), [("cascade", "no other water at"), ("polder", "68.50 ft")]
)
def test_each_template_is_written_checked_and_scheduled(forebay, tmp_path, template, said):
    assert forebay("init", tmp_path, "--template", template).status == 0
    assert forebay("check", tmp_path)[::2] == (0, "")
    assert forebay("schedule", tmp_path, "--out", tmp_path, "--date", "2026-06-01").status == 0
    pages = list(tmp_path.glob("*.html"))
    assert pages
    assert all(said in page.read_text(encoding="utf-8") for page in pages)


def study(forebay, tmp_path, level, inflow, *more):
    """Detroit Dam's worked example: 17,351.7 acre-ft of room at 1560 ft."""
    (tmp_path / "t.csv").write_text(
        "Elevation (ft),Storage (acre-ft),Release capacity (cfs)\n"
        "1560,0,73272\n1565,17351.7,99000\n"
    )
    given = "--top", "1565 ft", "--recession", "23.3 h", "--level", level, "--inflow", inflow
    return forebay("study", "surcharge", tmp_path / "t.csv", *given, *more)


@pytest.mark.parametrize(
    ("level_ft", "inflow_cfs", "release_cfs"),
    [(1560, 60000, 30282.7), (1560, 120000, 73272), (1560, 5000, 0), (1565, 5000, 5000)],
)
def test_study_surcharge(forebay, tmp_path, level_ft, inflow_cfs, release_cfs):
    out = study(forebay, tmp_path, f"{level_ft} ft", f"{inflow_cfs} cfs", "--json").out
    assert json.loads(out)["release_m3s"] / CFS == pytest.approx(release_cfs, abs=0.1)


def test_study_surcharge_guesses_at_no_level_outside_its_table(forebay, tmp_path):
    status, _, err = study(forebay, tmp_path, "1560 m", "5 cfs")
    assert status == 2
    assert "--level: 5118.11 ft is outside" in err


def test_the_schedule_runs_up_to_the_surcharge_top_and_names_a_short_season(forebay, tmp_path):
    (tmp_path / "site.toml").write_text(
        box(
            'safe = { type = "induced-surcharge", top = "119.5 m", recession = "1 d" }\n'
            'fish = { type = "minimum", flow = "40 m3/s", '
            'when = { from = "20 Apr", to = "10 May" } }'
        )
    )
    forebay("schedule", tmp_path, "--out", tmp_path, "--date", "2026-01-01")
    assert columns((tmp_path / "box-schedule.csv").read_text())["level_m"].max() >= 119.5
    page = (tmp_path / "box-schedule.html").read_text(encoding="utf-8")
    assert "a minimum of 40 m³/s, from 20 April to 10 May" in page
