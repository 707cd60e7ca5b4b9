"""`analyze`: responses over a sweep, with their derivatives on request."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from netopt import dual, limits
from netopt.analysis.model import Model, Outputs
from netopt.analysis.ports import port_impedance
from netopt.errors import ComputationError, InputError, Place, did_you_mean
from netopt.netlist.design import Design, Port, Response
from netopt.netlist.dimensions import HERTZ, format_quantity
from netopt.netlist.responses import response_of, s_name
from netopt.netlist.scope import Scope
from netopt.problems.error_set import Probe, check_jacobian_size, response_value
from netopt.problems.sampling import check_sample_count, span_of_specs
from netopt.problems.scales import variable_scales
from netopt.tasks.run import Run
from netopt.tasks.settings import Settings

if TYPE_CHECKING:
    import skrf
    from numpy.typing import ArrayLike

DEFAULT_POINTS = 201
_UNSTATED_OHMS = 50.0  # a simulator's termination where the netlist gives none
_CHUNK = 2_000_000  # blocks times frequencies analyzed at once


class CaseResponses(NamedTuple):
    responses: dict[str, np.ndarray]  # by the text asked for
    sensitivities: dict[str, dict[str, np.ndarray]]  # by that text, then by variable


class Varied(NamedTuple):
    name: str
    values: np.ndarray  # one for each entry of the responses


@dataclass(frozen=True, eq=False)
class AnalysisResult:
    """Responses at each `frequency`. With several cases, `responses` and `sensitivities` are those of the first."""

    frequency: np.ndarray  # Hz; empty where the responses need none
    cases: Mapping[str, CaseResponses]
    warnings: tuple[str, ...]
    design: Design = field(repr=False)
    asked: tuple[Response, ...] = field(repr=False)
    settings: Settings = field(repr=False)
    varied: Varied | None = None

    @property
    def responses(self) -> dict[str, np.ndarray]:
        return next(iter(self.cases.values())).responses

    @property
    def sensitivities(self) -> dict[str, dict[str, np.ndarray]]:
        return next(iter(self.cases.values())).sensitivities

    def to_network(self, case: str | None = None) -> skrf.Network:
        """The circuit's S-parameters at the same frequencies."""
        only = next(iter(self.cases)) if len(self.cases) == 1 else None
        return network_of(self.design, self.frequency, case or only, self.settings)


def analyze(
    design: Design,
    frequency: ArrayLike | None,
    responses: Sequence[str],
    sensitivity: bool,
    cases: Sequence[str],
    settings: Settings,
) -> AnalysisResult:
    with Run(settings) as run:
        return analyzed(design, run, frequency, responses, sensitivity, cases)


def analyzed(
    design: Design,
    run: Run,
    frequency: ArrayLike | None,
    responses: Sequence[str] = (),
    sensitivity: bool = False,
    cases: Sequence[str] = (),
) -> AnalysisResult:
    asked = {text: response_of(design, text, Place("--response")) for text in responses} or _default_responses(design)
    if sensitivity and not design.variables:
        raise InputError("sensitivities are to variables, and the netlist has none", design.place)
    model = run.model(design)
    grid = _checked_frequency(design, model, frequency)
    cases = _checked_cases(design, cases)
    check_sample_count(len(grid) * len(asked) * len(cases))
    check_jacobian_size(len(grid) * len(asked) * len(cases), len(design.variables) * sensitivity)
    gradient = run.settings.gradient or ("exact" if model.exact else "perturbation")
    if gradient == "broyden":
        raise InputError("Broyden updates need an optimization's steps", remedy="Use --gradient perturbation.")
    found = {case: _responses(design, model, case, grid, asked, gradient if sensitivity else None) for case in cases}
    for case, each in found.items():
        _note_undefined(run, model, case, grid, each)
    return AnalysisResult(grid, found, run.warnings(design), design, tuple(asked.values()), run.settings)


def _default_responses(design: Design) -> dict[str, Response]:
    if design.specs:
        return {spec.response.text: spec.response for spec in design.specs}
    if design.harmonic_balance:
        from netopt.netlist.periodic import default_responses

        texts = default_responses(design)
    elif design.circuit:
        texts = [f"db({s_name(port, 1)})" for port in range(1, len(design.circuit.ports) + 1)]
    else:
        raise InputError("the netlist has no specs to take responses from", design.place, "Give --response NAME.")
    return {text: response_of(design, text) for text in texts}


