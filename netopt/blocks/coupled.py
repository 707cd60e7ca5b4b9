"""Coupled lines."""
