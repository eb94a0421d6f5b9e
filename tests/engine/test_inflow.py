"""The inflow from the pool, against floods that the tests route themselves."""

from pathlib import Path

import numpy as np
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

from forebay.engine.entries import entered
from forebay.records import Advice, PoolReport, Quality, Tick
from references import ACRE_FT, CFS, columns, data_folder
from sites import BOX, HEAD, START_S, Bench, of_kind, site_file

UNGAUGED = BOX.replace('inflow_gauge = "inflow"', "")
# Its weir passes 2 x 60 m x head^1.5.
WEIR = (
    HEAD
    + """step = "{step_s} s"
[gauges]
pool = {{ type = "level", unit = "m", interval = "{interval_s} s" }}
[reservoirs.lake]
storage = [["level_m", "storage_m3"], [90, 0], [120, {full_m3}]]
level_gauge = "pool"
outlets.weir = {{ type = "weir", crest = "100 m", width = "60 m", coefficient = 2.0 }}
"""
)


def spill_m3s(level_m):
    return 120 * np.maximum(level_m - 100, 0) ** 1.5


def routed_m(inflows_m3s, area_m2):
    """By the minute."""
    levels_m = [100 + (inflows_m3s[0] / 120) ** (2 / 3)]
    for mean_m3s in (inflows_m3s[1:] + inflows_m3s[:-1]) / 2:
        half_m = levels_m[-1] + (mean_m3s - spill_m3s(levels_m[-1])) * 30 / area_m2
        levels_m.append(levels_m[-1] + (mean_m3s - spill_m3s(half_m)) * 60 / area_m2)
    return np.array(levels_m)


def errors_m3s(inflows_m3s, minutes, area_m2, step_s=None, shift_m=0.0):
    """The RMSE in the flood of the estimate, and of the plain balance, read to 1 cm at these."""
    gaps_s = np.diff(minutes) * 60
    step_s = step_s or max(gaps_s.min(), 300)
    read_m = (routed_m(inflows_m3s, area_m2)[minutes] + shift_m).round(2) - shift_m
    text = WEIR.format(step_s=step_s, interval_s=int(np.median(gaps_s)), full_m3=30 * area_m2)
    bench, found = Bench(text, START_S - step_s, on_watch=False), {}
    for minute, level_m in zip(minutes.tolist(), read_m.tolist(), strict=True):
        if 60 * minute - bench.engine.time_s + START_S > step_s:
            bench.feed(Tick(START_S + 60 * minute - 1))
        bench.read("pool", level_m, 60 * minute + step_s)
        if 60 * minute % step_s == 0:
            found[minute] = of_kind(PoolReport, bench.feed(Tick(START_S + 60 * minute)))[-1]
    stepped = np.isin(minutes, list(found))
    minutes, read_m, reports = minutes[stepped], read_m[stepped], list(found.values())[1:]
    assert None not in [each.inflow_m3s for each in reports]
    assert not any(each.level_source for each in reports)
    volumes = np.append(0, np.cumsum(inflows_m3s[1:] + inflows_m3s[:-1]) / 2)[minutes]
    true_m3s, spills_m3s = np.diff(volumes) / np.diff(minutes), spill_m3s(read_m)
    plain_m3s = np.diff(read_m) * area_m2 / np.diff(minutes) / 60
    plain_m3s += (spills_m3s[1:] + spills_m3s[:-1]) / 2
    flood = true_m3s > true_m3s.max() / 4
    found_m3s = np.array([each.inflow_m3s for each in reports])
    return [np.sqrt(np.mean((each - true_m3s)[flood] ** 2)) for each in (found_m3s, plain_m3s)]


def sieve_floods_m3s():
    """The ten largest, by the minute, from a day before each peak to a day and a half after."""
    flows_m3s = columns((data_folder("sieve-fornacina") / "hourly.csv").read_text())["flow_m3s"]
    left = np.nan_to_num(flows_m3s)
    for _ in range(10):
        peak = int(left.argmax())
        left[max(peak - 96, 0) : peak + 96] = 0
        yield np.interp(np.arange(3601) / 60, np.arange(61), flows_m3s[peak - 24 : peak + 37])


