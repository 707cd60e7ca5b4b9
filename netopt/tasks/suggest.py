"""`suggest`: the parts that would help a cascade most, and with `--grow` the cascade with them."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, fields, replace

import numpy as np

from netopt.analysis.stability import stability_warnings
from netopt.errors import ComputationError, InputError
from netopt.netlist.design import Design
from netopt.netlist.dimensions import HERTZ, format_quantity
from netopt.problems.error_set import HUGE_ERROR
from netopt.problems.sampling import initial_samples
from netopt.problems.verdict import judge
from netopt.tasks.attempts import Effort, attempt, limited
from netopt.tasks.criterion import Solution
from netopt.tasks.growth.advice import Removal, Suggestion, additions, removals, suggestion_of
from netopt.tasks.growth.growing import Growth
from netopt.tasks.growth.layouts import Cascade
from netopt.tasks.growth.parts import kinds_for, reference_of, watches_transmission
from netopt.tasks.growth.trials import Confirmed, OutOfBudget, Trial, Trials
from netopt.tasks.nominal import Nominal
from netopt.tasks.optimize import has_choices, search
from netopt.tasks.parallel import Workers
from netopt.tasks.results import CheckResult
from netopt.tasks.run import Run
from netopt.tasks.settings import Settings, check_settings, flag, idle_flags

MOST_PARTS = 50
_HONOURED = (
    *("method", "solver", "p", "margin", "huber_threshold", "max_evaluations", "tolerance"),
    *("starts", "seed", "jobs", "scheduler", "progress"),
)


@dataclass
class Advice:
    """What `suggest` found. Gains are measured from `objective`."""

    grow: int
    objective: float  # of the user's circuit with its variables optimized
    has_limits: bool  # without one, nothing is "met"
    status: str = "converged"  # or budget, or interrupted
    suggestions: list[Suggestion] = field(default_factory=list)  # best first; with `grow`, in the order of growth
    removable: list[Removal] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)


@dataclass(frozen=True, eq=False)
class Suggestions(CheckResult):
    """`design` is the user's circuit at its optimum, with the parts that `grow` has added."""

    advice: Advice
    evaluations: int
    start: Design = field(repr=False)

    @property
    def variables(self) -> dict[str, float]:
        return self.design.values


def suggest(design: Design, grow: int, settings: Settings, parts: Sequence[str] = ()) -> Suggestions:
    """`parts` names the blocks or families to choose from."""
    _check_request(design, grow, settings)
    kinds = kinds_for(design, parts)
    with Run(settings) as run, Workers(settings) as workers:
        check_settings(settings, design, run.method)
        run.options(design)  # refuses a bad value before any work is done
        run.warn(*idle_flags(replace(settings, jobs=None, scheduler=None), design))
        judge(design, run.model(design))  # and a response that cannot be computed
        samples = initial_samples(design, run.model(design))
        frequencies = np.unique(np.concatenate(list(samples.values())))
        run.warn(*_active_terminations(design, frequencies))
        base, notes = _baseline(design, run, frequencies)
        cascade = Cascade(_held(base.design), reference_of(design, frequencies))
        met = judge(base.design, run.model(base.design)).met
        root = Confirmed(Trial(cascade.own, base.design.values, base.figure), base, met)
        has_limits = any(spec.has_limit for spec in design.specs)
        advice = Advice(grow, base.figure, has_limits, notes=notes + _resistor_notes(design, parts))
        final = _advised(Trials(cascade, kinds, samples, run, workers), root, advice)
        result = replace(base.design, specs=design.specs)
        if final is not root:
            result = _finished(cascade.written_out(final.trial.layout, final.trial.values), run, advice)
        verdict = judge(result, run.model(result))
        run.warn(*stability_warnings(result, run.model(result), result.values))
        figures = verdict.met, verdict.max_error, verdict.specs, verdict.broken_constraints
        details = {"suggestions": advice}
        return Suggestions(result, *figures, run.warnings(result), details, settings, advice, run.evaluations, design)


def _check_request(design: Design, grow: int, settings: Settings) -> None:
    if design.simulator:
        remedy = "Run it on a netlist with `circuit` and no `simulator`, then add the parts to the simulator's model."
        raise InputError("parts cannot be added to what an outside simulator computes", design.place, remedy)
    if design.circuit is None or not design.circuit.is_cascade:
        cause = "suggest tries parts at the junctions of a cascade, and a `network` has no such order of junctions"
        raise InputError(cause, design.place, "Write the part to be matched as a `circuit`, or as a Touchstone file.")
    if not design.specs:
        raise InputError("the netlist has no specs", design.place, "Add `specs`, or pass --spec FILE.")
    if not 0 <= grow <= MOST_PARTS:
        raise InputError(f"--grow must be from 1 to {MOST_PARTS}, not {grow}")
    for name in (each.name for each in fields(settings)):
        if settings.given(name) and name not in _HONOURED:
            raise InputError(f"suggest takes no {flag(name)}", remedy="Run `netopt optimize` on its result.")


