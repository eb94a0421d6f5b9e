"""The units' side of a Modbus line, RTU or TCP."""

import struct
from collections.abc import Callable, Mapping
from functools import partial
from typing import Literal

from forebay.config.gauges import AnyGauge
from forebay.simulators.instruments import Instrument, MuteError

FUNCTIONS = {"coil": 1, "discrete": 2, "holding": 3, "input": 4}

# By unit, function and first register: what gives the registers from there on.
Registers = Mapping[tuple[int, int, int], Callable[[], list[int]]]
# Given the unit, the kind of register, the first of them and their values: whether it has them.
Write = Callable[[int, str, int, list[int]], bool]


def _with_crc(frame: bytes) -> bytes:
    crc = 0xFFFF
    for bit in (byte >> shift & 1 for byte in frame for shift in range(8)):
        crc = (crc >> 1) ^ (0xA001 * ((crc ^ bit) & 1))
    return frame + bytes([crc % 256, crc // 256])


class ModbusUnits:
    def __init__(
        self,
        registers: Registers,
        tcp: bool = False,
        echo: bool = False,
        write: Write | None = None,
    ) -> None:
        self._registers, self._tcp, self._echo, self._heard = registers, tcp, echo, b""
        self._write = write

    def hear(self, data: bytes) -> bytes:
        self._heard, said = self._heard[-300:] + data, data * self._echo
        head, tail = (6, 0) if self._tcp else (0, 2)
        while len(self._heard) >= head + 6 + tail:
            body = self._heard[head:]
            size = 6
            if body[1] in (15, 16) and body[4:6] in (b"\0\1", b"\0\2"):
                size += 1 + (1 if body[1] == 15 else 2 * body[5])
            if len(frame := self._heard[: head + size + tail]) < head + size + tail:
                break
            if not (
                frame[2:6] == size.to_bytes(4) if self._tcp else _with_crc(frame[:-2]) == frame
            ):
                self._heard = self._heard[1:]
                continue
            self._heard = self._heard[len(frame) :]
            if answer := self._answer(body[:size]):
                said += (
                    frame[:4] + len(answer).to_bytes(2) + answer if self._tcp else _with_crc(answer)
                )
        return said

    def _answer(self, request: bytes) -> bytes:
        unit, function, first, count = struct.unpack(">BBHH", request[:6])
        if all(key[0] != unit for key in self._registers):
            return b""
        if function in (5, 6, 15, 16):
            given = list(
                struct.unpack(f">{len(request[7:]) // 2}H", request[7:][: len(request[7:]) & ~1])
            )
            given = {5: [int(count > 0)], 6: [count], 15: [e & 1 for e in request[7:8]]}.get(
                function, given
            )
            kind = "coil" if function in (5, 15) else "holding"
            taken = self._write and self._write(unit, kind, first, given)
            return request[:6] if taken else bytes([unit, function | 0x80, 2])
        if function not in FUNCTIONS.values() or not 1 <= count <= (125 if function > 2 else 2000):
            return bytes([unit, function | 0x80, 3 if function in FUNCTIONS.values() else 1])
        words: list[int] = []
        try:
            while len(words) < count:
                if not (more := self._registers.get((unit, function, first + len(words)), list)()):
                    return bytes([unit, function | 0x80, 2])
                words += more[: count - len(words)]
        except MuteError:
            return b""
        data = b"".join(word.to_bytes(2) for word in words)
        if function < 3:
            bits = sum(bool(word) << at for at, word in enumerate(words))
            data = bits.to_bytes((count + 7) // 8, "little")
        return bytes([unit, function, len(data)]) + data


def packed(gauge: AnyGauge, number: float) -> bytes:
    """High byte first."""
    if "float" in gauge.format:
        return struct.pack(">f" if gauge.byte_count == 4 else ">d", number)
    whole = round(number) << (gauge.bit or 0)
    return (whole % (1 << 8 * gauge.byte_count)).to_bytes(gauge.byte_count)


def registers_for(
    gauges: Mapping[str, AnyGauge], instruments: Mapping[str, Instrument]
) -> Registers:
    sharing: dict[tuple[int, int, int], list[str]] = {}
    for name, gauge in gauges.items():
        where = int(str(gauge.address)), FUNCTIONS[gauge.register_type]
        sharing.setdefault((*where, gauge.register_at or 0), []).append(name)
        if gauge.status_register is not None:
            sharing.setdefault((*where, gauge.status_register), [])

    def words(names: list[str]) -> list[int]:
        found = [0] * max((gauges[name].byte_count // 2 for name in names), default=1)
        for name in names:
            gauge, data = gauges[name], packed(gauges[name], instruments[name]())
            order: Literal["big", "little"] = (
                "big" if gauge.byte_order == "high-first" else "little"
            )
            own = [int.from_bytes(data[at : at + 2], order) for at in range(0, len(data), 2)]
            for at, word in enumerate(own if gauge.word_order == "high-first" else own[::-1]):
                found[at] |= word
        return found

    return {key: partial(words, names) for key, names in sharing.items()}
