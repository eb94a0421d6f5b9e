"""The ways by which a message reaches a contact. No error quotes an address, which is a secret."""

import asyncio
import logging
from collections.abc import Awaitable, Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from urllib.parse import urlsplit

from forebay.errors import InputError, LinkError

_PATIENCE_S = 15.0

# It would log addresses and the servers' answers.
logging.getLogger("apprise").setLevel(logging.CRITICAL + 1)

Send = Callable[[str, str, str, str], Awaitable[None]]  # given the id, title, text and JSON


class UnwantedError(LinkError):
    """It is this very message that is refused, and another might be taken."""


def by_apprise(url: str) -> Send:
    import apprise  # slow to import

    # With no store, it writes no file and keeps no token.
    service = apprise.Apprise(asset=apprise.AppriseAsset(app_id="Forebay", async_mode=False))
    if not service.add(url):
        raise InputError('apprise cannot use this address; write it like "mailtos://..."')
    # Its own thread, so that servers that hang cannot use up those which the journal needs.
    thread = ThreadPoolExecutor(1, "forebay-apprise")

    async def send(name: str, title: str, text: str, body: str) -> None:
        notify = partial(service.notify, text, title, body_format=apprise.NotifyFormat.TEXT)
        if not await asyncio.get_running_loop().run_in_executor(thread, notify):
            raise LinkError("the server cannot be reached, or refuses the message or the password")

    return send


def by_webhook(url: str, token: str | None) -> Send:
    import aiohttp  # slow to import

    try:
        parts = urlsplit(url)
        sound = parts.scheme in ("http", "https") and parts.hostname and parts.port != 0
    except ValueError:
        sound = False
    if not sound or not (url + (token or "")).isprintable():
        raise InputError('write the address like "https://example.org/hook", on one line')
    headers = {"Content-Type": "application/json"}
    headers |= {"Authorization": f"Bearer {token}"} if token else {}

    async def send(name: str, title: str, text: str, body: str) -> None:
        try:
            async with (
                aiohttp.ClientSession(timeout=aiohttp.ClientTimeout(_PATIENCE_S)) as session,
                session.post(
                    url,
                    data=body,
                    headers=headers | {"Idempotency-Key": name},
                    allow_redirects=False,
                ) as answer,
            ):
                status = answer.status
        except (aiohttp.ClientError, TimeoutError, ValueError) as error:
            raise LinkError(f"the webhook cannot be reached ({type(error).__name__})") from None
        if not 200 <= status < 300:
            kind = UnwantedError if status in (400, 413, 415, 422) else LinkError
            raise kind(f"the webhook answers {status}")

    return send
