"""Where each spec does worst within the tolerances, and how that was established."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np

from netopt.problems.tolerances.outcomes import WORST_CASE_SIGMAS, Distribution
from netopt.problems.tolerances.tolerance_box import describe
from netopt.report.envelope_plot import draw_envelope
from netopt.report.layout import counted, printable, quantity, table

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from netopt.tasks.results import CheckResult
    from netopt.tasks.tolerances.worst_case import Envelope


def lines(detail: Envelope) -> list[str]:
    distribution = Distribution(detail.design)
    rows = [
        [
            printable(spec.name),
            quantity(nominal.worst, spec.response.dimension),
            printable(describe(distribution, point)),
            "" if _is_vertex(point) else "(not a vertex)",
        ]
        for spec, nominal, point in zip(detail.design.specs, detail.nominal.specs, detail.worst)
    ]
    return [*table(["spec", "nominal", "worst with", ""], rows, right=(1,)), *_method(detail, distribution)]


def _is_vertex(point: np.ndarray) -> bool:
    return bool(np.all(np.abs(point) == 1))


def _method(detail: Envelope, distribution: Distribution) -> Iterator[str]:
    coverage = detail.coverage
    others = f"{counted(coverage.others, 'point')} on the faces and inside"
    if coverage.all_vertices:
        yield f"Verified on all {coverage.vertices} vertices of the tolerances, and by a search of {others}."
    else:
        yield f"Verified by a search of {coverage.vertices} of the 2^{len(distribution.names)} vertices, and {others}."
        yield "A search is no proof: a worse outcome may exist."
    if distribution.normal.any():
        ignored = ", each on its own: correlations are left out, which errs on the safe side"
        ignored *= bool(detail.design.correlations)
        yield f"A `sigma` counts as a tolerance of {WORST_CASE_SIGMAS:g} sigma{ignored}."
    if detail.sampled_bands:
        yield "Bands were judged on samples only, as each run of a simulator is costly."


def json_fields(detail: Envelope) -> dict[str, Any]:
    distribution, coverage = Distribution(detail.design), detail.coverage
    specs = [
        {
            "name": nominal.name,
            "nominal": nominal.worst,
            "deviations": dict(zip(distribution.names, (point * distribution.reach).tolist())),
            "at_vertex": _is_vertex(point),
        }
        for nominal, point in zip(detail.nominal.specs, detail.worst)
    ]
    return {
        "worst_case": {
            "verified": "all vertices" if coverage.all_vertices else "search",
            "vertices": coverage.vertices,
            "other_points": coverage.others,
            "sigmas": WORST_CASE_SIGMAS if distribution.normal.any() else None,
            "bands": "sampled" if detail.sampled_bands else "searched" if detail.searched_bands else None,
            "specs": specs,
        }
    }


def draw(figure: Figure, detail: Envelope, result: CheckResult) -> None:
    draw_envelope(figure, detail, result)
