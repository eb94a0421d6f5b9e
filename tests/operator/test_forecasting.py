"""Forecasts in the running service, from rain that comes by file, MQTT and HTTP."""

import json
import threading
import time
from contextlib import asynccontextmanager, closing
from dataclasses import replace

import aiomqtt
import pytest
from aiohttp import web

from forebay.clock import WallClock
from forebay.engine.core import Engine
from forebay.forecast.forecaster import Forecaster
from forebay.operator.service import Service
from forebay.records import Advice, Forecast, Reading, iso_time
from forebay.storage.journal import Journal
from servers import eventually
from sites import VALLEY, of_kind, site_file

QUICK = (
    VALLEY.replace('step = "30 min"', 'step = "1 s"\nlook_back = "5 s"')
    .replace('"3 h"', '"10 s"')
    .replace('k = "1 h"', 'k = "1 min"')
    + '[rain_forecasts.met]\nerror = "0 %"\n'
)


def hours():
    return [iso_time((time.time() // 3600 + at) * 3600) for at in range(1, 40)]


DEPTHS_MM = [0, 0, 30, 12] + [0] * 35


@asynccontextmanager
async def running(text, tmp_path):
    events, loaded = [], replace(site_file(text), path=tmp_path / "site.toml")
    async with Service(loaded, tmp_path / "data", WallClock(), durable=False) as service:
        service.listeners.append(events.append)
        values = {"pool": 110.0, "valve": 2.0, "inflow": 2.0}
        await service.submit([Reading(name, value, time.time()) for name, value in values.items()])
        yield service, events


async def forecast_of(events, depth_mm):
    await eventually(
        lambda: any(each.rain_mm["slope"] == depth_mm for each in of_kind(Forecast, events))
    )


async def test_from_a_file_to_influxdb_the_journal_and_the_command(tmp_path, influxd, forebay):
    text = (
        QUICK
        + 'file = "met.csv"\ninterval = "0.1 s"\n'
        + f'[influxdb]\nurl = "{influxd.url}"\ndatabase = "forebay"'
    )
    async with running(text, tmp_path) as (service, events):
        await eventually(lambda: "met.csv" in service.links[0].problem)
        (tmp_path / "met.csv").write_text(
            "time,rain_mm\n" + "".join(map("{},{}\n".format, hours(), DEPTHS_MM))
        )
        await forecast_of(events, 42)
        await service.sink.drained()
    said = json.loads(forebay("forecast", tmp_path, "--json").out)
    crest_m = said["places"]["box"]["expected"]["level"]["crest"]["median_m"]
    where = "WHERE place = 'box' AND quantity = 'level' AND \"case\" = 'expected'"
    assert influxd.query(f"SELECT last(median) FROM crest {where}")[0]["last"] == crest_m > 110.5
    assert influxd.query(
        f"SELECT count(high) FROM forecast {where} AND lead_h = '36' AND time < now() + 2d"
    )[0]["count"]

    text = forebay("forecast", tmp_path).out
    assert 'rain to come on slope: 42.00 mm, the forecast "met"' in text
    assert "with no more rain" in text
    shut = json.loads(
        forebay("forecast", tmp_path, "--release", "0 cfs", "--rain", "100 mm", "--json").out
    )
    assert shut["places"]["box"]["expected"]["level"]["median_m"][-1] == pytest.approx(
        113.6 + 0.18, abs=0.1
    )
    for options, complaint in (
        (["--release", "nile=3 m3/s"], "name a dam"),
        (["--rain", "9 m"], "cannot fall in 6 h"),
        (["--at", "2020-01-01"], "no forecast had been made"),
    ):
        assert complaint in forebay("forecast", tmp_path, *options).err

    with closing(Journal(tmp_path / "data", write=False)) as journal:
        first, *inputs = (each for _, each in journal.inputs())
        engine = Engine(first)
        assert [e for each in inputs for e in engine.feed(each)] == [e for _, e in journal.events()]


async def test_from_mqtt(tmp_path, mosquitto):
    async with (
        running(QUICK + f'topic = "met"\n[mqtt]\nurl = "{mosquitto.url}"', tmp_path) as (
            service,
            events,
        ),
        aiomqtt.Client("127.0.0.1", mosquitto.port) as client,
    ):
        await eventually(lambda: service.links[0].up)
        await client.publish(
            "met", json.dumps({"time": hours(), "rain_mm": [DEPTHS_MM] * 3}), qos=1
        )
        await client.publish("met", b"\xff{", qos=1)
        await eventually(
            lambda: any("could not be read" in str(e.caveats) for e in of_kind(Forecast, events))
        )
    assert of_kind(Forecast, events)[-1].rain_mm["slope"] == 42


async def test_from_a_mock_of_open_meteo_that_is_first_overloaded(tmp_path, monkeypatch, caplog):
    asked = []

    async def answer(request):
        asked.append(dict(request.query))
        if len(asked) == 1:
            return web.json_response(
                {"error": True, "reason": "limit exceeded for hunter2"}, status=429
            )
        keys = ["precipitation", "precipitation_member01"]
        hourly = {"time": [each[:16] for each in hours()]} | dict.fromkeys(keys, DEPTHS_MM)
        units = {"time": "iso8601"} | dict.fromkeys(keys, "mm")
        return web.json_response({"utc_offset_seconds": 0, "hourly_units": units, "hourly": hourly})

    (app := web.Application()).router.add_get("/v1/ensemble", answer)
    await (runner := web.AppRunner(app, access_log=None)).setup()
    await web.TCPSite(runner, "127.0.0.1", 0).start()
    url = f"http://127.0.0.1:{runner.addresses[0][1]}/v1/ensemble?latitude=43.8&longitude=11.5"
    try:
        async with running(
            QUICK + f'url = "{url}"\napi_key = "hunter2"\ninterval = "0.5 s"', tmp_path
        ) as (_, events):
            await forecast_of(events, 42)
    finally:
        await runner.cleanup()
    assert asked[0] == {
        "latitude": "43.8",
        "longitude": "11.5",
        "hourly": "precipitation",
        "apikey": "hunter2",
    }
    assert "limit exceeded" in caplog.text
    assert (
        b"hunter2" not in caplog.text.encode() + (tmp_path / "data" / "journal.sqlite").read_bytes()
    )


async def test_advice_goes_on_while_a_forecast_hangs_and_after_it_fails(tmp_path, monkeypatch):
    begun, release = threading.Event(), threading.Event()

    def hang(*_):
        begun.set()
        release.wait(30)
        raise ArithmeticError("no convergence")

    monkeypatch.setattr(Forecaster, "forecast", hang)
    async with running(QUICK.split("[rain_forecasts")[0], tmp_path) as (service, events):
        await eventually(begun.is_set)
        events.clear()
        await eventually(lambda: of_kind(Advice, events))
        release.set()
        await eventually(lambda: service.links[0].problem == "no convergence")


def test_a_replay_shows_the_forecast_of_a_past_time(forebay, tmp_path):
    (tmp_path / "site.toml").write_text(VALLEY)
    (tmp_path / "r.csv").write_text(
        "time,rain\n" + "".join(f"2026-01-05 {h:02}:00,10\n" for h in range(9))
    )
    said = json.loads(
        forebay(
            "replay", tmp_path, tmp_path / "r.csv", "--forecast", "2026-01-05T07:30", "--json"
        ).out
    )
    assert said["forecast"]["issued"] == "2026-01-05T07:00:00Z"
    assert said["forecast"]["places"]["slope"]["dry"]["flow"]["median_m3s"][0] == pytest.approx(
        100, abs=1
    )
