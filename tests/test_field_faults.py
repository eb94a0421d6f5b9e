"""Twenty ways in which telemetry has gone wrong in the field, from public bug reports."""

import asyncio
import json
from contextlib import closing
from datetime import datetime

import pytest

from forebay.clock import SimulatedClock, WallClock
from forebay.drivers import mqtt
from forebay.drivers.line_dialects import hydreon
from forebay.drivers.mqtt_codec import Message, decode
from forebay.drivers.pins import Debouncer
from forebay.operator.recorder import Recorder, stored_measurements
from forebay.operator.service import Service
from forebay.operator.wiring import port_driver
from forebay.records import Advice, CatchmentReport, Measurement, Notice, Quality, Reading
from forebay.simulators.cables import lay_cable
from forebay.simulators.modbus_units import ModbusUnits
from forebay.storage.journal import Journal
from listening import listening
from references import columns
from servers import eventually
from sites import BOX, HEAD, SLOPE, START_S, Bench, of_kind, site_file

TOTAL = 'type = "rain-total"\nunit = "mm"\n'
INCREMENT = 'type = "rain-increment"\nunit = "mm"\n'


def gauge(keys):
    return Bench(f"{HEAD}[gauges.g]\n{keys}")


def fed(keys, values, every_s=300):
    bench = gauge(keys)
    return bench, [bench.read("g", value, at * every_s) for at, value in enumerate(values)]


def rain_mm(bench, name="g"):
    found = [each for each in of_kind(Measurement, bench.events) if each.gauge == name]
    return pytest.approx(sum(each.rain_mm or 0 for each in found), abs=1e-9)


def hear(bench, body, at_s, topic="t", retained=False):
    message = Message(topic, json.dumps(body).encode(), START_S + at_s, retained)
    reading = decode("g", bench.engine.site.gauges["g"], message)
    return reading and next(iter(bench.feed(reading)), None)


def test_01_one_low_count_is_no_wrap():
    keys = 'type = "rain-total"\nunit = "tips"\nbucket = "0.01 in"\nwraps_at = "128 tips"'
    bench, found = fed(keys, [115, 49, 115])
    assert (rain_mm(bench), found[1].quality, found[1].rain_mm) == (0, Quality.SUSPECT, 0)
    assert rain_mm(fed(keys, [127, 1])[0]) == 0.508


@pytest.mark.parametrize("meanwhile", [0, None])
def test_02_a_total_that_reads_zero_while_out_of_contact(meanwhile):
    assert rain_mm(fed(TOTAL, [243.6, meanwhile, 243.6], 3600)[0]) == 0


def test_03_the_baseline_outlasts_a_restart(tmp_path):
    loaded = site_file(f"{HEAD}[gauges.g]\n{TOTAL}").as_input(START_S)
    for at, value in enumerate([14.2, 14.2, 14.6]):
        with closing(Journal(tmp_path)) as journal:
            recorder = Recorder(journal)
            recorder.load(loaded)
            recorder.record([Reading("g", value, START_S + 300 * at)])
            found = [each.rain_mm for each in stored_measurements(journal)]
    assert found == pytest.approx([0, 0, 0.4])


@pytest.mark.parametrize(("keys", "kind"), [('stops_at = "6000 mm"', "full"), ("", "dry")])
def test_04_a_total_stuck_at_its_ceiling_is_unknown_and_not_dry(keys, kind):
    east = f'[gauges.east]\n{keys}\ntype = "rain-total"\nunit = "in"'
    bench = Bench(SLOPE.replace('[gauges.east]\ntype = "rain-increment"\nunit = "mm"', east))
    for step in range(200):
        bench.step(east=236.22, west=0.5 * (step > 140))
    report = bench.last(CatchmentReport)
    assert (report.rain_mm, report.rain_quality) == (0.5, Quality.ESTIMATED)
    assert ("east", kind) in bench.engine.notices


