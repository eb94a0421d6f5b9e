"""Readings kept in a temporary file, so that a long record need not fit in memory."""

import math
import pickle
import tempfile
import weakref
from collections.abc import Iterable, Iterator
from dataclasses import fields
from itertools import islice, starmap
from operator import attrgetter

from forebay.records import Reading

_CHUNK = 5000
_AS_ROW = attrgetter(*(each.name for each in fields(Reading)))


class Spool:
    """It can be gone through any number of times."""

    def __init__(self, readings: Iterable[Reading]) -> None:
        self._file, self._places = tempfile.TemporaryFile(), list[int]()  # noqa: SIM115
        weakref.finalize(self, self._file.close)
        self.is_in_order = True  # of time, with no gauge read twice at once
        readings, now_s, read_now = iter(readings), -math.inf, set[str]()
        while chunk := list(islice(readings, _CHUNK)):
            self._places.append(self._file.tell())
            pickle.dump(list(map(_AS_ROW, chunk)), self._file)
            for each in chunk:
                if each.arrived_s > now_s:
                    now_s, read_now = each.arrived_s, set()
                elif each.arrived_s < now_s or each.gauge in read_now:
                    self.is_in_order = False
                read_now.add(each.gauge)

    def __iter__(self) -> Iterator[Reading]:
        for place in self._places:
            self._file.seek(place)
            yield from starmap(Reading, pickle.load(self._file))
