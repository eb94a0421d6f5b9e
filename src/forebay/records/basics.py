"""The quality and the time that every record carries."""

from datetime import UTC, datetime, timedelta
from enum import StrEnum


class Quality(StrEnum):
    """From best to worst."""

    GOOD = "good"
    ESTIMATED = "estimated"
    SUSPECT = "suspect"
    STALE = "stale"
    BAD = "bad"
    MISSING = "missing"


SOUND = (Quality.GOOD, Quality.ESTIMATED)  # in no doubt
USED = (*SOUND, Quality.SUSPECT)

_RANK = {quality: rank for rank, quality in enumerate(Quality)}
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


def worst(*qualities: Quality) -> Quality:
    found = Quality.GOOD
    for each in qualities:  # max() takes three times as long, for every reading
        if each is not found and _RANK[each] > _RANK[found]:
            found = each
    return found


def qartod_flag(quality: Quality) -> int:
    """The flag of the IOOS manuals: 1 pass, 2 not evaluated, 3 suspect, 4 fail, 9 missing."""
    return (1, 2, 3, 3, 4, 9)[_RANK[quality]]


def to_datetime(time_s: float) -> datetime:
    # Not fromtimestamp(), which refuses times before 1970 on Windows.
    return _EPOCH + timedelta(seconds=time_s)


def iso_time(time_s: float) -> str:
    return to_datetime(time_s).isoformat().replace("+00:00", "Z")