@pytest.mark.parametrize(
    "every_min",
    [pytest.param(5, marks=pytest.mark.slow), pytest.param(15, marks=pytest.mark.slow), 60, 360],
)
def test_the_sieve_s_largest_floods_are_known_no_worse_than_by_the_plain_balance(every_min):
    for inflows_m3s in sieve_floods_m3s():
        found_m3s, plain_m3s = errors_m3s(inflows_m3s, np.arange(0, 3601, every_min), 8e6)
        assert found_m3s <= plain_m3s + 0.01


def flood_m3s(peak_m3s, rises_h):
    share = np.maximum(np.arange(2881) / 60 - 12, 0) / rises_h
    return 10 + peak_m3s * (share * np.exp(1 - share)) ** 4


@pytest.mark.slow
@settings(max_examples=8, phases=[Phase.generate])
@given(
    gaps_min=st.lists(st.sampled_from([5, 10, 30, 60, 120, 360]), min_size=1, max_size=6),
    peak_m3s=st.integers(400, 2000),
    rises_h=st.integers(5, 14),
    area_km2=st.integers(3, 12),
)
def test_and_so_is_any_flood_that_is_read_unevenly(gaps_min, peak_m3s, rises_h, area_km2):
    minutes = np.cumsum([0, *gaps_min * 600])
    inflows_m3s = flood_m3s(peak_m3s, rises_h)
    # A flood has few readings, so the rounding may favour either. Three roundings are pooled.
    errors = [
        errors_m3s(inflows_m3s, minutes[minutes <= 1800], area_km2 * 1e6, shift_m=each_m)
        for each_m in (0, 0.0033, 0.0067)
    ]
    found_m3s, plain_m3s = np.hypot.reduce(errors)
    assert found_m3s <= 1.05 * plain_m3s


@pytest.mark.parametrize(("every_min", "step_s"), [(1, 300), (1, 3600), (60, 300), (1440, 3600)])
def test_the_step_need_not_be_the_reading_interval(every_min, step_s):
    minutes = np.arange(0, 2881, every_min)
    found_m3s, plain_m3s = errors_m3s(flood_m3s(900, 8), minutes, 8e6, step_s)
    assert found_m3s <= 1.05 * plain_m3s


FOLSOM = (
    HEAD
    + """step = "1 d"
[gauges]
pool = { type = "level", unit = "ft", interval = "1 d" }
release = { type = "flow", unit = "cfs", interval = "1 d", averaged = true }
[reservoirs.folsom]
storage = [["level_ft", "storage_acft"], [205, 0], [330, 100e3], [400, 390e3], [469, 1007e3]]
level_gauge = "pool"
outlets.river = { type = "metered", flow_gauge = "release" }
"""
)


@pytest.mark.parametrize("averaged", [pytest.param(True, marks=pytest.mark.slow), False])
def test_folsom_s_daily_record(averaged):
    days = columns((data_folder("folsom") / "daily.csv").read_text())
    table = [0, 100e3, 390e3, 1007e3], [205, 330, 400, 469]
    levels_ft = np.interp(days["storage_acft"], *table).round(2)
    out_cfs = days["outflow_cfs"] + days["evaporation_cfs"]
    # Every day with averages. Without them, the fortnights of the floods.
    floods = np.convolve(days["inflow_cfs"] > 40_000, np.ones(15), "same") > 0
    kept = np.ones_like(floods) if averaged else floods
    text, bench = FOLSOM.replace("true", str(averaged).lower()), None
    found_m3s, published_m3s = np.full((2, len(kept)), np.nan)
    for day in np.flatnonzero(kept):
        first = not (day and kept[day - 1])
        bench = Bench(text, on_watch=False) if first else bench
        report = bench.step(pool=levels_ft[day], release=out_cfs[day]).last(PoolReport)
        bench.events.clear()
        assert first or (report.inflow_m3s is not None and not report.level_source), day
        if not first:
            found_m3s[day], published_m3s[day] = report.inflow_m3s, report.balance_inflow_m3s
    mean_cfs = out_cfs[1:] if averaged else (out_cfs[1:] + out_cfs[:-1]) / 2
    plain_m3s = np.diff(np.interp(levels_ft, *table[::-1])) * ACRE_FT / 86400 + mean_cfs * CFS
    true_m3s = days["inflow_cfs"][1:] * CFS
    flood = (true_m3s > 20_000 * CFS) & ~np.isnan(found_m3s[1:])
    assert published_m3s[1:][flood] == pytest.approx(plain_m3s[flood])
    misses_m3s = [abs(each - true_m3s)[flood] for each in (found_m3s[1:], plain_m3s)]
    assert (misses_m3s[0] <= misses_m3s[1] + 1e-6).all()


