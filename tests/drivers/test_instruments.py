"""Each protocol against frames from its manual, and against its simulator over a real wire."""

import asyncio
import json
import math
from contextlib import suppress

import pytest
from hypothesis import given
from hypothesis import strategies as st

from forebay.clock import SimulatedClock, WallClock
from forebay.config.models import built_in
from forebay.drills import demo
from forebay.drivers import mqtt_probing, sdi12_codec
from forebay.drivers.line_dialects import DIALECTS
from forebay.drivers.modbus_codec import Exchange, Query
from forebay.drivers.mqtt_codec import UNFORESEEN, Message, decode
from forebay.drivers.packing import from_registers
from forebay.drivers.protocol import FrameError, scaled
from forebay.drivers.wire import LineBuffer
from forebay.errors import InputError
from forebay.operator.wiring import port_driver
from forebay.simulators.cables import lay_cable
from forebay.simulators.modbus_units import ModbusUnits
from forebay.simulators.sdi12_sensors import Sdi12Sensors
from forebay.simulators.switches import device_server
from listening import listening
from references import field_sample
from sites import HEAD, START_S, site_file


def gauge(keys):
    return site_file(f"{HEAD}[gauges.g]\n{keys}").site.gauges["g"]


def driver(text, clock=None):
    site = site_file(HEAD + text).site
    ((name, port),) = site.ports.items()
    return port_driver(name, port, site.gauges, clock or SimulatedClock(START_S))


@pytest.mark.parametrize(
    ("model", "measure"), [(m, each) for m, p in built_in().items() for each in p["measures"]]
)
def test_each_profile_makes_a_sound_gauge(model, measure):
    profile = built_in()[model]
    usual = profile.get("gauge", {}) | profile["measures"][measure]
    keys = f'model = "{model}"\nmeasure = "{measure}"\n'
    keys += (
        'port = "/dev/x"\n'
        if "port" in profile
        else 'topic = "t"\npayload = "tts"\n' * ("topic" not in usual)
    )
    keys += 'unit = "mm"\n' * ("unit" not in usual and usual["type"] != "contact")
    keys += 'datum = "9 m"\n' * ("looks_down" in usual)
    assert gauge(keys + "address = 1" * model.startswith("rotork")).type == usual["type"]


def test_a_user_s_profile_needs_no_code():
    profile = '[port]\nprotocol = "line"\nbaud = 1200\n[measures.a]\ntype = "level"\nunit = "cm"'
    site = site_file(
        HEAD + '[gauges.g]\nmodel = "mine.toml"\nport = "COM3"', {"mine.toml": profile}
    ).site
    assert (site.gauges["g"].unit, site.ports["COM3"].baud) == ("cm", 1200)


FRAMES = [
    ("keller-series-30", "01 03 00 02 00 02 65 CB", "01 03 04 3F 75 F0 7B E3 DE", 0.960701),
    ("dfrobot-sen0575", "C0 04 00 08 00 02 E0 D8", "C0 04 04 E2 40 00 01 DD 24", 12.3456),
]


@pytest.mark.parametrize(("model", "request_hex", "reply_hex", "value"), FRAMES)
@pytest.mark.parametrize("noise", [b"", b"\xff\x01\x03\x04", b"\xc0\x04\x04\x00"])
def test_a_modbus_reply_split_at_every_byte_between_noise(
    model, request_hex, reply_hex, value, noise
):
    written = gauge(f'model = "{model}"')
    query = Query(int(written.address), written.register_type, written.register_at, 2)
    stream = bytes.fromhex(request_hex) + noise + bytes.fromhex(reply_hex) + noise
    for at in range(len(stream)):
        exchange = Exchange(query, None)
        exchange.hear(stream[:at])
        assert (exchange.reply() is None) == (at < len(stream) - len(noise))
        exchange.hear(stream[at:])
        assert scaled(from_registers(exchange.reply(), written), written) == pytest.approx(value)
    assert exchange.request == bytes.fromhex(request_hex)


