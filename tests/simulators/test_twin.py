"""The virtual instruments, against closed forms."""

import asyncio
import math

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from forebay.config.links import LinePort, Sdi12Port
from forebay.drills.running import run_drill
from forebay.drills.scenario import load_drill
from forebay.simulators.buses import byte_s
from forebay.simulators.cables import Listener
from forebay.simulators.instruments import build_instruments
from forebay.simulators.modbus_units import ModbusUnits
from forebay.simulators.storms import Storm
from forebay.simulators.valley import Valley
from sites import HEAD
from twins import WIRED, write

STEADY = 'storms = [{ record = [["time_h", "rain_mm"], [1, 120], [2, 120]] }]\n'


def twin(folder, scenario, site=WIRED):
    drill = load_drill(write(folder, scenario, site))
    valley = Valley(drill.site_file.site, drill.scenario)
    return valley, build_instruments(valley)


def after_an_hour(folder, gauge, scenario=""):
    valley, instruments = twin(folder, STEADY + scenario, f"{HEAD}[gauges.g]\n{gauge}")
    before = instruments["g"]()
    valley.advance_to(valley.start_s + 3600)
    return instruments["g"]() - before


def test_a_bucket_loses_what_falls_while_it_swings(tmp_path):
    bucket = 'type = "rain-total"\nunit = "tips"\nbucket = "0.2 mm"\n'
    assert after_an_hour(tmp_path, bucket) == 600
    # It fills in 6 s, and swings for half a second.
    assert after_an_hour(tmp_path, bucket + 'tip_time = "0.5 s"') == 3600 // 6.5
    assert after_an_hour(tmp_path, bucket, 'instruments.g.catches = "90 %"') == 540
    bounced = after_an_hour(tmp_path, bucket, 'instruments.g.bounce = "10 %"')
    assert bounced == pytest.approx(660, abs=3 * math.sqrt(600 * 0.1 * 0.9))


def test_a_float_gauge_loses_what_falls_while_it_siphons(tmp_path):
    # From 2.5 mm it is full at 225 s. Each cycle is then 320 s, and ten leave 155 s of rain.
    gauge = 'type = "rain-siphon"\nunit = "mm"\nsiphon_time = "20 s"\nnoise = "0 mm"'
    assert after_an_hour(tmp_path, gauge) + 2.5 == pytest.approx(155 / 30, abs=1e-3)


def test_a_stilling_well_follows_a_steady_rise_its_lag_behind(tmp_path):
    habits = 'instruments.pool = { lag = "10 min", waves = "0 m" }'
    valley, instruments = twin(tmp_path, f'flows.box = "100 m3/s"\n{habits}')
    valley.advance_to(valley.start_s + 7200)
    assert valley.dams["box"].level_m == pytest.approx(110.72)
    assert 110.72 - instruments["pool"]() == pytest.approx(1e-4 * 600, abs=0.004)


def test_a_gate_travels_at_its_speed(tmp_path):
    valley, instruments = twin(tmp_path, "")
    valley.gates["box.valve.1"].send(0.9, valley.time_s)
    valley.advance_to(valley.start_s + 75)
    assert instruments["at"]() == 25


def test_the_ground_sheds_more_and_later_as_the_scenario_says(tmp_path):
    def flood(ground):
        valley, _ = twin(tmp_path, f'{STEADY}ground = {{ wetness = "100 %", {ground} }}')
        flows_m3s = []
        valley.watchers.append(lambda: flows_m3s.append(valley.flows_m3s["slope"]))
        valley.advance_to(valley.start_s + 15 * 86400)
        return 60 * sum(flows_m3s), flows_m3s.index(max(flows_m3s))

    (usual_m3, usual_min), (more_m3, later_min) = (
        flood("lag = '100 %'"),
        flood('runoff = "130 %", lag = "200 %"'),
    )
    assert (usual_m3, more_m3) == pytest.approx((240e3, 1.3 * 240e3), rel=0.005)
    assert later_min > usual_min + 60


