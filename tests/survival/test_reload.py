import asyncio
import json
import os
import pty
import signal
from contextlib import closing

import pytest

from field import Drizzle, Radio, audited, river, told, values
from forebay.clock import WallClock
from forebay.config.loading import load_site
from forebay.errors import InputError
from forebay.operator.jobs import Jobs
from forebay.operator.service import Service
from forebay.records import Message, Reading
from forebay.storage.journal import Journal
from plant import AUTOMATIC, CALM, GATED, both, calm
from servers import Forebay, eventually, wait_for
from sites import HEAD, of_kind, site_file

STATION = '[warnings.bridge]\narea = "Town"\nred = { stage = "4 m", contacts = ["duty"] }'


def test_a_new_site_file_comes_in_without_a_gap_and_a_bad_one_does_not(
    tmp_path, mosquitto, recipients, forebay
):
    ours, theirs = pty.openpty()
    port = f'[ports.well]\nprotocol = "line"\nurl = "{os.ttyname(theirs)}"\n'
    well = port + '[gauges.well]\ntype = "flow"\nunit = "m3/s"\nport = "well"\n'
    site, data = tmp_path / "site.toml", tmp_path / "data"
    site.write_text(river(mosquitto, more=well))
    second = river(mosquitto, recipients.start(), well).replace('"4 m"', '"2 m"')
    second += '[gauges.weir]\ntype = "flow"\nunit = "m3/s"\ntopic = "weir"\n'

    def send(number):
        radio.send("hill", "0.0001")  # with no time, by which a repeat could be known
        os.write(ours, b"%d\r\n" % number)

    assert "no service is running" in forebay("reload", tmp_path).err
    with Radio(mosquitto, "forebay/+/status") as radio, Forebay(tmp_path) as service:
        with Drizzle(send, 0.003) as readings:
            radio.read("stage", 3.0)
            for text, complaint in (
                (second.replace("topic", "topik"), 'did you mean "topic"'),
                (second.replace("url =", 'password = { env = "UNSET" }\nurl =', 1), "UNSET"),
                (second + '[http]\nhosts = ["dam"]', "[http] needs a restart"),
            ):
                site.write_text(text)
                status, _, said = forebay("reload", tmp_path)
                assert (status, complaint in said, "carries on" in said) == (2, True, True), said
            assert service.metrics()["forebay_abnormal_alarms high"] == 0

            site.write_text(second)
            assert forebay("reload", tmp_path)[:2] == (0, "The new site file is in force.\n")
            assert forebay("reload", site)[:2] == (0, "The site file has not changed.\n")
            radio.read("stage", 3.01)
            wait_for(lambda: told(recipients, "stage"))
            wait_for(lambda: radio.read("weir", 7) or values(data, "weir"))

            site.write_text(second.replace('step = "1 s"', 'step = "2 s"').replace('"weir"', '"w"'))
            service.process.send_signal(signal.SIGHUP)
            wait_for(lambda: radio.read("w", 8) or 8 in values(data, "weir"))
            readings.go_on()
        radio.send("hill", "0.0002")
        wait_for(
            lambda: 0.0002 in values(data, "hill") and len(values(data, "well")) >= readings.sent
        )
        assert [each.payload for each in radio.heard] == [b"online"]
        assert service.stop() == 0
    os.close(ours)
    os.close(theirs)
    assert values(data, "hill") == [0.0001] * readings.sent + [0.0002]
    assert values(data, "well") == list(range(readings.sent))
    site.unlink()
    audited(data)
    with closing(Journal(data, write=False)) as journal:
        limits = [each.document["alarms"]["stage"]["high"]["above"] for each in journal.sites()]
    assert limits == ["4 m", "2 m", "2 m"]


