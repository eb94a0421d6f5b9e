import json

import numpy as np
import pytest

from forebay.config.templates import template_folder
from references import columns, data_folder
from sites import BOX, HEAD

COUNTER = HEAD + '[gauges.hill]\ntype = "rain-total"\nunit = "mm"\nwraps_at = "100 mm"\n'


@pytest.fixture
def replay(forebay, tmp_path):
    def run(site, record, *options):
        (tmp_path / "site.toml").write_text(site)
        (tmp_path / "record.csv").write_text(record)
        return forebay("replay", tmp_path, tmp_path / "record.csv", *options)

    return run


@pytest.mark.parametrize(
    ("record", "options"),
    [
        ("time,hill\n2026-01-01 10:00,98\n2026-01-01 10:10,99\n2026-01-01 10:20,0.54\n", []),
        ("time,Hill (in)\n2026-01-01 10:10,1.1\n2026-01-01 10:00,1.0\n", []),
        ("time,P,x\n2026-01-01 10:00,0,a\n2026-01-01 10:10,2.54,b\n", ["--column", "P=hill"]),
        (
            "time,gauge,value\n2026-01-01T10:00Z,hill,98\n2026-01-01T10:20Z,hill,0.54\n"
            "2026-01-01T10:10Z,hill,99\n2026-01-01T10:20Z,hill,0.54\n",
            [],
        ),
    ],
)
def test_wide_and_long_records(replay, record, options):
    said = json.loads(replay(COUNTER, record, "--json", *options).out)
    assert said["gauges"]["hill"]["rain_mm"] == pytest.approx(2.54)


@pytest.mark.parametrize(
    ("record", "options", "complaint"),
    [
        ("time,P\n2026-01-01,1\n", [], "say which is which with --column"),
        ("time,P\n2026-01-01,1\n", ["--column", "P=hil"], 'did you mean "hill"'),
        ("time,hill_cfs\n2026-01-01,1\n", [], 'is in "cfs", but gauge "hill" reads mm'),
        ("time,hill\n2026-01-01,1\nsoon,2\n", [], 'line 3: "soon" is not a time'),
        ("time,hill\n2026-01-01,1\n", ["--step", "7 min"], "--step: a step is whole seconds"),
    ],
)
def test_bad_input_is_named(replay, record, options, complaint):
    status, out, err = replay(COUNTER, record, *options)
    assert (status, out) == (2, "")
    assert complaint in err


def test_the_record_is_never_overwritten(replay, tmp_path):
    record = "time,hill\n2026-01-01,1\n"
    assert replay(COUNTER, record, "--out", tmp_path / "record.csv").status == 2
    assert (tmp_path / "record.csv").read_text() == record


def test_a_record_with_no_level_is_routed_under_the_rules(replay, tmp_path):
    record = "time,inflow\n" + "".join(f"2026-01-01 {hour:02}:00,80\n" for hour in range(12))
    said = replay(BOX, record, "--start-level", "113 m", "--out", tmp_path / "out.csv")
    assert "routed under its rules from 113.00 m" in said.err
    steps = columns((tmp_path / "out.csv").read_text())
    # The 20 m3/s that the channel limit holds back lifts 1 km2 by 72 mm an hour.
    assert np.diff(steps["box_level_m"])[1:] == pytest.approx(0.072, abs=0.004)
    assert "held by the channel limit" in steps["box_advice"][-1]


@pytest.mark.long
def test_the_sieve_s_wettest_year_through_the_sample_dam(forebay, tmp_path):
    """`make bench` runs all five, and fails if their balance does not close."""
    lines = (data_folder("sieve-fornacina") / "hourly.csv").read_text().splitlines()
    (record := tmp_path / "1992.csv").write_text("\n".join(lines[: 1 + 366 * 24]))
    options = "--timezone", "UTC", "--column", "rain_mm=hill", "--json"
    status, out, _ = forebay("replay", template_folder("dam"), record, *options)
    said, given = json.loads(out), columns(record.read_text())
    alder = said["reservoirs"]["alder"]
    assert (status, said["step_s"], sum(alder["advice"].values())) == (0, 3600, len(given["time"]))
    assert said["gauges"]["hill"]["rain_mm"] == pytest.approx(given["rain_mm"].sum())
    assert said["balance_error"] < 1e-6
    assert alder["peak_inflow_m3s"] == pytest.approx(np.nanmax(given["flow_m3s"]), rel=0.1)
    assert 407.5 < alder["peak_level_m"] <= 408.5


def test_the_alarms_of_a_record_are_listed_when_they_would_have_sounded(forebay, tmp_path):
    site = HEAD + '[gauges.g]\ntype = "level"\nunit = "m"\n'
    site += '[alarms.g.high]\nabove = "2 m"\non_delay = "7 min"'
    (tmp_path / "site.toml").write_text(site)
    rows = [
        f"2026-01-05T0{hour}:00Z,{level_m}" for hour, level_m in enumerate([1.8, 2.1, 2.2, 1.7])
    ]
    (tmp_path / "r.csv").write_text("\n".join(["time,g", *rows]))
    found = json.loads(forebay("replay", tmp_path, tmp_path / "r.csv", "--alarms", "--json").out)
    assert [(e["time"], e["id"]) for e in found["alarms"]] == [("2026-01-05T01:07:00Z", "g:high")]
