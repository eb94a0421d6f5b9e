"""A user's own rule: a class in a Python file beside the site file."""

import copy
import re
import sys
import traceback
from collections.abc import Mapping
from dataclasses import dataclass
from types import ModuleType
from typing import Any

from pydantic import ValidationInfo

from forebay.config.fields import RAIN_TYPES, context_of, require_entry
from forebay.config.signals import Signal, gauge_signal
from forebay.errors import InputError, suggest

_MODULE = "forebay_user_rule"
_RAIN_OVER_S = 86400.0


@dataclass(frozen=True)
class UserClass:
    file: str
    kind: Any

    def build(self, settings: Mapping[str, Any]) -> Any:
        try:
            return self.kind(**copy.deepcopy(dict(settings)))
        except (Exception, SystemExit) as error:
            raise InputError(f"{say_error(self.file, error)}; check its settings") from None


def say_error(file: str, error: BaseException) -> str:
    lines = [e.lineno for e in traceback.extract_tb(error.__traceback__) if e.filename == file]
    line = error.lineno if isinstance(error, SyntaxError) else lines[-1] if lines else None
    what = " ".join(str(error.msg if isinstance(error, SyntaxError) else error).split())[:200]
    return f"{file}{f', line {line}' if line else ''}: {type(error).__name__}: {what}"


def parse_class(value: object, info: ValidationInfo) -> UserClass:
    if not (named := re.fullmatch(r"(.+\.py):(\w+)", str(value))):
        raise InputError('name a file and a class in it, like "fish.py:FishPulse"')
    file, name = named.groups()
    source, module = context_of(info).read_file(file), ModuleType(_MODULE)
    sys.modules[_MODULE] = module  # where a dataclass looks for its own module
    try:
        exec(compile(source, file, "exec", dont_inherit=True), vars(module))
    except (Exception, SystemExit) as error:
        raise InputError(f"{say_error(file, error)}; correct it") from None
    finally:
        del sys.modules[_MODULE]
    kinds = {key: each for key, each in vars(module).items() if hasattr(each, "bounds")}
    if not isinstance(kinds.get(name), type):
        raise InputError(
            f'{file} has no class "{name}" with a bounds method; {suggest(name, kinds)}'
        )
    return UserClass(file, kinds[name])


def named_gauges(value: object, info: ValidationInfo) -> list[Signal]:
    if not isinstance(value, list):
        raise InputError("must be a list in square brackets")
    context, signals = context_of(info), []
    for name in map(str, value):
        gauge = context.entries("gauges")[require_entry(context, name, ("gauges",))]
        over_s = _RAIN_OVER_S if gauge.get("type") in RAIN_TYPES else None
        signals.append(gauge_signal(context, name, over_s=over_s))
    return signals
