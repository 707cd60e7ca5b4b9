"""Nonlinear devices for harmonic balance."""