def test_a_sharp_flood_that_is_read_by_the_hour(forebay, tmp_path):
    folder, out = Path(__file__).parents[1] / "cases" / "sharp-flood", tmp_path / "steps.csv"
    assert forebay("replay", folder, folder / "record.csv", "--out", out).status == 0
    steps, true_m3s = (
        columns(out.read_text()),
        columns((folder / "true_inflow.csv").read_text())["mean_inflow_m3s"],
    )
    flood = true_m3s > 400
    for key in ("dam_inflow_m3s", "dam_balance_inflow_m3s"):
        assert steps[key][1:][flood] == pytest.approx(true_m3s[flood], rel=0.1)
    # The town asks for nothing, so dam safety alone keeps the gates open while the pool rises.
    assert steps["dam_advised_release_m3s"][19:26].min() > 0
    assert set(steps["dam_level_quality"]) == {"good"}


@pytest.mark.parametrize(("area_km2", "step_min"), [(1, 5), (5, 5), (3, 15), (8, 60)])
def test_it_stays_quiet_under_waves_on_a_river_of_five(area_km2, step_min):
    text = UNGAUGED.replace("20e6", f"{20 * area_km2}e6")
    bench = Bench(text.replace('(fictional)"\n', f'(fictional)"\nstep = "{step_min} min"\n'))
    for wave_m in np.random.default_rng(11).normal(0, 0.02, 600):
        bench.step(pool=108 + float(wave_m), valve=5)
    reports = of_kind(PoolReport, bench.events)[12 * 60 // step_min :]
    found_m3s = np.array([each.inflow_m3s for each in reports])
    assert np.percentile(abs(found_m3s - 5), 90) < 2.5
    assert {each.level_quality for each in reports} == {Quality.GOOD}


def rising(bench, steps, first=0, **offsets_m):
    """60 m3/s comes in and 20 go out. Gives the inflows."""
    for at in range(first, first + steps):
        read = {name: 108 + 0.012 * at + off_m for name, off_m in offsets_m.items()}
        bench.step(valve=20, **read)
    return [each.inflow_m3s for each in of_kind(PoolReport, bench.events)[-steps:]]


def test_a_gauge_that_joins_or_leaves_the_vote_is_not_inflow():
    text = UNGAUGED.replace('level_gauge = "pool"', 'level_gauge = ["pool", "radar"]')
    bench = Bench(text + '[gauges.radar]\ntype = "level"\nunit = "m"\n')
    rising(bench, 40, pool=0)
    found_m3s = rising(bench, 20, 40, pool=0, radar=0.11) + rising(bench, 20, 60, radar=0.11)
    assert found_m3s == pytest.approx([60] * 40, rel=0.05)


@pytest.mark.parametrize(
    ("change", "offset_m", "said"),
    [
        (('unit = "m"\n', 'unit = "m"\ndatum = "2 m"\n'), 0, "datum of pool up by 2.00 m"),
        (("[100, 0], [120, 20e6]", "[99, 0], [120, 21e6]"), 0, "volume 1.00 m lower"),
    ],
)
def test_nor_is_a_new_datum_or_table_and_each_is_alarmed(change, offset_m, said):
    bench = Bench(UNGAUGED)
    rising(bench, 40, pool=0)
    bench.feed(site_file(UNGAUGED.replace(*change, 1)).as_input(bench.engine.time_s + 1))
    assert said in bench.engine.keeper.panel.alarm("box:level-moved").cause
    assert rising(bench, 20, 40, pool=offset_m) == pytest.approx([60] * 20, rel=0.05)
    assert bench.last(PoolReport).level_quality is Quality.GOOD


def test_a_reload_that_moves_no_level_is_not_alarmed():
    bench = Bench(UNGAUGED)
    rising(bench, 3, pool=0)
    longer = UNGAUGED.replace("[120, 20e6]", "[120, 20e6], [125, 26e6]")
    bench.feed(site_file(longer).as_input(bench.engine.time_s + 1))
    assert not bench.engine.keeper.panel.alarm("box:level-moved").abnormal


def test_nor_are_staff_readings_beside_a_frozen_sensor():
    bench = Bench(UNGAUGED)
    rising(bench, 40, pool=0)
    for at in range(40, 100):
        if at >= 70 and at % 6 == 0:
            level, now_s = f"{108 + 0.012 * at:.3f} m", bench.engine.time_s + 300
            bench.feed(entered(bench.engine.site, "pool", level, "ann", now_s, None, None))
        bench.step(pool=108.468, valve=20)
    reports = of_kind(PoolReport, bench.events)
    assert max(each.inflow_m3s or 0 for each in reports[10:]) < 70
    assert reports[-1].inflow_m3s == pytest.approx(60, rel=0.15)
    assert reports[-1].level_m == pytest.approx(108 + 0.012 * 99, abs=0.02)
    assert "the staff reading" in bench.last(Advice).text


def test_two_levels_give_an_inflow_however_long_the_gauge_was_silent_between():
    bench = Bench(UNGAUGED)
    bench.step(pool=108, valve=10)
    for at in range(287):
        bench.step(valve=10 if at < 143 else 30)
    report = bench.step(pool=108 + 86400 * (50 - 20) / 1e6, valve=30).last(PoolReport)
    assert (report.inflow_m3s, report.balance_inflow_m3s) == pytest.approx((50, 50), rel=0.01)


def test_the_balance_is_published_as_it_is_though_the_estimate_is_smoothed():
    bench = Bench(UNGAUGED)
    for _ in range(50):
        bench.step(pool=108, valve=20)
    report = bench.step(pool=108.03, valve=20).last(PoolReport)
    assert report.balance_inflow_m3s == pytest.approx(20 + 0.03 * 1e6 / 300)
    assert report.inflow_m3s < 100


def test_wind_that_gets_up_on_a_calm_lake_is_not_a_flood():
    bench = Bench(UNGAUGED.replace("20e6", "100e6"))
    waves_m = np.random.default_rng(5).normal(0, 1, 500) * np.linspace(-0.06, 0.06, 500).clip(
        0.002, 0.02
    )
    for wave_m in waves_m:
        bench.step(pool=108 + float(wave_m), valve=5)
    # One balance of these levels is out by 470 m3/s.
    assert max(each.inflow_m3s for each in of_kind(PoolReport, bench.events)[100:]) < 47


def test_a_crest_that_is_read_to_a_centimetre_is_not_a_frozen_sensor():
    bench = Bench(UNGAUGED.replace('(fictional)"\n', '(fictional)"\nstep = "15 min"\n'))
    for level_cm in np.cumsum([9, 7, 8, 6, 5, 3, 2, 1, 0, 0, 0, 0, 0, 0, -1]):
        assert (
            bench.step(pool=108 + level_cm / 100, valve=90).last(PoolReport).level_quality == "good"
        )


def test_a_seiche_is_learned_and_not_taken_for_inflow():
    bench = Bench(UNGAUGED.replace("20e6", "400e6"))
    for at in range(500):
        bench.step(pool=round(108 + 0.04 * np.sin(2 * np.pi * at * 5 / 66), 3), valve=5)
    # The swing itself is an inflow of 1,270 m3/s.
    assert max(each.inflow_m3s for each in of_kind(PoolReport, bench.events)[72:]) < 60
