"""Slow work in a thread gives way while readings are coming in.

Python runs one thread at a time. Beside one that never rests, each of a driver's many small reads
waits for its turn, and an alarm that takes 30 ms takes a second.
"""

import math
import threading
import time

_WORK_S, _LONGEST_REST_S = 0.002, 0.05
_BUSY_FOR_S = 0.25  # after a commit
_CROWD = 30  # inputs in one commit, which shows that they have had to wait


class Courtesy:
    def __init__(self) -> None:
        self._busy_until_s = self._crowded_until_s = -math.inf
        self._thread = threading.local()

    def hear(self, inputs: int) -> None:
        self._busy_until_s = time.monotonic() + _BUSY_FOR_S
        if inputs > _CROWD:
            self._crowded_until_s = self._busy_until_s

    def give_way(self, must_keep_up: bool = False) -> None:
        """For any thread to call between small parts of its work, which never stops altogether."""
        now_s = time.monotonic()
        if (worked_s := now_s - getattr(self._thread, "since_s", 0.0)) < _WORK_S:
            return
        if now_s < self._crowded_until_s and not must_keep_up:
            time.sleep(_LONGEST_REST_S)
        elif now_s < self._busy_until_s:
            time.sleep(min(3 * worked_s, _LONGEST_REST_S))
        self._thread.since_s = time.monotonic()
