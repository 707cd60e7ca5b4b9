"""The functions behind the commands. Options have the names of the flags: --max-evaluations is max_evaluations."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from netopt.errors import InputError
from netopt.files import write_atomically
from netopt.netlist.design import Design
from netopt.netlist.nodes import Document
from netopt.tasks.analyze import AnalysisResult
from netopt.tasks.loading import load_document, load_file
from netopt.tasks.settings import Settings, check_settings

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

    from netopt.tasks.results import CheckResult, OptimizeResult
    from netopt.tasks.suggest import Suggestions
    from netopt.tasks.tolerances.yields import YieldResult

PathLike = str | os.PathLike[str]
Overrides = Mapping[str, float | str]

_RUNNING = ("allow_exec", "jobs", "scheduler", "journal", "no_journal", "progress")


def load(path: PathLike, *, spec: PathLike | None = None, set: Overrides | None = None) -> Design:
    """Read a netlist. `spec` names a file whose specs replace its own; `set` overrides start values and parameters."""
    return load_file(Path(path), Path(spec) if spec else None, _texts(set))


def loads(
    text: str,
    *,
    folder: PathLike = ".",
    name: str = "<text>",
    spec: PathLike | None = None,
    set: Overrides | None = None,
) -> Design:
    """Read a netlist from text. Its paths are relative to `folder`, and messages call it `name`."""
    return load_document(Document(text, name), Path(folder), Path(spec) if spec else None, _texts(set))


def dumps(design: Design, *, folder: PathLike = ".") -> str:
    """The netlist's own text with the design's present values, and paths relative to `folder`."""
    from netopt.netlist.rewrite import rewritten

    return rewritten(design, Path(folder))


def save(design: Design, path: PathLike) -> None:
    """Write `dumps` to a file, whole or not at all."""
    write_atomically(Path(path), dumps(design, folder=Path(path).parent))


def analyze(
    design: Design,
    frequency: ArrayLike | None = None,
    responses: Sequence[str] = (),
    sensitivity: bool = False,
    *,
    cases: Sequence[str] = (),
    vary: tuple[str, ArrayLike] | None = None,
    **options: Any,
) -> AnalysisResult:
    """Responses at `frequency` in hertz, by default those of the specs over their span.

    `sensitivity` adds their derivatives by each variable. `vary` is a name and the values to repeat the analysis for.
    """
    from netopt.tasks import analyze as task
    from netopt.tasks.vary import analyze_varied

    settings = _settings("analyze", options, ("gradient", *_RUNNING))
    if settings.gradient and not sensitivity:
        raise InputError("--gradient needs --sensitivity")
    check_settings(settings, design)
    responses, cases = ([each] if isinstance(each, str) else each for each in (responses, cases))
    if vary:
        return analyze_varied(design, *vary, frequency, responses, sensitivity, cases, settings)
    return task.analyze(design, frequency, responses, sensitivity, cases, settings)


def optimize(design: Design, **options: Any) -> OptimizeResult:
    """Move the variables to meet the specs with the best margin. --yield is `for_yield=True`."""
    from netopt.tasks import optimize as task

    return task.optimize(design, Settings(**options))


def check(design: Design, **options: Any) -> CheckResult:
    """Judge the design against its specs; with `worst_case=True`, over all its tolerances."""
    from netopt.tasks import optimize as task

    return task.check(design, _settings("check", options, ("worst_case", "seed", *_RUNNING)))


def fit(design: Design, **options: Any) -> OptimizeResult:
    """Move the variables to match the measured data."""
    from netopt.tasks.fit import fit as task

    return task(design, Settings(**options))


def estimate_yield(design: Design, **options: Any) -> YieldResult:
    """Monte Carlo yield, from `outcomes` drawn with `seed`."""
    from netopt.tasks.tolerances import yields as task

    return task.estimate_yield(design, _settings("estimate_yield", options, ("outcomes", "seed", *_RUNNING)))


def suggest(design: Design, *, grow: int = 0, parts: Sequence[str] = (), **options: Any) -> Suggestions:
    """The parts that, added to the cascade, would help most. `grow` adds up to so many.

    `parts` limits the choice to these blocks or families: lc, lines, resistors.
    """
    from netopt.tasks.suggest import suggest as task

    return task(design, grow, Settings(**options), [parts] if isinstance(parts, str) else parts)


def _texts(overrides: Overrides | None) -> dict[str, str]:
    return {name: str(value) for name, value in (overrides or {}).items()}


def _settings(function: str, options: Mapping[str, Any], allowed: Sequence[str]) -> Settings:
    for name in options.keys() - allowed:
        raise TypeError(f"{function}() got an unexpected keyword argument '{name}'")
    return Settings(**options)
