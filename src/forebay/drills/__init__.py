"""Scenarios run against the service over real wires."""
