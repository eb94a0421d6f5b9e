import numpy as np
from numpy.testing import assert_allclose

from forebay.basin import pool
from forebay.basin.network import Basin, Forcing
from forebay.hydrology.level_pool import route_step
from forebay.records import BalanceReport
from sites import BOX, START_S, Bench, sample

STORM_MM = np.concatenate([np.full(200, 0.5), np.zeros(100)])


def flood(scales):
    basin = Basin(sample().site)
    state, levels_m = basin.start(START_S, members=len(scales)), []
    for rain_mm in STORM_MM:
        state, _ = basin.step(state, Forcing({"upper-valley": rain_mm * np.array(scales)}))
        levels_m.append(basin.pools["alder"].level_m(state.pools["alder"]))
    return np.array(levels_m), basin.balance_m3(state)


def test_members_step_together_as_they_would_alone_and_each_balance_closes():
    scales = [0.0, 1.0, 2.0]
    levels_m, (routed_m3, error_m3) = flood(scales)
    assert_allclose(levels_m, np.hstack([flood([scale])[0] for scale in scales]), atol=1e-6)
    assert (np.abs(error_m3) < 1e-9 * routed_m3).all()
    assert levels_m[:, 2].max() > 408.5


def test_the_balance_finds_a_router_that_leaks(monkeypatch):
    def leaky(*arguments):
        storage_m3, volumes_m3 = route_step(*arguments)
        return storage_m3, volumes_m3 * 0.999

    assert Bench(BOX).step(pool=110, valve=50, inflow=50).last(BalanceReport).closes
    monkeypatch.setattr(pool, "route_step", leaky)
    assert not Bench(BOX).step(pool=110, valve=50, inflow=50).last(BalanceReport).closes
