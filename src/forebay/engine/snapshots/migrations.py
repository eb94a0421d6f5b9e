"""For each section of a snapshot, the functions that take it from one version to the next.

Each changes plain dictionaries in place. Add to the end of a list, and never edit a released one.
"""

from collections.abc import Callable
from typing import Any

Migration = Callable[[dict[str, Any]], None]

MIGRATIONS: dict[str, list[Migration]] = {}
