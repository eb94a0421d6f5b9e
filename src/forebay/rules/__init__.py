"""Zones, rules and gate schedules: from the state of a pool to gate settings."""
