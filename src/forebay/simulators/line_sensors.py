"""The side of a sensor that writes lines of text."""

import re
from collections.abc import Mapping

from forebay.config.gauges import AnyGauge
from forebay.config.links import LinePort
from forebay.errors import InputError
from forebay.simulators.instruments import Instrument


class LineSensor:
    """Writes one line for each gauge, worded so as to fit that gauge's pattern."""

    def __init__(
        self, port: LinePort, gauges: Mapping[str, AnyGauge], instruments: Mapping[str, Instrument]
    ) -> None:
        self._port, self._instruments, self._heard = port, instruments, b""
        self._gauges = gauges
        self._wordings = {name: _wording(name, gauge.pattern) for name, gauge in gauges.items()}

    def hear(self, data: bytes) -> bytes:
        if not self._port.poll:
            return b""
        *polls, self._heard = (self._heard[-400:] + data).split(self._port.poll.encode())
        return b"".join(self.lines() for _ in polls)

    def lines(self) -> bytes:
        speaking = [name for name in self._gauges if not self._instruments[name].mute]
        if not self._port.dialect or len(speaking) < len(self._gauges):
            return b"".join(map(self._line, [] if self._port.dialect else speaking))
        fields = {g.field or "": (self._instruments[n](), g.unit) for n, g in self._gauges.items()}
        return _DIALECTS[self._port.dialect](fields).encode()

    def _line(self, gauge: str) -> bytes:
        before, after = self._wordings[gauge]
        text = f"{before}{self._instruments[gauge]():.3f}{after}"
        if self._port.checksum == "nmea":
            text, checksum = text.removeprefix("$").removesuffix("*"), 0
            for character in text:
                checksum ^= ord(character)
            text = f"${text}*{checksum:02X}"
        return f"{text}\r\n".encode("latin-1")


Fields = Mapping[str, tuple[float, str]]  # values and their units


def _hydreon(fields: Fields) -> str:
    inches = any(unit.startswith("in") for _, unit in fields.values())
    form, unit, rate = (".3f", "in", "iph") if inches else ("5.2f", "mm", "mmph")
    labels = {"Acc": unit, "EventAcc": unit, "TotalAcc": unit, "RInt": rate}
    said = (f"{key} {fields.get(key, (0.0,))[0]:{form}} {after}" for key, after in labels.items())
    return ", ".join(said) + "\r\n"


def _maxbotix(fields: Fields) -> str:
    return f"R{min(max(round(fields['R'][0]), 300), 5000):04}\r"


def _vaisala(fields: Fields) -> str:
    letters = {"in": "I", "in/h": "I", "degC": "C", "degF": "F", "%": "P", "hPa": "H"}
    said = (f",{key}={value:.2f}{letters.get(unit, 'M')}" for key, (value, unit) in fields.items())
    return f"0R0,Dm=000#{''.join(said)},Vs=12.1V\r\n"


_DIALECTS = {"hydreon": _hydreon, "maxbotix": _maxbotix, "vaisala": _vaisala}


def _wording(name: str, pattern: str | None) -> tuple[str, str]:
    """The text before and after the number."""
    if pattern is None:
        return "", ""
    parts = re.fullmatch(r"\^?((?:\\.|[^(\\])*)\(.*\)((?:\\.|[^)$\\])*)\$?", pattern)
    before, after = (
        re.sub(r"\\(.)", r"\1", re.sub(r"(\\s| )[*+]?", " ", part))
        for part in (parts.groups() if parts else ("", ""))
    )
    match = re.search(pattern, f"{before}12.345{after}")
    if not match or match[1] != "12.345":
        raise InputError(
            f"gauges.{name}.pattern: no line can be made up to fit it; to simulate this gauge, "
            "keep to plain text round the number"
        )
    return before, after
