"""`make kills` runs this with 50."""

import os
import random
import subprocess
import time
from collections import Counter
from contextlib import closing

from field import Drizzle, Radio, audited, stored
from forebay.storage.journal import Journal
from servers import Forebay, wait_for
from sites import BOX

KILLS = int(os.environ.get("FOREBAY_KILLS", "3"))
GAUGES = ("pool", "valve", "inflow", *(f"rain-{number}" for number in range(7)))


def dam(mosquitto, influxd):
    text = BOX.replace('(fictional)"\n', '(fictional)"\nstep = "1 s"\nlook_back = "10 s"\n')
    for name in GAUGES[3:]:
        text += f'[gauges.{name}]\ntype = "rain-increment"\nunit = "mm"\n'
    for name in GAUGES:
        text = text.replace(f"[gauges.{name}]\n", f'[gauges.{name}]\ntopic = "{name}"\n')
    influxdb = f'[influxdb]\nurl = "{influxd.url}"\ndatabase = "forebay"\n'
    return f'{text}[mqtt]\nurl = "{mosquitto.url}"\n{influxdb}'


def test_each_accepted_reading_is_stored_once_and_every_decision_replays(
    tmp_path, mosquitto, influxd
):
    (tmp_path / "site.toml").write_text(dam(mosquitto, influxd))
    influxd.query("CREATE DATABASE forebay")  # the service may not have come to it when we ask
    chance, accepted, data = random.Random(1), [], tmp_path / "data"

    def read(name, value):
        radio.read(name, value, time_s := round(time.time(), 3))
        accepted.append((name, round(time_s * 1000)))

    def send(number):
        # The pool swings through its rule curve and its alarm, so that there is much to decide.
        value = {"pool": 110 + abs(number % 4000 - 2000) / 4000, "valve": 10, "inflow": 20}
        read(name := GAUGES[number % len(GAUGES)], value.get(name, 0.0001))

    with Radio(mosquitto) as radio, Forebay(tmp_path) as service:
        with Drizzle(send, 0.002):
            for kill in range(KILLS):
                time.sleep(chance.uniform(0, 1.5))
                service.kill()
                if kill % 4 == 1:  # and once more, part of the way through its start
                    starting = subprocess.Popen(map(str, service.command()))
                    time.sleep(chance.uniform(0.5, 2))
                    starting.kill()
                    starting.wait()
                service.start()
        time.sleep(0.002)  # or it could be taken for a repeat of that gauge's last
        read("inflow", 77)
        wait_for(lambda: influxd.query("SELECT value FROM reading WHERE value = 77"))
        assert service.stop() == 0

    once = Counter(accepted)
    assert len(once) == len(accepted) > 100 * KILLS
    assert Counter((e.gauge, round(e.time_s * 1000)) for e in stored(data)) == once
    with closing(Journal(data, write=False)) as journal:
        ((inputs,),) = journal.select("SELECT count(*) FROM inputs WHERE kind = 'Reading'")
    assert inputs == len(accepted)
    points = influxd.query("SELECT gauge, qartod FROM reading")
    assert Counter((each["gauge"], round(each["time"] / 1e6)) for each in points) == once
    assert audited(data).decisions > KILLS
