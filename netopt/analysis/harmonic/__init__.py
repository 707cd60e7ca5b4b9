"""The periodic or two-tone steady state of nonlinear circuits, by harmonic balance."""

from netopt.analysis.harmonic.model import HarmonicBalanceModel

__all__ = ["HarmonicBalanceModel"]
