"""The model runs behind a fit's report."""

from __future__ import annotations

import numpy as np

from netopt import dual
from netopt.analysis.model import Model
from netopt.errors import ComputationError
from netopt.netlist.design import Design
from netopt.netlist.dimensions import HERTZ, format_quantity
from netopt.optimizers.problem import Result
from netopt.problems.constraints import Constraints
from netopt.problems.fit.errors import FitErrors
from netopt.problems.fit.trust import Determination, Trust, compared, determination, kept_rows, own_sizes, poorly_fitted
from netopt.problems.formulation import Formulation
from netopt.problems.scales import variable_scales
from netopt.tasks.run import Run

_EXACT = 1e-9  # of the largest singular value; a smaller one of an exact Jacobian is rounding
_L1_EFFICIENCY = np.sqrt(np.pi / 2)  # on normal noise, a median scatters this much more than a mean


def model_values(errors: FitErrors, model: Model, final: bool = False) -> list[np.ndarray]:
    """The model at the points of each trace."""
    requests = errors.requests({}, final=final)
    outputs = model.respond_all(requests)
    with np.errstate(all="ignore"):
        readings = {index: value for index, _, value in errors.readings([each.scope for each in requests], outputs)}
    found = []
    for index, trace in enumerate(errors.traces):
        values = np.broadcast_to(dual.primal(readings[index]), (1, len(trace.values)))[0]
        if (undefined := np.isnan(values)).any():
            where = f" at {format_quantity(trace.frequency[undefined][0], HERTZ)}" if len(trace.frequency) else ""
            where += f" in case {trace.case}" if trace.case else ""
            remedy = model.failure or "Try other start values, or leave that point out with `band`."
            raise ComputationError(
                f"'{trace.response.text}' could not be computed{where}", trace.response.place, remedy
            )
        found.append(values.astype(complex) if np.iscomplexobj(trace.values) else values.real)
    return found


def reviewed(design: Design, run: Run, scales: np.ndarray, known: tuple[Formulation, Result] | None) -> Trust:
    """`scales` are those of the start. `known` is the optimizer's run that ended at the design's values."""
    errors, model = FitErrors(design), run.model(design)
    variables = design.variables.values()
    free = np.array([each.lower < each.upper for each in variables], bool)
    on_bound = free & np.array([not each.lower < each.start < each.upper for each in variables], bool)
    comparisons = compared(errors.traces, model_values(errors, model, final=True), int(np.sum(free & ~on_bound)))
    if poor := poorly_fitted(comparisons):
        worst = max(poor, key=poor.__getitem__)
        others = f", and {len(poor) - 1} more file{'s' * (len(poor) > 2)} by over 10%" * (len(poor) > 1)
        run.warn(
            f"the fit is poor: it misses '{worst}' by {poor[worst]:.0%} (rms){others}. "
            "Try other starts or --starts 20, a narrower `band`, or a model with more parts"
        )
    robust = run.method in ("l1", "huber")
    found = None
    if not free.any():
        found = Determination((), (), {}, {}, np.zeros(0))
    elif (linear := _linearized(errors, run, known, free)) is not None:
        kept = kept_rows(comparisons) if robust else np.ones(errors.count, bool)
        with np.errstate(all="ignore"):
            sizes = own_sizes(np.array(list(design.values.values())), scales, on_bound, np.nan_to_num(linear[1][kept]))
        found = _determination(design, run, linear[0][kept], linear[1][kept], sizes, free)
    bounded = tuple(name for name, flag in zip(design.variables, on_bound) if flag)
    judged = sum(not spec.hard for spec in design.specs)
    return Trust(comparisons, found, bounded, robust, judged)


def _determination(
    design: Design, run: Run, errors: np.ndarray, jacobian: np.ndarray, sizes: np.ndarray, free: np.ndarray
) -> Determination | None:
    if not np.isfinite(jacobian[:, free]).all():
        return None
    model, constraints = run.model(design), Constraints(design)
    ties = np.zeros((0, len(free)))
    if constraints.equalities.any():
        slopes = constraints.evaluate({}, list(design.variables)).jacobian
        ties = ties if slopes is None else np.nan_to_num(slopes[0][constraints.equalities])
    spare = max(len(errors) - int(free.sum()) + len(ties), 1)
    scatter = float(np.sqrt(np.sum(errors**2) / spare)) * (_L1_EFFICIENCY if run.method == "l1" else 1.0)
    precision = _EXACT if model.exact else min(max(10 * np.sqrt(model.precision), 1e-5), 1e-3)
    names = [name for name, flag in zip(design.variables, free) if flag]
    return determination(names, sizes[free], jacobian[:, free], ties[:, free], scatter, precision)


def _linearized(
    errors: FitErrors, run: Run, known: tuple[Formulation, Result] | None, free: np.ndarray
) -> tuple[np.ndarray, np.ndarray] | None:
    """The errors and their Jacobian; None where that would take more evaluations than are left."""
    formulation = Formulation(errors, run.model(errors.design))
    x = formulation.start
    if formulation.model.exact:
        rows, exact = formulation.linearize(x)
        return rows[: errors.count], exact[: errors.count]
    if known and known[1].status == "interrupted":
        return None
    # An optimizer measures its Jacobian afresh before it declares convergence.
    if known and known[1].success and known[1].response_jacobian is not None and known[1].responses is not None:
        rows, jacobian = known[0].rows(x, known[1].responses, known[1].response_jacobian)
    elif run.remaining is None or run.remaining >= free.sum():
        rows, jacobian = formulation.rows(x, *_differences(formulation, free))
        run.evaluations += int(free.sum())
    else:
        return None
    return None if jacobian is None else (rows[: errors.count], jacobian[: errors.count])


def _differences(formulation: Formulation, free: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The responses and their slopes, by steps towards the side that has more room."""
    x = formulation.start
    above, below = formulation.upper - x, x - formulation.lower
    steps = variable_scales(formulation.design) * np.sqrt(formulation.model.precision)
    steps = np.where(above >= below, np.minimum(steps, above), -np.minimum(steps, below))
    responses = formulation.respond(x[None])[0]
    slopes = np.zeros((len(responses), len(x)))
    slopes[:, free] = (formulation.respond(x + np.diag(steps)[free]) - responses).T / steps[free]
    return responses, slopes
