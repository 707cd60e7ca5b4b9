"""Microwave circuit design by optimization."""
