"""Writes stored/format-N.zip for the journal's present format. Never for one that is released.

PYTHONPATH=tests/support python tests/storage/store_format.py
"""

import tempfile
from contextlib import closing
from pathlib import Path

from forebay.config.loading import load_site
from forebay.forecast.timetable import Timetable
from forebay.operator.recorder import Recorder
from forebay.operator.retention import give_up_the_old
from forebay.records import Interruption, LinkState, Message, Sent
from forebay.storage import pruning
from forebay.storage.backups import back_up
from forebay.storage.journal import Journal
from forebay.storage.journal_file import FORMAT
from forebay.storage.people import People
from plant import CALM, GATED, Room, both
from sites import HOUR_S, START_S, VALLEY, of_kind, rain_forecast

SITE = (
    GATED.replace('(fictional)"\n', '(fictional)"\nstep = "2 h"\n')
    .replace("[reservoirs.box]\n", '[reservoirs.box]\nto = "river"\n')
    .replace('interval = "10 s"', 'interval = "2 h"')
    .replace('silent_after = "10 min"', 'interval = "2 h"')
    + VALLEY[VALLEY.index("[gauges.rain]") :]
    .replace('"rain-increment"', '"rain-total"')
    .replace('"30 min"', '"2 h"')
    .replace(
        '"flow"\nunit = "m3/s"', '"level"\nunit = "m"\nrating = { a = 9.0, h0 = "0 m", b = 1.5 }'
    )
    .replace("members = 40", "members = 10")
    + '[rain_forecasts.met]\nfile = "met.csv"\n'
    + '[warnings.town]\narea = "The town"\nred = { stage = "3 m", contacts = ["duty"] }\n'
)


class Journaled(Room):
    def __init__(self, site_file, journal):
        self.recorder = Recorder(journal)
        self.recorder.load(site_file.as_input(START_S))
        super().__init__(site_file, CALM | {"rain": 0, "bridge": 1})
        self.engine = self.recorder.engine

    def feed(self, item):
        self.events += (events := self.recorder.record([item]))
        return events


def four_days(room):
    """Rain of 1 mm a step, and on the last day a flood warning, a command and a lock-out."""
    timetable = Timetable()
    for step in range(1, 49):
        room.field |= {"rain": step, "bridge": 1 if step < 44 else 3.2}
        room.wait(2 * HOUR_S, 2 * HOUR_S)
        if step in (40, 42):
            room.feed(rain_forecast(room.now_s, [2] * 12))
            room.feed(timetable.forecast_if_due(room.engine.outset()))
    assert room.operate(both(0.1)).done
    room.deliver().feed(Interruption(room.now_s, "the clock stepped by +9 s"))
    room.do("lock-out", word="valve", number=2, reason="Divers at the intake")
    room.do("mode", word="advice")
    room.feed(LinkState("influxdb", room.now_s, "no answer"))
    room.feed(Sent(of_kind(Message, room.events)[0].id, room.now_s))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        (site := Path(scratch, "site.toml")).write_text(SITE)
        People(data := Path(scratch, "data")).add("ann", "operator", "a long password")
        with closing(Journal(data)) as journal:
            four_days(room := Journaled(load_site(site), journal))
            room.recorder.save_snapshot()
            give_up_the_old(journal, 86400, room.now_s, None)
            assert sum(pruning.sweep(journal))
        (stored := Path(__file__).with_name("stored")).mkdir(exist_ok=True)
        back_up(data, {"site.toml": site}, stored / f"format-{FORMAT}.zip")
