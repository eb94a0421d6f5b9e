"""Guessing passwords is made slow. Those who are logged in already are not touched."""

from collections.abc import Callable

_FREE = {"name": 5, "address": 20}  # tries; an address may be that of a whole control room
_LONGEST_WAIT_S = 60.0  # short, since a stranger could otherwise lock the operator out
_FORGOTTEN_S = 900.0
_MOST_KEYS = 10_000


class Throttle:
    def __init__(self, now_s: Callable[[], float]) -> None:
        self._now_s = now_s
        self._tries: dict[tuple[str, str], tuple[int, float]] = {}  # how many, and the last

    def wait_s(self, name: str, address: str) -> float:
        """Zero if this try may go ahead. It counts as failed until it is known not to have."""
        now_s, keys = self._now_s(), [("name", name.casefold()), ("address", address)]
        recent = [e for e in self._tries.items() if now_s - e[1][1] < _FORGOTTEN_S]
        self._tries, waits_s = dict(recent[-_MOST_KEYS:]), [0.0]
        for key in keys:
            count, last_s = self._tries.get(key, (0, now_s))
            if (over := count - _FREE[key[0]]) >= 0:
                waits_s.append(last_s + min(2.0 ** min(over + 1, 10), _LONGEST_WAIT_S) - now_s)
        for key in keys if not max(waits_s) else ():
            self._tries[key] = self._tries.pop(key, (0, 0.0))[0] + 1, now_s
        return max(waits_s)

    def forgive(self, name: str, address: str) -> None:
        self._tries.pop(("name", name.casefold()), None)
        count, last_s = self._tries.get(("address", address), (1, 0.0))
        self._tries["address", address] = count - 1, last_s
