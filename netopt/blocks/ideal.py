"""Ideal two-ports and controlled sources."""
