import math
import random
from itertools import accumulate

import pytest
from hypothesis import given
from hypothesis import strategies as st

from forebay.records import Measurement
from sites import HEAD, Bench, of_kind

TOTAL = 'type = "rain-total"\nunit = "mm"\n'
WRAPPING = TOTAL + 'wraps_at = "100 mm"'
SEVEN_BITS = 'type = "rain-total"\nunit = "tips"\nbucket = "0.25 mm"\nwraps_at = "128 tips"'
SIPHON = 'type = "rain-siphon"\nunit = "mm"\nsiphons_at = "10 mm"'
WEIGHING = 'type = "rain-weighing"\nunit = "mm"'
INCREMENT = 'type = "rain-increment"\nunit = "mm"'


def gauge(keys):
    return Bench(f"{HEAD}[gauges.g]\n{keys}")


def total_mm(bench):
    return pytest.approx(sum(each.rain_mm or 0 for each in of_kind(Measurement, bench.events)))


def rain_mm(keys, values, every_s=300):
    bench = gauge(keys)
    for at, value in enumerate(values):
        bench.read("g", value, at * every_s)
    return total_mm(bench)


@pytest.mark.parametrize(
    ("keys", "values", "expected_mm"),
    [
        pytest.param(TOTAL, [14.2, 14.2, 14.6], 0.4, id="the first only sets the baseline"),
        pytest.param(WRAPPING, [98, 99.6, 0.4, 1], 3, id="wrap"),
        pytest.param(SEVEN_BITS, [127, 1], 0.5, id="wrap in tips"),
        pytest.param(SEVEN_BITS, [115, 49, 115, 115], 0, id="one low count"),
        pytest.param(TOTAL, [40, 41, 16384, 41, 42], 2, id="one high count"),
        pytest.param(TOTAL, [40, 45, 40, 40], 0, id="one count a little high"),
        pytest.param(TOTAL, [243.6, 0, 0, 0, 243.6, 243.8], 0.2, id="zero while out of contact"),
        pytest.param(WRAPPING, [40, 41, 0, 0.2, 1], 2, id="reset"),
        pytest.param(TOTAL, [40, 41, 0.6, 1], 2, id="reset with rain since"),
        pytest.param(TOTAL, [40, 41, -9999, None, 42], 2, id="no value"),
        pytest.param(TOTAL, [0, 1, 2, 3, 1, 2, 3], 6, id="reset in the rain"),
        pytest.param(WRAPPING, [75, 75, 0, 0], 0, id="reset, far from the wrap"),
        pytest.param(TOTAL, [20, 20, 0, 0, 23, 23], 3, id="rain while out of contact"),
        pytest.param(TOTAL, [10, 10, 30, 35, 10, 10, 10.2], 0.2, id="two high counts"),
        pytest.param(SEVEN_BITS, [115, *[49] * 10, 115], 0, id="stuck low"),
        pytest.param(TOTAL, [5.3, 5.3, 4.8, 4.8, 4.8, 4.1, 4.1], 0, id="a rolling sum"),
        pytest.param(TOTAL, [0, 5, 5, 5, 5, 0, 0], 5, id="cleared after rain"),
        pytest.param(SIPHON, [7, 7.5, 8, 0, 9, 9.5], 2.5, id="a zero in the chamber"),
        pytest.param(SIPHON, [8, 8, 0, 0, 8, 8], 0, id="the chamber out of contact"),
        pytest.param(SIPHON, [7.5, 7.5, 7.5, *[0] * 6], 0, id="emptied when nearly full"),
        pytest.param(SIPHON, [9, 9.8, 5, 0.3, 0.8], 1.8, id="read while it empties"),
        pytest.param(WEIGHING, [300, 302, 0, 20, 20, 21], 3, id="emptied, and antifreeze added"),
        pytest.param(WRAPPING, [80, 80, *[0.2] * 9], 0.2, id="reset near the wrap, and a test tip"),
        pytest.param(SEVEN_BITS, [115, *[9] * 6, 115, 115], 0, id="stuck just past the wrap"),
        pytest.param(WEIGHING, [80, *[0.02, 0.05] * 6, 80.03], 0, id="a noisy dropout"),
        pytest.param(WEIGHING, [120, *[112, 112.05] * 3, 120], 0, id="a dip and a return"),
        pytest.param(SIPHON, [7, 7, *[0.04, 0.01] * 3, 7], 0, id="a noisy zero in the chamber"),
        pytest.param(WEIGHING, [300, *[0] * 6, 25, 25], 0, id="antifreeze half an hour later"),
        pytest.param(INCREMENT, [655.35, 0.2], 0.2, id="a first report of all ones"),
        pytest.param(INCREMENT, [999, 0.2], 0.2, id="999 for no value"),
        pytest.param(SIPHON, [6, 8, 9.6, 1.2, 3], 7, id="siphon"),
        pytest.param(SIPHON, [5, 5, 5, 0, 0, 0], 0, id="emptied by hand"),
        pytest.param(SIPHON, [5, 5, 9, 5, 5], 0, id="a spike in the chamber"),
        pytest.param(INCREMENT, [0.2, 0, 0.2, -1, 6000, 0.2], 0.6, id="increments"),
        pytest.param('type = "rain-tips"\nbucket = "0.01 in"', [1, 1, 2], 1.016, id="tips"),
    ],
)
def test_rain_from_a_series(keys, values, expected_mm):
    assert expected_mm == rain_mm(keys, values)


