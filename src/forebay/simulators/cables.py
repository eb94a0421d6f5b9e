"""The far end of a serial line: a pty, a TCP port or a real serial device."""

import asyncio
import os
import random
import socket
from abc import ABC, abstractmethod
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Self

import serial_asyncio_fast

from forebay.errors import InputError

# From the bytes heard to the bytes to send back.
Hear = Callable[[bytes], bytes]


def garbled(data: bytes, shares: list[float], chance: random.Random) -> bytes:
    """Each share is a chance that one bit is flipped."""
    for share in shares:
        if data and chance.random() < share:
            at = chance.randrange(len(data))
            data = data[:at] + bytes([data[at] ^ 1 << chance.randrange(8)]) + data[at + 1 :]
    return data


class Cable(ABC):
    """It is laid for as long as its `async with` block, and keeps its url while unplugged."""

    url: str

    def __init__(self, hear: Hear) -> None:
        self._hear, self.is_plugged = hear, False
        self.byte_s = 0.0  # how long each takes to send
        self.heard = self.sent = 0  # bytes
        self.garbling: list[float] = []
        self.chance = random.Random(0)
        self._free_s = 0.0

    async def __aenter__(self) -> Self:
        await self.plug(True)
        return self

    async def __aexit__(self, *_: object) -> None:
        await self.plug(False)

    async def plug(self, plugged: bool) -> None:
        if plugged != self.is_plugged:
            await (self._open() if plugged else self._close())
            self.is_plugged = plugged

    def send(self, data: bytes, write: Callable[[bytes], None] | None = None) -> None:
        if not (data and self.is_plugged):
            return
        data, write = garbled(data, self.garbling, self.chance), write or self._write
        self.sent += len(data)
        if not self.byte_s:
            write(data)
            return
        loop, size = asyncio.get_running_loop(), max(round(0.005 / self.byte_s), 1)
        self._free_s = max(self._free_s, loop.time())
        # As on a real wire, what is said faster than it can be carried is lost.
        for at in range(0, len(data) * (self._free_s < loop.time() + 60), size):
            self._free_s += self.byte_s * len(part := data[at : at + size])
            loop.call_at(self._free_s, lambda part: self.is_plugged and write(part), part)

    def _answer(self, data: bytes, write: Callable[[bytes], None] | None = None) -> None:
        if self.is_plugged:
            self.heard += len(data)
            self.send(self._hear(data), write)

    @abstractmethod
    async def _open(self) -> None: ...

    @abstractmethod
    async def _close(self) -> None: ...

    @abstractmethod
    def _write(self, data: bytes) -> None: ...


class Pty(Cable):
    """Its url is a link, like those in /dev/serial/by-id."""

    async def __aenter__(self) -> Self:
        self._folder = TemporaryDirectory(prefix="forebay-")
        self.url = str(Path(self._folder.name, "tty"))
        return await super().__aenter__()

    async def __aexit__(self, *_: object) -> None:
        await super().__aexit__()
        self._folder.cleanup()

    async def _open(self) -> None:
        import tty

        self._ours, self._theirs = os.openpty()
        tty.setraw(self._theirs)
        os.set_blocking(self._ours, False)
        Path(self.url).symlink_to(os.ttyname(self._theirs))
        asyncio.get_running_loop().add_reader(self._ours, self._read)

    def _read(self) -> None:
        with suppress(BlockingIOError):  # the far end has flushed it meanwhile
            self._answer(os.read(self._ours, 4096))

    async def _close(self) -> None:
        asyncio.get_running_loop().remove_reader(self._ours)
        Path(self.url).unlink()
        os.close(self._ours)
        os.close(self._theirs)

    def _write(self, data: bytes) -> None:
        with suppress(BlockingIOError):  # what nobody reads is lost
            os.write(self._ours, data)


class Listener(Cable):
    """A TCP port, as a device server has. A reply goes only to whoever asked."""

    def __init__(self, hear: Hear, host: str = "127.0.0.1", port: int = 0) -> None:
        super().__init__(hear)
        self._address = host, port
        self._socket: socket.socket | None = None
        self._peers: set[asyncio.Transport] = set()

    async def __aexit__(self, *_: object) -> None:
        await super().__aexit__()
        if self._socket:
            self._socket.close()

    def _bind(self) -> socket.socket:
        bound = socket.socket()
        bound.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, os.name == "posix")
        try:
            bound.bind(self._address)
        except OSError as error:
            bound.close()
            where = ":".join(map(str, self._address))
            raise InputError(f"cannot listen on {where}: {error.strerror}; name another") from None
        self._address = bound.getsockname()
        self.url = "socket://{}:{}".format(*self._address)
        return bound

    async def _open(self) -> None:
        bound, self._socket = self._socket or self._bind(), None
        self._server = await asyncio.get_running_loop().create_server(self._peer, sock=bound)

    def _peer(self) -> asyncio.Protocol:
        return _Peer(self._peers, self._answer)

    async def _close(self) -> None:
        self._server.close()
        for peer in list(self._peers):
            peer.abort()
        with suppress(InputError):  # so that nothing else takes its number
            self._socket = self._bind()

    def _write(self, data: bytes) -> None:
        for peer in self._peers:
            peer.write(data)


class _Peer(asyncio.Protocol):
    def __init__(
        self,
        peers: set[asyncio.Transport],
        answer: Callable[[bytes, Callable[[bytes], None]], None],
    ) -> None:
        self._peers, self._answer = peers, answer

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        assert isinstance(transport, asyncio.Transport)
        self._transport = transport
        if peer := transport.get_extra_info("socket"):
            peer.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._peers.add(transport)

    def connection_lost(self, exc: Exception | None) -> None:
        self._peers.discard(self._transport)

    def data_received(self, data: bytes) -> None:
        self._answer(data, self._transport.write)


class Device(Cable):
    """A real serial port. Unplugged, it only falls silent."""

    def __init__(self, hear: Hear, url: str, baud: int, framing: str) -> None:
        super().__init__(hear)
        self.url, self._baud, self._framing = url, baud, framing
        self._peers: set[asyncio.Transport] = set()

    async def _open(self) -> None:
        bits, parity, stops = list(self._framing)
        try:
            await serial_asyncio_fast.create_serial_connection(
                asyncio.get_running_loop(), lambda: _Peer(self._peers, self._answer), self.url,
                baudrate=self._baud, bytesize=int(bits), parity=parity, stopbits=int(stops),
                exclusive=True,
            )  # fmt: skip
        except Exception as error:  # termios raises its own kind, which is not an OSError
            raise InputError(f"cannot open {self.url}: {error}; check its name") from None

    async def _close(self) -> None:
        for peer in [each for each in self._peers if not each.is_closing()]:
            peer.abort()

    def _write(self, data: bytes) -> None:
        for peer in self._peers:
            peer.write(data)


def lay_cable(hear: Hear, tcp: bool = False) -> Cable:
    return Listener(hear) if tcp or not hasattr(os, "openpty") else Pty(hear)
