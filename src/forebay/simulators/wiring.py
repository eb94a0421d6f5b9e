"""Where a twin's wires are, and a site file that has them in place of the real ones."""

import copy
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

import aiomqtt

from forebay.config.links import PinPort, PluginPort
from forebay.config.outlets.base import Operated
from forebay.config.site import Site
from forebay.config.sources import WIRING_KEYS
from forebay.errors import InputError, suggest
from forebay.simulators.cables import Hear
from forebay.simulators.names import gates_of

Document = dict[str, Any]
# Given what reads a gauge's number by its name, it makes the far end of a plug-in's port.
MakeDevice = Callable[[Callable[[str], float]], Hear]


@dataclass(frozen=True)
class Wiring:
    speed: float | None = None  # times real time; None where a rig moves the clock
    broker_url: str | None = None  # in place of the built-in one
    prefix: str | None = None  # of every simulated topic
    tcp: bool = False
    host: str = "127.0.0.1"
    places: Mapping[str, str] = field(default_factory=dict)  # by port: a device or socket://
    devices: Mapping[str, MakeDevice] = field(default_factory=dict)
    influxdb: Mapping[str, str] | None = None  # a real one to write to
    real: frozenset[str] = frozenset()  # like "gauges.pool", "actuators.hoist" or "mqtt"
    real_client: Callable[[], aiomqtt.Client] | None = None  # for the site's own broker

    def real_in(self, section: str) -> set[str]:
        return {e.removeprefix(f"{section}.") for e in self.real if e.startswith(f"{section}.")}


def real_parts(site: Site, given: Iterable[str]) -> frozenset[str]:
    """All that these names cover. A name that two things share needs its section."""
    covers: dict[str, set[str]] = {"mqtt": {"mqtt"}} if site.mqtt else {}
    wired = {f"gauges.{name}": each for name, each in site.gauges.items()}
    every = wired | {f"actuators.{name}": each for name, each in site.actuators.items()}
    covers |= {name: {name} for name in [*every, *(f"contacts.{n}" for n in site.contacts)]}
    for port in site.ports:
        covers[f"ports.{port}"] = {name for name, each in every.items() if each.port == port}
    for name, (dam, key, gate) in gates_of(site).items():
        if isinstance(outlet := site.reservoirs[dam].outlets[key], Operated):
            gauges: list[str | None] = [*outlet.position_gauges[gate - 1 : gate]]
            for each in (drives := outlet.actuators[gate - 1 : gate]):
                gauges += [getattr(site.actuators[each], n) for n in ("remote", "fault", "load")]
            covers[f"gates.{name}"] = {f"gauges.{each}" for each in gauges if each}
            covers[f"gates.{name}"] |= {f"actuators.{each}" for each in drives}
    found: set[str] = set()
    for name in given:
        meant = [name] if name in covers else [e for e in covers if e.partition(".")[2] == name]
        if len(meant) != 1:
            short = (each.partition(".")[2] or each for each in covers)
            mend = f"write {' or '.join(meant)}" if meant else suggest(name, short)
            raise InputError(f'"{name}" is not one gauge, gate, actuator, port or contact; {mend}')
        found |= covers[meant[0]]
    for name in sorted(found & every.keys()):
        if every[name].topic and "mqtt" not in found:
            raise InputError(f'{name} is on the site\'s broker; name "mqtt" too, to allow that')
    return frozenset(found)


def carried(document: Document, site: Site, wiring: Wiring) -> tuple[Document, list[str]]:
    """With every gauge on a wire that can be simulated, and a note of those that had to move."""
    document, moved = copy.deepcopy(document), dict[str, list[str]]()
    for name, gauge in site.gauges.items():
        written, port = document["gauges"][name], site.ports.get(gauge.port or "")
        if f"gauges.{name}" in wiring.real:
            continue
        for key in ("model", "measure", "median_over"):  # here it speaks once an interval
            written.pop(key, None)
        if isinstance(port, PinPort) and wiring.speed != 1:
            why = "a modem line runs only in real time"
        elif isinstance(port, PluginPort) and gauge.port not in wiring.devices:
            why = "a plug-in's instrument is not simulated"
        elif not (port or gauge.topic):
            why = "the site file gives no wire"
        else:
            continue
        kept = {key: value for key, value in written.items() if key not in WIRING_KEYS}
        document["gauges"][name] = kept | {"topic": f"carried/{name}"}
        moved.setdefault(why, []).append(name)
    return document, [f"Read over MQTT, as {why}: {', '.join(e)}." for why, e in moved.items()]


def rewired(
    document: Document, wiring: Wiring, urls: Mapping[str, str], servers: Document, prefix: str
) -> Document:
    """Nothing real is left in it, unless it was named. `urls` are the twin's, by port."""
    document = copy.deepcopy(document)
    for key in ("influxdb", "folders", "mqtt", "exercise"):
        document.pop(key, None)
    document |= servers
    document["http"] = {"public_page": document.get("http", {}).get("public_page", False)}
    for name, source in document.get("rain_forecasts", {}).items():
        for key in ("file", "url", "api_key", "interval"):
            source.pop(key, None)
        source["topic"] = f"{prefix}forecasts/{name}"
    users = {
        f"{section}.{name}": each
        for section in ("gauges", "actuators")
        for name, each in document.get(section, {}).items()
    }
    for name, each in users.items():
        if "topic" in each and name not in wiring.real:
            each["topic"] = prefix + each["topic"]
    for name in list(document.get("ports", {})):
        on_it = {key: each for key, each in users.items() if each.get("port") == name}
        _move_port(document, name, on_it, wiring, urls.get(name))
    links = {f"ports.{name}" for name in document.get("ports", {})}
    for subject in list(document.get("alarms", {})):
        if subject.startswith(("ports.", "folders.", "rain_forecasts.")) and subject not in links:
            del document["alarms"][subject]
    return document


def _move_port(
    document: Document, name: str, users: Mapping[str, Document], wiring: Wiring, url: str | None
) -> None:
    ports, real = document["ports"], users.keys() & wiring.real
    if url is None or "://" not in wiring.places.get(name, "://"):
        # On a real serial device the twin is at the far end of the site's own port.
        if not users:
            del ports[name]
        return
    port = dict(ports[name], url=url)
    if port["protocol"] in ("sdi12", "line", "modbus-rtu", "modbus-tcp"):
        port["framing"] = "8N1"  # a pty has no parity
        port.pop("boot_time", None)
        if wiring.speed is None:  # the rig ends each wait, however busy the machine is
            port |= {"reply_timeout": "60 s", "baud": 115200}
    ports[own := f"{name[:50]}-simulated" if real else name] = port
    for key, each in users.items():
        if key not in real:
            each["port"] = own
        elif "heartbeat" in each:
            document["actuators"][f"{key.partition('.')[2][:50]}-simulated"] = each | {"port": own}
