"""Passwords and tokens. The site file says where they are, and they are read only to connect."""

import os
from dataclasses import dataclass, field
from pathlib import Path
from typing import Annotated

from pydantic import PlainValidator

from forebay.errors import InputError
from forebay.formats.text import read_text


@dataclass(frozen=True)
class Secret:
    env: str | None = None
    file: str | None = None
    literal: str | None = field(default=None, repr=False)

    def reveal(self, folder: Path) -> str:
        if self.env is not None:
            if not os.environ.get(self.env):
                raise InputError(
                    f"the environment variable {self.env} is not set; set it, and restart "
                    " any service that is running"
                )
            return os.environ[self.env].strip()
        if self.file is not None:
            return read_text(folder / self.file, most_bytes=2**20).strip()
        return self.literal or ""


def _parse(value: object) -> Secret:
    if isinstance(value, str):
        return Secret(literal=value)
    if isinstance(value, dict) and len(value) == 1:
        ((key, where),) = value.items()
        if key in ("env", "file") and isinstance(where, str):
            return Secret(**{key: where})
    raise InputError('say where the secret is: { env = "NAME" } or { file = "path" }')


SecretSource = Annotated[Secret, PlainValidator(_parse)]