storms = st.lists(st.integers(0, 40), min_size=1, max_size=80)


@given(storms, st.integers(0, 499))
def test_a_wrapping_counter_loses_no_tip(tips, start):
    counts = [count % 500 * 0.2 for count in accumulate(tips, initial=start)]
    assert sum(tips) * 0.2 == rain_mm(WRAPPING, counts)


@given(storms, st.randoms(use_true_random=False))
def test_repeats_and_disorder_change_no_total(tips, chance):
    readings = list(enumerate(accumulate(tips, initial=0))) * 2
    chance.shuffle(readings)
    bench = gauge(TOTAL)
    for at, count in readings:
        bench.read("g", count * 0.2, at * 300, arrived_s=1e5)
    assert sum(tips) * 0.2 == total_mm(bench)


@given(st.lists(st.floats(0.2, 2.5), min_size=5, max_size=100))
def test_the_sawtooth_gives_the_whole_storm(depths_mm):
    levels_mm = [total % 10 for total in accumulate(depths_mm, initial=2.0)]
    assert sum(depths_mm) == rain_mm(SIPHON, levels_mm, every_s=120)


@pytest.mark.parametrize(("keys", "start_mm"), [(SIPHON, 9), (WEIGHING, 90)])
def test_a_dry_month_of_noise_evaporation_and_daily_drift_is_not_rain(keys, start_mm):
    chance = random.Random(1)
    levels_mm = [
        start_mm * (1 - at / 10_000)
        + 0.15 * math.sin(at * math.tau / 288)
        + chance.uniform(-0.1, 0.1)
        for at in range(30 * 288)
    ]
    assert rain_mm(keys, levels_mm) == 0


@given(storms, st.data())
def test_a_glitch_of_any_size_either_way_makes_no_rain(tips, data):
    counts = [40 + count / 20 for count in accumulate([0, *tips, 0, 0])]
    at = data.draw(st.integers(1, len(counts) - 3))
    counts[at] = data.draw(st.sampled_from([0, 13, counts[at] - 25.6, counts[at] + 25.6, 16384]))
    assert sum(tips) / 20 == rain_mm(TOTAL, counts)


@pytest.mark.parametrize("after", [[0, 0, 5, 5], [6, 6, 10, 10]])
def test_a_total_that_clears_each_morning(after):
    keys = TOTAL + 'clears_at = "04:30"'
    assert 5 + after[-1] == rain_mm(keys, [0, 5, 5, 5, 5, *after], every_s=3600)


