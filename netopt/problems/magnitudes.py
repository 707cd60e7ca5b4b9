"""Which errors may be functions of the magnitude of one reflection coefficient, as a return loss or a VSWR is.

Transmissions are left out: their phase turns so fast that their level is more nearly linear than they are.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from netopt import dual
from netopt.analysis.model import Outputs
from netopt.netlist import dimensions as dim
from netopt.netlist.expressions import outputs_in
from netopt.netlist.responses import s_ports
from netopt.problems.spec_errors import SpecErrors


class Magnitude(NamedTuple):
    """A run of errors, and the columns of the output behind them."""

    errors: np.ndarray
    probe: int
    name: str
    columns: np.ndarray
    logarithmic: bool


def magnitudes_in(errors: SpecErrors, outputs: Sequence[Outputs]) -> list[Magnitude]:
    """Candidates only: the optimizer checks each against its slopes."""
    probes = {probe.case: index for index, probe in enumerate(errors.probes)}
    found = []
    for run in errors.layout:
        probe, response = probes[run.case], errors.design.specs[run.spec].response
        frequency = errors.probes[probe].frequency
        names = outputs_in(response.expression, outputs[probe])
        ports = s_ports(names[0]) if len(names) == 1 else None
        if not ports or ports[0] != ports[1] or not len(run.frequency) or errors.hard[run.rows.start]:
            continue
        value = dual.primal(outputs[probe].get(names[0], 0.0))
        if np.iscomplexobj(value) and np.shape(value)[-1:] == frequency.shape:
            rows, columns = np.arange(run.rows.start, run.rows.stop), np.searchsorted(frequency, run.frequency)
            found.append(Magnitude(rows, probe, names[0], columns, response.dimension in (dim.DECIBEL, dim.DBM)))
    return found
