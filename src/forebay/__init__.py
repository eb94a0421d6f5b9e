"""Real-time reservoir operation and telemetry."""

__version__ = "0.1.0.dev0"
