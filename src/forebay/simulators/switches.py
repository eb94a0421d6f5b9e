"""Switches on the modem lines of a device server. A pty has no such lines, so this is RFC 2217."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from typing import Any

import serial
from serial.rfc2217 import PortManager

from forebay.simulators.instruments import Bucket, Instrument

_BOUNCES_S = (0.0005, 0.0005, 0.001, 0.001)
_CLOSED_S = 0.135  # as a common bucket's reed switch is


class Switches:
    """It stands in for the server's own serial port."""

    def __init__(self) -> None:
        self.url, self.managers = "", list[PortManager]()
        self._port = serial.serial_for_url("loop://")
        self.cts = self.dsr = self.cd = self.ri = False

    def __getattr__(self, name: str) -> Any:
        return getattr(self._port, name)

    def set(self, pin: str, closed: bool) -> None:
        setattr(self, pin, closed)
        for manager in self.managers:
            manager.check_modem_lines()

    async def follow(self, instrument: Instrument) -> None:
        """Tip as often as the bucket has, or stand as the contact does."""
        if not isinstance(instrument, Bucket):
            self.set(instrument.gauge.pin, bool(instrument()))
        while isinstance(instrument, Bucket) and instrument.tips:
            instrument.tips -= 1
            await self.tip(instrument.gauge.pin)

    async def tip(self, pin: str) -> None:
        """One tip of a bucket, which bounces as it closes and as it opens."""
        for closed in (True, False):
            for at, wait_s in enumerate(_BOUNCES_S):
                self.set(pin, closed == (at % 2 == 0))
                await asyncio.sleep(wait_s)
            self.set(pin, closed)
            await asyncio.sleep(_CLOSED_S)


@asynccontextmanager
async def device_server() -> AsyncIterator[Switches]:
    switches, writers = Switches(), list[asyncio.StreamWriter]()

    async def serve(reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        manager = PortManager(switches, writer)  # type: ignore[arg-type]
        switches.managers.append(manager)
        writers.append(writer)
        try:
            while data := await reader.read(1024):
                list(manager.filter(data))
                manager.check_modem_lines(force_notification=True)
        finally:
            switches.managers.remove(manager)
            writer.close()

    server = await asyncio.start_server(serve, "127.0.0.1", 0)
    switches.url = f"rfc2217://127.0.0.1:{server.sockets[0].getsockname()[1]}"
    try:
        yield switches
    finally:
        server.close()
        for writer in writers:
            writer.close()
        await asyncio.sleep(0.01)
