"""Commands over real wires, to a PLC that shares no code with the drivers."""

import asyncio
import json
import shutil
import struct
from contextlib import asynccontextmanager
from datetime import datetime

import aiomqtt
import pytest

from forebay.clock import SimulatedClock, WallClock
from forebay.drivers.orders import OrderQueue
from forebay.drivers.protocol import FrameError
from forebay.operator.service import Service
from forebay.records import Alarm, Command, Move, Order, Reading
from forebay.simulators.cables import lay_cable
from forebay.simulators.modbus_units import ModbusUnits
from forebay.storage import history
from forebay.storage.journal import JournalError
from plant import CALM, GATED, both
from servers import PATIENCE_S, Recipients, eventually
from sites import HEAD, of_kind, site_file

SITE = (
    HEAD
    + """
[ports.plc]
protocol = "modbus-{protocol}"
url = "{url}"
baud = 115200
reply_timeout = "5 s"

[gauges.pool]
type = "level"
unit = "cm"
{on_plc}register = 0

[gauges.gate]
type = "gate-position"
unit = "%"
{on_plc}register = 1

[gauges.horn]
type = "contact"
{on_plc}register = 2

[actuators.gate]
port = "plc"
address = 7
register = 10
format = "float32"
word_order = "low-first"
unit = "%"
id_register = 12
stop = {{ register = 0 }}

[actuators.siren]
port = "plc"
address = 7
register = 1
register_type = "coil"

[actuators.beat]
port = "plc"
address = 7
register = 20
heartbeat = "0.1 s"

[reservoirs.box]
storage = [["level_m", "storage_m3"], [100, 0], [120, 20e6]]
level_gauge = "pool"
crest = "110.1 m"
control.mode = "supervised"
control.siren = {{ actuator = "siren", gauge = "horn", clearance = "0.3 s", sounds_for = "0.2 s" }}

[reservoirs.box.outlets.valve]
type = "valve"
capacity = [["level_m", "flow_m3s"], [100.5, 100], [120, 100]]
position_gauges = ["gate"]
actuators = ["gate"]
"""
)
OPEN = (Move("valve", 1, 0.4),)


class Plc:
    """Its gate moves a step each time that it is read."""

    def __init__(self):
        self.level_cm, self.at, self.target, self.step = 11000, 0, 0, 10
        self.stopped, self.siren, self.beats, self.writes = 1, 0, [], []

    def position(self):
        if not self.stopped:
            self.at += max(min(self.target - self.at, self.step), -self.step)
        return [self.at]

    def write(self, unit, kind, register, values):
        if register == 20:
            self.beats += values
            return True
        if (kind, register) == ("holding", 10):
            self.target = values = round(struct.unpack(">f", struct.pack(">HH", *values[::-1]))[0])
        elif kind == "coil":
            setattr(self, ("stopped", "siren")[register], values := values[0])
        self.writes.append((kind, register, values))
        return True

    @asynccontextmanager
    async def site(self, protocol="tcp", more=""):
        registers = {
            (7, 3, 0): lambda: [self.level_cm],
            (7, 3, 1): self.position,
            (7, 3, 2): lambda: [self.siren],
        }
        tcp = protocol == "tcp"
        async with lay_cable(
            ModbusUnits(registers, tcp, not tcp, self.write).hear, tcp=tcp
        ) as cable:
            on_plc = 'port = "plc"\naddress = 7\ninterval = "0.1 s"\n'
            yield site_file(SITE.format(protocol=protocol, url=cable.url, on_plc=on_plc) + more)


@asynccontextmanager
async def running(site, folder, readings=3):
    async with Service(site, folder, WallClock()) as service:
        service.events = []
        service.listeners.append(service.events.append)
        await eventually(lambda: service.ready and service.links[0].readings >= readings)
        yield service


async def operate(service, moves=OPEN, **more):
    selected = await service.act("ann", "select", "box", moves=moves, reason="a test")
    assert selected.done, selected.text
    return await service.act("ann", "operate", "box", ref=selected.ref, moves=moves, **more)


