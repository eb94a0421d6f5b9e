"""The instruments of one port, as whatever hears its requests and answers them."""

from collections.abc import Mapping
from functools import partial

from forebay.config.links import LinePort, ModbusPort, Sdi12Port, WirePort
from forebay.simulators.instruments import Instrument
from forebay.simulators.line_sensors import LineSensor
from forebay.simulators.modbus_units import ModbusUnits, registers_for
from forebay.simulators.plc import Plc
from forebay.simulators.sdi12_sensors import Measure, Sdi12Sensors

_SDI12_BAUD = 1200  # on the bus, whatever its adapter is set to


def bus_of(
    name: str, port: WirePort, instruments: Mapping[str, Instrument], plc: Plc
) -> LineSensor | ModbusUnits | Sdi12Sensors:
    gauges = {key: each.gauge for key, each in instruments.items()}
    if isinstance(port, LinePort):
        return LineSensor(port, gauges, instruments)
    if isinstance(port, ModbusPort):
        registers = {**plc.registers(name), **registers_for(gauges, instruments)}
        return ModbusUnits(registers, port.protocol == "modbus-tcp", write=partial(plc.write, name))
    slots: dict[tuple[str, str], dict[int, Instrument | None]] = {}
    for key, gauge in gauges.items():
        values = slots.setdefault((str(gauge.address), gauge.command), {})
        values[gauge.index] = instruments[key]
        if gauge.status_index:
            values.setdefault(gauge.status_index, None)
    sensors: dict[str, dict[str, Measure]] = {}
    for (address, command), values in slots.items():
        sensors.setdefault(address, {})[command] = partial(_measure, values)
    return Sdi12Sensors(sensors)


def _measure(values: Mapping[int, Instrument | None]) -> list[float]:
    return [read() if (read := values.get(at)) else 0.0 for at in range(1, max(values) + 1)]


def byte_s(port: WirePort) -> float:
    """How long one character takes on the line."""
    if port.protocol == "modbus-tcp":
        return 0.0
    bits, parity, stops = port.framing
    baud = min(port.baud, _SDI12_BAUD) if isinstance(port, Sdi12Port) else port.baud
    return (1 + int(bits) + (parity != "N") + int(stops)) / baud
