"""Trying all that a site depends on, and saying what to mend."""
