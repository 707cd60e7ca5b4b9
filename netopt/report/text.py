"""The default reports of `optimize`, `fit` and `check`."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence

from netopt.netlist import dimensions as dim
from netopt.netlist.design import Design, Spec, Variable
from netopt.netlist.expressions import Expression, Number
from netopt.problems.verdict import SpecResult
from netopt.report.details import presenters
from netopt.report.layout import bad, bold, counted, good, printable, quantity, table
from netopt.tasks.results import CheckResult, OptimizeResult

_LISTED_VARIABLES = 26  # more than these are shown side by side, without their starts
_STATUS = {"budget": "budget spent"}
_SOFT_MARGIN = 1e-4  # a hard spec within this fraction of its limit is on it


def optimization_report(result: OptimizeResult) -> str:
    design = result.design
    sections = [
        _title(design),
        _variables(result.start, design),
        _specs(design, result.specs, result.before.specs),
        *(presenter.lines(detail) for presenter, detail in presenters(result.details)),
        [*_stop(result), *_limiting(result), *_conclusion(result), *_advice(result)],
    ]
    return _joined(sections)


def check_report(result: CheckResult) -> str:
    details = [presenter.lines(detail) for presenter, detail in presenters(result.details)]
    name = printable(result.design.place.file + (f": {result.design.title}" if result.design.title else ""))
    return _joined([[bold(name)], _specs(result.design, result.specs, ()), *details, list(_conclusion(result))])


def _joined(sections: Sequence[Sequence[str]]) -> str:
    return "\n\n".join("\n".join(lines) for lines in sections if lines) + "\n"


def _title(design: Design) -> list[str]:
    return [bold(printable(design.title))] if design.title else []


def bound_reached(variable: Variable) -> str:
    """'min', 'max' or ''."""
    if variable.lower == variable.upper:
        return ""
    return "min" if variable.start <= variable.lower else "max" if variable.start >= variable.upper else ""


def _variables(start: Design, final: Design) -> list[str]:
    def shown(design: Design, name: str) -> str:
        return quantity(design.variables[name].start, design.variables[name].dimension)

    notes = {name: f"at {side}" if (side := bound_reached(each)) else "" for name, each in final.variables.items()}
    if len(notes) <= _LISTED_VARIABLES:
        rows = [[printable(name), shown(start, name), shown(final, name), note] for name, note in notes.items()]
        return table(["variable", "start", "final", ""], rows, right=(1, 2)) if rows else []
    cells = [[printable(name), shown(final, name), note] for name, note in notes.items()]
    height = math.ceil(len(cells) / 4)
    cells += [["", "", ""]] * (4 * height - len(cells))
    rows = [[text for cell in cells[row::height] for text in cell] for row in range(height)]
    return table(["variable", "final", ""] * 4, rows, right=(1, 4, 7, 10))


def limit_text(spec: Spec) -> str:
    """'>= 20 dB', '7 dB to 8 dB', '-> 0'."""

    def shown(expressions: Sequence[Expression]) -> str:
        first = expressions[0]
        fixed = len(expressions) == 1 and isinstance(first, Number)
        return quantity(first.value, spec.response.dimension, 4) if fixed and isinstance(first, Number) else "(varies)"

    if spec.minimum and spec.maximum:
        limits = [f"{shown(spec.minimum)} to {shown(spec.maximum)}"]
    else:
        limits = [f"{sign} {shown(each)}" for sign, each in ((">=", spec.minimum), ("<=", spec.maximum)) if each]
    if spec.target:
        limits.append(f"{shown(spec.target)} +/- {shown(spec.within)}" if spec.within else f"aim {shown(spec.target)}")
    return ", ".join(limits) + " hard" * spec.hard


def margin_text(spec: Spec, result: SpecResult) -> str:
    dimension = dim.DECIBEL if spec.response.dimension == dim.DBM else spec.response.dimension
    return "" if result.margin is None else "+" * (result.margin > 0) + quantity(result.margin, dimension, 3)


def place_text(result: SpecResult) -> str:
    places = ([] if result.at is None else [quantity(result.at, dim.HERTZ)]) + [result.case or ""]
    return printable(", ".join(filter(None, places)))


def _specs(design: Design, after: Sequence[SpecResult], before: Sequence[SpecResult]) -> list[str]:
    def cells(spec: Spec, result: SpecResult) -> list[str]:
        return [quantity(result.worst, spec.response.dimension), place_text(result), margin_text(spec, result)]

    rows = []
    for index, (spec, result) in enumerate(zip(design.specs, after)):
        verdict = "" if result.margin is None else good("met") if result.met else bad("NOT MET")
        earlier = cells(spec, before[index]) if before else ["", "", ""]
        rows.append([printable(spec.name), limit_text(spec), *earlier, *cells(spec, result), verdict])
    header = ["spec", "limit", "before", "at", "margin", "after" if before else "worst", "at", "margin", ""]
    return table(header, rows, right=range(2, 8)) if rows else []


def limiting_specs(result: OptimizeResult) -> list[int]:
    """The specs that the optimum rests on: those with the largest error, and hard ones on their limit."""
    specs = result.design.specs
    soft = [each.error for spec, each in zip(specs, result.specs) if not spec.hard and spec.weight]
    largest = max(soft, default=0.0)
    # With `points`, the samples that decided lie a little below the worst of each band.
    level = (
        min(largest, result.max_error) - 1e-3 * abs(largest) - 1e-9 if result.method == "minimax" else min(largest, 0)
    )
    return [
        index
        for index, (spec, each) in enumerate(zip(specs, result.specs))
        if ((each.margin or 0) <= _SOFT_MARGIN * abs(each.worst) if spec.hard else spec.weight and each.error >= level)
    ]


def _limiting(result: OptimizeResult) -> Iterator[str]:
    if (
        len(result.specs) > 1
        and not result.details.keys() & {"fit", "centring"}
        and (indices := limiting_specs(result))
    ):
        names = [each.name for each in result.specs]
        shown = [names[i] + f" (spec {i + 1})" * (names.count(names[i]) > 1) for i in indices]
        yield printable("Limited by: " + ", ".join(shown))


def _stop(result: OptimizeResult) -> Iterator[str]:
    status = _STATUS.get(result.status, result.status)
    counts = "".join(f", {count} {name.replace('_', ' ')}" for name, count in result.counts.items())
    yield f"{result.method}: {bold(status)} after {counted(result.evaluations, 'evaluation')}{counts}"
    yield "  " + printable(result.message)
    objective = "" if result.objective == result.max_error else f"; objective {result.objective:.6g}"
    yield f"Largest error {result.max_error:.6g}{objective}"


def _conclusion(result: CheckResult) -> Iterator[str]:
    for constraint in result.broken_constraints:
        yield bad(printable(f"Constraint {constraint} does not hold."))
    judged = [each for each in result.specs if each.margin is not None]
    if failed := sum(not each.met for each in judged):
        yield bad(f"{failed} of {counted(len(judged), 'spec')} not met.")
    elif not result.met:
        yield bad("The constraints do not hold.")
    elif judged:
        yield good("All specs met.")
    elif result.specs:
        yield "No spec has a limit, so none can fail."


def _advice(result: OptimizeResult) -> Iterator[str]:
    if result.met or result.status == "interrupted" or result.max_error == math.inf:
        return
    between = any(span.points for spec in result.design.specs for span in spec.spans.values())
    if between and result.max_error <= 0 and not result.broken_constraints:
        yield "The limits hold on the `points` but fail between them. Remove `points` to optimize the whole band."
    elif result.status == "budget":
        yield "Raise --max-evaluations, or go on from the result of -o."
    elif not result.settings.starts:
        yield "This is the best near the start. --starts 20 looks for a better optimum elsewhere."