@pytest.fixture
async def at_rest(tmp_path, mosquitto, monkeypatch):
    """A service with gates on MQTT, its site file, and what the first gate hears."""
    for name in ("DUTY", "DEPUTY"):
        monkeypatch.setenv(name, "http://127.0.0.1:1/")
    text = GATED.replace('{ actuator = "siren", gauge = "horn", clearance = "2 min" }', '"none"')
    text = text.replace('siren = { topic = "set/siren" }', "").replace("\n", '\nstep = "1 s"\n', 1)
    (site := tmp_path / "site.toml").write_text(f'{text}[mqtt]\nurl = "{mosquitto.url}"\n')
    clock = WallClock()

    def orders():
        return [(e.topic, json.loads(e.payload)["action"]) for e in radio.heard if "1" in e.topic]

    with Radio(mosquitto, "set/#") as radio:
        async with Service(load_site(site), tmp_path / "data", clock) as service:
            await eventually(lambda: service.ready and all(e.up for e in service.all_links))
            now_s = clock.now_s()
            await service.submit([Reading(name, value, now_s) for name, value in CALM.items()])
            await eventually(lambda: service.stepped_s > now_s)
            yield service, site, orders


async def operate(service):
    chosen = await service.act("ann", "select", "box", moves=both(0.1), reason="a test")
    assert (await service.act("ann", "operate", "box", ref=chosen.ref, moves=both(0.1))).done


@pytest.fixture
async def moving(at_rest):
    await operate(at_rest[0])
    await eventually(lambda: ("set/1", "set") in at_rest[2]())
    return at_rest


@pytest.mark.parametrize(
    "change", [("set/1", "set/new-1"), ("mqtt://127.0.0.1", "mqtt://localhost")]
)
async def test_a_gate_that_is_moving_is_stopped_by_the_way_that_set_it_going(moving, change):
    service, site, orders = moving
    site.write_text(site.read_text().replace(*change))
    assert await service.reload(site)
    await eventually(lambda: ("set/1", "stop") in orders())
    assert ("set/new-1", "set") not in orders()


async def test_an_actuator_is_not_changed_while_a_stop_is_owed_to_it(moving, mosquitto):
    service, site, _ = moving
    mosquitto.kill()
    site.write_text(site.read_text().replace("gate-1", "left"))
    with pytest.raises(InputError, match="gate-1: is changed, and a stop has not yet reached it"):
        await service.reload(site)
    assert service.outbound.orders["mqtt"].holds_a_stop


async def test_no_order_goes_by_a_way_that_is_closing(at_rest, monkeypatch):
    (service, site, orders), end_all_but = at_rest, Jobs.end_all_but

    async def operate_meanwhile(jobs, wanted):
        await operate(service)
        await asyncio.sleep(0.3)
        await end_all_but(jobs, wanted)

    site.write_text(site.read_text().replace("set/1", "set/new-1"))
    with monkeypatch.context() as patch:
        patch.setattr(Jobs, "end_all_but", operate_meanwhile)
        await service.reload(site)
    assert await service.look(lambda e: e.keeper.panel.alarm("box:command-failed").cause)
    await eventually(orders)
    assert orders()[0] == ("set/new-1", "stop")


def test_a_restart_long_after_a_reload_does_not_raise_the_mode():
    room = calm()
    room.do("mode", word="advice")
    resuming = AUTOMATIC.replace(
        'mode = "automatic"', 'mode = "automatic"\nresume_automatic = true'
    )
    room.feed(site_file(resuming).as_input(room.now_s))
    assert room.wait(300).restart().engine.books.dams["box"].mode == "advice"


async def test_a_message_that_waits_goes_to_its_contact_s_new_address(tmp_path, recipients):
    def write(url, station=STATION):
        gauge = '[gauges.bridge]\ntype = "level"\nunit = "m"\n'
        site.write_text(f'{HEAD}{gauge}[contacts.duty]\nwebhook = "{url}"\n{station}')

    site, events = tmp_path / "site.toml", []
    write("http://127.0.0.1:1/")
    async with Service(load_site(site), tmp_path / "data", WallClock()) as service:
        service.listeners.append(events.append)
        await service.submit([Reading("bridge", 4.2, service.clock.now_s())])
        write(recipients.start().hook_url, station="")
        with pytest.raises(InputError, match="a warning is in force there"):
            await service.reload(site)
        with pytest.raises(InputError, match="the service runs on"):
            await service.reload(tmp_path / "another.toml")
        write(recipients.hook_url)
        assert await service.reload(site)
        await eventually(lambda: not service.outbound.outboxes["duty"].waiting)
    assert [each["id"] for each in recipients.posts] == [of_kind(Message, events)[0].id]
