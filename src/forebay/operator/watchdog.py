"""Telling systemd that the service is ready, and that it has not hung."""

import asyncio
import os
import socket
from contextlib import suppress

from forebay.operator.service import Service


def _notify(address: str, state: str) -> None:
    with suppress(OSError), socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as sender:
        sender.setblocking(False)
        sender.sendto(state.encode(), f"\0{address[1:]}" if address.startswith("@") else address)


async def keep_systemd_told(service: Service) -> None:
    """A full disk is no hang: a restart would only stop the alarms that still work."""
    if not (address := os.environ.get("NOTIFY_SOCKET")):
        return
    while not service.ready:
        await asyncio.sleep(0.05)
    _notify(address, "READY=1")
    patience_us = os.environ.get("WATCHDOG_USEC", "")
    while patience_us.isdecimal() and int(patience_us):
        await service.look(lambda _: None)  # which waits for as long as the engine is stuck
        _notify(address, "WATCHDOG=1")
        await asyncio.sleep(int(patience_us) / 4e6)
