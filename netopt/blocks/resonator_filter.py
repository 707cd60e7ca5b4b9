"""A filter of coupled resonators.

With the source first and the load last, A = M + diag(-j, w, ..., w, -j), where M is the coupling matrix and w the
normalized complex frequency of a resonator. The ports see the corners of the inverse of A. A is symmetric, so the two
columns of the inverse that hold them also give their derivatives with respect to every entry.
"""

from collections.abc import Hashable, Mapping
from typing import Annotated, Any

import numpy as np

from netopt import dual
from netopt.blocks.cautions import caution
from netopt.blocks.coupling_matrix import CouplingMatrix, Entries, coupling_matrix, per_resonator
from netopt.blocks.forms import Chain
from netopt.blocks.materials import above_zero
from netopt.blocks.registry import Hertz, block
from netopt.dual import Dual, Slope, Value
from netopt.errors import InputError
from netopt.netlist import dimensions as dim
from netopt.netlist.design import Element
from netopt.netlist.expressions import Number
from netopt.netlist.schema import Field

Coupling = Annotated[Value, Field()]
Couplings = Annotated[Mapping[str, Value] | None, Field(form="table")]
Qualities = Annotated[Mapping[str, Value] | None, Field(form="table", size=True, positive=True, may_be_infinite=True)]
Termination = Annotated[Value, Field(dim.OHM, size=True, positive=True, inherit="source_resistance")]
Stopband = Annotated[str, Field(form="choice", choices=("short", "open"))]

# Keeps A regular at the resonance of a lossless mode that no port couples to.
_LEAST_LOSS = 1e-14
_LARGEST_LOG = 60.0


def _validate(element: Element) -> None:
    def table(name: str) -> dict[str, Any]:
        return {key.partition(".")[2]: value for key, value in element.fields.items() if key.partition(".")[0] == name}

    try:
        ports = element.fields.get("input"), element.fields.get("output")
        matrix = coupling_matrix(table("couplings"), table("tunings"), *ports)
        _qualities(table("q"), matrix.order)
        _check_symmetry(matrix)
        _check_connection(matrix)
    except InputError as error:
        raise InputError(f"in {element.block}, {error.cause}", element.place, error.remedy) from None


def _check_symmetry(matrix: CouplingMatrix) -> None:
    for (row, column), value in matrix.entries.items():
        if matrix.entries.get((column, row), value) != value:
            pair = f"{matrix.label(row, column)} and {matrix.label(column, row)}"
            raise InputError(f"couplings {pair} differ", None, "A coupling matrix is symmetric.")


def _check_connection(matrix: CouplingMatrix) -> None:
    links = [set(pair) for pair, value in matrix.entries.items() if not isinstance(value, Number) or value.value]
    reached = {0}
    while grown := {index for link in links if link & reached for index in link} - reached:
        reached |= grown
    for index in range(1, matrix.order + 2):
        if index not in reached:
            what = "the load" if index > matrix.order else f"resonator {index}"
            raise InputError(f"no path of couplings leads from the source to {what}")


