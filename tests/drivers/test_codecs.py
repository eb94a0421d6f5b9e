import json
import math
import re
from contextlib import suppress
from datetime import UTC
from functools import cache
from zoneinfo import ZoneInfo

import pytest
from hypothesis import given
from hypothesis import strategies as st

from forebay.drivers import line_codec, mqtt_codec, sdi12_codec
from forebay.drivers.protocol import FrameError
from forebay.drivers.wire import LineBuffer
from sites import HEAD, site_file

TEN_O_CLOCK_S = 1780308000.0  # 2026-06-01T10:00:00Z


# The examples in section 4.4.12.3 of the SDI-12 specification.
@pytest.mark.parametrize(
    ("reply", "values"),
    [
        (b"0AP@", []),
        (b"0+3.14OqZ", [3.14]),
        (b"0+3.14+2.718+1.414Ipz", [3.14, 2.718, 1.414]),
        (b"1+1.23+2.34+345+4.4678KoO", [1.23, 2.34, 345, 4.4678]),
    ],
)
def test_sdi12_replies_pass_and_any_flipped_bit_fails(reply, values):
    address = chr(reply[0])
    assert sdi12_codec.parse_values(reply, address, crc=True) == values
    for at in range(len(reply)):
        for bit in range(8):
            damaged = reply[:at] + bytes([reply[at] ^ 1 << bit]) + reply[at + 1 :]
            with pytest.raises(FrameError):
                sdi12_codec.parse_values(damaged, address, crc=True)


@pytest.mark.parametrize("reply", [b"1+3.14", b"03.14", b"0+3.1.4", b"0+", b"0+12345678", b""])
def test_a_malformed_sdi12_reply_is_refused(reply):
    with pytest.raises(FrameError):
        sdi12_codec.parse_values(reply, "0", crc=False)


def test_nmea_checksum():
    assert line_codec.check_nmea(b"\xff$PAPR1,1805,22.56*03") == b"$PAPR1,1805,22.56*03"
    with pytest.raises(FrameError, match="fails its checksum"):
        line_codec.check_nmea(b"$PAPR1,1806,22.56*03")


@pytest.mark.parametrize(("line", "pattern"), [(b"L=12.5", r"L=(\d+)"), (b"-3 m", r"(\d+) m")])
def test_a_pattern_may_not_take_part_of_a_number(line, pattern):
    with pytest.raises(FrameError, match="only part of the number"):
        line_codec.find_value(line, re.compile(pattern))


def lines_of(*pieces):
    buffer, lines = LineBuffer(), []
    for piece in pieces:
        buffer.add(piece)
        lines += iter(buffer.take, None)
    return lines


def test_lines_are_the_same_wherever_the_bytes_are_split():
    stream = b"one\r\ntwo\n" + b"9" * 1500 + b"\rthree\runfinished"
    for at in range(len(stream)):
        assert lines_of(stream[:at], stream[at:]) == [b"one", b"two", b"three"]


def decode(message, zone=UTC):
    payload = message if isinstance(message, bytes) else json.dumps(message).encode()
    reading = mqtt_codec.decode(
        "g", _gauge(str(zone)), mqtt_codec.Message("t", payload, TEN_O_CLOCK_S + 5)
    )
    assert mqtt_codec.UNFORESEEN not in reading.fault
    return reading


@cache
def _gauge(zone):
    return site_file(
        f'{HEAD}timezone = "{zone}"\n[gauges.g]\ntype = "flow"\nunit = "cfs"\ntopic = "t"'
    ).site.gauges["g"]


@pytest.mark.parametrize(
    "time", ["2026-06-01T10:00:00Z", "2026-06-01 12:00", 1780308000, 1780308000000]
)
def test_mqtt_times(time):
    reading = decode({"time": time, "value": 40}, ZoneInfo("Europe/Zurich"))
    assert (reading.value, reading.measured_s) == (40, TEN_O_CLOCK_S)


def test_a_bare_number_has_no_time_of_its_own():
    reading = decode(b" 1.5\n")
    assert (reading.value, reading.measured_s) == (1.5, None)


@pytest.mark.parametrize(
    "payload",
    [
        b"NaN",
        b"1e999",
        b"1.7976931348623157e308",
        b"1,5",
        b"1\x1c",
        b'{"value": true}',
        b'{"value": null}',
        b'{"value": NaN}',
        b'{"value": 1, "time": "noon"}',
        b'{"value": 1, "seq": 1.5}',
        b'{"value":' + b"[" * 30000,
        b"1" * 70000,
    ],
    ids=lambda payload: payload[:24].decode(),
)
def test_a_bad_payload_is_a_reading_with_no_value_and_a_reason(payload):
    reading = decode(payload)
    assert reading.value is None
    assert reading.fault


@given(st.binary(max_size=40) | st.text('{}":,0129.+-evalutim', max_size=40).map(str.encode))
def test_arbitrary_bytes_give_finite_numbers_or_none(data):
    values = [decode(data).value]
    with suppress(FrameError):
        values += sdi12_codec.parse_values(data, "0", crc=False)
    with suppress(FrameError):
        values += (line_codec.find_value(data, line_codec.BARE_NUMBER) or [])[:1]
    assert all(value is None or math.isfinite(value) for value in values)
