import pytest
from numpy.testing import assert_allclose

from references import CFS, FT, columns, data_folder


@pytest.fixture
def route(forebay, tmp_path):
    def run(table, inflow, *options):
        (tmp_path / "table.csv").write_text(table)
        (tmp_path / "inflow.csv").write_text(inflow)
        return forebay("route", tmp_path / "table.csv", tmp_path / "inflow.csv", *options)

    return run


TABLE = "level_m,storage_m3,outflow_m3s\n0,0,0\n5,50000,10\n5,50000,400\n10,100000,420\n"
STEADY = "time_h,inflow_m3s\n0,100\n1,100\n2,100\n3,100\n"


def test_puls_matches_hec_hms_on_every_row(forebay):
    folder = data_folder("cherry-creek")
    files = folder / "reservoir.csv", folder / "hms_routing.csv"
    found = columns(forebay("route", *files, "--start-level", "5565 ft", "--method", "puls").out)
    hms = columns(files[1].read_text())
    assert_allclose(found["level_m"] / FT, hms["elevation_ft"], rtol=0, atol=0.001)
    assert_allclose(found["outflow_m3s"] / CFS, hms["outflow_cfs"], rtol=0, atol=0.01)


def test_a_level_given_twice_is_a_jump_on_which_the_pool_rests(route):
    found = columns(route(TABLE, STEADY, "--start-level", "4 m").out)
    assert_allclose(found["level_m"], [4, 5, 5, 5], atol=1e-4)
    assert_allclose(found["outflow_m3s"], [8, 100, 100, 100], atol=1e-3)


def test_puls_warns_where_it_can_overshoot(route):
    assert "can overshoot" in route(TABLE, STEADY, "--start-level", "4 m", "--method", "puls").err


def test_dated_inflow_comes_out_in_utc_and_the_chosen_units(route):
    inflow = "Date,Flow (cfs)\n2026-01-01 06:00,1\n2026-01-01 07:00,1\n"
    options = "--start-level", "1 ft", "--timezone", "Asia/Dhaka", "--units", "us"
    found = columns(route(TABLE, inflow, *options).out)
    assert (found["time"][0], found["level_ft"][0]) == ("2026-01-01T00:00:00Z", 1)


@pytest.mark.parametrize(
    ("inflow", "level", "complaint"),
    [
        (STEADY, "4", "--start-level: 4 has no unit"),
        (STEADY, "11 m", "which runs from 0 to 10 m"),
        (STEADY + "4,9000\n", "4 m", "inflow.csv, line 6: the pool goes above"),
        (STEADY + "4,-999\n", "4 m", "inflow.csv, line 6: the inflow is negative"),
        (STEADY + "3,100\n", "4 m", "inflow.csv, line 6: the time repeats"),
    ],
)
def test_bad_input_is_named(route, inflow, level, complaint):
    status, out, err = route(TABLE, inflow, "--start-level", level)
    assert (status, out) == (2, "")
    assert complaint in err


def test_a_pool_that_overtops_between_two_rows_is_refused(forebay, tmp_path):
    (tmp_path / "t.csv").write_text("level_m,storage_m3,outflow_m3s\n100,0,0\n101,360000,100\n")
    (tmp_path / "i.csv").write_text("time_h,inflow_m3s\n0,0\n1,200\n11,0\n")
    ran = forebay("route", tmp_path / "t.csv", tmp_path / "i.csv", "--start-level", "100 m")
    assert (ran.status, ran.out) == (2, "")
    assert "line 4: the pool goes above" in ran.err


def test_it_says_which_of_several_flows_it_took(forebay, tmp_path):
    (tmp_path / "t.csv").write_text("level_m,storage_m3,spill_m3s,release_m3s\n0,0,0,0\n1,9e6,5,7")
    (tmp_path / "i.csv").write_text("time_h,inflow_m3s\n0,0\n1,2\n")
    ran = forebay("route", tmp_path / "t.csv", tmp_path / "i.csv", "--start-level", "0 m")
    assert '"release_m3s" alone' in ran.err
