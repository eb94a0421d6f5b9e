"""The engine's state as JSON, exact to the last bit, and independent of class names.

A pruned journal is nothing without its snapshots, so every released version must stay readable.
`sections.py` says how to change the state safely.
"""

from forebay.engine.snapshots.encoding import encode
from forebay.engine.snapshots.sections import VERSION, State, Steps, UnreadableError, freeze, read

__all__ = ["VERSION", "State", "Steps", "UnreadableError", "encode", "freeze", "read"]
