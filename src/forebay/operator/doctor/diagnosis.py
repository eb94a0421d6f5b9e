"""What was found of one thing."""

from dataclasses import dataclass
from typing import Literal


@dataclass(frozen=True)
class Diagnosis:
    subject: str
    verdict: Literal["ok", "warning", "failed", "not tried"]
    text: str
