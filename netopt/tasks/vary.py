"""`analyze --vary`: the same analysis for each of several values of one name."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from netopt import limits
from netopt.errors import InputError
from netopt.netlist.design import Design
from netopt.tasks.analyze import AnalysisResult, CaseResponses, Varied, analyzed
from netopt.tasks.loading import reloaded
from netopt.tasks.run import Run
from netopt.tasks.settings import Settings

if TYPE_CHECKING:
    from numpy.typing import ArrayLike


def analyze_varied(
    design: Design,
    name: str,
    values: ArrayLike,
    frequency: ArrayLike | None,
    responses: Sequence[str],
    sensitivity: bool,
    cases: Sequence[str],
    settings: Settings,
) -> AnalysisResult:
    """The results one after another: each list has an entry for every value and frequency."""
    steps = np.asarray(values, float).ravel()
    if not 1 <= len(steps) <= limits.VARIED_VALUES:
        raise InputError(f"--vary takes from 1 to {limits.VARIED_VALUES} values, not {len(steps)}")
    results: list[AnalysisResult] = []
    with Run(settings) as run:
        for value in steps.tolist():
            run.report_progress(f"{name} = {value:.6g}")
            results.append(analyzed(_with(design, name, value), run, frequency, responses, sensitivity, cases))
            if len(steps) * len(results[0].frequency) > limits.POINTS:
                raise InputError(f"--vary and the sweep make more than the limit of {limits.POINTS} points")
    first = results[0]
    joined = {case: _joined([result.cases[case] for result in results]) for case in first.cases}
    counts = [max(len(result.frequency), 1) for result in results]
    return replace(
        first,
        frequency=np.concatenate([result.frequency for result in results]),
        cases=joined,
        warnings=tuple(dict.fromkeys(text for result in results for text in result.warnings)),
        varied=Varied(name, np.repeat(steps, counts)),
    )


def _with(design: Design, name: str, value: float) -> Design:
    if name in design.variables:
        return design.with_values({name: value})
    # A parameter may also set a band or a fundamental, which are fixed when the netlist is read.
    changed = reloaded(design, overrides={name: repr(value)})
    return changed.with_values({key: each.start for key, each in design.variables.items() if each.written_as != name})


def _joined(parts: list[CaseResponses]) -> CaseResponses:
    responses = {text: np.concatenate([part.responses[text] for part in parts]) for text in parts[0].responses}
    sensitivities = {
        text: {name: np.concatenate([part.sensitivities[text][name] for part in parts]) for name in by_variable}
        for text, by_variable in parts[0].sensitivities.items()
    }
    return CaseResponses(responses, sensitivities)
