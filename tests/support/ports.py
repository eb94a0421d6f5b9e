"""Ports that stay free while their server starts, or is down.

The system hands out its own again at once, to whichever process asks. So these come from below its
range, and each pytest worker has its own.
"""

import itertools
import os
import socket
from contextlib import suppress

_WORKER = int(os.environ.get("PYTEST_XDIST_WORKER", "gw0").removeprefix("gw"))
_WORKERS = int(os.environ.get("PYTEST_XDIST_WORKER_COUNT", "1"))
_OURS = range(20_000 + _WORKER, 32_000, _WORKERS)
# Two runs on one machine begin at different places.
_TURNS = itertools.count(os.getpid() * 997)


def free_port():
    for turn in itertools.islice(_TURNS, len(_OURS)):
        port = _OURS[turn % len(_OURS)]
        with suppress(OSError), socket.create_server(("127.0.0.1", port)):
            return port
    raise OSError(f"no port is free in {_OURS}")
