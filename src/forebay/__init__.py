"""Real-time reservoir operation and telemetry."""

__version__ = "0.2.0.dev0"
