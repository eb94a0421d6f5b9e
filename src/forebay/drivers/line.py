"""A sensor that sends lines of text, unasked or when polled."""

import re
from collections.abc import Callable, Mapping
from dataclasses import replace
from operator import attrgetter

from forebay.clock import Clock
from forebay.config.gauges import AnyGauge
from forebay.config.links import LinePort
from forebay.config.sources import POLL_S
from forebay.drivers import line_codec as codec
from forebay.drivers.line_dialects import DIALECTS, Field
from forebay.drivers.polling import Timetable, WireDriver
from forebay.drivers.protocol import FrameError, Submit, as_text, scaled
from forebay.drivers.wire import Wire, open_wire
from forebay.errors import LinkError
from forebay.records import Quality, Reading

# After this much quiet on a line just opened, what comes next is the start of a line.
_BETWEEN_LINES_S = 0.1
_MOST_LINES = 1000  # in one reply, or one submission


class LineDriver(WireDriver):
    def __init__(self, port: LinePort, gauges: Mapping[str, AnyGauge], clock: Clock) -> None:
        self._port, self._gauges, self._clock = port, gauges, clock
        self._gathered: dict[str, list[Reading]] = {name: [] for name in gauges}
        self._patterns = {
            name: re.compile(gauge.pattern) if gauge.pattern else codec.BARE_NUMBER
            for name, gauge in gauges.items()
        }
        self._silence_s = max(gauge.silence_s for gauge in gauges.values())
        interval_s = min(gauge.interval_s or POLL_S for gauge in gauges.values())
        self._timetable = Timetable({"poll": interval_s}, clock)
        self.timetable = self._timetable if port.poll else None

    async def run(self, submit: Submit, connected: Callable[[], None]) -> None:
        async with open_wire(self._port) as wire:
            self.wire = wire
            if self._port.poll:
                connected()
                while True:
                    await self._poll(wire, self._port.poll.encode(), submit)
            first = await wire.line(_BETWEEN_LINES_S)
            midway = bool(wire.heard)
            connected()
            while (line := first or await wire.line(self._silence_s)) is not None:
                readings = self._read(line, None, may_be_cut=midway)
                while len(readings) < _MOST_LINES and (line := wire.waiting_line()):
                    readings += self._read(line, None)
                await submit(self._thinned(readings))
                first, midway = None, False
            raise LinkError("the sensor has fallen silent; check its power, cable and baud rate")

    async def _poll(self, wire: Wire, command: bytes, submit: Submit) -> None:
        scan_s, _ = await self._timetable.next_scan()
        wire.send(command)
        found: dict[str, Reading] = {}
        answered = False
        for _ in range(_MOST_LINES):
            if (line := await wire.line(self._port.reply_timeout_s)) is None:
                break
            answered = True
            for each in self._read(line, scan_s):
                if each.gauge not in found or found[each.gauge].value is None:
                    found[each.gauge] = each
            if len(found) == len(self._patterns):
                break
        fault = "no line of the reply holds its value" if answered else "no reply"
        now_s = self._clock.now_s()
        await submit(
            [
                found.get(name) or Reading(name, None, now_s, scan_s, fault=fault)
                for name in self._patterns
            ]
        )
        if not answered:
            raise LinkError("the sensor does not answer; check its power, cable and baud rate")

    def _thinned(self, readings: list[Reading]) -> list[Reading]:
        """For a sensor that chatters, the median of each spell, if most of it had a value."""
        passed = []
        for reading in readings:
            gathered, over_s = (
                self._gathered[reading.gauge],
                self._gauges[reading.gauge].median_over_s,
            )
            gathered.append(reading)
            spell_s = abs(reading.arrived_s - gathered[0].arrived_s)
            if spell_s >= (over_s or 0) or len(gathered) >= 10 * _MOST_LINES:
                valued = sorted(
                    (e for e in gathered if e.value is not None), key=attrgetter("value")
                )
                if 2 * len(valued) <= len(gathered):
                    valued = [each for each in gathered if each.value is None]
                passed.append(replace(valued[len(valued) // 2], arrived_s=reading.arrived_s))
                gathered.clear()
        return passed

    def _read(self, line: bytes, scan_s: float | None, may_be_cut: bool = False) -> list[Reading]:
        readings, now_s, damage = [], self._clock.now_s(), ""
        if self._port.checksum == "nmea":
            try:
                line = codec.check_nmea(line)
            except FrameError as error:
                damage = str(error)
        for name, gauge in self._gauges.items():
            reading = Reading(name, None, now_s, scan_s, fault=damage, raw=as_text(line))
            try:
                if (field := self._find(name, line, may_be_cut)) is None:
                    continue
                if field.value is None:
                    raise FrameError("the sensor marks this value invalid")
                if not damage:
                    doubt = Quality.SUSPECT if field.doubt else Quality.GOOD
                    value, unit = scaled(field.value, gauge), field.unit or None
                    reading = replace(
                        reading, value=value, unit=unit, fault=field.doubt, doubt=doubt
                    )
            except FrameError as error:
                reading = replace(reading, fault=damage or str(error))
            readings.append(reading)
        return readings

    def _find(self, name: str, line: bytes, may_be_cut: bool) -> Field | None:
        if self._port.dialect:
            return DIALECTS[self._port.dialect](line).get(self._gauges[name].field or "")
        found = codec.find_value(line, self._patterns[name])
        return (
            None if found is None or (may_be_cut and not found.labelled) else Field(found.value, "")
        )
