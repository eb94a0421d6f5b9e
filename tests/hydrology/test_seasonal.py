from datetime import UTC, datetime
from zoneinfo import ZoneInfo

import pytest

from forebay.hydrology.seasonal import Seasonal


def on(*when, zone=UTC):
    return datetime(*when, tzinfo=zone).timestamp()


def test_the_curve_carries_on_across_the_years_end():
    curve = Seasonal([(1, 11), (12, 22)], [120, 100])
    assert curve.at(on(2025, 12, 27)) == pytest.approx(105)
    assert curve.at(on(2026, 1, 1)) == pytest.approx(110)


def test_a_leap_day_takes_its_share_of_the_slope():
    curve = Seasonal([(2, 28), (3, 1)], [100, 102])
    assert curve.at(on(2024, 2, 29)) == pytest.approx(101)
    assert curve.at(on(2025, 2, 28, 12)) == pytest.approx(101)


def test_a_row_for_29_february_is_usable_in_any_year():
    curve = Seasonal([(2, 29), (3, 1), (6, 1)], [5, 7, 1], steps=True)
    days = [(2024, 2, 28), (2024, 2, 29), (2025, 2, 28, 23), (2025, 3, 1)]
    assert [curve.at(on(*day)) for day in days] == [1, 5, 1, 7]


def test_days_begin_at_local_midnight():
    zone, curve = ZoneInfo("Asia/Dhaka"), Seasonal([(1, 1), (6, 1)], [0, 1], steps=True)
    assert curve.at(on(2026, 5, 31, 17, 59), zone) == 0
    assert curve.at(on(2026, 5, 31, 18), zone) == 1
