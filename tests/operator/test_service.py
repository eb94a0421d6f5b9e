import asyncio
import json

import aiomqtt
import pytest

from forebay.clock import WallClock
from forebay.drivers.protocol import together
from forebay.operator import supervision
from forebay.operator.service import Service
from forebay.records import Measurement, iso_time
from forebay.simulators.cables import lay_cable
from servers import Forebay, eventually
from sites import HEAD, START_S, of_kind, site_file


def on_mqtt(mosquitto):
    return (
        f'{HEAD}[mqtt]\nurl = "{mosquitto.url}"\n[gauges.hill]\ntype = "rain-increment"\n'
        'unit = "mm"\ntopic = "hill"\nduplicates_by = "time"\n'
    )


async def publish(mosquitto, numbers):
    async with aiomqtt.Client("127.0.0.1", mosquitto.port) as client:
        for number in numbers:
            message = {"time": iso_time(START_S - 4e7 + 60 * number), "value": 0.2}
            await client.publish("hill", json.dumps(message), qos=1, retain=True)


async def test_the_wait_between_attempts_doubles_to_a_limit(monkeypatch):
    waits_s = []

    async def rest(_, wait_s):
        waits_s.append(wait_s)
        if len(waits_s) == 8:
            raise asyncio.CancelledError

    async def attempt():
        raise OSError("down")

    monkeypatch.setattr(supervision.Link, "rest", rest)
    with pytest.raises(asyncio.CancelledError):
        await supervision.supervise(supervision.Link("a", "serial"), attempt)
    assert waits_s == [0.5, 1, 2, 4, 8, 16, 30, 30]


async def test_a_link_that_fails_stops_no_other_and_comes_back(tmp_path, mosquitto):
    device, events = tmp_path / "by-id", []
    text = on_mqtt(mosquitto) + (
        f'[ports.p]\nprotocol = "line"\nurl = "{device}"\n'
        '[gauges.stage]\ntype = "level"\nunit = "m"\nport = "p"\n'
    )
    async with Service(site_file(text), tmp_path / "data", WallClock()) as service:
        service.listeners.append(events.append)
        port, broker = service.links
        await eventually(lambda: broker.up and port.problem)
        await publish(mosquitto, [1])
        await eventually(lambda: broker.readings == 1)
        mosquitto.stop()
        async with lay_cable(lambda _: b"") as cable:
            device.symlink_to(cable.url)
            await eventually(lambda: port.up and broker.problem)
            cable.send(b"1.25\r\n")
            await eventually(lambda: port.readings == 1)
        mosquitto.start()
        await publish(mosquitto, [2])
        await eventually(lambda: len(of_kind(Measurement, events)) == 3)
    assert [each.value for each in of_kind(Measurement, events)] == [0.2, 1.25, 0.2]


def test_health_names_a_link_that_is_down(tmp_path):
    (tmp_path / "site.toml").write_text(
        f'{HEAD}[ports.p]\nprotocol = "line"\nurl = "{tmp_path}/absent"\n'
        '[gauges.stage]\ntype = "level"\nunit = "m"\nport = "p"\n'
    )
    with Forebay(tmp_path) as service:
        status, health = service.health()
    assert (status, health["status"]) == (200, "degraded")
    assert "there is no such device" in health["problems"][0]


async def test_a_task_that_swallows_its_cancellation_cannot_keep_the_service_from_stopping():
    swallowed = []

    async def stubborn():
        try:
            await asyncio.sleep(60)
        except asyncio.CancelledError:
            swallowed.append(True)
        await asyncio.sleep(60)

    async def failing():
        await asyncio.sleep(0)
        raise OSError("down")

    with pytest.raises(OSError, match="down"):
        await asyncio.wait_for(together(stubborn(), failing()), 30)
    assert swallowed
