"""Discharge laws. At a given tailwater, none gives less at a higher level or a wider opening."""
