"""What stands between a service and its servers, so that they can be taken away from it."""

import asyncio
import re
import socket
from collections.abc import Callable
from contextlib import suppress
from urllib.parse import urlsplit

from forebay.simulators.cables import Listener

_MOST_BYTES = 2**24


class Relay(Listener):
    """Passes each connection on to a real server."""

    def __init__(self, url: str, usual_port: int, host: str = "127.0.0.1") -> None:
        super().__init__(lambda _: b"", host)
        self._far = urlsplit(url).hostname or "", urlsplit(url).port or usual_port

    def _peer(self) -> asyncio.Protocol:
        return asyncio.StreamReaderProtocol(asyncio.StreamReader(), self._serve)

    async def _serve(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        near = writer.transport
        assert isinstance(near, asyncio.Transport)
        near.get_extra_info("socket").setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._peers.add(near)
        with suppress(OSError, asyncio.CancelledError):
            far_reader, far_writer = await asyncio.open_connection(*self._far)
            await asyncio.gather(_pour(reader, far_writer), _pour(far_reader, writer))
        self._peers.discard(near)
        writer.close()


async def _pour(reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
    try:
        with suppress(OSError):
            while data := await reader.read(2**16):
                writer.write(data)
                await writer.drain()
    finally:
        writer.close()


class Database(Listener):
    """InfluxDB's write route. It keeps only which readings it was sent."""

    def __init__(self) -> None:
        super().__init__(lambda _: b"")
        self.readings: set[bytes] = set()  # the tags and time of each
        self._requests: dict[Callable[[bytes], None] | None, bytes] = {}

    def _answer(self, data: bytes, write: Callable[[bytes], None] | None = None) -> None:
        request = self._requests.pop(write, b"") + data
        head, ended, body = request.partition(b"\r\n\r\n")
        length = re.search(rb"(?i)content-length: *(\d{1,9})", head)
        if not ended or len(body) < int(length[1] if length else 0):
            self._requests[write] = request[:_MOST_BYTES]
            return
        points = re.findall(rb"(?m)^reading,((?:\\.|\S)+) .* (\d+)$", body)
        self.readings.update(map(b" ".join, points))
        self.send(b"HTTP/1.1 204 No Content\r\n\r\n", write)
