import sqlite3

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from forebay.records import CatchmentReport, PoolReport, Quality
from forebay.storage import trends


def holding(rows):
    db = sqlite3.connect(":memory:")
    db.execute(trends.SCHEMA)
    db.executemany("INSERT INTO trends VALUES (?, ?, ?)", rows)
    return lambda query, *values: db.execute(query, values).fetchall()


@settings(max_examples=30)
@given(seed=st.integers(0, 999), count=st.integers(1, 3000), spans=st.integers(1, 60))
def test_thinning_hides_no_peak_or_trough_and_makes_up_no_point(seed, count, spans):
    values = np.random.default_rng(seed).standard_cauchy(count).tolist()
    points = [(300.0 * at, each) for at, each in enumerate(values)]
    end_s = max(points[-1][0], 1.0)
    thin = trends.thinned(holding(("s", *e) for e in points), "s", 0.0, end_s, spans, 450.0)
    assert len(thin) <= 2 * spans + 1
    assert thin == sorted(set(thin) & set(points))
    assert thin[-1] == points[-1]
    for time_s, value in points[:: count // 100 + 1]:
        near = [each for at_s, each in thin if abs(at_s - time_s) <= end_s / spans + 1]
        assert min(near) <= value <= max(near)
    assert max(points, key=lambda each: each[1]) in thin


@pytest.mark.parametrize("spans", [20, 2000])
def test_a_silence_is_a_gap_in_the_line(spans):
    rows = [("s", 300.0 * at, 1.0) for at in range(1000) if not 400 < at < 600]
    gaps_s = [
        at_s
        for at_s, value in trends.thinned(holding(rows), "s", 0, 3e5, spans, 450)
        if value is None
    ]
    assert len(gaps_s) == 1
    assert 400 * 300 < gaps_s[0] < 600 * 300


def test_a_stale_level_is_not_charted():
    unknown = (None, Quality.MISSING)
    report = PoolReport(
        "a", 0.0, 110.0, Quality.STALE, 999, None, *unknown, None, *unknown, None, 1.0, {}
    )
    assert ("a level_m", 0.0, None) in trends.rows_of(report)


def test_the_wettest_hour_stands_for_its_span():
    steps_mm = np.zeros(288 * 10)
    steps_mm[1201:1213] = 2.5
    reports = (
        CatchmentReport("c", 300.0 * at, None, Quality.STALE, mm, 0, Quality.GOOD)
        for at, mm in enumerate(np.cumsum(steps_mm).tolist())
    )
    hours = trends.rain_mm_h(
        holding(r for e in reports for r in trends.rows_of(e)), "c", 0, 864000, 5, 300
    )
    assert (len(hours), max(hours, key=lambda each: each[1])) == (5, (101 * 3600, 30.0))
