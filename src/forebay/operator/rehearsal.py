"""What a drill changes in the service that it runs."""

from collections.abc import Mapping
from dataclasses import dataclass

from forebay.drivers.couriers import Send


@dataclass(frozen=True)
class Rehearsal:
    couriers: Mapping[str, Send]  # in place of the contacts' own addresses
    # The drill moves the clock, so it also says when links are tried again and looked at.
    driven: bool
