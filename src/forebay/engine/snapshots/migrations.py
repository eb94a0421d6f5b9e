"""For each section of a snapshot, the functions that take it from one version to the next.

Each changes plain dictionaries in place. Add to the end of a list, and never edit a released one.
"""

from collections.abc import Callable
from itertools import pairwise
from typing import Any

Migration = Callable[[dict[str, Any]], None]


def _size_the_steps(gauges: dict[str, Any]) -> None:
    """A step was only a time, and entries were only among the samples."""
    for track in gauges["tracks"].values():
        samples, times_s = track["samples"], track.pop("steps_s")
        track["entries"] = [each for each in samples if each["stands_s"] is not None]
        track["steps"] = [
            {
                "time_s": jump["time_s"],
                "size_m": jump["value"] - before["value"],
                "span_s": jump["time_s"] - before["time_s"],
            }
            for before, jump in pairwise(samples)
            if jump["time_s"] in times_s
        ]


def _list_the_waiting_entries(gauges: dict[str, Any]) -> None:
    """Only one entry could wait at a gauge."""
    for sender in gauges["senders"].values():
        reading, text = sender.pop("unconfirmed", None), sender.pop("unconfirmed_why", "")
        sender["waiting"] = [{"reading": reading, "text": text}] if reading else []


def _drop_the_single_filter(steps: dict[str, Any]) -> None:
    """Each sensor's own filter starts from the inflow that is kept, and finds a flat line again."""
    for frame in steps["frames"]:
        for pool in frame["pools"].values():
            if pool.pop("estimate") and pool["doubt_m3s"]:
                pool["estimated_s"] = frame["basin"]["time_s"]
            del pool["unmoved"]


def _drop_the_balances(duty: dict[str, Any]) -> None:
    """Each sensor keeps its own sums, which start again."""
    del duty["balances"]


MIGRATIONS: dict[str, list[Migration]] = {
    "gauges": [_size_the_steps, _list_the_waiting_entries],
    "steps": [_drop_the_single_filter],
    "duty": [_drop_the_balances],
}
