"""The exceptions that cross package boundaries."""

from collections.abc import Iterable
from difflib import get_close_matches


class InputError(ValueError):
    """Something a user gave cannot be used. The message names the place and the mend."""


class LinkError(ConnectionError):
    """A port, broker or database has failed. Whoever supervises it tries again."""

    def __init__(self, message: str, retry_after_s: float = 0.0) -> None:
        super().__init__(message)
        self.retry_after_s = retry_after_s


def suggest(word: str, known: Iterable[str]) -> str:
    """The mend for a name that matches nothing: the nearest known one, or else all of them."""
    by_case = {name.lower(): name for name in known}
    if close := get_close_matches(word.lower(), by_case, n=1, cutoff=0.6):
        return f'did you mean "{by_case[close[0]]}"?'
    if not by_case:
        return "none is defined"
    names = list(by_case.values())
    return "choose from " + ", ".join(names[:30]) + (", ..." if len(names) > 30 else "")
