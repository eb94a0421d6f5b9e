"""Keeping watch between steps: alarms, warnings and the actions of people."""
