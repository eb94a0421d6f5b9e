"""A test message down each contact's route, with no service running."""

import asyncio
import secrets
from collections.abc import Sequence

from forebay.clock import WallClock
from forebay.config.loading import SiteFile
from forebay.drivers.mqtt_publisher import Publisher
from forebay.drivers.orders import OrderQueue
from forebay.drivers.protocol import together
from forebay.errors import InputError
from forebay.operator.outbox import deliver
from forebay.operator.wiring import broker_of, courier_of
from forebay.records import Message

_TEXT = "This is a test of the route by which Forebay's messages reach you. No action is needed."


async def prove_routes(site_file: SiteFile, contacts: Sequence[str]) -> dict[str, str]:
    """The problem with each, which is empty if the message was taken."""
    found = await asyncio.gather(*(_prove(site_file, name) for name in contacts))
    return dict(zip(contacts, found, strict=True))


async def _prove(site_file: SiteFile, name: str) -> str:
    site, clock, key = site_file.site, WallClock(), secrets.token_hex(6)
    title = f"TEST: {site.site.name}"
    message = Message(f"test-{key}", clock.now_s(), name, "test", "", title, _TEXT, False)
    publisher = None
    try:
        if site.mqtt and site.contacts[name].topic:
            broker = broker_of(site.mqtt, site_file.path, f"forebay-test-{key}")
            publisher = Publisher(broker, None, {}, OrderQueue(clock, lambda _: None))
        send = courier_of(site_file, name, publisher)
        await together(
            deliver(message, send), *([publisher.run(lambda: None)] if publisher else [])
        )
    except (InputError, OSError) as error:
        return str(error)
    return ""