def test_05_a_total_sent_three_times_a_burst():
    bench = gauge('model = "acurite-rain899"')
    body = {"model": "Acurite-Rain899", "id": 1699, "rain_mm": 6.096}
    found = [hear(bench, body, at_s, "rtl_433/pi/events") for at_s in (0, 0.1, 0.2, 60, 60.1)]
    assert ({each.value for each in found}, rain_mm(bench)) == ({6.096}, 0)


@pytest.mark.parametrize("kind", ["rain-rolling", "rain-total"])
def test_06_a_rolling_sum_that_falls_is_neither_a_reset_nor_rain(kind):
    assert rain_mm(fed(f'type = "{kind}"\nunit = "mm"', [5.3, *[4.8] * 9], 3600)[0]) == 0


def test_07_rain_after_a_gap_belongs_to_the_whole_gap():
    east = '[gauges.east]\ntype = "rain-total"\nunit = "in"'
    bench = Bench(SLOPE.replace('[gauges.east]\ntype = "rain-increment"\nunit = "mm"', east))
    bench.step(east=10.0)
    for _ in range(61):
        bench.step()
    assert ("east", "silent") in bench.engine.notices
    report = bench.step(east=10.81).last(CatchmentReport)
    assert (report.rain_total_mm, report.rain_mm) == pytest.approx((20.574, 20.574 / 62))
    assert (bench.last(Measurement).quality, bench.engine.notices) == (Quality.GOOD, {})


@pytest.mark.parametrize("sign", [{"uptime": 420}, {"seq": 0}])
def test_08_a_period_with_a_restart_in_it_is_incomplete(sign):
    bench = gauge(INCREMENT + 'topic = "t"\ninterval = "15 min"')
    assert hear(bench, {"value": 1, "seq": 41}, 900).quality is Quality.GOOD
    assert hear(bench, {"value": 0} | sign, 1800).quality is Quality.SUSPECT
    track, written = bench.engine.model.observer.logs.rain["g"], bench.engine.site.gauges["g"]
    assert track.catch(written, START_S + 900, START_S + 1800).cover < 0.5


def test_09_a_switch_that_bounces_tips_once():
    closed_ms = {0, 2, *range(4, 135), 137, 138, 139, 140, 141, *range(8000, 8135)}
    switch = Debouncer(0.003, 0.2)
    assert (
        sum(switch.see(ms / 1000, ms in closed_ms) and switch.closed for ms in range(-9, 9000)) == 2
    )
    bench = gauge('type = "rain-tips"\nbucket = "1 mm"')
    for at_s in (0, 0.001, 0.003, 8):
        bench.read("g", 1, at_s)
    assert rain_mm(bench) == 2


def test_10_a_radio_gauge_with_a_new_id_is_taken_only_on_the_operator_s_word():
    keys = TOTAL + 'topic = "TFA-Drop/+/rain_mm"\ndevice = "721248"'
    bench = gauge(keys)
    hear(bench, 3.0, 0, "TFA-Drop/721248/rain_mm")
    assert hear(bench, 17.0, 600, "TFA-Drop/899964/rain_mm") is None
    for _ in range(13):
        bench.step()
    assert '"899964" heard meanwhile' in bench.last(Notice).text
    bench.feed(
        site_file(f"{HEAD}[gauges.g]\n{keys}".replace("721248", "899964")).as_input(START_S + 4000)
    )
    for at_s, value in ((4100, 17.0), (4400, 17.5)):
        hear(bench, value, at_s, "TFA-Drop/899964/rain_mm")
    assert rain_mm(bench) == 0.5


def test_11_an_rg15_line_keeps_its_decimals():
    fields = hydreon(b"Acc  0.03 mm, EventAcc  0.20 mm, TotalAcc 18.52 mm, RInt  0.15 mmph")
    assert [each.value for each in fields.values()] == [0.03, 0.2, 18.52, 0.15]


