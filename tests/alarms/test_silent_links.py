"""A link whose gauges fall silent alarms and calls somebody, however few they are."""

import pytest

from forebay.drills.running import run_drill
from forebay.records import LinkState, Message
from plant import Room
from sites import HEAD, of_kind

PORT = '[ports.dam]\nprotocol = "sdi12"\nurl = "socket://127.0.0.1:1"\n'
PEOPLE = '[contacts.duty]\nwebhook = { env = "DUTY" }\n[callout]\ncontacts = ["duty"]\n'
POOL = """[reservoirs.box]
storage = [["level_m", "storage_m3"], [0, 0], [9, 9e6]]
level_gauge = "g0"
"""
DOWN = "ports.dam:down"


def room_of(count, more="", wire='port = "dam"\naddress = "{n}"', people=PEOPLE, last="5 min"):
    intervals = ["5 min"] * (count - 1) + [last]
    gauges = "".join(
        f'[gauges.g{n}]\ntype = "level"\nunit = "m"\ninterval = "{each}"\n{wire.format(n=n)}\n'
        for n, each in enumerate(intervals)
    )
    site = HEAD + PORT + gauges + people + more
    return Room(site, {f"g{n}": 3.0 for n in range(count)}).wait(1800, 300)


def flap(room, span_s, down_s=9, link="ports.dam"):
    """As a driver does whose polls go unanswered: it fails at each, and opens the port again."""
    for _ in range(span_s // 300):
        room.wait(300 - room.at_s % 300, 300).feed(LinkState(link, room.now_s, "no answer"))
        room.wait(down_s, 300).feed(LinkState(link, room.now_s, ""))
    return room


def called(room):
    return {each.subject for each in of_kind(Message, room.events)}


@pytest.mark.parametrize("more", ["", POOL], ids=["low priority", "a pool's"])
@pytest.mark.parametrize("count", [1, 2, 3])
def test_a_port_that_keeps_failing_is_one_steady_alarm(count, more):
    room = room_of(count, more)
    room.field = {}
    assert flap(room, 1500).sounded == [DOWN]
    assert flap(room, 7200).sounded == [DOWN]
    assert (called(room), room.alarm("g0:silent").state) == ({DOWN}, "suppressed")
    room.field = {f"g{n}": 3.0 for n in range(count)}
    assert room.wait(900, 300).alarm(DOWN).state == "returned"


def test_longer_failures_stop_sounding_afresh_once_the_gauge_is_silent():
    room = room_of(1, POOL)
    room.field = {}
    sounded = flap(room, 1500, down_s=40).sounded
    assert flap(room, 3600, down_s=40).sounded == sounded
    assert set(sounded) == {DOWN}


def test_a_slow_gauge_does_not_hold_up_the_alarm():
    room = room_of(2, last="6 h")
    room.field = {}
    assert called(flap(room, 1500)) == {DOWN}


@pytest.mark.parametrize("count", [2, 5])
def test_a_flapping_link_hides_no_gauge_that_is_silent_by_itself(count):
    assert flap(room_of(count, POOL).set(g0=None), 1500).sounded == ["g0:silent"]


def test_nor_does_one_that_is_down_just_as_each_step_ends():
    room = room_of(2, POOL).set(g0=None)
    for _ in range(5):
        room.wait(295 - room.at_s % 300, 300).feed(LinkState("ports.dam", room.now_s, "no answer"))
        room.wait(9, 300).feed(LinkState("ports.dam", room.now_s, ""))
    assert room.sounded == ["g0:silent"]


def test_a_flapping_link_that_brings_its_readings_is_no_alarm():
    assert not flap(room_of(1, POOL), 3600).sounded


@pytest.mark.parametrize("keys", ["enabled = false", 'priority = "low"'])
def test_a_link_alarm_that_calls_nobody_hides_no_high_one(keys):
    room = room_of(1, f'{POOL}[alarms."ports.dam".down]\n{keys}\n')
    room.field = {}
    assert called(flap(room, 1500)) == {"g0:silent"}


def test_a_level_by_hand_does_not_mend_the_port():
    room = room_of(1, POOL)
    room.field = {}
    flap(room, 1500).read("g0", 3.0, room.at_s, stands_s=7200.0)
    assert flap(room, 3600).alarm(DOWN).state == "unacknowledged"


def test_a_gauge_that_is_taken_out_raises_no_alarm_of_its_port():
    room = room_of(1)
    room.do("take-out", "g0", reason="at the workshop")
    room.field = {}
    assert not flap(room, 3600).sounded


@pytest.mark.parametrize(
    ("count", "more", "alarm"), [(1, POOL, "g0:silent"), (1, "", "mqtt:down"), (2, "", "mqtt:down")]
)
def test_a_connected_broker_that_brings_nothing_calls_even_a_contact_on_it(count, more, alarm):
    pager = PEOPLE.replace('webhook = { env = "DUTY" }', 'topic = "pager"')
    room = room_of(count, more, 'topic = "g{n}"', pager)
    room.field = {}
    assert called(room.wait(1500, 300)) == {alarm}
    assert "g0:silent" in room.sounded


def test_one_minor_gauge_of_two_is_not_its_link():
    room = room_of(2, wire='topic = "g{n}"').set(g0=None).wait(3600, 300)
    assert (room.sounded, called(room)) == (["g0:silent"], set())


@pytest.mark.parametrize(
    ("port", "gauge"),
    [
        ('protocol = "sdi12"', 'address = "0"'),
        ('protocol = "modbus-tcp"', "address = 1\nregister = 1"),
        ('protocol = "line"\npoll = "R\\r"', "pattern = 'L=(\\S+)'"),
        ('protocol = "line"', "pattern = 'L=(\\S+)'"),
    ],
    ids=["sdi12", "modbus", "polled line", "line"],
)
def test_over_a_real_wire(tmp_path, port, gauge):
    level = f'[gauges.g0]\ntype = "level"\nunit = "m"\ninterval = "5 min"\nport = "dam"\n{gauge}\n'
    site = HEAD + PORT.replace('protocol = "sdi12"', port) + level + PEOPLE + POOL
    (tmp_path / "site.toml").write_text(site)
    (tmp_path / "drill.toml").write_text("""
        site = "site.toml"
        lasts = "50 min"
        faults = [{ type = "silent", on = "g0", at = "10 min" }]
        expect = [
            { type = "alarm", id = ["g0:silent", "ports.dam:down"], from = "10 min" },
            { type = "message", contact = "duty" },
        ]""")
    result = run_drill(tmp_path / "drill.toml")
    assert (result.failures, result.passed) == ([], True)
