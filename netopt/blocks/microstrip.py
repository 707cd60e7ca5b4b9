"""Microstrip lines and stubs."""
