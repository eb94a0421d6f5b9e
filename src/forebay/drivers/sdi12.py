"""An SDI-12 bus, through an adapter that makes the break and the 7E1 framing itself."""

import asyncio
from collections.abc import AsyncIterator, Callable, Iterator, Mapping
from functools import partial
from typing import NamedTuple, TypeVar

from forebay.clock import Clock
from forebay.config.gauges import AnyGauge
from forebay.config.links import Sdi12Port
from forebay.config.sources import POLL_S
from forebay.drivers import sdi12_codec as codec
from forebay.drivers.polling import Timetable, WireDriver
from forebay.drivers.protocol import (
    FrameError,
    SilenceError,
    Submit,
    as_text,
    require_sound,
    scaled,
)
from forebay.drivers.wire import Wire, open_wire
from forebay.errors import LinkError
from forebay.records import Reading

_TRIES = 3
_PAGES = 10
Parsed = TypeVar("Parsed")
Outcome = list[float] | FrameError


class Question(NamedTuple):
    """One measurement. Gauges that share it are read together, as it may clear a rain total."""

    address: str
    command: str


class Promise(NamedTuple):
    ready_s: float  # by the event loop's clock
    count_of_values: int


class Sdi12Driver(WireDriver):
    def __init__(self, port: Sdi12Port, gauges: Mapping[str, AnyGauge], clock: Clock) -> None:
        self._port, self._clock = port, clock
        self._gauges: dict[Question, dict[str, AnyGauge]] = {}
        for name, gauge in gauges.items():
            self._gauges.setdefault(Question(str(gauge.address), gauge.command), {})[name] = gauge
        intervals_s = {
            question: min(gauge.interval_s or POLL_S for gauge in asking.values())
            for question, asking in self._gauges.items()
        }
        self.timetable = self._timetable = Timetable(intervals_s, clock)

    async def run(self, submit: Submit, connected: Callable[[], None]) -> None:
        async with open_wire(self._port) as wire:
            self.wire = wire
            await asyncio.sleep(self._port.boot_time_s or 0)
            connected()
            bus, silent = Bus(wire, self._port.reply_timeout_s), set()
            while True:
                scan_s, questions = await self._timetable.next_scan()
                crcs = {q: any(gauge.crc for gauge in self._gauges[q].values()) for q in questions}
                async for question, outcome, heard in bus.scan(crcs):
                    silent.discard(question)
                    if isinstance(outcome, SilenceError):
                        silent.add(question)
                    await submit(list(self._readings(question, scan_s, outcome, heard)))
                if len(silent) == len(self._gauges):
                    raise LinkError(
                        "no sensor answers; check the wiring and the addresses, and set "
                        "crc = false for a sensor that has none"
                    )

    def _readings(
        self, question: Question, scan_s: float, outcome: Outcome, heard: bytes
    ) -> Iterator[Reading]:
        for name, gauge in self._gauges[question].items():
            value, fault = None, ""
            try:
                value = _pick(outcome, gauge, question.address)
            except FrameError as error:
                fault = str(error)
            yield Reading(name, value, self._clock.now_s(), scan_s, fault=fault, raw=as_text(heard))


def _pick(outcome: Outcome, gauge: AnyGauge, address: str) -> float:
    if isinstance(outcome, FrameError):
        raise FrameError(f"address {address}: {outcome}")
    if (index := max(gauge.index, gauge.status_index or 0)) > len(outcome):
        raise FrameError(f"index is {index}, but the sensor gives {len(outcome)} values")
    if gauge.status_index:
        require_sound(outcome[gauge.status_index - 1], gauge)
    return scaled(outcome[gauge.index - 1], gauge)


class Bus:
    def __init__(self, wire: Wire, timeout_s: float, tries: int = _TRIES) -> None:
        self._wire, self._timeout_s, self._tries = wire, timeout_s, tries
        self.heard = b""  # since it was last cleared

    async def scan(
        self, crcs: Mapping[Question, bool]
    ) -> AsyncIterator[tuple[Question, Outcome, bytes]]:
        """Concurrent measurements are started first, and collected after the others.

        A sensor is asked one thing at a time, as a second command would abort the first.
        """
        waiting = list(crcs)
        while waiting:
            turn = list({each.address: each for each in reversed(waiting)}.values())
            turn.sort(key=waiting.index)
            waiting = [each for each in waiting if each not in turn]
            promises: dict[Question, Promise] = {}
            for question in (each for each in turn if each.command.startswith("C")):
                try:
                    promises[question] = await self._start(question, crcs[question])
                except FrameError as error:
                    turn = [each for each in turn if each != question]
                    yield question, error, b""
            for question in sorted(turn, key=lambda each: promises.get(each, Promise(0, 0))):
                self.heard = b""
                outcome: Outcome
                try:
                    outcome = await self.measure(question, crcs[question], promises.get(question))
                except FrameError as error:
                    outcome = error
                yield question, outcome, self.heard

    async def _start(self, question: Question, crc: bool) -> Promise:
        parse = partial(codec.parse_promise, address=question.address)
        wait_s, count = await self.ask(codec.request(*question, crc), parse)
        return Promise(asyncio.get_running_loop().time() + wait_s, count)

    async def measure(
        self, question: Question, crc: bool, promise: Promise | None = None
    ) -> list[float]:
        address, loop = question.address, asyncio.get_running_loop()
        parse = partial(codec.parse_values, address=address, crc=crc)
        if question.command.startswith("R"):
            return await self.ask(codec.request(*question, crc), parse)
        for _ in range(2):
            ready_s, count = promise or await self._start(question, crc)
            if question.command.startswith("C"):
                await asyncio.sleep(ready_s - loop.time())
            else:
                await self._await_service_request(address, round(ready_s - loop.time()))
            promise, values = None, list[float]()
            for page in range(_PAGES):
                if len(values) >= count:
                    break
                # A bad page is asked for again. Measuring again would clear a rain gauge's sum.
                if not (more := await self.ask(codec.request(address, f"D{page}"), parse)):
                    break
                values += more
            if len(values) == count:
                return values
            if values:
                raise FrameError(f"promised {count} values and gave {len(values)}")
        raise FrameError("the measurement was aborted twice")

    async def _await_service_request(self, address: str, wait_s: float) -> None:
        """The bus stays silent meanwhile, because a command would abort the measurement."""
        loop = asyncio.get_running_loop()
        until_s = loop.time() + wait_s + (self._timeout_s if wait_s else 0)
        while wait_s and (line := await self._wire.line(until_s - loop.time())) is not None:
            if line.lstrip(b"\0") == address.encode():
                return

    async def ask(self, command: bytes, parse: Callable[[bytes], Parsed]) -> Parsed:
        loop = asyncio.get_running_loop()
        failure: FrameError = SilenceError("no reply")
        for _ in range(self._tries):
            self._wire.send(command)
            until_s = loop.time() + self._timeout_s
            # A stray line may come before the reply, so only the time-out ends a try.
            while (line := await self._wire.line(until_s - loop.time())) is not None:
                if line := codec.without_echo(line, command):
                    self.heard = (self.heard + b" " + line).strip()[-200:]
                    try:
                        return parse(line)
                    except FrameError as error:
                        failure = error
        raise failure
