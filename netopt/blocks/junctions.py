"""Waveguide junctions."""