@block(needs={"input": "output", "output": "input"}, validate=_validate)
def resonator_filter(
    frequency: Value,
    /,
    *,
    f: Hertz,
    bandwidth: Hertz,
    couplings: Couplings,
    input: Coupling = None,
    output: Coupling = None,
    tunings: Couplings = None,
    q: Qualities = None,
    z0: Termination = None,
    stopband: Stopband = "short",
) -> Chain:
    """A band-pass filter of coupled resonators, from its normalized coupling matrix M. At frequency f', resonator k
    resonates where (f/bandwidth) (f'/f - f/f') = -Mkk.

    f: centre frequency, the geometric mean of the band's edges
    bandwidth: the bandwidth that the couplings are normalized to
    couplings: {s-1: 1.0, 1-2: 0.9, 1-4: -0.2, 2-2: 0.1, 4-l: 1.0}; or the main line as a list; or the whole matrix
    input: coupling of the source to resonator 1; `couplings` then holds the resonators alone
    output: coupling of the last resonator to the load
    tunings: the diagonal of M as a list, one value for each resonator
    q: unloaded Q, one value for all resonators or a list; without it, no loss
    z0: the impedance that the couplings to the ports are normalized to
    stopband: what both ports look like far from the band
    """
    caution(lambda: dual.primal(bandwidth) > 0.2 * dual.primal(f), "is a narrow-band model, but is over 20% wide")
    matrix = coupling_matrix(couplings or {}, tunings or {}, input, output)
    ratio = above_zero(frequency) / f
    detuning = (ratio - 1 / ratio) * (f / bandwidth)
    entries = matrix.upper_triangle()
    losses = [f / (bandwidth * each) for each in _qualities(q or {}, matrix.order)] or [_LEAST_LOSS] * matrix.order
    for index, own in enumerate([-1j, *(detuning - 1j * loss for loss in losses), -1j]):
        entries[index, index] = entries.get((index, index), 0.0) + own
    near, across, far, log_determinant = _corners(entries, matrix.order + 2)
    scale = _pole_free_scale(log_determinant + matrix.order * np.log(dual.primal(ratio)))
    # These are the ports' currents per volt of a source in series with either termination.
    near, across, far = (corner * (-1j * scale) for corner in (near, across, far))
    both = (near * far - across * across) / scale
    a, b, c, d = far - both, scale - near - far + both, both, near - both
    if stopband == "open":
        a, b, c, d = d, c, b, a
    return Chain(a, b * z0, c / z0, d, across, across)


def _qualities(q: Mapping[str, Any], order: int) -> list[Any]:
    return [q["1"]] * order if set(q) == {"1"} else per_resonator(q, order, "q")


def _pole_free_scale(logarithm: np.ndarray) -> np.ndarray:
    """The determinant, which clears the poles. As a common factor it needs no derivatives, and may be clipped."""
    return np.exp(np.clip(logarithm.real, -_LARGEST_LOG, _LARGEST_LOG) + 1j * logarithm.imag)


def _corners(entries: Entries, size: int) -> tuple[Value, Value, Value, np.ndarray]:
    """The first, the off-diagonal and the last corner of the inverse, and the logarithm of the determinant."""
    plain = {pair: dual.frozen(value) for pair, value in entries.items()}
    shape = np.broadcast_shapes(*(np.shape(dual.primal(value)) for value in plain.values()))
    matrix = _assembled({pair: dual.primal(value) for pair, value in plain.items()}, shape, size)
    sign, magnitude = np.linalg.slogdet(matrix)
    columns: Value = np.linalg.solve(matrix, np.broadcast_to(np.eye(size)[:, [0, -1]], (*shape, size, 2)))
    if slopes := {pair: dual.slope_of(value) for pair, value in plain.items() if type(value) is Slope}:
        change = np.linalg.solve(matrix, _assembled(slopes, shape, size) @ columns)
        columns = Slope(columns, {dual.FREQUENCY: -change})
    first, last = (_rows(columns, column, size) for column in (0, 1))
    return (
        _with_partials(first[0], first, first, entries),
        _with_partials(first[-1], first, last, entries),
        _with_partials(last[-1], last, last, entries),
        magnitude + 1j * np.angle(sign),
    )


def _assembled(entries: Entries, shape: tuple[int, ...], size: int) -> np.ndarray:
    matrix = np.zeros((*shape, size, size), complex)
    for (row, column), value in entries.items():
        matrix[..., row, column] = matrix[..., column, row] = value
    return matrix


def _rows(columns: Value, column: int, size: int) -> list[Value]:
    def entry(row: int) -> Value:
        return dual.leafwise(lambda array: np.ascontiguousarray(array[..., row, column]), columns)

    return [entry(row) for row in range(size)]


def _with_partials(corner: Value, left: list[Value], right: list[Value], entries: Entries) -> Value:
    """d corner = -left' dA right."""
    partials: dict[Hashable, Value] = {}
    for (row, column), value in entries.items():
        if type(value) is not Dual:
            continue
        weight = left[row] * right[column]
        weight = -weight if row == column else -(weight + left[column] * right[row])
        for key, part in value.partials.items():
            partials[key] = partials[key] + weight * part if key in partials else weight * part
    return Dual(corner, partials) if partials else corner
