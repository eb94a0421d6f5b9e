"""Numbers in lines of text."""

import math
import re
from functools import reduce
from operator import xor
from typing import NamedTuple

from forebay.drivers.protocol import FrameError

_NUMBER = re.compile(r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?", re.ASCII)
BARE_NUMBER = re.compile(rf"^\s*({_NUMBER.pattern})\s*$", re.ASCII)


class Found(NamedTuple):
    value: float
    labelled: bool  # text comes before it, so it cannot be the tail of a longer number


def check_nmea(line: bytes) -> bytes:
    """The sentence in a line, from its "$", if its checksum is right."""
    match = re.search(rb"\$([^$*]*)\*([0-9A-Fa-f]{2})\s*$", line)
    if not match:
        raise FrameError("the line has no checksum")
    if reduce(xor, match[1], 0) != int(match[2], 16):
        raise FrameError("the line fails its checksum")
    return match[0]


def parse_number(text: str) -> float:
    # Only blanks are passed over: any other byte beside the digits may once have been one.
    if not _NUMBER.fullmatch(text.strip(" \t\r\n")) or not math.isfinite(value := float(text)):
        raise FrameError(f'"{text[:40]}" is not a number')
    return value


def find_value(line: bytes, pattern: re.Pattern[str]) -> Found | None:
    """None where the line is about something else."""
    text = line.decode("latin-1").strip("\0\xff")
    if not (match := pattern.search(text)) or match[1] is None:
        return None
    # A pattern such as (\d+) would take "12" from "12.5", or drop a minus sign.
    before, after = text[: match.start(1)], text[match.end(1) :]
    unclaimed = match.start() == match.start(1) and re.search(r"[-\d.]$", before)
    if unclaimed or (match.end() == match.end(1) and re.match(r"\.?\d", after)):
        raise FrameError("the pattern takes only part of the number; widen it")
    return Found(parse_number(match[1]), bool(text[match.start() : match.start(1)].strip()))