def default_frequency(design: Design) -> np.ndarray:
    """The specs' span, or else the range that all data files cover; empty where there is neither."""
    span = span_of_specs(design)
    if span:
        return np.linspace(*span, DEFAULT_POINTS if span[0] < span[1] else 1)
    files = design.circuit.measurements if design.circuit else []
    if not files:
        return np.asarray(design.fit.frequency if design.fit else [], float)
    low, high = max(data.frequency[0] for data in files), min(data.frequency[-1] for data in files)
    known = np.unique(np.concatenate([data.frequency for data in files]))
    return known[(known >= low) & (known <= high)]


def _checked_frequency(design: Design, model: Model, frequency: ArrayLike | None) -> np.ndarray:
    if not model.sweeps:
        if frequency is not None:
            remedy = "Sweep a parameter with --vary, the fundamental included."
            raise InputError("harmonic balance has no frequency sweep", design.place, remedy)
        return np.zeros(0)
    grid = default_frequency(design) if frequency is None else _hertz(frequency)
    if not len(grid) and not model.costly:
        remedy = "Give --sweep START:STOP:POINTS or --at F, such as --sweep 1GHz:2GHz:101."
        raise InputError("the netlist has no specs to take frequencies from", design.place, remedy)
    if len(grid) > limits.POINTS:
        raise InputError(f"{len(grid)} frequencies are more than the limit of {limits.POINTS}")
    if not np.all((grid >= 0) & np.isfinite(grid)):
        raise InputError("frequencies must be finite and not negative")
    return grid


def _hertz(frequency: ArrayLike) -> np.ndarray:
    grid = np.ravel(getattr(frequency, "f", frequency))  # scikit-rf's Frequency has its hertz in `f`
    if grid.dtype.kind not in "iuf" or not len(grid):
        raise InputError("`frequency` must be one or more real numbers, in hertz")
    return grid.astype(float)


def _checked_cases(design: Design, cases: Sequence[str]) -> Sequence[str]:
    for case in cases:
        if case not in design.cases:
            raise InputError(f"there is no case '{case}'", design.place, did_you_mean(case, filter(None, design.cases)))
    return cases or list(design.cases)


def _responses(
    design: Design, model: Model, case: str, grid: np.ndarray, asked: Mapping[str, Response], gradient: str | None
) -> CaseResponses:
    ascending, order = np.unique(grid, return_inverse=True)
    blocks = len(design.circuit.elements) + len(design.variables) * bool(gradient) if design.circuit else 0
    pieces = 1 if model.costly else 1 + len(ascending) * blocks // _CHUNK
    parts = [
        _piece(design, model, Probe(case, piece, tuple(asked.values())), gradient)
        for piece in np.array_split(ascending, min(pieces, max(len(ascending), 1)))
    ]
    in_order = not len(grid) or np.array_equal(grid, ascending)

    def joined(index: int, which: int) -> np.ndarray:
        whole = parts[0][index][which] if len(parts) == 1 else np.concatenate([p[index][which] for p in parts], -1)
        return whole if in_order else whole[..., order]

    values = {text: np.array(joined(index, 0)) for index, text in enumerate(asked)}
    slopes = {text: dict(zip(design.variables, joined(index, 1))) for index, text in enumerate(asked) if gradient}
    return CaseResponses(values, slopes)


def _piece(design: Design, model: Model, probe: Probe, gradient: str | None) -> list[tuple[np.ndarray, np.ndarray]]:
    """For each response: its values (frequency,) and its derivatives (variable, frequency)."""
    wrt = list(design.variables) if gradient else []
    shape = (1, max(len(probe.frequency), 1))
    if gradient == "perturbation":
        outputs = _perturbed_outputs(design, model, probe)
    else:
        (outputs,) = model.respond_all([probe.request(design, {}, wrt, final=True)])
    scope = Scope(design, probe.case, {}, wrt, probe.frequency)
    with np.errstate(all="ignore"):
        found = [response_value(response, scope, outputs) for response in probe.responses]
    # A complex response stays complex where it happens to be real, so that its form in the output is fixed.
    found = [
        dual.leafwise(lambda part: part + 0j, x) if response.is_complex and not np.iscomplexobj(dual.primal(x)) else x
        for response, x in zip(probe.responses, found)
    ]
    return [(np.broadcast_to(dual.primal(x), shape)[0], dual.gradient_of(x, len(wrt), shape)[:, 0]) for x in found]