def test_modbus_tcp_takes_only_its_own_transaction():
    exchange = Exchange(Query(1, "holding", 0, 1), 9)
    assert exchange.request == bytes.fromhex("00 09 00 00 00 06 01 03 00 00 00 01")
    for byte in bytes.fromhex("00 08 00 00 00 05 01 03 02 00 07  00 09 00 00 00 05 01 03 02 02"):
        exchange.hear(bytes([byte]))
        assert exchange.reply() is None
    exchange.hear(b"\x18")
    assert exchange.reply() == [536]


RG15 = b"Acc 0.000 in, EventAcc 0.010 in, TotalAcc 1.250 in, RInt 0.000 iph\r\n"
LINES = [
    ("hydreon", RG15, "TotalAcc", (1.25, "in")),
    ("maxbotix", b"\xffR1234\r", "R", (1234, "mm")),
    ("vaisala", b"0r3,Rc=12.40M,Rd=910s,Ri=6.2M@mh\r\n", "Rc", (12.4, "mm")),
]  # fmt: skip


def fields_of(dialect, *pieces):
    buffer, found = LineBuffer(), []
    for piece in pieces:
        buffer.add(piece)
        for line in iter(buffer.take, None):
            with suppress(FrameError):
                found += filter(None, [DIALECTS[dialect](line)])
    return found


@pytest.mark.parametrize(("dialect", "line", "field", "expected"), LINES)
def test_a_line_split_at_every_byte_between_noise(dialect, line, field, expected):
    stream = line[7:] + b"PN:MB7386\r\x00\xfe" + line + line[:-4]
    for at in range(len(stream)):
        assert [each[field][:2] for each in fields_of(dialect, stream[:at], stream[at:])] == [
            expected
        ]


@given(st.binary(max_size=60), st.integers(0, 70), st.sampled_from(LINES))
def test_arbitrary_bytes_in_any_frame_give_finite_numbers_or_none(junk, at, example):
    dialect, line, *_ = example
    values = [
        f.value for each in fields_of(dialect, line[:at] + junk + line[at:]) for f in each.values()
    ]
    for transaction in (None, 1):
        exchange = Exchange(Query(1, "holding", 0, 1), transaction)
        exchange.hear(b"\0\1\0\0\0\5\1\3\2"[at % 9 :] + junk + bytes(2000 * (at == 7)))
        with suppress(FrameError):
            values += exchange.reply() or []
        assert len(exchange.heard) <= 1040
    with suppress(FrameError):
        sdi12_codec.parse_identity(junk, "0")
    assert all(value is None or math.isfinite(value) for value in values)


def test_captured_lines():
    def captured(dialect, name):
        return fields_of(dialect, field_sample(f"serial/{name}.txt").read_bytes())

    assert captured("hydreon", "rg15_boot") == []
    values = [[f.value for f in each.values()] for each in captured("hydreon", "rg15_readings")]
    assert values == [[0.01, 0.01, 8.52, 0.15], [0.04, 1.63, 6.51, 99.81]]
    first, second = captured("vaisala", "wxt_lines")  # the third is two run together
    assert (first["Rc"].value, first["Sm"].value, second["Rc"].value, second["Ta"].value) == (
        0,
        None,
        0,
        27.9,
    )


