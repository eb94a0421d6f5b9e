from zoneinfo import ZoneInfo

import pytest

from forebay.errors import InputError
from forebay.formats.tables import Table
from forebay.formats.times import DateOrder, TimeColumn, TimeOptions, parse_zone
from forebay.records import iso_time

ZURICH = TimeOptions(ZoneInfo("Europe/Zurich"))


def times(cells, options=ZURICH, heading="time"):
    table = Table.from_text("t.csv", f"{heading};value\n" + "".join(f"{c};1\n" for c in cells))
    return [iso_time(time_s) for time_s, _ in TimeColumn(table, options)]


@pytest.mark.parametrize(
    "cell",
    [
        "2026-06-13T12:00:00Z",
        "2026-06-13 17:30+05:30",
        "2026-06-13 14:00",
        "2026/06/13 14:00:00",
        "13.06.2026 14:00",
        "13/06/26 14:00",
        "6/13/2026 2:00 PM",
        "13-Jun-2026 14:00",
        "Sat, June 13, 2026 12:00 GMT",
        "1781352000",
        "1781352000000",
    ],
)
def test_spellings_of_one_time(cell):
    assert times([cell]) == ["2026-06-13T12:00:00Z"]


def test_date_and_time_in_two_columns_and_hour_24():
    assert times(["2026-01-01;24:00"], heading="Date;Time") == ["2026-01-01T23:00:00Z"]


def test_a_zone_in_the_heading_outranks_the_sites():
    assert times(["2026-06-13 12:00"], heading="time (UTC)") == ["2026-06-13T12:00:00Z"]


def test_day_and_month_are_settled_by_a_later_row_or_not_at_all():
    assert times(["03/04/2026 02:00", "03/13/2026 02:00"])[0] == "2026-03-04T01:00:00Z"
    with pytest.raises(InputError, match=r"line 2: .* --dates day-first"):
        times(["03/04/2026 02:00"])
    assert times(["03/04/2026"], TimeOptions(order=DateOrder.DAY_FIRST)) == ["2026-04-03T00:00:00Z"]


@pytest.mark.parametrize("way", [1, -1])
def test_the_repeated_hour_is_settled_by_the_order_of_rows(way):
    local = ["01:30", "02:00", "02:30", "02:00", "02:30", "03:00"]
    found = times([f"2025-10-26 {each}" for each in local[::way]])[::way]
    assert [each[11:16] for each in found] == ["23:30", "00:00", "00:30", "01:00", "01:30", "02:00"]


@pytest.mark.parametrize(
    ("cell", "complaint"),
    [
        ("2025-10-26 02:30", "happened twice"),
        ("2026-03-29 02:30", "never happened"),
        ("2026-02-30 10:00", "is not a time"),
    ],
)
def test_a_doubtful_time_is_refused(cell, complaint):
    with pytest.raises(InputError, match=complaint):
        times([cell])


def test_a_misspelt_zone_gets_a_suggestion():
    with pytest.raises(InputError, match='did you mean "Europe/Zurich"'):
        parse_zone("Europe/Zuerich")
