"""A serial line: a device, or a device server's TCP port."""

import asyncio
import errno
import re
import socket
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager
from urllib.parse import urlsplit

import serial_asyncio_fast

from forebay.config.links import WirePort
from forebay.errors import LinkError

LONGEST_LINE = 1024
_MOST_BUFFERED = 2**20
_CONNECT_S = 5.0
_LINE_END = re.compile(rb"[\r\n]")
_MENDS = {
    errno.ENOENT: "there is no such device; check the cable and the port's url",
    errno.EACCES: 'permission is denied; add this user to the "dialout" group',
    errno.EAGAIN: "another program has it open",
}


class LineBuffer:
    """Cuts bytes into lines at CR, LF or both. A line that is too long is dropped whole."""

    def __init__(self) -> None:
        self._bytes, self._overrun = bytearray(), False

    def add(self, data: bytes) -> None:
        self._bytes += data
        if len(self._bytes) > _MOST_BUFFERED:
            self._bytes, self._overrun = self._bytes[-LONGEST_LINE:], True

    def take_all(self) -> bytes:
        data, self._bytes = bytes(self._bytes), bytearray()
        return data

    def take(self) -> bytes | None:
        while end := _LINE_END.search(self._bytes):
            line, whole = bytes(self._bytes[: end.start()]), not self._overrun
            del self._bytes[: end.end()]
            self._overrun = False
            if line and whole and len(line) <= LONGEST_LINE:
                return line
        if len(self._bytes) > LONGEST_LINE:
            self._bytes, self._overrun = bytearray(), True
        return None


class Wire(asyncio.Protocol):
    def __init__(self) -> None:
        self._buffer, self._stirred = LineBuffer(), asyncio.Event()
        self._lost: str | None = None
        self._timeout: asyncio.Timeout | None = None
        self.sent = self.heard = 0  # bytes
        self.transport: asyncio.Transport | None = None

    def data_received(self, data: bytes) -> None:
        self.heard += len(data)
        self._buffer.add(data)
        self._stirred.set()

    def connection_lost(self, exc: Exception | None) -> None:
        self._lost = "the line was unplugged, or closed at the far end"
        self._stirred.set()

    def send(self, data: bytes) -> None:
        """Whatever came before is discarded, so that a late reply cannot pass for the next."""
        if self._lost or self.transport is None:
            raise LinkError(self._lost or "the line is not open")
        self._buffer, self.sent = LineBuffer(), self.sent + len(data)
        self.transport.write(data)

    @property
    def is_lost(self) -> bool:
        return self._lost is not None

    @property
    def is_waiting(self) -> bool:
        """Whether a driver has dealt with all that came, and waits for more."""
        return bool(self._timeout and not (self._timeout.expired() or self._stirred.is_set()))

    def time_out(self) -> None:
        """End that wait now. For accelerated time, where it is known that nothing is coming."""
        if self._timeout:
            self._timeout.reschedule(0)
            self._timeout = None

    def waiting_line(self) -> bytes | None:
        return self._buffer.take()

    async def line(self, within_s: float) -> bytes | None:
        """The next line, or None if there is none in time."""
        return await self._wait(self._buffer.take, within_s)

    async def chunk(self, within_s: float) -> bytes | None:
        """Whatever has come, or None if nothing does in time."""
        return await self._wait(lambda: self._buffer.take_all() or None, within_s)

    async def _wait(self, take: Callable[[], bytes | None], within_s: float) -> bytes | None:
        try:
            async with asyncio.timeout(within_s) as self._timeout:
                while (line := take()) is None:
                    if self._lost:
                        raise LinkError(self._lost)
                    self._stirred.clear()
                    await self._stirred.wait()
                return line
        except TimeoutError:
            return take()
        finally:
            self._timeout = None


def cannot_open(url: str, error: Exception) -> LinkError:
    cause = _MENDS.get(getattr(error, "errno", 0)) or str(error) or "no answer"
    return LinkError(f"cannot open {url}: {cause}")


@asynccontextmanager
async def open_wire(port: WirePort) -> AsyncIterator[Wire]:
    wire = Wire()
    try:
        async with asyncio.timeout(_CONNECT_S):
            wire.transport = await _connect(port, wire)
    except Exception as error:  # termios raises its own kind, which is not an OSError
        raise cannot_open(port.url, error) from None
    try:
        yield wire
    finally:
        if not wire.transport.is_closing():  # a serial port cannot be closed twice
            wire.transport.abort()


async def _connect(port: WirePort, wire: Wire) -> asyncio.Transport:
    loop = asyncio.get_running_loop()
    if port.url.startswith("socket://"):
        # Not through pyserial, whose connect would stall every other driver.
        address = urlsplit(port.url)
        tcp, _ = await loop.create_connection(
            lambda: wire, address.hostname or "", address.port or 0
        )
        tcp.get_extra_info("socket").setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)
        return tcp
    bits, parity, stops = port.framing
    device, _ = await serial_asyncio_fast.create_serial_connection(
        loop,
        lambda: wire,
        port.url,
        baudrate=port.baud,
        bytesize=int(bits),
        parity=parity,
        stopbits=int(stops),
        exclusive=True,
    )
    return device
