"""Errors against measured data, and how far to trust their minimum."""
