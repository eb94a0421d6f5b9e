"""What each kind of sender publishes."""

import base64
import json
from collections.abc import Sequence
from typing import Any

from forebay.config.gauges import AnyGauge
from forebay.records import iso_time, to_datetime
from forebay.simulators.modbus_units import packed


def topic_of(gauge: AnyGauge) -> str:
    return (gauge.topic or "").replace("+", str(gauge.device or "a")).replace("#", "b")


def payload_of(numbers: Sequence[tuple[AnyGauge, float]], time_s: float, count: int) -> str:
    """One message, with a number for each gauge of one sender."""
    (gauge, first), raw = numbers[0], bytearray()
    if gauge.payload == "esphome":
        return f"{first:.10g}"
    values: dict[str, Any] = {}
    for each, number in numbers:
        if each.byte is None:
            _put(values, each.field or "value", number)
        data, at = packed(each, number)[:: 1 if each.byte_order == "high-first" else -1], each.byte
        if at is not None or not raw:
            raw = raw.ljust(at or 0, b"\0")
            raw[at or 0 : (at or 0) + len(data)] = data
    frame = base64.b64encode(raw).decode()
    local = to_datetime(time_s).astimezone(gauge.zone).replace(tzinfo=None)
    device, wanted = gauge.device or "1", dict(gauge.match)
    port = wanted.pop("port", 1) if gauge.payload in ("tts", "chirpstack") else None
    body: dict[str, Any]
    match gauge.payload:
        case "tts":
            uplink = {
                "f_port": port,
                "f_cnt": count,
                "frm_payload": frame,
                "decoded_payload": values,
            }
            body = {"end_device_ids": {"device_id": device}, "received_at": iso_time(time_s)}
            body["uplink_message"] = {key: each for key, each in uplink.items() if each}
        case "chirpstack":
            body = {"time": iso_time(time_s), "deviceInfo": {"devEui": device}, "object": values}
            body |= {"fPort": port, "data": frame} | ({"fCnt": count} if count else {})
        case "rtl_433":
            body = {"time": local.isoformat(" "), "id": device, **values}
        case "tasmota":
            body = {"Time": local.isoformat(), **values}
        case _:
            body = {"time": iso_time(time_s), **values}
    extra = {gauge.time_field: iso_time(time_s), gauge.sequence_field: count}
    for path, value in [*wanted.items(), *extra.items()]:
        if path:
            _put(body, path, value)
    return json.dumps(body)


def _put(node: dict[str, Any], path: str, value: object) -> None:
    *outer, last = path.replace("[", ".").replace("]", "").split(".")
    for key in outer:
        node = node.setdefault(key, {})
    node[last] = value
