"""Results as strict JSON: null for what is not finite, [re, im] for complex values."""

from __future__ import annotations

import json
import math
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from netopt.report.details import presenters

if TYPE_CHECKING:
    from netopt.tasks.analyze import AnalysisResult, CaseResponses
    from netopt.tasks.results import CheckResult, OptimizeResult

FORMAT = 1


def json_text(fields: Mapping[str, Any], warnings: Sequence[str]) -> str:
    return json.dumps(_plain({"format": FORMAT, **fields, "warnings": warnings}), allow_nan=False) + "\n"


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray):
        parts = np.stack([value.real, value.imag], axis=-1) if np.iscomplexobj(value) else value
        return parts.tolist() if np.isfinite(parts).all() else _plain(parts.tolist())
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if isinstance(value, complex):
        return _plain([value.real, value.imag])
    if isinstance(value, Mapping):
        return {key: _plain(each) for key, each in value.items()}
    return [_plain(each) for each in value] if isinstance(value, list | tuple) else value


def check_fields(result: CheckResult) -> dict[str, Any]:
    fields = {
        "met": result.met,
        "max_error": result.max_error,
        "specs": [spec._asdict() for spec in result.specs],
        "broken_constraints": result.broken_constraints,
    }
    for presenter, detail in presenters(result.details):
        fields |= presenter.json_fields(detail)
    return fields


def optimization_fields(result: OptimizeResult) -> dict[str, Any]:
    from netopt.report.text import bound_reached

    return {
        "status": result.status,
        "message": result.message,
        "method": result.method,
        "variables": result.variables,
        "on_bound": {name: side for name, each in result.design.variables.items() if (side := bound_reached(each))},
        "objective": result.objective,
        "evaluations": result.evaluations,
        **result.counts,
        **check_fields(result),
    }


def analysis_fields(result: AnalysisResult) -> dict[str, Any]:
    def of_case(found: CaseResponses) -> dict[str, Any]:
        return {"responses": found.responses} | ({"sensitivities": found.sensitivities} if found.sensitivities else {})

    fields = {"frequency": result.frequency, **of_case(next(iter(result.cases.values())))}
    if result.varied:
        fields["vary"] = result.varied._asdict()
    if any(result.cases):
        fields["cases"] = {case: of_case(found) for case, found in result.cases.items()}
    return fields
