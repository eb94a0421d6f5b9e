from dataclasses import replace
from datetime import UTC, datetime

import numpy as np
import pytest
from numpy.testing import assert_allclose

from forebay.basin.network import Basin, Forcing
from forebay.basin.pool import PoolForcing
from forebay.engine.core import Engine
from forebay.hydrology.arrays import Flow
from forebay.records import Advice, BalanceReport, PoolReport
from references import ACRE_FT, case
from sites import BOX, HEAD, START_S, Bench, of_kind, sample, site_file

GAUGES = """step = "1 d"
[gauges]
rain = { type = "rain-increment", unit = "mm", interval = "1 d" }
pan = { type = "evaporation", unit = "mm/d" }
air = { type = "temperature", unit = "degF" }
damp = { type = "humidity", unit = "%" }
wind = { type = "wind", unit = "km/h" }
inflow = { type = "flow", unit = "m3/s" }
"""


def lake(area_m2, keys, start_s=START_S):
    """A box that is routed by the day, from 50 m deep."""
    storage = f'storage = [["level_m", "storage_m3"], [0, 0], [100, {100 * area_m2}]]'
    text = f'{HEAD}{GAUGES}[reservoirs.lake]\n{storage}\ninflow_gauge = "inflow"\n{keys}'
    bench = Bench(text, start_s)
    bench.engine = Engine(replace(bench.engine.loaded, routed_from_m={"lake": 50.0}))
    return bench


def change_m(bench, days, **daily):
    for _ in range(days):
        bench.step(**daily)
    assert bench.last(BalanceReport).closes
    return bench.last(PoolReport).level_m - 50


def test_meyer_evaporation():
    bench = lake(
        250e4,
        'evaporation = { method = "meyer", temperature = "air", humidity = "damp", '
        'wind = "wind", wind_height = "1 m" }',
    )
    lost_m3 = -250e4 * change_m(bench, 7, air=68, damp=40, wind=16, inflow=0)
    assert lost_m3 == pytest.approx(case("meyer_evaporation").recomputed.volume_m3, rel=1e-3)


def test_the_budget_whose_residual_is_seepage_closes_with_that_seepage():
    answer = case("reservoir_budget_seepage").recomputed
    bench = lake(
        1e6,
        'rain = { rain = 1.0 }\nevaporation = { method = "pan", gauge = "pan" }\n'
        f'seepage = "{answer.seepage_m3 / 10} m3/d"\nwithdrawals.canal.flow = "20000 m3/d"',
    )
    assert change_m(bench, 10, rain=3, pan=12, inflow=1e4 / 86400) == pytest.approx(-0.2, abs=1e-6)
    days = of_kind(PoolReport, bench.events)
    evaporated_m3 = 86400 * sum(each.lake_m3s["evaporation"] for each in days)
    assert evaporated_m3 == pytest.approx(answer.evaporation_m3, rel=1e-3)


def test_the_budget_whose_residual_is_evaporation_closes_with_that_evaporation():
    example = case("reservoir_budget_evaporation")
    depths = [[m, 10 * example.recomputed.evaporation_cm * (m == 6)] for m in range(1, 13)]
    depths.insert(0, ["month", "evaporation_mm"])
    bench = lake(
        20e6,
        'rain = { rain = 1.0 }\nseepage = "0.6 mm/d"\nwithdrawals.canal.flow = "15 m3/s"\n'
        f'evaporation = {{ method = "monthly", depths = {depths} }}',
        datetime(2026, 6, 1, tzinfo=UTC).timestamp(),
    )
    gain_m3 = 20e6 * change_m(bench, 30, rain=100 / 30, inflow=10)
    assert gain_m3 == pytest.approx(example.inputs.storage_change_m3, rel=1e-6)


def test_two_years_of_a_semi_arid_reservoir():
    """The book's area curve is lost, so each month is a box with that month's mean area."""
    example = case("monthly_water_balance")
    given, storage_m3, storages_m3 = example.inputs, 0.0, []
    for month, days in enumerate(given.days):
        area_m2 = given.mean_water_area_m2[month]
        rows = [[0, 0], [100, 100 * area_m2], [101, 100 * area_m2 + given.full_water_area_m2]]
        rows = [["level_m", "storage_m3"], *np.array(rows).tolist()]
        text = (
            f"{HEAD}{GAUGES}[reservoirs.lake]\nstorage = {rows}\n"
            'rain = { rain = 1.0 }\nbed_yield = "30 %"\nwithdrawals.town.flow = "4500 m3/d"\n'
            'evaporation = { method = "pan", gauge = "pan", coefficient = 0.56 }'
        )
        basin = Basin(site_file(text).site)
        state = basin.start(START_S, {"lake": 1 + storage_m3 / area_m2})
        inflow_m3s = np.array([given.catchment_runoff_m3[month] / days / 86400])
        forcing = Forcing(
            {"lake": np.array([given.rain_mm[month] / days])},
            {"lake": PoolForcing(Flow(inflow_m3s, inflow_m3s))},
            dict.fromkeys(
                basin.site.signals, np.array([given.piche_evaporation_mm[month] / days / 86400])
            ),
        )
        for _ in range(int(days)):
            state = basin.advance(state, forcing)
        storage_m3 = float(state.pools["lake"].storage_m3[0]) - area_m2
        storages_m3.append(storage_m3)
    assert_allclose(storages_m3, example.recomputed.storage_m3, atol=10)
    assert_allclose(
        storages_m3, example.published.storage_m3, atol=example.tolerance.storage_m3.abs
    )


def test_storage_from_contours():
    storages_m3 = sample("polder").site.reservoirs["sarai"].storage.storages_m3
    assert_allclose(storages_m3 / ACRE_FT, case("area_capacity").recomputed.capacity_acre_ft)


def test_a_withdrawal_stops_at_its_intake():
    bench = lake(1e6, 'withdrawals.canal = { flow = "10 m3/s", intake = "49 m" }')
    assert change_m(bench, 5, inflow=0) == pytest.approx(-1, abs=0.011)


def with_lake(keys):
    pan = '[gauges.pan]\ntype = "evaporation"\nunit = "mm/d"\n'
    return BOX.replace("zones = [", f"{keys}\nzones = [") + pan


def test_the_release_leaves_room_for_a_withdrawal_and_its_ration_is_advised():
    text = with_lake(
        'withdrawals.canal = { flow = "10 m3/s", rations = { conservation = "50 %" } }'
    )
    advice = Bench(text).step(pool=110, valve=25, inflow=30).last(Advice)
    assert advice.wanted_m3s == pytest.approx(25)
    assert advice.caveats == ("ration canal to 50 %",)


def test_the_estimated_inflow_is_the_river_s_alone():
    text = with_lake('withdrawals.canal.flow = "10 m3/s"').replace('inflow_gauge = "inflow"', "")
    bench = Bench(text)
    for _ in range(100):
        bench.step(pool=110, valve=20)
    assert bench.last(PoolReport).inflow_m3s == pytest.approx(30, rel=0.01)


def test_a_silent_pan_is_not_a_dry_one():
    bench = Bench(with_lake('evaporation = { method = "pan", gauge = "pan" }'))
    bench.step(pool=110, valve=30, inflow=30)
    assert bench.last(PoolReport).lake_m3s == {"evaporation": None}
    assert "the lake's evaporation could not be counted" in bench.last(Advice).text
