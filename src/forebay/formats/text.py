"""Getting text out of a user's file, however it was saved."""

import codecs
import re
from functools import partial
from itertools import chain
from pathlib import Path
from typing import TextIO

from forebay.errors import InputError

MOST_BYTES = 256 * 2**20
_LONG_BYTES = 2**20

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_NOT_TEXT = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"\x1f\x8b", b"%PDF", b"SQLite format")


def read_text(path: Path, most_bytes: int = MOST_BYTES) -> str:
    """The file's text, with every line ending as a newline."""
    try:
        too_large = path.stat().st_size > most_bytes
        with path.open("rb") as file:
            data = b"" if too_large else file.read(most_bytes + 1)
    except FileNotFoundError:
        raise InputError(f"{path}: there is no such file; check the name and folder") from None
    except IsADirectoryError:
        raise InputError(f"{path}: this is a folder; name a file in it") from None
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror})") from None
    if too_large or len(data) > most_bytes:
        raise InputError(f"{path}: is over the limit of {most_bytes // 2**20} MB; split it")
    try:
        text = _decode(data).rstrip("\x00\x1a")
    except UnicodeError:
        raise InputError(f"{path}: is cut short or mixes encodings; save it as UTF-8") from None
    if "LGR S/N" in text[:2000]:  # HOBOware leaves a stray NUL in some headers
        text = text[:2000].replace("\x00", "") + text[2000:]
    if data.startswith(_NOT_TEXT) or "\x00" in text:
        raise InputError(f"{path}: is not a text file; save or export it as CSV or .xlsx")
    return text.lstrip("\ufeff").replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def start_if_plain(path: Path, characters: int) -> str | None:
    """The start of a long file that is plain UTF-8 throughout, and so can be read line by line."""
    try:
        if not (path.is_file() and _LONG_BYTES < path.stat().st_size <= MOST_BYTES):
            return None
        with open_plain(path) as file:
            parts = iter(partial(file.read, characters), "")
            start = next(parts)
            odd = any("\x00" in each or "\x1a" in each for each in chain([start], parts))
    except (OSError, UnicodeError):
        return None
    # A doubled line end would put the lines' numbers out.
    return None if odd or start.startswith(("\ufeff", "%PDF")) or _is_double(start) else start


def _is_double(text: str) -> bool:
    return text.count("\n\n") > text.count("\n") / 4


def open_plain(path: Path) -> TextIO:
    return path.open(encoding="utf-8-sig")


def _decode(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return data.decode(encoding)
    start = data[:400]
    if start.count(0) > len(start) / 4:
        return data.decode(
            "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"
        )
    try:
        return data.decode("utf-8")
    except UnicodeDecodeError:
        pass
    # A detector mistakes a few accents, or the ³ of m³/s, for another alphabet's letters, so it
    # is asked only where whole words are not ASCII.
    if re.search(rb"[\x80-\xff]{4}", data):
        from charset_normalizer import from_bytes

        if guess := from_bytes(data[:100_000]).best():
            return data.decode(guess.encoding, errors="replace")
    return data.decode("cp1252", errors="replace")
