"""Coaxial line, rectangular waveguide and the distributed RC line."""
