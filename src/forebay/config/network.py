"""How the parts of a site drain into each other."""

from collections.abc import Mapping
from graphlib import CycleError, TopologicalSorter

from forebay.errors import InputError

NODE_SECTIONS = ("catchments", "reservoirs", "reaches", "control_points")


class LoopError(InputError):
    def __init__(self, names: list[str]) -> None:
        super().__init__(f"water would flow in a loop, {' -> '.join(names)}; change one `to`")
        self.names = names


def upstream_first(drains_to: Mapping[str, str | None]) -> list[str]:
    """Every name, each after all that drain into it."""
    above: dict[str, list[str]] = {name: [] for name in drains_to}
    for name, below in drains_to.items():
        if below in above:
            above[below].append(name)
    try:
        return list(TopologicalSorter(above).static_order())
    except CycleError as error:
        raise LoopError(error.args[1]) from None
