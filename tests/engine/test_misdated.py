"""A row that is stamped ahead of its time, and a backlog that only looks like one."""

import json

import pytest

from forebay.engine.misdated import redated
from forebay.records import Reading, iso_time
from sites import HEAD, START_S, site_file

SITE = (
    HEAD
    + """[gauges]
total = { type = "rain-total", unit = "mm" }
step = { type = "rain-increment", unit = "mm" }
stage = { type = "level", unit = "m" }
"""
)


def minutes_after(gauge, rows):
    readings = [Reading(gauge, value, 60.0 * at, 60.0 * at) for at, value in rows]
    found, notes = redated(site_file(SITE).site, readings)
    moved = [each != was for each, was in zip(found, readings, strict=True)]
    assert [each.doubt == "suspect" for each in found] == moved
    assert len(notes) == sum(moved)
    return [each.measured_s / 60 for each in found]


@pytest.mark.parametrize(
    ("gauge", "stamps", "values"),
    [
        pytest.param("total", [0, 10, 420, 30, 40], [7, 7.4, 7.4, 7.8, 8.4], id="a total"),
        pytest.param("total", [0, 10, 420, 30], [7, 7.4, 7.4, 7.8], id="the last but one"),
        pytest.param("total", [420, 10, 20, 30], [7, 7.4, 7.8, 8], id="the first"),
        pytest.param("total", [0, 70, 80, 30, 40], [1, 2, 3, 4, 5], id="two in a row"),
        pytest.param("total", [0, 40, 20, 30, 40, 50], [1, 2, 3, 4, 5, 6], id="another's stamp"),
        pytest.param("total", [0, 45, 20, 30, 40, 50], [1, 2, 3, 4, 5, 6], id="overtaken"),
        pytest.param("stage", [0, 10, 1460, 30, 40], [2, 2.1, 2.2, 2.3, 2.4], id="a level"),
        pytest.param("stage", [0, 10, 1460, 30, 40], [2] * 5, id="a flat level"),
        pytest.param("step", [0, 10, 200, 30, 40], [0, 1, 0, 3, 0], id="an increment"),
    ],
)
def test_it_goes_between_its_neighbours(gauge, stamps, values):
    found = minutes_after(gauge, zip(stamps, values, strict=True))
    assert found == pytest.approx(list(range(0, 10 * len(stamps), 10)))


@pytest.mark.parametrize(
    ("gauge", "stamps", "values"),
    [
        pytest.param("total", [0, 10, 50, 20, 30, 40, 60], [0, 1, 5, 2, 3, 4, 6], id="a backlog"),
        pytest.param("total", [0, 10, 400, 20, 30], [0, 1, 9, 2, 3], id="cut short"),
        pytest.param("stage", [0, 10, 90, 20, 30, 100], [2] * 6, id="flat, and cut short"),
        pytest.param("stage", [0, 20, 10, 30], [2, 2.01, 2.02, 2.03], id="swapped, with waves"),
        pytest.param("step", [0, 10, 90, 50, 130], [0] * 5, id="one late in a gap"),
        pytest.param("total", [40, 30, 20, 10, 0], [5, 4, 3, 2, 1], id="newest first"),
        pytest.param("stage", [0, 90, 20, 30, 70, 10, 15, 60, 40, 45], [2] * 10, id="shuffled"),
        pytest.param("stage", [*range(900, 970, 10), 0, 10, 20], [2] * 10, id="two records"),
        pytest.param("stage", [0, 10, 0, 10], [1, 1, 2, 2], id="two stations"),
        pytest.param("stage", [30, 40, 0, 10, 20], [2] * 5, id="two short records"),
    ],
)
def test_these_keep_their_stamps(gauge, stamps, values):
    assert minutes_after(gauge, zip(stamps, values, strict=True)) == stamps


ROWS = [(1260, 7.0), (1262, 7.4), (1680, 7.4), (1265, 7.8), (1268, 8.4)]


@pytest.mark.parametrize(
    ("heading", "row"), [("time,gauge,value", "{},total,{}"), ("time,total", "{},{}")]
)
def test_a_total_is_not_booked_again_past_midnight(tmp_path, forebay, heading, row):
    (tmp_path / "site.toml").write_text(SITE)
    rows = (row.format(iso_time(START_S + 60 * at), value) for at, value in ROWS)
    (record := tmp_path / "record.csv").write_text("\n".join([heading, *rows, ""]))
    found = json.loads(forebay("replay", tmp_path, record, "--json").out)
    assert found["gauges"]["total"]["rain_mm"] == pytest.approx(1.4)
    assert "ahead of the rows after it" in found["notes"][0]
    forebay("import", tmp_path, record, "--data", tmp_path / "data")
    days = forebay("export", tmp_path, "--data", tmp_path / "data", "--daily", "00:00").out
    assert [each.split(",")[-2:] for each in days.splitlines()[1:]] == [["suspect", "1.4"]]
