"""A site's instruments, each on its own kind of wire, reporting on a virtual valley."""

import asyncio
import json
import math
import random
import secrets
import socket
from collections.abc import Awaitable, Callable
from contextlib import AsyncExitStack, suppress
from dataclasses import dataclass
from functools import partial
from typing import Any, Self
from urllib.parse import urlsplit

import aiomqtt

from forebay.clock import Clock, next_multiple
from forebay.config.fields import slug
from forebay.config.links import PinPort, PluginPort
from forebay.config.loading import SiteFile
from forebay.config.outlets.base import Operated
from forebay.errors import LinkError
from forebay.simulators.broker import embedded_broker
from forebay.simulators.buses import bus_of, byte_s
from forebay.simulators.cables import Cable, Device, Hear, Listener, lay_cable
from forebay.simulators.instruments import Collector, Instrument, build_instruments
from forebay.simulators.line_sensors import LineSensor
from forebay.simulators.plc import Plc
from forebay.simulators.radio import Radio
from forebay.simulators.servers import Database, Relay
from forebay.simulators.setting import Setting
from forebay.simulators.switches import Switches, device_server
from forebay.simulators.timeline import Timeline
from forebay.simulators.valley import Valley
from forebay.simulators.wiring import Wiring, carried, rewired

_MOVING_S = 20.0  # between two reports of a gate that travels, at most
_PROMPT_S = 0.05  # of real time, in which a change is told


@dataclass
class _Speaker:
    speak: Callable[[], Awaitable[None]]
    every_s: float
    due_s: float = 0.0


