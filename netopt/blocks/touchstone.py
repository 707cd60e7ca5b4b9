"""Measured parts."""
