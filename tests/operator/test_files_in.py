"""Imports, entries by hand, a watched folder and the probe."""

import asyncio
import json
import sys
import tomllib

import aiomqtt
import pytest

from forebay.clock import WallClock
from forebay.config.loading import load_site
from forebay.operator.service import Service
from forebay.records import Measurement
from forebay.simulators.cables import lay_cable
from forebay.simulators.modbus_units import ModbusUnits
from forebay.simulators.sdi12_sensors import Sdi12Sensors
from references import columns
from servers import eventually
from sites import BOX, HEAD, of_kind, site_file

RAIN = '[gauges.rain]\ntype = "rain-total"\nunit = "mm"\n'


async def command(*arguments):
    pipe = asyncio.subprocess.PIPE
    process = await asyncio.create_subprocess_exec(
        sys.executable, "-m", "forebay", *map(str, arguments), stdout=pipe, stderr=pipe
    )
    out, err = await process.communicate()
    assert process.returncode == 0, err
    return out.decode()


def test_importing_twice_changes_nothing_and_older_files_add_their_own_rain(forebay, tmp_path):
    (tmp_path / "site.toml").write_text(HEAD + RAIN)
    for year, start in ((2021, 500), (2020, 0)):
        rows = "".join(f"{year}-01-{day:02},{start + day}\n" for day in range(1, 31))
        (tmp_path / f"{year}.csv").write_text("date,rain\n" + rows)
        assert forebay("import", tmp_path, tmp_path / f"{year}.csv").out.startswith(
            "30 readings stored"
        )
    before = forebay("export", tmp_path)
    assert forebay("import", tmp_path, tmp_path / "2021.csv").out.startswith("0 readings stored")
    assert forebay("export", tmp_path) == before
    days = columns(forebay("export", tmp_path, "--daily", "00:00").out)
    assert days["rain_mm"][days["quality"] == "good"].sum() == 58
    assert days["rain_mm"].sum() == pytest.approx(529)  # with the months between the two files


@pytest.mark.parametrize(
    ("arguments", "complaint"),
    [(["pool", "11 m"], "outside what is possible"), (["pool", "110"], "has no unit"),
     (["pool", "-3 cfs"], "is not a unit of length"), (["pol", "110 m"], 'did you mean "pool"')],
)  # fmt: skip
def test_a_doubtful_entry_is_refused(forebay, tmp_path, arguments, complaint):
    (tmp_path / "site.toml").write_text(BOX)
    assert complaint in forebay("enter", tmp_path, *arguments).err
    assert not (tmp_path / "data").exists()


async def test_an_entry_reaches_a_running_service_and_stands(tmp_path):
    (tmp_path / "site.toml").write_text(
        BOX.replace("[gauges.pool]", 'step = "1 s"\n[gauges.pool]').replace(
            'unit = "%"', 'unit = "%"\nsilent_after = "1 s"'
        )
    )
    events = []
    async with Service(load_site(tmp_path), tmp_path / "data", WallClock()) as service:
        service.listeners.append(events.append)
        await command("enter", tmp_path, "valve", "40 %", "--by", "night shift")
        await command("enter", tmp_path, "pool", "360.9 ft")
        await asyncio.sleep(1)
        await eventually(lambda: any(getattr(e, "outflow_quality", "") == "good" for e in events))
    assert of_kind(Measurement, events)[0].note == "entered by night shift"
    assert [e.outflow_m3s for e in events if hasattr(e, "outflow_m3s")][-1] == pytest.approx(40)


async def test_a_file_that_is_still_being_written_gives_no_half_a_number(tmp_path):
    watch = '[folders.logger]\npath = "in"\ninterval = "0.1 s"\ncolumns = { Total = "rain" }\n'
    (tmp_path / "site.toml").write_text(HEAD + RAIN + watch)
    (tmp_path / "in").mkdir()
    (tmp_path / "in" / "junk.txt").write_text("not a table\n")
    (path := tmp_path / "in" / "a.csv").write_text(
        "time,Total\n2026-01-05 01:00,10\n2026-01-05 02:00,1"
    )
    events = []
    for _ in range(2):
        async with Service(load_site(tmp_path), tmp_path / "data", WallClock()) as service:
            service.listeners.append(events.append)
            await eventually(lambda: "junk.txt" in service.links[0].problem)
            with path.open("a") as file:
                file.write("2.5\n" * (len(of_kind(Measurement, events)) == 1))
            await eventually(lambda: len(of_kind(Measurement, events)) > 1)
    assert [each.value for each in of_kind(Measurement, events)] == [10, 12.5]


RG15 = b"Acc 0.00 mm, EventAcc 0.00 mm, TotalAcc 8.52 mm, RInt 0.00 mmph\r\n"


@pytest.mark.parametrize(
    ("hear", "options", "model", "decoded"),
    [
        (Sdi12Sensors({"x": {"M": lambda: [10.04, 12.3]}}, {"x": "OTTHACHPLS000100123456"}).hear,
         ["--protocol", "sdi12", "--address", "x"], "ott-pls", "index 1: 10.04"),
        (ModbusUnits({(1, 3, 2): lambda: [0x3F75, 0xF07B]}).hear, ["--protocol", "modbus-rtu"],
         "keller-series-30", "0.960701 bar"),
        (lambda data: RG15 * (data == b"R\n"),
         ["--for", "0.1 s"], "hydreon-rg15", "TotalAcc 8.52 mm"),
    ],
    ids=["sdi12", "modbus", "line"],
)  # fmt: skip
async def test_what_the_probe_prints_can_be_pasted_into_a_site(hear, options, model, decoded):
    async with lay_cable(hear) as cable:
        out = await command("probe", cable.url, *options)
    assert decoded in out
    assert site_file(HEAD + out).site.gauges["found-1"].model == model


async def test_the_probe_lists_each_sender_on_a_broker(mosquitto):
    radio = {"model": "Acurite-Rain899", "id": 1699, "rain_mm": 6.096}
    async with aiomqtt.Client("127.0.0.1", mosquitto.port) as client:
        await client.publish("rtl_433/pi/events", json.dumps(radio), qos=1, retain=True)
        await client.publish(
            "tele/x/SENSOR", '{"Time": "", "C": {"\\u001b\\n[x]": 4}}', qos=1, retain=True
        )
    out = await command("probe", mosquitto.url, "--for", "0.5 s")
    assert "\x1b" not in out
    assert 'payload = "tasmota"' in out
    gauges = tomllib.loads(out)["gauges"].values()
    assert ("acurite-rain899", "1699") in [
        (each.get("model"), each.get("device")) for each in gauges
    ]
