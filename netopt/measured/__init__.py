"""Measured data in and out: Touchstone files, tables, and interpolation between their rows."""
