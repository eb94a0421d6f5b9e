"""What can be commanded, and how far Forebay may go in commanding it."""

from typing import Annotated, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, ValidationInfo, model_validator

from forebay import units
from forebay.config.alarms import AnyQuantity
from forebay.config.fields import Delay, Duration, Elevation, Section, context_of, reference
from forebay.config.links import check_own_topic
from forebay.config.sources import Number, Register
from forebay.errors import InputError
from forebay.records import Mode

ContactGauge = Annotated[str, reference("gauges", types=("contact",))]
ActuatorName = Annotated[str, reference("actuators")]
Writable = Literal["holding", "coil"]

_MODBUS = {"address", "register_at", "register_type", "format", "word_order", "stop", "id_register"}


def _check_unit(unit: str) -> str:
    if not units.size_of(unit, units.SHARE):
        units.require_size(unit, units.LENGTH)
    return unit


class StopSignal(Section):
    register_at: Register = Field(alias="register")
    register_type: Writable = "coil"
    value: Register = 1
    go_value: Register = 0  # written after each new setting

    @model_validator(mode="after")
    def _can_stop(self) -> Self:
        if self.value == self.go_value or (
            self.register_type == "coil" and self.value + self.go_value != 1
        ):
            raise InputError("value and go_value must differ, and be 0 or 1 for a coil")
        return self


class Actuator(Section):
    topic: Annotated[str, AfterValidator(check_own_topic)] | None = None
    port: Annotated[str, reference("ports")] | None = None
    address: int = Field(default=1, ge=1, le=255)  # 0 would be every unit on the line
    register_at: Register | None = Field(default=None, alias="register")
    register_type: Writable = "holding"
    format: Literal["int16", "uint16", "int32", "uint32", "float32"] = "uint16"
    word_order: Literal["high-first", "low-first"] = "high-first"
    stop: StopSignal | None = None
    id_register: Register | None = None
    unit: Annotated[str, AfterValidator(_check_unit)] | None = None
    scale: Annotated[Number, Field(gt=0)] = 1.0

    remote: ContactGauge | None = None
    fault: ContactGauge | None = None
    load: Annotated[str, reference("gauges", types=("load",))] | None = None
    max_load: AnyQuantity | None = None
    stall_after_s: Annotated[Duration, Field(le=3600)] = 60.0
    heartbeat_s: Annotated[Duration, Field(ge=0.05, le=600)] | None = None

    @model_validator(mode="after")
    def _has_one_wire(self, info: ValidationInfo) -> Self:
        if (self.topic is None) == (self.port is None):
            raise InputError("give either a topic or a Modbus port")
        if self.topic and (stray := sorted(self.model_fields_set & _MODBUS)):
            raise InputError(f"{type(self).model_fields[stray[0]].alias} needs a Modbus port")
        if self.port:
            if "modbus" not in str(context_of(info).entries("ports")[self.port].get("protocol")):
                raise InputError(f'"{self.port}" is not a Modbus port; name one that is')
            if self.register_at is None or "address" not in self.model_fields_set:
                raise InputError("needs its unit and register, like address = 1 and register = 0")
            if len(set(self.slots)) < len(self.slots) or (
                self.register_at == 65535 and "32" in self.format
            ):
                raise InputError("its setting, stop and id_register overlap; give each its own")
        if (self.load is None) != (self.max_load is None):
            raise InputError('load and max_load go together, like max_load = "400 kN"')
        return self

    @property
    def link(self) -> str:
        return f"ports.{self.port}" if self.port else "mqtt"

    @property
    def slots(self) -> list[str]:
        """Everywhere that it writes to."""
        if self.topic:
            return [self.topic]
        count = 2 if "32" in self.format and self.register_type == "holding" else 1
        written = [(self.register_type, (self.register_at or 0) + at) for at in range(count)]
        written += [(self.stop.register_type, self.stop.register_at)] if self.stop else []
        written += [] if self.id_register is None else [("holding", self.id_register)]
        return [f"{self.port} {self.address} {kind} {register}" for kind, register in written]

    def size_in(self, travel_unit: str, full: float) -> float | None:
        """One of its own counts, in the unit of the gate's opening."""
        if travel_unit == "running":
            return 1.0
        if share := units.size_of(self.unit or "", units.SHARE):
            return self.scale * share * full
        length_m = units.size_of(self.unit or "", units.LENGTH)
        return self.scale * length_m if length_m and travel_unit == "m" else None


class Siren(Section):
    actuator: ActuatorName
    gauge: ContactGauge
    clearance_s: Annotated[Delay, Field(le=6 * 3600)]
    confirm_within_s: Annotated[Duration, Field(le=600)] = 30.0
    sounds_for_s: Annotated[Duration, Field(le=3600)] = 60.0
    covers_s: Annotated[Delay, Field(le=86400)] = 0.0


def _siren_or_none(value: object) -> object:
    if not isinstance(value, dict) and value != "none":
        raise InputError(
            'write it like { actuator = "siren", gauge = "siren-heard", clearance = "10 min" }, '
            'or "none" where nobody can be in the water\'s way'
        )
    return None if value == "none" else value


class Control(Section):
    mode: Mode
    siren: Annotated[Siren | None, BeforeValidator(_siren_or_none)]
    resume_automatic: bool = False
    select_for_s: Annotated[Duration, Field(le=600)] = 60.0
    expires_after_s: Annotated[Duration, Field(le=600)] = 20.0


class HighLevelSwitch(Section):
    gauge: ContactGauge
    level_m: Elevation
