"""Warnings about a design and about its optimum: things that are no errors, but are seldom meant."""

from __future__ import annotations

import math
from collections.abc import Iterator

from netopt.netlist.design import Design, Variable
from netopt.netlist.dimensions import HERTZ, format_quantity
from netopt.netlist.expressions import names_in
from netopt.netlist.scope import inputs_behind
from netopt.problems.scales import variable_scales
from netopt.problems.verdict import Verdict
from netopt.tasks.criterion import Solution

_RUNAWAY = 1e5  # times a variable's typical size


def unsettled_choices(design: Design) -> list[str]:
    """Warnings for commands that take the netlist as it stands."""
    return [
        f"{element.place}: of {len(element.alternatives)} possible files, '{element.options['file'].name}' is used"
        for element in (design.circuit.elements if design.circuit else ())
        if element.alternatives
    ]


def unused_variables(design: Design) -> list[str]:
    if design.simulator or design.harmonic_balance or design.circuit is None:
        return []
    written = design.circuit.expressions
    written += [side for each in design.constraints for side in (each.smaller, each.larger)]
    for spec in design.specs:
        written += [spec.response.expression, *spec.minimum, *spec.maximum, *spec.target, *spec.within]
        written += [] if spec.offset is None else [spec.offset]
    written += [trace.response.expression for trace in (design.fit.traces if design.fit else ())]
    names = [name for expression in written for name in names_in(expression)]
    used = set().union(*(inputs_behind(design, case, names) for case in design.cases))
    return [
        f"{each.place}: nothing uses variable '{name}'" for name, each in design.variables.items() if name not in used
    ]


def runaways(start: Design, final: Design) -> list[Variable]:
    """The variables that went far towards a side on which they have no bound."""
    return [
        each
        for each, scale in zip(final.variables.values(), variable_scales(start))
        if abs(each.start) > _RUNAWAY * scale and math.isinf(each.upper if each.start > 0 else each.lower)
    ]


def result_warnings(start: Design, solution: Solution, verdict: Verdict) -> Iterator[str]:
    if solution.status == "infeasible":
        yield solution.message
    for each in runaways(start, solution.design):
        value = format_quantity(each.start, each.dimension, 3)
        yield f"{each.place}: '{each.name}' ran away to {value}; give it a bound, or see if the part can go"
    for spec, result in zip(start.specs, verdict.specs):
        if result.error == math.inf:
            where = "" if result.at is None else f" at {format_quantity(result.at, HERTZ)}"
            yield f"{spec.place}: the error is infinite{where}, which hides all others; keep that point out of the spec"