class Twin:
    """The instruments are on their wires for as long as its `async with` block."""

    def __init__(
        self, site_file: SiteFile, setting: Setting, wiring: Wiring, clock: Clock, start_s: float
    ) -> None:
        self._written, self.wiring, self._clock = site_file.site, wiring, clock
        document, self.notes = carried(site_file.document, site_file.site, wiring)
        self._site_file = site_file.edited(document)
        self.site = site = self._site_file.site
        self.valley = Valley(site, setting, start_s)
        self.instruments = build_instruments(self.valley)
        self._own = {n: e for n, e in self.instruments.items() if f"gauges.{n}" not in wiring.real}
        # On a shared broker, nothing simulated may land on a real gauge's topic.
        shared, self._token = bool(wiring.broker_url or wiring.real_client), secrets.token_hex(4)
        usual = f"forebay-exercise/{self._token}/" * shared
        self.prefix = usual if wiring.prefix is None else wiring.prefix
        self.radio = Radio(self.valley, self._own, self.prefix, bool(wiring.speed) and not shared)
        self.plc = Plc(self.valley, wiring.real_in("actuators"))
        self.cables: dict[str, Cable] = {}  # by port
        self.links: dict[str, Cable] = {}  # the same and the servers, by the service's names
        self.database: Database | None = None
        self.down: list[str] = []  # links and the service, once for each fault
        self.timeline = Timeline(lambda fault, name: fault.holding(self, name))
        for fault in setting.faults:
            self.timeline.add(fault, self.valley.start_s + fault.at_s)
        self.crew_follows_advice = False
        self.urls: dict[str, str] = {}  # by port
        self._speakers: list[_Speaker] = []
        self._on_change = [e for e in self.radio.senders if self.radio.speaks_on_change(e)]
        stalls_s = [each.stall_after_s / 3 for each in site.actuators.values()]
        self._moving_s = min([_MOVING_S, *stalls_s])
        self._stack = AsyncExitStack()

    def collector(self, name: str) -> Collector:
        found = self.instruments[name]
        assert isinstance(found, Collector)
        return found

    async def __aenter__(self) -> Self:
        async with AsyncExitStack() as stack:
            servers = {"mqtt": await self._join_a_broker(stack)}
            if self.wiring.influxdb:
                servers["influxdb"] = dict(self.wiring.influxdb)
            elif self.site.influxdb:
                self.links["influxdb"] = self.database = await stack.enter_async_context(Database())
                url = self.database.url.replace("socket", "http")
                servers["influxdb"] = {"url": url, "database": "forebay"}
            for name in self.site.ports:
                await self._connect(name, stack)
            document = rewired(
                self._site_file.document, self.wiring, self.urls, servers, self.prefix
            )
            self.site_file = self._site_file.edited(document)
            self._stack = stack.pop_all()
        return self

    async def __aexit__(self, *_: object) -> None:
        await self._stack.aclose()

    async def _join_a_broker(self, stack: AsyncExitStack) -> dict[str, Any]:
        """Returns the service's [mqtt]."""
        wiring, keys = self.wiring, dict(self._site_file.document.get("mqtt", {}))
        if wiring.real_client:
            client = wiring.real_client()
            keys.pop("client_id", None)  # that would take the real service's session from it
        else:
            url = wiring.broker_url or await stack.enter_async_context(embedded_broker())
            no_delay = [(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)]
            host, port = urlsplit(url).hostname or "", urlsplit(url).port or 1883
            client = aiomqtt.Client(host, port, socket_options=no_delay, timeout=60)
            self.links["mqtt"] = await stack.enter_async_context(Relay(url, 1883, wiring.host))
            keys = {"url": self.links["mqtt"].url.replace("socket", "mqtt")}
        try:
            self.radio.client = await stack.enter_async_context(client)
        except aiomqtt.MqttError as error:
            where = wiring.broker_url or keys["url"]
            raise LinkError(f"{where}: {error}; is the broker running?") from None
        shared = wiring.broker_url or wiring.real_client
        keys |= {"publish": True, "prefix": self._token if shared else slug(self.site.site.name)}
        ears = {self.prefix + each: partial(self._hear_order, each) for each in self.plc.topics}
        for name in self.site.reservoirs if wiring.speed else ():
            ears[f"forebay-exercise/{keys['prefix']}/advice/{name}"] = partial(self._heed, name)
        stack.callback((await self.radio.listen(ears)).cancel)
        for names in self.radio.senders:
            gauge, step_s = self.site.gauges[names[0]], self.site.site.step_s
            # One that is sent when it changes is also repeated now and then.
            usual_s = gauge.silence_s / 3
            if names not in self._on_change or usual_s > step_s:
                usual_s = (
                    usual_s // step_s * step_s if names in self._on_change else min(step_s, usual_s)
                )
            self._speakers.append(
                _Speaker(partial(self._report, names), gauge.interval_s or usual_s)
            )
        for name in self.site.rain_forecasts:
            every_s = self.valley.setting.rain_forecast.every_s
            self._speakers.append(_Speaker(partial(self.radio.foretell, name), every_s))
        return keys

    async def _connect(self, name: str, stack: AsyncExitStack) -> None:
        port, wiring, step_s = self.site.ports[name], self.wiring, self.site.site.step_s
        own = {key: each for key, each in self._own.items() if each.gauge.port == name}
        drives = (n for n, each in self.site.actuators.items() if each.port == name)
        if not (own or set(drives) - wiring.real_in("actuators")):
            return
        if isinstance(port, PinPort):
            switches = await stack.enter_async_context(device_server())
            self._speakers.append(_Speaker(partial(self._work, name, switches, own), 1.0))
            self.urls[name] = switches.url
            return
        if isinstance(port, PluginPort):
            hear = wiring.devices[name](lambda gauge: own[gauge]())
            cable = lay_cable(partial(self._hear, hear), wiring.tcp)
        else:
            bus, place = bus_of(name, port, own, self.plc), wiring.places.get(name)
            hear = partial(self._hear, bus.hear)
            if place and "://" not in place:
                cable = Device(hear, place, port.baud, port.framing)
            elif place:
                cable = Listener(hear, urlsplit(place).hostname or "", urlsplit(place).port or 0)
            else:
                on_tcp = wiring.tcp or port.protocol == "modbus-tcp"
                cable = Listener(hear, wiring.host) if on_tcp else lay_cable(hear)
            if wiring.speed and not isinstance(cable, Device):
                cable.byte_s = byte_s(port) / wiring.speed
            if isinstance(bus, LineSensor) and not getattr(port, "poll", None):
                gauges = [each.gauge for each in own.values()]
                every_s = min(e.interval_s or min(step_s, e.silence_s / 3) for e in gauges)
                self._speakers.append(_Speaker(partial(_say, cable, bus), every_s))
        cable.chance = random.Random(f"{self.valley.setting.seed} {name}")
        self.cables[name] = self.links[f"ports.{name}"] = await stack.enter_async_context(cable)
        self.urls[name] = cable.url

    def _hear(self, hear: Hear, data: bytes) -> bytes:
        self.valley.advance_to(self._clock.now_s())
        return hear(data)

    def _hear_order(self, topic: str, payload: bytes) -> None:
        self.valley.advance_to(self._clock.now_s())
        self.plc.hear(topic, payload)

    def _heed(self, reservoir: str, payload: bytes) -> None:
        """The service's advice, which also tells how each real gate stands."""
        with suppress(ValueError, LookupError, TypeError, RecursionError):
            advice, outlets = json.loads(payload), self.site.reservoirs[reservoir].outlets
            for each in advice["settings"]:
                outlet, at = outlets[each["outlet"]], each["gate"] - 1
                gate = self.valley.dams[reservoir].gates[each["outlet"]][at]
                assert isinstance(outlet, Operated)
                if set(outlet.position_gauges[at : at + 1]) & self.wiring.real_in("gauges"):
                    gate.target = gate.shown = float(each["measured"] or 0.0)
                elif self.crew_follows_advice and advice["action"] == "move":
                    self.move_by_hand(reservoir, each["outlet"], each["gate"], each["opening"])

    def is_worked_by_hand(self, reservoir: str, outlet: str) -> bool:
        dam = self.site.reservoirs[reservoir]
        commanded = dam.control and dam.control.mode != "advice"
        return not (commanded and getattr(dam.outlets[outlet], "actuators", None))

    def move_by_hand(self, reservoir: str, outlet: str, gate: int, opening: float) -> None:
        if self.is_worked_by_hand(reservoir, outlet):
            self.valley.dams[reservoir].gates[outlet][gate - 1].send(opening, self.valley.time_s)
            self.valley.advance_to(self.valley.time_s)

    async def _report(self, names: list[str], only_a_change: bool = False) -> None:
        if f"ports.{self._written.gauges[names[0]].port}" not in self.down:
            await self.radio.report(names, only_a_change)

    async def _work(self, port: str, switches: Switches, own: dict[str, Instrument]) -> None:
        for each in own.values():
            if not (each.mute or f"ports.{port}" in self.down):
                await switches.follow(each)

    @property
    def due_s(self) -> float:
        """When it next has something to do."""
        valley, times_s = self.valley, [self.timeline.due_s, *(e.due_s for e in self._speakers)]
        if self._on_change and any(each.is_moving for each in valley.gates.values()):
            times_s.append(next_multiple(valley.time_s, self._moving_s))
        if any(each.high_level_switches for each in self.site.reservoirs.values()):
            times_s.append(
                next_multiple(valley.time_s - valley.start_s, valley.span_s) + valley.start_s
            )
        return min(times_s, default=math.inf)

    async def advance_to(self, time_s: float) -> None:
        self.valley.advance_to(time_s)
        if self.timeline.advance_to(time_s):
            self.valley.advance_to(time_s)
            for name, link in self.links.items():
                await link.plug(name not in self.down)
            await self.radio.send_what_was_kept()

    async def speak(self) -> None:
        """Have each instrument that speaks unasked do so, if it is due or has changed."""
        for each in self._speakers:
            if each.due_s <= self.valley.time_s:
                each.due_s = next_multiple(self.valley.time_s, each.every_s)
                await each.speak()
        for names in self._on_change:
            await self._report(names, only_a_change=True)

    async def run_until(self, end_s: float) -> None:
        """By its own clock, which is not a simulated one."""
        clock, prompt_s = self._clock, _PROMPT_S * (self.wiring.speed or 1.0)
        while (now_s := clock.now_s()) < end_s:
            await self.advance_to(now_s)
            await self.speak()
            await asyncio.sleep(0)
            await clock.sleep_until(min(self.due_s, clock.now_s() + prompt_s, end_s))


async def _say(cable: Cable, sensor: LineSensor) -> None:
    cable.send(sensor.lines())
