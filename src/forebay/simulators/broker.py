"""An MQTT broker inside this process, for exercises. It is not fit for service: see the docs."""

import asyncio
import logging
import socket
import warnings
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress
from typing import Any


def free_port() -> int:
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return int(probe.getsockname()[1])


@asynccontextmanager
async def embedded_broker() -> AsyncIterator[str]:
    """Yields its address, which is on loopback."""
    from amqtt.broker import Broker

    backlogs: set[asyncio.Task[None]] = set()

    class Queueing(Broker):  # type: ignore[misc]
        """amqtt keeps nothing for an anonymous client that is away. What it keeps for others it
        marks as retained, and it answers no subscription until all that is acknowledged.
        """

        async def _authenticate(self, *_: object) -> bool:
            return True

        async def _publish_session_retained_messages(self, session: Any) -> None:
            handler, kept = self._get_handler(session), session.retained_messages
            while handler and not kept.empty():
                backlogs.add(task := asyncio.create_task(_send(handler, kept.get_nowait())))
                task.add_done_callback(backlogs.discard)

    for noisy in ("amqtt", "transitions"):
        logging.getLogger(noisy).setLevel(logging.CRITICAL)
    address = f"127.0.0.1:{free_port()}"
    with warnings.catch_warnings(action="ignore", category=DeprecationWarning):
        listeners = {"default": {"type": "tcp", "bind": address}}
        broker = Queueing({"listeners": listeners, "plugins": {}})
    await broker.start()
    try:
        yield f"mqtt://{address}"
    finally:
        for task in backlogs:
            task.cancel()
        await broker.shutdown()


async def _send(handler: Any, message: Any) -> None:
    with suppress(Exception):  # the client has gone again
        await handler.mqtt_publish(message.topic, message.data, message.qos, retain=False)
