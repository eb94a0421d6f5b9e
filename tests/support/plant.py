"""A fictional dam whose gates can be commanded, and a control room to do it from."""

import re
from contextlib import asynccontextmanager
from itertools import count

import httpx

from forebay.console.app import create_app
from forebay.records import Act, Action, Alarm, Command, Move, Order, Pulse, Sent, Started, Tick
from sites import HEAD, Bench, of_kind

# A box of 1 km2 under two valves that each pass 100 m3/s at any level.
GATED = (
    HEAD
    + """
[gauges]
pool = { type = "level", unit = "m", max_rate = "9 m/h", silent_after = "10 min" }
inflow = { type = "flow", unit = "m3/s" }
at-1 = { type = "gate-position", unit = "%", interval = "10 s" }
at-2 = { type = "gate-position", unit = "%", interval = "10 s" }
remote = { type = "contact" }
fault = { type = "contact" }
horn = { type = "contact" }
load = { type = "load", unit = "kN" }

[actuators]
gate-1 = { topic = "set/1", unit = "%", remote = "remote", load = "load", max_load = "400 kN" }
gate-2 = { topic = "set/2", unit = "%", remote = "remote", fault = "fault" }
siren = { topic = "set/siren" }
beat = { topic = "set/beat", heartbeat = "5 s" }

[contacts]
duty = { webhook = { env = "DUTY" } }
deputy = { webhook = { env = "DEPUTY" } }

[callout]
contacts = ["duty", "deputy"]

[reservoirs.box]
storage = [["level_m", "storage_m3"], [100, 0], [120, 20e6]]
level_gauge = "pool"
inflow_gauge = "inflow"
rule_curve = "conservation"
recovery_time = "10 h"
clearance = "0 %"
zones = [
    { name = "conservation", top = "110 m", rules = ["channel-limit"] },
    { name = "flood", top = "118 m", rules = ["channel-limit"] },
]
rules.channel-limit = { type = "maximum", flow = "150 m3/s" }

[reservoirs.box.control]
mode = "supervised"
siren = { actuator = "siren", gauge = "horn", clearance = "2 min" }

[reservoirs.box.outlets.valve]
type = "valve"
count = 2
capacity = [["level_m", "flow_m3s"], [100.5, 100], [120, 100]]
step = "2 %"
position_gauges = ["at-1", "at-2"]
actuators = ["gate-1", "gate-2"]
"""
)
AUTOMATIC = GATED.replace('mode = "supervised"', 'mode = "automatic"')
ON_PLC = re.sub(
    r'topic = "set/(\w+)"',
    lambda found: (
        'port = "plc", address = 1, register = {0}, stop.register = {0}, scale = 0.1'.format(
            ["beat", "1", "2", "siren"].index(found[1])
        )
    ),
    GATED + '[ports.plc]\nprotocol = "modbus-tcp"\nurl = "socket://127.0.0.1:1"\n',
)
CALM = {
    "pool": 110,
    "inflow": 0,
    "at-1": 0,
    "at-2": 0,
    "remote": 1,
    "fault": 0,
    "horn": 0,
    "load": 50,
}


def both(opening):
    return (Move("valve", 1, opening), Move("valve", 2, opening))


class Room(Bench):
    """A live engine and its wall clock. Each gauge in `field` is read at every scan."""

    def __init__(self, site, field=None, exercise=False):
        super().__init__(site)
        self.at_s, self.field, self._ids = 0.0, dict(field or {}), count()
        self.exercise = exercise
        self.feed(Started(self.now_s, exercise))

    @property
    def now_s(self):
        return self.start_s + self.at_s

    def set(self, **values):
        """These change, and are read at once. None stops a gauge being read."""
        self.at_s += 0.001
        for name, value in values.items():
            name = name.replace("_", "-")
            self.field.pop(name, None)
            if value is not None:
                self.field[name] = value
                self.read(name, value, self.at_s)
        return self

    def wait(self, span_s, scan_s=10.0, each=None):
        """As the service would: scans, the ends of steps, and a pulse when one is asked for."""
        until_s, step_s = self.at_s + span_s, self.engine.site.site.step_s
        while self.at_s < until_s:
            next_s = min((self.at_s // scan_s + 1) * scan_s, until_s)
            if (due_s := self.engine.keeper.due_s) and due_s < self.start_s + next_s:
                self.at_s = max(self.at_s, due_s - self.start_s)
                self.feed(Pulse(max(due_s, self.now_s)))
                continue
            self.at_s = next_s
            if self.at_s % scan_s == 0:
                if each:
                    each(self)
                for name, value in self.field.items():
                    self.read(name, value, self.at_s)
            self.feed(Pulse(self.now_s) if self.at_s % step_s else Tick(self.now_s))
        return self

    def restart(self, after_s=0.0):
        self.engine = type(self.engine).restore(self.engine.snapshot())
        self.at_s += after_s
        self.feed(Started(self.now_s, self.exercise))
        return self

    def act(self, verb, subject="box", who="ann", **details):
        action = Action(str(next(self._ids)), self.now_s, who, verb, subject, **details)
        (act,) = of_kind(Act, self.feed(action))
        return act

    def do(self, *arguments, **details):
        act = self.act(*arguments, **details)
        assert act.done, act.text
        return act

    def operate(self, moves, **details):
        command = self.do("select", moves=moves, reason="a test").ref
        return self.act("operate", ref=command, moves=moves, **details)

    def deliver(self, *orders):
        for order in orders or of_kind(Order, self.events):
            self.feed(Sent(order.id, self.now_s))
        return self

    def alarm(self, name):
        return self.engine.keeper.panel.alarm(name)

    @property
    def sounded(self):
        """The id of each alarm, as often as it has sounded."""
        states, found = {}, []
        for each in of_kind(Alarm, self.events):
            if each.state == "unacknowledged" != states.get(each.id):
                found.append(each.id)
            states[each.id] = each.state
        return found

    @property
    def stage(self):
        return self.last(Command).stage

    def orders(self, action="set", of="gate"):
        found = of_kind(Order, self.events)
        return [(e.actuator, e.value) for e in found if e.action == action and of in e.actuator]


def calm(site=GATED, **field):
    return Room(site, CALM | field).wait(300)


@asynccontextmanager
async def client_of(service, token=None, **more):
    """For the routes of a service in this process."""
    headers = {"Authorization": f"Bearer {token}"} if token else {}
    transport = httpx.ASGITransport(create_app(service), **more)
    async with httpx.AsyncClient(
        transport=transport, base_url="http://localhost", headers=headers
    ) as client:
        yield client
