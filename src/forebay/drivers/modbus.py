"""Modbus units on one line: RTU on a serial port or a device server, or Modbus TCP."""

import asyncio
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from functools import partial

from forebay.clock import Clock
from forebay.config.actuators import Actuator
from forebay.config.gauges import AnyGauge
from forebay.config.links import ModbusPort
from forebay.config.sources import POLL_S
from forebay.drivers.modbus_codec import Exchange, Query
from forebay.drivers.orders import OrderQueue
from forebay.drivers.packing import from_registers, to_registers
from forebay.drivers.polling import Timetable, WireDriver
from forebay.drivers.protocol import (
    FrameError,
    SilenceError,
    Submit,
    require_sound,
    scaled,
    together,
)
from forebay.drivers.wire import Wire, open_wire
from forebay.errors import LinkError
from forebay.records import Order, Reading

_TRIES = 2
_GAP_BITS = 3.5 * 11  # between two RTU frames


class Master:
    def __init__(self, wire: Wire, port: ModbusPort, tries: int = _TRIES) -> None:
        self._wire, self._port, self._tries = wire, port, tries
        self._rtu, self._transaction = port.protocol == "modbus-rtu", 0
        self._owing: set[int] = set()  # units whose last reply may yet come
        self._turn = asyncio.Lock()
        self.heard = b""

    async def read(self, query: Query) -> list[int]:
        async with self._turn:
            return await self._ask(query, lambda: True)

    async def write(self, query: Query, stands: Callable[[], bool]) -> None:
        async with self._turn:
            await self._ask(query, stands)

    async def _ask(self, query: Query, stands: Callable[[], bool]) -> list[int]:
        for _ in range(self._tries):
            self._transaction = self._transaction % 65000 + 1
            exchange = Exchange(query, None if self._rtu else self._transaction)
            if self._rtu:
                await asyncio.sleep(max(_GAP_BITS / self._port.baud, 0.00175))
            if not stands():
                raise FrameError("the order has expired or been replaced")
            self._wire.send(exchange.request)
            # An RTU reply does not say what it answers, so after a time-out the last one counts.
            await self._listen(exchange, to_the_end=query.unit in self._owing)
            self.heard = exchange.heard
            self._owing.discard(query.unit)
            if (registers := exchange.reply()) is not None:
                return registers
            if self._rtu:
                await self._listen(exchange, to_the_end=True)
                with suppress(FrameError):
                    if exchange.reply() is None:
                        self._owing.add(query.unit)
        if exchange.heard.replace(exchange.request, b""):
            raise FrameError("its reply is late or damaged; check reply_timeout, baud and framing")
        raise SilenceError("no reply")

    async def _listen(self, exchange: Exchange, to_the_end: bool) -> None:
        loop = asyncio.get_running_loop()
        until_s = loop.time() + self._port.reply_timeout_s
        while (left_s := until_s - loop.time()) > 0 and (data := await self._wire.chunk(left_s)):
            exchange.hear(data)
            if not to_the_end and exchange.reply() is not None:
                return


def writes_for(order: Order, actuator: Actuator) -> Iterator[Query]:
    """The setting goes before the stop is lifted, or the gate would make for the old one."""

    def write(register_type: str, register: int, *words: int) -> Query:
        return Query(actuator.address, register_type, register, len(words), words)

    stop, value = actuator.stop, order.value or 0.0
    if order.action == "stop" and stop:
        yield write(stop.register_type, stop.register_at, stop.value)
        return
    is_coil = actuator.register_type == "coil"
    words = (round(value) % 2,) if is_coil else to_registers(value, actuator)
    yield write(actuator.register_type, actuator.register_at or 0, *words)
    if order.action == "set" and actuator.id_register is not None:
        yield write("holding", actuator.id_register, int(order.id.rpartition("-")[2]) % 32767 + 1)
    if order.action == "set" and stop:
        yield write(stop.register_type, stop.register_at, stop.go_value)


class ModbusDriver(WireDriver):
    def __init__(
        self,
        port: ModbusPort,
        gauges: Mapping[str, AnyGauge],
        clock: Clock,
        actuators: Mapping[str, Actuator] | None = None,
        orders: OrderQueue | None = None,
    ) -> None:
        self._port, self._gauges, self._clock = port, gauges, clock
        self._actuators, self._orders = actuators or {}, orders
        intervals_s = {name: gauge.interval_s or POLL_S for name, gauge in gauges.items()}
        self._timetable = Timetable(intervals_s, clock)
        self.timetable = self._timetable if gauges else None

    async def run(self, submit: Submit, connected: Callable[[], None]) -> None:
        async with open_wire(self._port) as wire:
            self.wire = wire
            connected()
            master = Master(wire, self._port)
            work = [self._poll(master, submit)] if self._gauges else []
            if self._orders:
                work.append(self._orders.serve(partial(self._carry_out, master, self._orders)))
            await together(*work)

    async def _carry_out(self, master: Master, orders: OrderQueue, order: Order) -> None:
        for query in writes_for(order, self._actuators[order.actuator]):
            try:
                await master.write(query, partial(orders.stands, order))
            except SilenceError:
                if self._gauges:  # their scan says whether the whole line is dead
                    raise
                raise LinkError(f"unit {query.unit} does not answer") from None

    async def _poll(self, master: Master, submit: Submit) -> None:
        silent, units = set[int](), {int(str(gauge.address)) for gauge in self._gauges.values()}
        while True:
            scan_s, names = await self._timetable.next_scan()
            scan = _Scan(master)
            for name in names:
                value, fault, gauge = None, "", self._gauges[name]
                try:
                    value = await scan.value(gauge)
                except FrameError as error:
                    fault = f"unit {gauge.address}: {error}"
                now_s, raw = self._clock.now_s(), scan.heard.hex(" ")[:200]
                await submit([Reading(name, value, now_s, scan_s, fault=fault, raw=raw)])
            silent = (silent - scan.asked) | scan.silent
            if silent == units:
                raise LinkError("no unit answers; check the wiring, addresses and baud rate")


class _Scan:
    """A register is read once, as that may clear it, and a dead unit does not hold up the rest."""

    def __init__(self, master: Master) -> None:
        self._master = master
        self._read: dict[Query, tuple[list[int], bytes]] = {}
        self._answered: set[int] = set()
        self.asked: set[int] = set()
        self._timeouts: list[int] = []
        self.heard = b""

    @property
    def silent(self) -> set[int]:
        return set(self._timeouts) - self._answered

    async def value(self, gauge: AnyGauge) -> float:
        unit, kind = int(str(gauge.address)), gauge.register_type
        if gauge.status_register is not None:
            (status,) = await self._registers(Query(unit, kind, gauge.status_register, 1))
            require_sound(float(status), gauge)
        if kind in ("coil", "discrete"):
            return float((await self._registers(Query(unit, kind, gauge.register_at or 0, 1)))[0])
        query = Query(unit, kind, gauge.register_at or 0, gauge.byte_count // 2)
        return scaled(from_registers(await self._registers(query), gauge), gauge)

    async def _registers(self, query: Query) -> list[int]:
        self.heard = b""
        self.asked.add(query.unit)
        if query not in self._read:
            # Some units keep silent about a register that they lack, so one time-out is not proof.
            if query.unit in self.silent and self._timeouts.count(query.unit) > 1:
                raise SilenceError("no reply")
            try:
                self._read[query] = await self._master.read(query), self._master.heard
            except SilenceError:
                self._timeouts.append(query.unit)
                raise
            finally:
                self.heard = self._master.heard
            self._answered.add(query.unit)
        registers, self.heard = self._read[query]
        return registers
