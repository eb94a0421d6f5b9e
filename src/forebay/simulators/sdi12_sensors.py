"""The sensors' side of an SDI-12 bus."""

import re
import time
from collections.abc import Callable, Mapping

from forebay.simulators.instruments import MuteError

Measure = Callable[[], list[float]]

_COMMAND = re.compile(r"(?P<address>[\w?])(?P<verb>[MCRDI]?)(?P<crc>C?)(?P<number>\d?)")
_PAGE = {"M": 35, "C": 75}  # characters of values


def _crc_table() -> list[int]:
    table = list(range(256))
    for _ in range(8):
        table = [(entry >> 1) ^ (0xA001 * (entry % 2)) for entry in table]
    return table


_TABLE = _crc_table()


def signed(text: str) -> str:
    crc = 0
    for character in text:
        crc = (crc >> 8) ^ _TABLE[(crc ^ ord(character)) % 256]
    return text + "".join(chr(64 + part) for part in (crc // 4096, crc // 64 % 64, crc % 64))


def _written(value: float) -> str:
    places = max(0, min(5, 7 - len(str(int(abs(value))))))
    return f"{value:+.{places}f}"


class Sdi12Sensors:
    """Every sensor on one bus. Each has a measurement for each command, such as "M" or "R0"."""

    def __init__(
        self,
        sensors: Mapping[str, Mapping[str, Measure]],
        identities: Mapping[str, str] | None = None,
        echo: bool = False,
        takes_s: int = 0,
    ) -> None:
        """`takes_s` is how long a concurrent measurement takes. Asking sooner aborts it."""
        self._identities, self._echo, self._takes_s = identities or {}, echo, takes_s
        self._ready_s: dict[str, float] = {}
        self._sensors, self._heard = sensors, ""
        self._pages: dict[str, tuple[list[str], bool]] = {}

    def hear(self, data: bytes) -> bytes:
        *commands, self._heard = (self._heard[-80:] + data.decode("latin-1")).split("!")
        said = "".join(f"{line}\r\n" for each in commands for line in self._answer(each))
        return (b"\0" + data) * self._echo + said.encode()

    def _answer(self, command: str) -> list[str]:
        match = _COMMAND.fullmatch(command)
        if command == "?":
            return list(self._sensors) if len(self._sensors) == 1 else []
        if not match or (sensor := self._sensors.get(match["address"])) is None:
            return []
        address, verb, crc, number = match.groups()
        if time.monotonic() < self._ready_s.pop(address, 0.0):
            self._pages[address] = [], self._pages[address][1]
        if not verb:
            return [address]
        if verb == "I":
            return [f"{address}13{self._identities.get(address, 'FOREBAY SIMUL 001')}"]
        if verb == "D":
            pages, with_crc = self._pages.get(address, ([], False))
            text = address + "".join(pages[int(number or 0) :][:1])
            return [signed(text) if with_crc else text]
        try:
            values = [_written(value) for value in sensor.get(verb + number, list)()]
        except MuteError:
            return []
        if verb == "R":
            return [(signed if crc else str)(address + "".join(values))]
        pages = [""]
        for value in values:
            if len(pages[-1] + value) > _PAGE[verb]:
                pages.append("")
            pages[-1] += value
        self._pages[address] = pages, bool(crc)
        if verb == "C":
            self._ready_s[address] = time.monotonic() + self._takes_s - 0.01
            return [f"{address}{self._takes_s:03}{len(values):02}"]
        # It promises a second, and asks for service at once.
        return [f"{address}001{len(values)}", address] if values else [f"{address}0000"]