def test_captured_messages():
    def heard(keys, payload):
        written = gauge(f'type = "rain-total"\nunit = "mm"\ntopic = "#"\n{keys}')
        return decode("g", written, Message("t", payload, 2e9))

    tts = heard('payload = "tts"\nbyte = 1', field_sample("mqtt/tts_v3_up.json").read_bytes())
    assert (tts.device, tts.sequence, tts.value) == ("dev1", 1, 0x41DE)
    assert tts.measured_s == pytest.approx(1581520546.014773, abs=1e-6)
    keys = 'payload = "chirpstack"\nbyte = 0\nformat = "uint8"\nmatch = { port = 1 }'
    chirp = heard(keys, field_sample("mqtt/chirpstack_v4_up.json").read_bytes())
    assert (chirp.device, chirp.sequence, chirp.value) == ("0101010101010101", 0, 0xAA)
    lines = field_sample("mqtt/rtl_433_rain.jsonl").read_bytes().splitlines()
    inches, mm = (
        [heard(f'payload = "rtl_433"\nfield = "rain_{u}"', e) for e in lines] for u in ("in", "mm")
    )
    assert (inches[0].value, inches[0].unit, mm[0]) == (7.29, "in", None)
    assert ([each.value for each in mm[1:4]], mm[15].value) == ([6.096] * 3, 274.4)
    assert all(one or other for one, other in zip(inches, mm, strict=True))


def test_the_time_and_the_number_of_a_message_by_paths_of_the_site_s_own():
    paths = 'field = "data.levels[1]"\ntime_field = "head.at"\nsequence_field = "head.n"'
    body = {"time": 2e9, "seq": 1, "head": {"at": 1.9e9, "n": 7}, "data": {"levels": [1.5, 2.5]}}
    written = gauge(f'type = "level"\nunit = "m"\ntopic = "t"\n{paths}')
    found = decode("g", written, Message("t", json.dumps(body).encode(), 2e9))
    assert (found.value, found.measured_s, found.sequence) == (2.5, 1.9e9, 7)


KEYS = [
    "value",
    "time",
    "Time",
    "id",
    "object",
    "data",
    "uplink_message",
    "frm_payload",
    "f_cnt",
    "a",
    "model",
    "uptime",
]
JSON = st.recursive(
    st.none() | st.booleans() | st.floats() | st.integers() | st.text(max_size=9),
    lambda inner: (
        st.lists(inner, max_size=2) | st.dictionaries(st.sampled_from(KEYS), inner, max_size=5)
    ),
    max_leaves=8,
)
SENDERS = [
    gauge(f'type = "flow"\nunit = "cfs"\ntopic = "t"\npayload = "{payload}"\n{keys}')
    for payload, keys in [("json", ""), ("tts", "byte = 0"), ("chirpstack", 'field = "a"'),
                          ("rtl_433", 'field = "a"'), ("tasmota", 'field = "a[0]"')]
]  # fmt: skip


@given(JSON)
def test_any_json_gives_a_finite_number_or_a_reason(body):
    payload = json.dumps(body).encode()
    assert mqtt_probing.sight("t", payload, False).gauge
    for reading in filter(
        None, (decode("g", each, Message("t", payload, 2e9)) for each in SENDERS)
    ):
        assert reading.fault if reading.value is None else math.isfinite(reading.value)
        assert UNFORESEEN not in reading.fault


async def test_concurrent_measurements_overlap_through_an_adapter_that_echoes():
    many, asked = [1000.125 + n for n in range(20)], []
    bus = Sdi12Sensors(
        {"1": {"C": lambda: many}, "2": {"C": lambda: [2.0], "M": lambda: [3.0]}},
        echo=True,
        takes_s=1,
    )
    gauges = [("1", "C", 20), ("2", "C", 1), ("2", "M", 1)]
    async with lay_cable(lambda data: asked.append(data) or bus.hear(data)) as cable:
        text = f'[ports.p]\nprotocol = "sdi12"\nurl = "{cable.url}"\n' + "".join(
            f'[gauges.g{n}]\ntype = "level"\nunit = "m"\nport = "p"\n'
            f'address = "{a}"\ncommand = "{c}"\nindex = {i}\n'
            for n, (a, c, i) in enumerate(gauges)
        )
        async with listening(driver(text)) as heard:
            assert [each.value for each in await heard.first(3)] == [1019.125, 2, 3]
    assert asked[:4] == [b"1CC!", b"2CC!", b"1D0!", b"1D1!"]