def _perturbed_outputs(design: Design, model: Model, probe: Probe) -> Outputs:
    """Forward differences, or backward ones at an upper bound."""
    values = np.array(list(design.values.values()))
    steps = variable_scales(design) * np.sqrt(model.precision)
    steps = np.where(values + steps <= [each.upper for each in design.variables.values()], steps, -steps)
    points = np.vstack([values, values + np.diag(steps)])
    (outputs,) = model.respond_all([probe.request(design, dict(zip(design.variables, points.T)), final=True)])
    whole = {
        name: np.broadcast_to(x, np.broadcast_shapes(np.shape(x), (len(points), 1))) for name, x in outputs.items()
    }
    with np.errstate(all="ignore"):
        return {
            name: dual.Dual(x[:1], {dual.ALL: ((x[1:] - x[:1]) / steps[:, None])[:, None]}) for name, x in whole.items()
        }


def _note_undefined(run: Run, model: Model, case: str, grid: np.ndarray, found: CaseResponses) -> None:
    for text, values in found.responses.items():
        undefined = np.isnan(values) & ~np.isinf(values)
        if not undefined.any():
            continue
        where = f" at {format_quantity(grid[undefined][0], HERTZ)}" if len(grid) else ""
        where += f" in case {case}" if case else ""
        if model.failure or all(np.isnan(each).all() and not np.isinf(each).any() for each in found.responses.values()):
            remedy = model.failure or "Look for a division by zero, or the root or logarithm of a negative number."
            raise ComputationError(f"'{text}' could not be computed{where}", remedy=remedy)
        run.warn(f"'{text}' is undefined{where}")


class Scattering(NamedTuple):
    frequency: np.ndarray
    s: np.ndarray  # (frequency, port, port), power waves
    z: np.ndarray  # (frequency, port), the terminations


def scattering_of(design: Design, frequency: ArrayLike | None, case: str | None, settings: Settings) -> Scattering:
    ports = port_count(design)
    if not case and len(design.cases) > 1:
        raise InputError("S-parameters are of one case", design.place, f"Pick one of: {', '.join(design.cases)}.")
    names = [s_name(row, column) for row in range(1, ports + 1) for column in range(1, ports + 1)]
    grid = None if frequency is None else np.unique(_hertz(frequency))
    result = analyze(design, grid, names, False, [case] if case else (), settings)
    s = np.stack([result.responses[name] for name in names], axis=-1).reshape(-1, ports, ports)
    scope = Scope(design, next(iter(result.cases)), {}, (), result.frequency)
    with np.errstate(all="ignore"):
        impedances = [port_impedance(port, scope) if port else _UNSTATED_OHMS for port in _terminations(design)]
    return Scattering(result.frequency, s, np.stack([np.broadcast_to(z, (1, len(s)))[0] for z in impedances], axis=-1))


def port_count(design: Design) -> int:
    """Refuses a design that has no S-parameters to export."""
    if design.harmonic_balance and not design.simulator:
        raise InputError("S-parameters cannot be exported from harmonic balance", design.place, "Use --csv or --json.")
    return len(_terminations(design))


def _terminations(design: Design) -> Sequence[Port | None]:
    if design.simulator:
        return design.simulator.terminations or (None, None)
    assert design.circuit is not None
    return design.circuit.ports


def network_of(design: Design, frequency: ArrayLike | None, case: str | None, settings: Settings) -> skrf.Network:
    import skrf

    grid, s, z = scattering_of(design, frequency, case, settings)
    return skrf.Network(frequency=skrf.Frequency.from_f(grid, unit="Hz"), s=s, z0=z, s_def="power", name=design.title)
