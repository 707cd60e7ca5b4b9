"""Errors over manufactured outcomes: vertices of the tolerance box, and random samples."""