@pytest.mark.parametrize(("status", "value"), [(34, 12.5), (130, None)])
async def test_a_pluvio_s_alarm_voids_its_reading_and_a_warning_does_not(status, value):
    bus = Sdi12Sensors({"0": {"M": lambda: [0, 0, 0, 12.5, 99, 99, 8, 128, status]}})
    async with (
        lay_cable(bus.hear) as cable,
        listening(driver(f'[gauges.g]\nmodel = "ott-pluvio2"\nport = "{cable.url}"')) as heard,
    ):
        assert (await heard.first(1))[0].value == value


async def test_several_modbus_units_on_one_line_with_error_values_and_a_dead_one():
    registers = {(1, 3, 0): lambda: [0x4031], (1, 3, 3): lambda: [320], (2, 1, 5): lambda: [1],
                 (3, 4, 31101): lambda: [0xFF67, 0x6981]}  # fmt: skip
    gauges = {
        "position": 'model = "rotork-modbus", address = 1',
        "remote": 'model = "rotork-modbus", measure = "remote", address = 1',
        "siren": 'type = "contact", address = 2, register = 5, register_type = "coil"',
        "rain": 'model = "lambrecht-raine"',
        "absent": 'type = "contact", address = 2, register = 6',
        "dead": 'type = "contact", address = 9, register = 0',
    }
    async with lay_cable(ModbusUnits(registers, echo=True).hear) as cable:
        text = (
            f'[ports.p]\nurl = "{cable.url}"\nframing = "8N1"\nreply_timeout = "0.2 s"\n[gauges]\n'
        )
        text += "".join(f'{name} = {{ port = "p", {keys} }}\n' for name, keys in gauges.items())
        async with listening(driver(text)) as heard:
            found = await heard.first(6)
    assert [each.value for each in found] == [32, 1, 1, None, None, None]
    assert "mark for no value" in found[3].fault
    assert "no such register" in found[4].fault
    assert found[5].fault == "unit 9: no reply"


@pytest.mark.parametrize(
    ("keys", "function", "words", "value"),
    [
        ('register_type = "discrete"', 2, [1], 1),
        ('format = "float32"', 3, [0x4148, 0], 12.5),
        ('format = "float32"\nword_order = "low-first"', 3, [0, 0x4148], 12.5),
        ('format = "float32"\nbyte_order = "low-first"', 3, [0x4841, 0], 12.5),
        ('format = "float64"\nregister_type = "input"', 4, [0x4029, 0, 0, 0], 12.5),
        ('format = "int64"', 3, [0xFFFF, 0xFFFF, 0xFFFF, 0xFFFE], -2),
        ('format = "uint64"', 3, [0, 1, 0, 0], 2**32),
        ("status_register = 9\nfault_bits = 4", 3, [7], 7),
        (
            "status_register = 9\nfault_bits = 2",
            3,
            [7],
            "unit 1: the instrument reports a fault, status 3",
        ),
    ],
)
async def test_each_layout_of_modbus_registers(keys, function, words, value):
    registers = {(1, function, 0): lambda: words, (1, function, 9): lambda: [3]}
    async with lay_cable(ModbusUnits(registers).hear) as cable:
        text = (
            f'[ports.p]\nprotocol = "modbus-rtu"\nurl = "{cable.url}"\nframing = "8N1"\n'
            '[gauges.g]\ntype = "level"\nunit = "m"\nport = "p"\naddress = 1\nregister = 0\n'
        )
        async with listening(driver(text + keys)) as heard:
            (found,) = await heard.first(1)
    assert (found.fault if found.value is None else found.value) == value