@pytest.mark.parametrize(
    ("values", "expected_mm"),
    [
        pytest.param([0, 0, 0, 0.6, 1.2, 1.2, 2.4, 3, 3, 3], 4.2, id="hidden, just after 00:00"),
        pytest.param([4, 4, 4, 4, 4, 4, 4.6, 0.2, 0.4, 0.4], 1, id="7 min late"),
        pytest.param([0, 0, 0, 0.4, 0.4, 0.4, 1.4, 1.4, 1.4, 0], 1.4, id="late, after a dry spell"),
        pytest.param([9, 9, 9, 9, 9, 9, 9, 9, 9.2, 0.2, 0.4], 0.6, id="18 min late"),
        pytest.param([9, 9, 9, 9.2, 0.2, 0.4, 1.4, 2, 2], 2.2, id="7 min early"),
        pytest.param([9, 0.2, 0.2, 0.2, 0.2, 0.2, 1.2, 2, 2], 2, id="22 min early"),
        pytest.param([0, 0, 0, 0, 0, 0, 0, 0.4, 1.4, 2], 2, id="empty as it clears"),
    ],
)
def test_a_daily_clearing_that_is_not_on_the_minute(values, expected_mm):
    """The sixth reading is at the time of the clearing."""
    assert expected_mm == rain_mm(TOTAL + 'clears_at = "00:25"', values)


def test_a_downpour_that_hides_an_early_clearing_is_counted_once():
    values = [0, 0, 0, 0.2, 0.2, 6, 6.2, 6.4, 6.6]
    assert rain_mm(TOTAL + 'clears_at = "00:27"', values) == 6.8


def test_a_total_that_was_empty_need_not_be_seen_to_clear():
    bench = gauge(TOTAL + 'clears_at = "00:25"')
    found = [bench.read("g", mm, at * 300) for at, mm in enumerate([*[0] * 7, 0.4, 0.8])]
    assert {(each.quality, each.note) for each in found} == {("good", "")}


def test_a_total_that_rises_past_its_clearing_is_doubted():
    bench = gauge(TOTAL + 'clears_at = "00:25"')
    found = [bench.read("g", 40 + at / 5, at * 300).quality for at in range(8)]
    assert found == ["good"] * 7 + ["suspect"]


def test_a_day_of_zeros_is_not_the_whole_total_falling_again():
    assert rain_mm(TOTAL, [250, *[0] * 30, 250], every_s=3600) == 0


def test_a_bucket_s_under_catch_is_made_up():
    """A recorded 100 mm/h is 105.18, by the lost time of Duchon and others (2014)."""
    keys = INCREMENT + '\ninterval = "1 h"\nbucket = "0.254 mm"\ntip_time = "0.45 s"'
    assert rain_mm(keys, [100]).expected == pytest.approx(105.18, abs=0.005)


def test_a_duplicate_is_known_by_its_time_or_its_number():
    bench = gauge(INCREMENT)
    for arrived_s in (1, 2):
        bench.read("g", 0.2, 0, arrived_s)
    for at_s, sequence in [(300, 7), (301, 7), (600, 8), (601, 7)]:
        bench.read("g", 0.2, at_s, timed=False, sequence=sequence)
    assert total_mm(bench) == 0.6


def test_a_retained_increment_is_never_added_again():
    bench = gauge(INCREMENT)
    bench.read("g", 0.2, 0, timed=False)
    for at_s in (600, 7200):
        bench.read("g", 0.2, at_s, timed=False, retained=True)
    assert total_mm(bench) == 0.2


def test_a_total_that_is_read_only_as_it_clears():
    keys = TOTAL + 'clears_at = "00:00"'
    assert rain_mm(keys, [0, 5, 12, 12, 20, 3, 8, 0], every_s=86400) == 60


def test_a_clearing_during_an_outage_is_believed():
    bench = gauge(TOTAL + 'clears_at = "04:00"')
    for hour, value in ((0, 12), (1, 12), (9, 13)):
        bench.read("g", value, hour * 3600)
    assert total_mm(bench) == 13


def test_a_wild_count_is_not_rain_after_a_gap_or_at_the_start():
    assert rain_mm('type = "rain-tips"\nbucket = "0.2 mm"', [1, 4095, 1], every_s=43200) == 0.4
    assert rain_mm(TOTAL, [0, 243.6, 243.6, 243.8], every_s=3600) == 0.2


def test_a_numbered_message_that_is_sent_again_with_a_new_stamp():
    bench = gauge(INCREMENT + '\nduplicates_by = "sequence"')
    for at_s, sequence in ((0, 7), (20, 7), (300, 8)):
        bench.read("g", 0.2, at_s, sequence=sequence)
    assert total_mm(bench) == 0.4
