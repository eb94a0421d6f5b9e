"""Alarm states, flood warnings, and who is told of them."""