def test_12_an_echo_from_too_near_is_a_flood_only_after_a_real_rise():
    keys = 'type = "level"\nunit = "cm"\nlooks_down = true\ndatum = "3 m"\nblanking = "22 cm"'
    _, found = fed(keys, [180, 20, 20, 181])
    assert [(each.value, each.quality) for each in found[1:3]] == [(None, Quality.BAD)] * 2
    bench, found = fed(keys, [90, 70, 50, 30, 20, 20])
    assert (found[-1].value, found[-1].quality) == (2.78, Quality.SUSPECT)
    assert bench.step().last(Notice).kind == "submerged"


def test_13_with_no_echo_the_last_level_ages_out_of_the_decisions():
    bench = Bench(BOX).step(pool=114, valve=0, inflow=80)
    for _ in range(13):
        bench.step(valve=0, inflow=80, pool=None)
    assert bench.last(Measurement).quality is Quality.MISSING
    assert bench.last(Advice).action == "withheld"


@pytest.mark.parametrize("stamp", [{}, {"time": START_S}])
def test_14_a_retained_increment_counts_once(stamp):
    bench = gauge(INCREMENT + 'topic = "t"\nfield = "rain_mm"')
    for at_s in (0, 600, 7200):
        hear(bench, {"rain_mm": 0.2} | stamp, at_s, retained=at_s > 0)
    assert rain_mm(bench) == 0.2


async def test_15_a_broker_that_is_mute_once(mosquitto, tmp_path, monkeypatch):
    calls = []

    async def pipe(reader, writer):
        while data := await reader.read(4096):
            writer.write(data)
        writer.close()

    async def relay(reader, writer):
        calls.append(writer)
        if len(calls) > 1:
            far_reader, far_writer = await asyncio.open_connection("127.0.0.1", mosquitto.port)
            await asyncio.gather(pipe(reader, far_writer), pipe(far_reader, writer))

    monkeypatch.setattr(mqtt, "CONNECT_S", 0.5)
    async with await asyncio.start_server(relay, "127.0.0.1", 0) as server:
        url = f"mqtt://127.0.0.1:{server.sockets[0].getsockname()[1]}"
        loaded = site_file(f'{HEAD}[mqtt]\nurl = "{url}"\n[gauges.g]\n{TOTAL}topic = "t"')
        async with Service(loaded, tmp_path / "data", WallClock()) as service:
            await eventually(lambda: service.links[0].up)
            async with mqtt.new_client(mqtt.Broker(mosquitto.url, "sender"), False) as sender:
                await sender.publish("t", "1", qos=1)
            await eventually(lambda: service.links[0].readings)
    assert len(calls) >= 2


@pytest.mark.parametrize("protocol", ["modbus-rtu", "modbus-tcp"])
@pytest.mark.parametrize("late_s", [0.4, 0.7])
async def test_16_a_late_answer_is_not_taken_for_the_next(protocol, late_s):
    tcp, loop = protocol == "modbus-tcp", asyncio.get_running_loop()
    units = ModbusUnits({(1, 3, 0): lambda: [111], (1, 3, 9): lambda: [222]}, tcp)
    free_s = [0.0]

    def slow(request):
        """It answers in turn, and register 0 takes longer than the time-out."""
        first = request[9 if tcp else 3] == 0
        free_s[0] = max(free_s[0], loop.time()) + (late_s if first else 0.02)
        loop.call_at(free_s[0], cable.send, units.hear(request))
        return b""

    async with lay_cable(slow, True) as cable:
        text = f'{HEAD}[ports.p]\nprotocol = "{protocol}"\nurl = "{cable.url}"\n'
        text += 'reply_timeout = "0.3 s"\n'
        for name, register in (("a", 0), ("b", 9)):
            text += f'[gauges.{name}]\n{TOTAL}port = "p"\naddress = 1\nregister = {register}\n'
        site = site_file(text).site
        async with listening(
            port_driver("p", site.ports["p"], site.gauges, SimulatedClock(0))
        ) as heard:
            a, b = await heard.first(2)
    assert a.value in (None, 111)
    # On TCP nothing is waited out, so a unit that is still busy with "a" leaves "b" unanswered.
    assert b.value == 222 or (tcp and late_s > 2 * 0.3 and b.value is None)