def stage(service):
    return of_kind(Command, service.events)[-1].stage


@pytest.mark.parametrize("protocol", ["tcp", "rtu"])
async def test_a_gate_is_opened_over_modbus_behind_its_siren(tmp_path, protocol):
    plc = Plc()
    async with plc.site(protocol) as site, running(site, tmp_path) as service:
        act = await operate(service)
        assert not (await service.act("ann", "operate", "box", ref=act.ref, moves=OPEN)).done
        await eventually(lambda: stage(service) == "done" and not plc.siren and len(plc.beats) > 2)
    assert plc.at == 40
    assert plc.writes[0] == ("coil", 1, 1)
    setting, number, release = (each for each in plc.writes if each[:2] != ("coil", 1))
    assert (setting, number[:2], release) == (("holding", 10, 40), ("holding", 12), ("coil", 0, 0))
    times_s = {each.stage: each.time_s for each in of_kind(Command, service.events)}
    assert times_s["moving"] - times_s["clearing"] >= 0.299
    assert plc.beats == sorted(set(plc.beats))


async def test_a_shutdown_stops_a_moving_gate_as_does_the_start_after_a_kill(tmp_path):
    plc = Plc()
    plc.step = 0
    async with plc.site() as site:
        async with running(site, tmp_path) as service:
            await operate(service)
            await eventually(lambda: not plc.stopped and not plc.siren)
            shutil.copytree(tmp_path, tmp_path.with_suffix(".killed"))
        assert plc.stopped
        plc.stopped, plc.writes = 0, []
        async with running(site, tmp_path.with_suffix(".killed"), readings=15) as service:
            await eventually(lambda: plc.stopped)
            dam = await service.look(lambda engine: engine.books.dams["box"])
    assert set(plc.writes) - {("coil", 1, 0)} == {("coil", 0, 1)}
    assert dam.progress.command.note == "the service restarted"


async def test_with_no_journal_alarms_and_stop_carry_on_and_the_heartbeat_does_not(
    tmp_path, monkeypatch
):
    def refuse(*_):
        raise JournalError("the disk is full")

    plc = Plc()
    with Recipients() as people:
        more = f'[contacts.duty]\nwebhook = "{people.start().hook_url}"\n'
        more += '[callout]\ncontacts = ["duty"]'
        async with plc.site(more=more) as site, running(site, tmp_path) as service:
            await eventually(lambda: plc.beats)
            with monkeypatch.context() as patch:
                patch.setattr(service.journal, "append", refuse)
                await eventually(lambda: people.posts)
                with pytest.raises(JournalError):
                    await operate(service)
                assert (await service.act("bob", "stop", "box")).done
                await eventually(lambda: plc.writes == [("coil", 0, 1)])
                beats, plc.level_cm = len(plc.beats), 11012
                await eventually(lambda: len(people.posts) == 2)
                await asyncio.sleep(0.3)
                assert len(plc.beats) == beats
            assert [each["subject"] for each in people.posts[:2]] == ["journal:down", "box:crest"]
            await eventually(lambda: len(plc.beats) > beats)
            (stop,) = history.between(service.journal, ["Act"], 0, 1e12, 9, {"who": "bob"})
            assert "while the journal was down" in stop.reason
            assert (await operate(service)).done


