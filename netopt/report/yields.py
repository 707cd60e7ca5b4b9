"""A yield estimate as text, as JSON and as a table of outcomes."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from netopt.problems.tolerances.outcomes import Distribution
from netopt.report.layout import bad, bold, counted, good, printable, quantity, table
from netopt.report.text import limit_text
from netopt.tasks.tolerances.yields import YieldResult

_LISTED = 8
_BANDS = {
    "searched": "Bands were searched between their samples in every outcome.",
    "sampled": "Bands were judged on samples only, as each run of a simulator is costly.",
}


def percent(fraction: float, outcomes: int) -> str:
    """With the digits that so many outcomes support; never 100% unless all passed."""
    if math.isnan(fraction):
        return "-"
    digits = 1 if outcomes < 10_000 else 2
    while f"{100 * fraction:.{digits}f}".rstrip("0") in ("100.", "0.") and 0 < fraction < 1:
        digits += 1
    return f"{100 * fraction:.{digits}f}%"


def interval_text(interval: tuple[float, float], outcomes: int) -> str:
    return " to ".join(percent(end, outcomes) for end in interval)


def yield_report(result: YieldResult, required: float | None) -> str:
    title = [bold(printable(result.design.title))] if result.design.title else []
    headline = f"Yield {bold(percent(result.fraction, result.outcomes))}"
    summary = [f"{headline} (95% interval {interval_text(result.interval, result.outcomes)})", *method_lines(result)]
    if required is not None:
        wanted = f"The required {100 * required:g}% is"
        summary.append(good(f"{wanted} met.") if result.fraction >= required else bad(f"{wanted} not met."))
    sections = [title, _specs(result), contributor_lines(result), summary]
    return "\n\n".join("\n".join(lines) for lines in sections if lines) + "\n"


def method_lines(result: YieldResult) -> list[str]:
    lines = [f"From {counted(result.outcomes, 'independent outcome')}, seed {result.seed}."]
    lines += [_BANDS[result.bands]] if result.bands else []
    return lines + [bad(f"{result.failed} could not be computed, and count as not passing.")] * bool(result.failed)


def _specs(result: YieldResult) -> list[str]:
    count = result.outcomes
    rows = [
        [printable(spec.name), limit_text(spec), quantity(nominal.worst, spec.response.dimension)]
        + (
            ["", "", ""]
            if own.fraction is None or own.interval is None
            else [percent(own.fraction, count), interval_text(own.interval, count), percent(own.alone, count)]
        )
        for spec, nominal, own in zip(result.design.specs, result.nominal.specs, result.specs)
    ]
    return table(["spec", "limit", "nominal", "yield", "95% interval", "fails alone"], rows, right=(2, 3, 4, 5))


def contributor_lines(result: YieldResult) -> list[str]:
    rows = [
        [printable(each.name), *(percent(share, 1) for share in (each.cost, *each.yields[::2]))]
        for each in result.contributors[:_LISTED]
        if each.significant
    ]
    header = ["parameter", "costs", "yield if low", "if central", "if high"]
    return table(header, rows, right=(1, 2, 3, 4)) if rows else []


def estimate_fields(result: YieldResult) -> dict[str, Any]:
    return {
        "yield": result.fraction,
        "interval": result.interval,
        "outcomes": result.outcomes,
        "failed_outcomes": result.failed,
        "seed": result.seed,
        "bands": result.bands or None,
        "spec_yields": [
            {"name": name, "response": response, "yield": fraction, "interval": interval, "fails_alone": alone}
            for name, response, fraction, interval, alone in result.specs
        ],
        "contributors": [each._asdict() for each in result.contributors],
    }


def yield_fields(result: YieldResult, required: float | None) -> dict[str, Any]:
    verdict = {} if required is None else {"required": required, "met": result.fraction >= required}
    return estimate_fields(result) | verdict


def outcome_rows(result: YieldResult) -> Iterator[Sequence[object]]:
    """A row for each outcome that was kept: its values, and each spec's worst response and margin."""
    design, kept = result.design, result.kept
    columns: list[tuple[str, np.ndarray]] = []
    by_case = {case: Distribution(design).values(kept.deviations, case) for case in design.cases}
    for name, first in next(iter(by_case.values())).items():
        shared = all(np.array_equal(values[name], first) for values in by_case.values())
        columns += [(name, first)] if shared else [(f"{name}[{case}]", own[name]) for case, own in by_case.items()]
    names = [spec.name for spec in design.specs]
    for index, spec in enumerate(design.specs):
        own = [
            k
            for k, side in enumerate(result.columns)
            if side.spec == index and (side.kind != "target" or not spec.has_limit)
        ]
        worst = np.arange(len(kept.passed)), np.argmax(kept.excess[:, own], axis=1)
        label = spec.name + f" (spec {index + 1})" * (names.count(spec.name) > 1)
        columns.append((f"{label} worst", kept.response[:, own][worst]))
        columns += [(f"{label} margin", -kept.excess[:, own][worst])] * spec.has_limit
    yield ["outcome", *(name for name, _ in columns), "passed"]
    for number, (row, passed) in enumerate(zip(np.column_stack([values for _, values in columns]), kept.passed), 1):
        yield [number, *row.tolist(), str(bool(passed)).lower()]
