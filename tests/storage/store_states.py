"""Writes stored/snapshot-N-*.zip: backups whose snapshots hold every kind of state between them.

Run it once on each release whose snapshots differ, and never again for that version:

PYTHONPATH=tests/support python tests/storage/store_states.py
"""

import shutil
import tempfile
from contextlib import closing
from pathlib import Path

from forebay.config.loading import load_site
from forebay.config.templates import template_folder
from forebay.engine import snapshots
from forebay.engine.entries import entered
from forebay.forecast.timetable import Timetable
from forebay.operator.recorder import Recorder
from forebay.records import Reading, Started, Tick
from forebay.simulators.instruments import build_instruments
from forebay.simulators.setting import Setting
from forebay.simulators.storms import Rain, Storm
from forebay.simulators.valley import Valley
from forebay.storage import pruning
from forebay.storage.backups import back_up
from forebay.storage.journal import Journal
from plant import CALM, GATED, Room, both
from sites import HOUR_S, START_S, VALLEY, rain_forecast

MODEL = """format = 1
area_km2 = 36.0
mean_flow_mm_h = 0.1
evaporation_mm_d = [1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1]
leads_h = [1, 24]
sets = [{ x1_mm = 30.0, x2_mm_h = 0.0, x3_mm = 10.0, x4_h = 2.0 }]
centre = {}
below = {}
above = {}
blind_centre = {}
blind_below = {}
blind_above = {}
"""
SITE = (
    GATED.replace('(fictional)"\n', '(fictional)"\nstep = "30 min"\nlook_back = "1 h"\n')
    .replace("[reservoirs.box]\n", '[reservoirs.box]\nto = "river"\n')
    .replace('rules = ["channel-limit"]', 'rules = ["town", "plan"]')
    .replace(
        'rules.channel-limit = { type = "maximum", flow = "150 m3/s" }',
        'rules.town = { type = "downstream", at = "town" }\nrules.plan = { type = "plan" }',
    )
    .replace('max_rate = "9 m/h", silent_after = "10 min"', 'interval = "30 min"')
    .replace('interval = "10 s"', 'interval = "30 min"')
    .replace('top = "118 m"', 'top = "112 m"')
    + VALLEY[VALLEY.index("[gauges.rain]") :]
    .replace('"flow"\nunit = "m3/s"', '"flow"\nunit = "m3/s"\ninterval = "30 min"')
    .replace("members = 40", "members = 10")
    .replace('thresholds = { bank = "40 m3/s" }', 'limit = "40 m3/s"')
    + """
[gauges.total]
type = "rain-total"
unit = "mm"

[gauges.ford]
type = "level"
unit = "m"
interval = "30 min"

[catchments.moor]
area = "36 km2"
to = "box"
rain = ["total"]
model = "moor.toml"

[rain_forecasts.met]
file = "met.csv"

[warnings.ford]
area = "The ford"
public = ["deputy"]
red = { stage = "3 m", contacts = ["duty"] }
"""
)


class Journaled(Room):
    def __init__(self, site_file, recorder):
        self.recorder = recorder
        super().__init__(site_file, CALM | {"rain": 0, "total": 0, "bridge": 1, "ford": 1})
        self.engine = recorder.engine

    def feed(self, item):
        self.events += (events := self.recorder.record([item]))
        return events


def mid_move(site_file, recorder):
    """A plan is in force, the pool's sensor has stepped, a stop is owed and a gate travels."""
    room, timetable = Journaled(site_file, recorder), Timetable()
    for step in range(1, 13):
        room.field |= {"rain": 0.2, "total": step / 5, "ford": 1 + step / 5}
        room.field["pool"] = 108 if step > 10 else 110
        room.wait(HOUR_S / 2, HOUR_S / 2)
        room.feed(rain_forecast(room.now_s, [0] * 12 + [7] * 14))
        room.feed(timetable.forecast_if_due(room.engine.outset(), asked=True))
    room.feed(entered(site_file.site, "ford", "3.45 m", "ann", room.now_s + 1, None, None))
    room.wait(2).do("override", number=20, reason="Flushing")
    room.do("derate", word="valve", number=0.8, reason="Vibration")
    room.do("take-out", "bridge", reason="Struck by a log")
    room.do("shelve", "box:above-curve", number=HOUR_S, reason="Known")
    room.feed(timetable.forecast_if_due(room.engine.outset(), asked=True))
    room.do("stop")
    one = both(0.2)[:1]
    assert room.operate(one, skip_siren=True, reason="Dam safety").done


def in_a_storm(site_file, recorder):
    """A sample site, two hours into a storm."""
    site, timetable = site_file.site, Timetable()
    levels_m = {
        n: r.usual_level_m(START_S, site.site.timezone) + 0.5 for n, r in site.reservoirs.items()
    }
    storm = Storm.model_construct(record=Rain([0, 9000], [20 / 3600] * 2))
    setting = Setting().model_copy(update={"levels": levels_m, "storms": [storm]})
    instruments = build_instruments(valley := Valley(site, setting, START_S))
    recorder.record([Started(START_S, False)])
    while valley.time_s < START_S + 2 * HOUR_S:
        valley.advance_to(time_s := valley.time_s + site.site.step_s)
        readings = [Reading(name, read(), time_s, time_s) for name, read in instruments.items()]
        recorder.record([*readings, Tick(time_s)])
    if forecast := timetable.forecast_if_due(recorder.engine.outset()):
        recorder.record([forecast])


def store(name, folder, live, pruned):
    files = {each.name: each for each in folder.iterdir()}
    with closing(Journal(folder / "data")) as journal:
        recorder, site_file = Recorder(journal), load_site(folder)
        recorder.load(site_file.as_input(START_S))
        live(site_file, recorder)
        recorder.save_snapshot()
        if pruned:
            pruning.give_up(journal, journal.processed, recorder.engine.time_s)
            assert sum(pruning.sweep(journal))
    stored = Path(__file__).with_name("stored") / f"snapshot-{snapshots.VERSION}-{name}.zip"
    back_up(folder / "data", files, stored)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        (own := Path(scratch, "own")).mkdir()
        (own / "site.toml").write_text(SITE)
        (own / "moor.toml").write_text(MODEL)
        store("mid-move", own, mid_move, pruned=True)
        for template in ("dam", "cascade", "polder"):
            copy = shutil.copytree(template_folder(template), Path(scratch, template))
            store(template, copy, in_a_storm, pruned=template != "dam")