async def test_over_mqtt_an_order_has_an_id_and_an_expiry_and_is_not_retained(
    tmp_path, mosquitto, monkeypatch
):
    for name in ("DUTY", "DEPUTY"):
        monkeypatch.setenv(name, "http://127.0.0.1:9/unused")
    site = site_file(
        GATED.replace('contacts = ["duty", "deputy"]', "") + f'[mqtt]\nurl = "{mosquitto.url}"'
    )
    async with aiomqtt.Client("127.0.0.1", mosquitto.port) as plc:
        await plc.subscribe([("set/1", 1), ("set/2", 1)])
        async with Service(site, tmp_path, WallClock()) as service:
            field = CALM | {"at-1": 50, "at-2": 50}
            await service.submit([Reading(n, v, service.clock.now_s()) for n, v in field.items()])
            await operate(service, both(0.3))
            async with asyncio.timeout(PATIENCE_S):
                first, second = [json.loads((await anext(plc.messages)).payload) for _ in range(2)]
                await service.act("ann", "stop", "box")
                assert json.loads((await anext(plc.messages)).payload)["action"] == "stop"
    assert (first["action"], first["value"], first["unit"]) == ("set", 30.0, "%")
    assert first["id"] != second["id"]
    assert (
        datetime.fromisoformat(first["expires"]) - datetime.fromisoformat(first["time"])
    ).seconds == 20
    async with aiomqtt.Client("127.0.0.1", mosquitto.port) as late:
        await late.subscribe([("set/#", 1), ("marker", 1)])
        await late.publish("marker", "", qos=1)
        assert (await anext(late.messages)).topic.value == "marker"


async def test_a_stop_goes_first_and_an_expired_or_replaced_order_never_goes():
    clock, sent, wire = SimulatedClock(100.0), [], []
    queue = OrderQueue(clock, sent.append)

    async def send(order):
        if order.actuator == "dead":
            raise FrameError("no reply")
        wire.append(order.id)

    for name, actuator, action, expires_s in [
        ("unheard", "dead", "stop", 200), ("expired", "a", "set", 99),
        ("replaced", "b", "set", 200), ("move", "c", "set", 200), ("stop", "b", "stop", 200),
    ]:  # fmt: skip
        queue.put(Order(name, 90.0, actuator, action, 1.0, expires_s))
    task = asyncio.create_task(queue.serve(send))
    await eventually(lambda: len(sent) == 2)
    task.cancel()
    assert wire == ["stop", "move"]


async def test_a_dead_port_is_one_alarm(tmp_path):
    more = '[alarms."ports.plc".down]\non_delay = "0.1 s"'
    on_plc = 'port = "plc"\naddress = 7\ninterval = "5 s"\n'
    site = site_file(SITE.format(protocol="rtu", url=tmp_path / "unplugged", on_plc=on_plc) + more)
    async with running(site, tmp_path, readings=0) as service:
        await eventually(lambda: any(each.abnormal for each in of_kind(Alarm, service.events)))
        act = await service.act("ann", "select", "box", moves=both(0.1)[:1])
    assert "ports.plc is down" in act.text
    alarm = next(each for each in of_kind(Alarm, service.events) if each.abnormal)
    assert (alarm.id, alarm.priority) == ("ports.plc:down", "high")


async def test_a_switch_on_mqtt_trips_while_the_journal_is_down(tmp_path, mosquitto, monkeypatch):
    def refuse(*_):
        raise JournalError("the disk is full")

    site = site_file(f"""{HEAD}[mqtt]\nurl = "{mosquitto.url}"
[gauges]
probe = {{ type = "contact", topic = "probe" }}
running = {{ type = "contact", topic = "running" }}
[actuators.pump]
topic = "set/pump"
[reservoirs.upper]
storage = [["level_m", "storage_m3"], [100, 0], [120, 20e6]]
crest = "119 m"
high_level_switches = [{{ gauge = "probe", level = "118.5 m" }}]
filling_pumps.pump = "running"
""")
    async with (
        running(site, tmp_path, 0) as service,
        aiomqtt.Client("127.0.0.1", mosquitto.port) as plc,
    ):
        await plc.subscribe("set/pump", 1)
        with monkeypatch.context() as patch:
            patch.setattr(service.journal, "append", refuse)
            for _ in range(40):
                await plc.publish("running", "1", qos=1)
            async with asyncio.timeout(PATIENCE_S):
                while not len(plc.messages):
                    await plc.publish("probe", "1", qos=1)
                    await asyncio.sleep(0.1)
        await eventually(lambda: service.links[0].readings > 40)