def _active_terminations(design: Design, frequencies: np.ndarray) -> list[str]:
    """Noise can lift the measured reflection of a small antenna above one."""
    found = []
    for port in design.circuit.ports if design.circuit else ():
        if port.data and len(frequencies):
            reflection = np.abs(port.data.at(frequencies, port.extrapolate, port.place)[0][:, 0, 0])
            if reflection.max() >= 1:
                where = format_quantity(frequencies[np.argmax(reflection)], HERTZ)
                found.append(
                    f"'{port.data.name}' reflects {reflection.max():.5g} at {where}, so no match can deliver power"
                )
    return found


def _baseline(design: Design, run: Run, frequencies: np.ndarray) -> tuple[Solution, list[str]]:
    """The optimum of the circuit as it is, so that a part gets no credit for what tuning would do."""
    solution, notes = _optimum(design, run), []
    if solution.status == "infeasible" and any(spec.hard for spec in design.specs):
        soft = tuple(spec._replace(hard=False, weight=spec.weight or float(spec.hard)) for spec in design.specs)
        solution = _optimum(replace(design, specs=soft), run)
        notes.append("The circuit as it is cannot hold its hard specs, so the objective counts them like the others.")
    if solution.status == "interrupted":
        raise KeyboardInterrupt
    if solution.status == "infeasible":
        raise InputError(solution.message, design.place, "No part can mend that.")
    if solution.status == "failed":
        raise ComputationError(f"the circuit as it is could not be optimized: {solution.message}", design.place)
    if solution.max_error == HUGE_ERROR or math.isinf(solution.figure):
        for cause in _active_terminations(design, frequencies):
            raise InputError(cause, design.place, "Measure it again with a fresh calibration and more averaging.")
        remedy = "Look for a block that passes nothing at one of the specs' frequencies, such as a series C at 0 Hz."
        raise ComputationError("a spec's error is infinite, so no gain can be told", design.place, remedy)
    return solution, notes


def _optimum(design: Design, run: Run) -> Solution:
    design = design.with_bounds({name: (each.lower, each.upper) for name, each in design.variables.items()})
    with limited(run, Effort(None if run.remaining is None else run.remaining // 3)):
        return search(design, run, Nominal())


def _held(design: Design) -> Design:
    """Discrete variables keep their values during the trials, so that every gain can be had."""
    return design.with_bounds(
        {name: (each.start, each.start) for name, each in design.variables.items() if each.choices}
    )


def _resistor_notes(design: Design, parts: Sequence[str]) -> list[str]:
    if parts or watches_transmission(design):
        return []
    return ["No resistors were tried: no spec would notice the power that they take. --parts can allow them."]


def _advised(trials: Trials, root: Confirmed, advice: Advice) -> Confirmed:
    """Fill in the advice, and return the layout to keep."""
    has_limits, final = advice.has_limits, root
    try:
        if advice.grow:
            for final in Growth(trials, root, has_limits).steps(advice.grow):
                step = suggestion_of(trials, root, final)
                advice.suggestions = [each for each in advice.suggestions if len(each.blocks) < len(step.blocks)] + [
                    step
                ]
        else:
            advice.suggestions.extend(additions(trials, root))
        advice.removable.extend(removals(trials, final, has_limits))
    except OutOfBudget:
        advice.status = "budget"
    except KeyboardInterrupt:
        advice.status = "interrupted"
    if not advice.grow:
        advice.suggestions.sort(key=lambda each: each.objective)
    return final


def _finished(design: Design, run: Run, advice: Advice) -> Design:
    """Once more with what the trials left aside: hard specs that were eased, discrete choices and --starts."""
    left_aside = run.settings.starts or has_choices(design) or any(spec.hard for spec in design.specs)
    if not left_aside or advice.status != "converged" or run.remaining == 0:
        return design
    run.stage = ""
    held = attempt(_held(design), run, Nominal())
    found = [held._replace(design=design.with_values(held.design.values))]
    if (run.settings.starts or has_choices(design)) and run.remaining != 0 and held.status != "interrupted":
        found.append(search(found[0].design, run, Nominal()))
    if found[-1].status == "interrupted":
        advice.status = "interrupted"
    best = min(found, key=lambda each: each.figure)
    return best.design if math.isfinite(best.figure) else design
