"""Formulas on numbers and arrays, in SI. Nothing here knows about sites or files."""