async def test_a_chattering_sonar_gives_the_median_of_each_spell():
    clock = SimulatedClock(START_S)
    async with lay_cable(lambda _: b"") as cable:
        keys = f'model = "maxbotix-mb7389"\nport = "{cable.url}"\ndatum = "9 m"'
        async with listening(driver(f"[gauges.g]\n{keys}", clock)) as heard:
            cable.send(b"R1200\rR5000\rR0310\rR1210\rR1220\r")
            await asyncio.sleep(0.3)
            await clock.advance_to(START_S + 10)
            cable.send(b"R1230\r")
            assert (await heard.first(1))[0].value == 1210


async def test_a_bucket_on_a_modem_line_counts_each_bouncing_tip_once():
    async with device_server() as switches:
        text = (f'[ports.p]\nprotocol = "modem-line"\nurl = "{switches.url}"\n'
                '[gauges.g]\ntype = "rain-tips"\n'
                'bucket = "0.2 mm"\nport = "p"\npin = "dsr"')  # fmt: skip
        async with listening(driver(text, WallClock())) as heard:
            for tips in range(1, 4):
                await switches.tip("dsr")
                await heard.first(1 + tips)
                await asyncio.sleep(0.2)
    assert [each.value for each in heard.readings] == [0, 1, 1, 1]


async def test_a_driver_from_another_package(tmp_path, monkeypatch):
    (tmp_path / "acme.py").write_text(
        "from forebay.records import Reading\n"
        "class Driver:\n"
        "    def __init__(self, url, settings, gauges): self.all = gauges\n"
        "    async def run(self, submit, connected):\n"
        "        connected()\n"
        "        await submit([Reading(name, keys['n'], 0.0) for name, keys in self.all.items()])\n"
    )
    (info := tmp_path / "acme-1.dist-info").mkdir()
    (info / "METADATA").write_text("Name: acme\nVersion: 1\n")
    (info / "entry_points.txt").write_text("[forebay.drivers]\nacme = acme:Driver\n")
    text = ('[ports.p]\nprotocol = "plugin"\ndriver = "acme"\nsettings.password = "hunter2"\n'
            '[gauges.g]\ntype = "flow"\nunit = "cfs"\nport = "p"\nsettings.n = 7')  # fmt: skip
    with pytest.raises(InputError, match="is not installed"):
        driver(text)
    monkeypatch.syspath_prepend(tmp_path)
    async with listening(driver(text)) as heard:
        assert (await heard.first(1))[0].value == 7
    assert "hunter2" not in repr(site_file(HEAD + text).as_input(0))


def test_a_storm_reaches_the_service_through_every_kind_of_wire_and_payload(monkeypatch):
    rain = {
        "rg15": 'model = "hydreon-rg15"\nport = "/dev/a"',
        "wxt": 'model = "vaisala-wxt"\nport = "/dev/b"',
        "pluvio": 'model = "ott-pluvio2"\nport = "/dev/c"\ncommand = "C"',
        "rtu": 'model = "dfrobot-sen0575"\nport = "/dev/d"',
        "tcp": 'model = "lambrecht-raine"\nport = "plc"',
        "radio": 'model = "acurite-atlas"',
    }
    for kind in ("tts", "chirpstack", "tasmota", "esphome"):
        field = 'field = "a.b"' * (kind != "esphome")
        rain[kind] = (
            f'type = "rain-weighing"\nunit = "mm"\ntopic = "{kind}/+"\npayload = "{kind}"\n{field}'
        )
    text = HEAD + '[ports.plc]\nprotocol = "modbus-tcp"\nurl = "socket://192.0.2.7:502"\n'
    text += "".join(f'[gauges.{name}]\ninterval = "5 min"\n{keys}\n' for name, keys in rain.items())
    monkeypatch.setattr(demo, "LENGTH_S", 14 * 3600.0)
    outcome = asyncio.run(demo.run_demo(site_file(text)))
    assert outcome.valley.rain_mm > 30
    found_mm = {name: each.rain_mm for name, each in outcome.summary.gauges.items()}
    assert found_mm == pytest.approx(dict.fromkeys(rain, outcome.valley.rain_mm), abs=0.3)
