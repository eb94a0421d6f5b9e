"""An exercise's console, with a person who is logged in already."""

import os
import secrets
import sys
import threading
import webbrowser
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

from forebay.operator.service import Service


class Hosting:
    """It serves the same address again whenever the service restarts."""

    def __init__(self, port: int, browser: bool, who: str) -> None:
        self._port, self._browser, self._who, self._announced = port, browser, who, False

    @asynccontextmanager
    async def __call__(self, service: Service) -> AsyncIterator[None]:
        from forebay.console.server import listen, serving, url_of  # slow to import

        with listen(service.site_file, service.folder, self._port) as listener:
            self._port = listener.getsockname()[1]
            async with serving(service, listener):
                if not self._announced:
                    self._announce(service, url_of(service.site_file, listener))
                yield

    def _announce(self, service: Service, url: str) -> None:
        from forebay.storage.people import People

        People(service.folder).add(self._who, "engineer", password := secrets.token_urlsafe(12))
        # A browser does not send what follows the "#".
        address, self._announced = f"{url}/#login/{self._who}/{password}", True
        print(f"The console is at {address}", file=sys.stderr, flush=True)
        if self._browser and _has_a_screen():
            threading.Thread(target=webbrowser.open, args=[address], daemon=True).start()


def _has_a_screen() -> bool:
    """Without one, Python would start a browser in this very terminal."""
    return sys.platform in ("win32", "darwin") or bool(
        {"DISPLAY", "WAYLAND_DISPLAY"} & {*os.environ}
    )
