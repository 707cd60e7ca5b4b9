"""The one contract between everything that computes responses and everything that uses them."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from netopt.dual import Value
from netopt.netlist.scope import Scope

# An output that circuit models supply for the band search: the complex logarithm of a function of frequency that has
# no poles, and zeros at the circuit's natural frequencies. Its phase jumps across a resonance however narrow.
RESONANCE = "resonance"

Outputs = dict[str, Value]


class Request(NamedTuple):
    """One case at a batch of points. Derivatives are wanted with respect to `scope.wrt`."""

    scope: Scope
    frequency: np.ndarray  # (frequencies,) in Hz, ascending; empty where no response needs one
    outputs: tuple[str, ...]  # such as s11, zin, group_delay, noise_figure, v(out,1)
    final: bool = False  # the user will see these numbers: check ranges and fill `Model.warnings`


class Model:
    """Responses of a design: a cascade, a network, harmonic balance or an outside simulator.

    Each output broadcasts to (batch, frequencies). With `scope.wrt` it may be a Dual with a dense gradient under
    `dual.ALL`. A point that cannot be computed gives NaN and a note in `failure`; only bad input raises. A model may
    return outputs that were not asked for, and leaves out those it does not know.
    """

    exact = True  # it supplies derivatives
    costly = False  # ask for no more points and frequencies than needed
    sweeps = True  # its outputs depend on a frequency that the caller picks
    precision = 1e-15  # relative noise of its outputs

    def __init__(self) -> None:
        self.warnings: dict[str, None] = {}  # an ordered set
        self.failure = ""  # why the last bad point failed

    def respond(self, request: Request) -> Outputs:
        raise NotImplementedError

    def respond_all(self, requests: Sequence[Request]) -> list[Outputs]:
        """Independent requests, which a model may run at the same time."""
        with np.errstate(all="ignore"):
            return [self.respond(request) for request in requests]

    def counts(self) -> dict[str, int]:
        """Figures for the report, such as the runs of a simulator."""
        return {}

    def close(self) -> None:
        """Release what the model holds."""
