"""What rules remember outlasts a restart, a late reading and a new site file."""

import pytest

from forebay.engine.core import Engine
from forebay.records import Advice, Reading, Tick
from forebay.simulators.instruments import build_instruments
from forebay.simulators.setting import Setting
from forebay.simulators.storms import Rain, Storm
from forebay.simulators.valley import Valley
from sites import START_S, Bench, box, sample, site_file

PEAK = box('peak = { type = "natural-peak", above = "20 m3/s" }')


@pytest.mark.parametrize("template", ["dam", "cascade", "polder"])
def test_an_engine_restored_at_every_step_decides_as_an_unbroken_one(template):
    loaded = sample(template)
    site = loaded.site
    levels_m = {
        n: r.usual_level_m(START_S, site.site.timezone) + 2 for n, r in site.reservoirs.items()
    }
    storm = Storm.model_construct(record=Rain([0, 9000], [30 / 3600] * 2))
    setting = Setting().model_copy(update={"levels": levels_m, "storms": [storm]})
    instruments = build_instruments(valley := Valley(site, setting, START_S))
    unbroken, restored = (Engine(loaded.as_input(START_S)) for _ in range(2))
    for _ in range(15):
        valley.advance_to(time_s := valley.time_s + site.site.step_s)
        readings = [Reading(name, read(), time_s, time_s) for name, read in instruments.items()]
        for item in [*readings, Tick(time_s)]:
            assert restored.feed(item) == unbroken.feed(item)
        restored = Engine.restore(restored.snapshot())


def after_a_peak():
    bench = Bench(PEAK)
    for inflow_m3s in (70, 30, 30):
        bench.step(pool=116, valve=70, inflow=inflow_m3s)
    return bench


def test_a_late_reading_does_not_make_the_flood_s_peak_forgotten():
    bench = after_a_peak()
    bench.read("pool", 116, 100, arrived_s=950)
    assert bench.step(pool=116, valve=70, inflow=30).last(Advice).release_m3s == pytest.approx(70)


def test_nor_does_a_new_outlet_in_the_site_file():
    bench = after_a_peak()
    weir = '[reservoirs.box.outlets.weir]\ntype = "weir"\ncrest = "119 m"\nwidth = "9 m"\n'
    valve = "[reservoirs.box.outlets.valve]"
    bench.feed(site_file(PEAK.replace(valve, weir + valve)).as_input(START_S + 950))
    assert bench.step(pool=116, valve=70, inflow=30).last(Advice).release_m3s == pytest.approx(70)