@settings(max_examples=25)
@given(st.floats(0, 500), st.floats(1, 48), st.floats(0, 1), st.floats(0, 50))
def test_a_designed_storm_holds_its_depth_and_never_takes_rain_back(depth_mm, hours, peak, at_h):
    rain = Storm(
        depth=f"{depth_mm:.3f} mm", lasts=f"{hours} h", peak_at=f"{peak:.3f} fraction"
    ).rain()
    assert rain.total_mm(49 * 3600) == pytest.approx(depth_mm, abs=1e-3)
    assert -1e-9 <= rain.total_mm(at_h * 3600) <= rain.total_mm(at_h * 3600 + 60) + 1e-9


async def test_a_reply_takes_the_time_of_its_baud_rate():
    assert byte_s(Sdi12Port(protocol="sdi12", url="a")) == 10 / 1200
    async with Listener(lambda _: b"x" * 96) as cable:
        cable.byte_s = byte_s(LinePort(protocol="line", url="a", baud=4800, framing="7E1"))
        reader, writer = await asyncio.open_connection(
            "127.0.0.1", int(cable.url.rpartition(":")[2])
        )
        began_s = asyncio.get_running_loop().time()
        writer.write(b"?")
        await reader.readexactly(96)
        assert asyncio.get_running_loop().time() - began_s >= 0.199
        writer.close()


@given(st.binary(max_size=40))
def test_a_modbus_unit_outlives_any_request(body):
    units = ModbusUnits({(1, 3, 0): lambda: [7]}, tcp=True, write=lambda *_: True)
    units.hear(bytes([0, 1, 0, 0, 0, len(body) + 1, 1]) + body + b"\xff" * 300)
    assert units.hear(bytes.fromhex("000200000006010300000001")).endswith(b"\3\2\0\7")


def test_every_kind_of_gauge_has_an_instrument_that_the_service_believes(tmp_path):
    site = (
        HEAD
        + """
        [ports]
        pins = { protocol = "modem-line", url = "/dev/none" }
        [gauges]
        reed = { type = "rain-tips", bucket = "0.2 mm", port = "pins", interval = "5 min" }
        tips = { type = "rain-tips", bucket = "0.2 mm", topic = "tips", silent_after = "1 d" }
        daily = { type = "rain-total", unit = "in", clears_at = "01:00" }
        rate = { type = "rain-rate", unit = "mm/h", topic = "station", field = "rate" }
        heat = { type = "temperature", unit = "degF", topic = "station", field = "heat", expected = ["5 degC", "25 degC"] }
        air = { type = "pressure", unit = "hPa", interval = "1 min" }
        probe = { type = "level", unit = "kPa", barometer = "air", expected = ["1.9 m", "3.5 m"] }
        sonar = { type = "level", unit = "cm", looks_down = true, datum = "50 m", blanking = "0.3 m" }
        pan = { type = "evaporation", unit = "mm/d" }
        wind = { type = "wind", unit = "mph" }
        spill = { type = "flow", unit = "cfs" }
        [catchments]
    """
    )
    model = 'area = "1 km2", length = "2 km", slope = 0.02'
    site += "".join(f'{n} = {{ {model}, rain = ["{n}"] }}\n' for n in ("reed", "tips", "daily"))
    scenario = """lasts = "2 h"
        changes.forecast.enabled = false
        storms = [{ depth = "20 mm", lasts = "100 min" }]
        readings.probe = "2 m"
        instruments.tips.bounce = "30 %"
        expect = [{ type = "no-alarm" }, { type = "rain-known", of = "*", within = "4 %" }]"""
    result = run_drill(write(tmp_path, scenario, site))
    assert (result.failures, result.passed) == ([], True)
    assert "a modem line runs only in real time: reed" in result.notes[0]