async def test_17_a_serial_station_that_vanishes_is_found_again_by_its_name(tmp_path):
    name = tmp_path / "by-id"
    loaded = site_file(f'{HEAD}[ports.p]\nprotocol = "line"\nurl = "{name}"\npoll = "?"\n'
                       f'[gauges.g]\n{TOTAL}port = "p"\ninterval = "0.1 s"')  # fmt: skip
    seen = []
    async with Service(loaded, tmp_path / "data", WallClock()) as service:
        service.listeners.append(lambda event: seen.append(getattr(event, "value", None)))
        for value in (1, 2):
            async with lay_cable(lambda _, value=value: b"%d\n" % value) as cable:
                name.symlink_to(cable.url)
                await eventually(lambda value=value: value in seen)
            name.unlink()
            await eventually(lambda: service.links[0].problem)
        assert service.ready


async def test_18_a_whole_number_is_written_as_a_float(influxd, tmp_path):
    text = f'{HEAD}[influxdb]\nurl = "{influxd.url}"\ndatabase = "forebay"\n[gauges.g]\n{INCREMENT}'
    async with Service(site_file(text), tmp_path / "data", WallClock()) as service:
        await service.submit(
            [Reading("g", v, START_S + 600, START_S + at) for at, v in ((0, 0), (300, 0.2794))]
        )
        await service.sink.drained()
    assert [each["value"] for each in influxd.query("SELECT value FROM reading")] == [0, 0.2794]


def test_19_days_from_eight_o_clock_across_the_change_to_summer_time(forebay, tmp_path):
    (tmp_path / "site.toml").write_text(
        f'{HEAD}timezone = "Europe/Zurich"\n[gauges.q]\ntype = "flow"\nunit = "m3/s"'
    )
    start_s = int(datetime.fromisoformat("2017-03-24T08:00+01:00").timestamp())
    (tmp_path / "q.csv").write_text(
        "time,q\n" + "".join(f"{start_s + 3600 * h},{h}\n" for h in range(71))
    )
    forebay("import", tmp_path, tmp_path / "q.csv")
    days = columns(forebay("export", tmp_path, "--daily", "08:00").out)
    assert [each[8:16] for each in days["from"]] == ["24T08:00", "25T08:00", "26T08:00"]
    assert (list(days["hours"]), list(days["mean"])) == ([24, 23, 24], [11.5, 35, 58.5])


def test_20_a_frame_counter_that_is_left_out_is_zero_but_a_measurement_is_missing():
    written = gauge(
        TOTAL + 'topic = "t"\npayload = "chirpstack"\nfield = "rain"'
    ).engine.site.gauges["g"]
    found = [
        decode(
            "g", written, Message("t", json.dumps({"data": "qg==", "object": values}).encode(), 0)
        )
        for values in ({"rain": 4}, {})
    ]
    assert [(each.sequence, each.value) for each in found] == [(0, 4), (0, None)]


@pytest.mark.parametrize("jump_s", [-400 * 86400, -3600, 3600, 400 * 86400])
@pytest.mark.parametrize("whose", ["sender", "ours"])
@pytest.mark.parametrize("mended", [False, True])
def test_a_clock_that_jumps_either_way_makes_no_rain_and_loses_none(jump_s, whose, mended):
    bench = gauge(TOTAL)
    for step in range(60):
        off_s = jump_s * (20 <= step < (40 if mended else 60))
        at_s = 300 * step + 7
        bench.read("g", 50 + step / 2, at_s + off_s, arrived_s=at_s + off_s * (whose == "ours"))
    assert rain_mm(bench) == 29.5


def test_a_level_from_a_clock_that_is_ahead_still_reaches_the_rules():
    bench = Bench(BOX)
    assert bench.read("pool", 114, 7200, arrived_s=200).quality is Quality.SUSPECT
    assert bench.step(valve=0, inflow=80).last(Advice).action == "move"
    assert ("pool", "clock") in bench.engine.notices
