"""A plant's controller: it moves the gates and sounds the siren as it is ordered."""

import json
import struct
from collections.abc import Collection
from contextlib import suppress
from datetime import datetime
from functools import partial
from typing import NamedTuple

from forebay.config.outlets.base import Operated
from forebay.simulators.modbus_units import FUNCTIONS, Registers
from forebay.simulators.valley import Valley

_CODES = {"int16": ">h", "uint16": ">H", "int32": ">i", "uint32": ">I", "float32": ">f"}


class Heard(NamedTuple):
    time_s: float
    actuator: str
    value: float | None  # None for a stop


class Plc:
    def __init__(self, valley: Valley, real: Collection[str] = ()) -> None:
        """It leaves the `real` actuators to a real one."""
        self._valley, site = valley, valley.site
        self._actuators = {name: each for name, each in site.actuators.items() if name not in real}
        self.topics = {each.topic: name for name, each in self._actuators.items() if each.topic}
        self._gates = valley.pumps | {
            actuator: gate
            for name, reservoir in site.reservoirs.items()
            for key, outlet in reservoir.outlets.items()
            if isinstance(outlet, Operated)
            for actuator, gate in zip(outlet.actuators, valley.dams[name].gates[key], strict=False)
        }
        self._settings: dict[str, float] = {}  # as last written over Modbus
        self._stopped: set[str] = set()
        self._written: dict[tuple[str, int, str, int], list[int]] = {}
        self.seen: set[str] = set()  # the ids of orders on MQTT
        self.orders: list[Heard] = []

    def _obey(self, name: str, value: float | None) -> None:
        valley, actuator = self._valley, self._actuators[name]
        if actuator.heartbeat_s:
            return
        self.orders.append(Heard(valley.time_s, name, value))
        if (gate := self._gates.get(name)) is None:
            valley.switch(name, bool(value))
        elif gate.local:
            return
        elif value is None:
            gate.halt()
        else:
            size = actuator.size_in(gate.travel.unit, gate.travel.full) or 1.0
            gate.send(round(value * size, 9), valley.time_s)
        valley.advance_to(valley.time_s)

    def hear(self, topic: str, payload: bytes) -> None:
        """What is not an order is passed over."""
        with suppress(ValueError, LookupError, TypeError, RecursionError):
            order = json.loads(payload)
            if order["action"] in ("set", "stop") and order["id"] not in self.seen:
                self.seen.add(order["id"])
                value = float(order["value"]) if order["action"] == "set" else None
                fresh = datetime.fromisoformat(order["expires"]).timestamp() >= self._valley.time_s
                if fresh and abs(value or 0.0) < 1e15:
                    self._obey(self.topics[topic], value)

    def registers(self, port: str) -> Registers:
        """Whatever can be written can be read back."""
        for each in self._actuators.values():
            if each.port == port:
                places = [(each.register_type, each.register_at or 0, 1 + ("32" in each.format))]
                places += [(each.stop.register_type, each.stop.register_at, 1)] if each.stop else []
                places += [("holding", each.id_register, 1)] * (each.id_register is not None)  # type: ignore[list-item]
                for kind, first, count in places:
                    self._written[port, each.address, kind, first] = [0] * (
                        count if kind == "holding" else 1
                    )
        return {
            (unit, FUNCTIONS[kind], first): partial(
                self._written.__getitem__, (port, unit, kind, first)
            )
            for where, unit, kind, first in self._written
            if where == port
        }

    def write(self, port: str, unit: int, kind: str, first: int, words: list[int]) -> bool:
        if len(self._written.get((port, unit, kind, first), ())) != len(words):
            return False
        self._written[port, unit, kind, first] = words
        for name, each in self._actuators.items():
            if (each.port, each.address) != (port, unit):
                continue
            if (each.register_type, each.register_at) == (kind, first):
                data = b"".join(
                    w.to_bytes(2) for w in words[:: 1 if each.word_order == "high-first" else -1]
                )
                value = words[0] if kind == "coil" else struct.unpack(_CODES[each.format], data)[0]
                if not abs(value) < 1e15:
                    return False
                self._settings[name] = value
                if name not in self._stopped:
                    self._obey(name, value)
            elif each.stop and (each.stop.register_type, each.stop.register_at) == (kind, first):
                if words[0] == each.stop.value:
                    self._stopped.add(name)
                    self._obey(name, None)
                elif name in self._stopped:
                    self._stopped.remove(name)
                    self._obey(name, self._settings.get(name))
        return True
