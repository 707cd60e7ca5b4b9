"""What the steps of one command share: the model, the count of evaluations and the warnings."""

from __future__ import annotations

from dataclasses import replace
from types import TracebackType
from typing import Any

import numpy as np

from netopt.analysis.model import Model
from netopt.errors import InputError
from netopt.files import check_writable
from netopt.netlist.design import Circuit, Design
from netopt.optimizers.problem import Memory, Options, Problem, Result, is_large
from netopt.problems.formulation import Formulation
from netopt.tasks.settings import Settings, flag

_PASSED_ON = ("solver", "margin", "huber_threshold", "tolerance", "seed", "special_every", "refresh_every")


class Run:
    """A context manager. `method` is the task's default norm."""

    def __init__(self, settings: Settings, method: str = "minimax") -> None:
        self.settings = settings
        self.method = settings.method or method
        self.evaluations = 0
        self.stage = ""  # what the progress line starts with
        self._warnings: dict[str, None] = {}
        self._tallies: dict[str, int] = {}
        self._has_solved = False
        self._simulator: Model | None = None
        self._circuit: tuple[Circuit, Model] | None = None

    def __enter__(self) -> Run:
        return self

    def __exit__(self, kind: type | None, error: BaseException | None, trace: TracebackType | None) -> None:
        for model in self._models():
            model.close()

    def model(self, design: Design) -> Model:
        """The design's simulator if it has one, else its circuit."""
        if not design.simulator:
            return self.circuit_model(design)
        if self._simulator is None:
            from netopt.tasks.outside.simulation import simulator_model

            self._simulator = simulator_model(design, self.settings)
        return self._simulator

    def circuit_model(self, design: Design) -> Model:
        assert design.circuit is not None
        if self._circuit is None or self._circuit[0] is not design.circuit:
            self._circuit = design.circuit, _circuit_model(design, self.settings)
        return self._circuit[1]

    def _models(self) -> list[Model]:
        return [model for model in (self._simulator, self._circuit and self._circuit[1]) if model]

    def warn(self, *texts: str) -> None:
        self._warnings |= dict.fromkeys(texts)

    def warnings(self, design: Design) -> tuple[str, ...]:
        of_models = [text for model in self._models() for text in model.warnings]
        return tuple(dict.fromkeys([*design.warnings, *self._warnings, *of_models]))

    def counts(self) -> dict[str, int]:
        of_models = {name: count for model in self._models() for name, count in model.counts().items()}
        return {name: of_models.get(name, 0) + self._tallies.get(name, 0) for name in self._tallies | of_models}

    def tally(self, name: str, count: int) -> None:
        """Add to one of the `counts`."""
        self._tallies[name] = self._tallies.get(name, 0) + count

    def report_progress(self, text: str) -> None:
        if self.settings.progress:
            self.settings.progress(f"{self.stage}{text}")

    @property
    def remaining(self) -> int | None:
        """Evaluations left of --max-evaluations."""
        budget = self.settings.max_evaluations
        return None if budget is None else max(budget - self.evaluations, 0)

    def options(self, design: Design, **changes: Any) -> Options:
        settings, spent = self.settings, self.evaluations
        _check_jacobian_flags(settings)
        chosen: dict[str, Any] = {name: getattr(settings, name) for name in _PASSED_ON if settings.given(name)}
        chosen |= {
            "method": "minimax" if self.method == "space-mapping" else self.method,
            "gradient": settings.gradient_for(design).replace("fast", "exact"),
            "p": tuple(settings.p or (2.0,)),
            "max_evaluations": None if self.remaining is None else max(self.remaining, 1),
        }
        if settings.progress:
            chosen["progress"] = lambda count, best: self.report_progress(
                f"{spent + count} evaluations, best {best:.6g}"
            )
        try:
            return Options(**chosen | changes)
        except ValueError as error:
            raise InputError(str(error)) from None

    def solve(
        self, formulation: Formulation, memory: Memory | None = None, jacobian: np.ndarray | None = None, **changes: Any
    ) -> Result:
        """Optimize within what is left of the budget. `changes` replace fields of the optimizer's `Options`.

        `jacobian`, of the responses at the start, takes the place of the first perturbation.
        """
        from netopt.optimizers.solve import solve

        if formulation.model.costly and (self.remaining is None or self.remaining > 3 * formulation.outcomes):
            from netopt.tasks.outside.simulation import learn_precision

            self.evaluations += learn_precision(formulation)
        options = self.options(formulation.design, **changes)
        problem = Problem(
            formulation.start,
            formulation.lower,
            formulation.upper,
            formulation.scale,
            formulation.respond,
            formulation.rows,
            formulation.linearize if formulation.model.exact else None,
            constraints=formulation.constraint_count,
            two_sided=formulation.two_sided,
            cost=formulation.outcomes,
            precision=formulation.model.precision,
            expand=formulation.expand,
            phasors=formulation.phasors,
        )
        if options.gradient != "exact":
            problem = self._with_files(
                replace(problem, pattern=formulation.pattern(), start_jacobian=jacobian), formulation
            )
        if self.settings.given("special_every") and is_large(problem, options):
            self.warn("--special-every has no effect on a minimax problem of this size")
        if formulation.model.costly:
            from netopt.tasks.outside.noisy_runs import solve_despite_noise

            result = solve_despite_noise(problem, options, memory, formulation.model)
        else:
            result = solve(problem, options, memory)
        self.evaluations += result.nfev
        if result.status == "budget" and self.settings.max_evaluations:  # the optimizer knows only its own share
            spent = f"{self.evaluations} of {self.settings.max_evaluations} evaluations"
            result = replace(result, message=f"{spent} are spent, and the next step needs more")
        self._save_jacobian(formulation, result)
        self._has_solved = True
        return result

    def _with_files(self, problem: Problem, formulation: Formulation) -> Problem:
        settings = self.settings
        if not settings.gradient_weights and not settings.jacobian:
            return problem
        from netopt.tasks.gradient_files import read_jacobian, read_weights

        if settings.gradient_weights:
            problem = replace(problem, weights=read_weights(settings.gradient_weights, formulation))
        if settings.jacobian and not self._has_solved:
            problem = replace(problem, start_jacobian=read_jacobian(settings.jacobian, formulation))
        return problem

    def _save_jacobian(self, formulation: Formulation, result: Result) -> None:
        if path := self.settings.save_jacobian:
            from netopt.tasks.gradient_files import write_jacobian

            if result.response_jacobian is not None:
                write_jacobian(path, formulation, result.x, result.response_jacobian)
            elif not self._has_solved:
                self.warn(f"the run ended before it had a Jacobian, so '{path}' is not written")


def _check_jacobian_flags(settings: Settings) -> None:
    for name in filter(settings.given, ("jacobian", "save_jacobian")):
        for other in filter(settings.given, ("starts", "worst_case", "for_yield")):
            raise InputError(f"{flag(name)} is for one nominal point, and cannot go with {flag(other)}")
    if settings.save_jacobian:
        check_writable(settings.save_jacobian)


def _circuit_model(design: Design, settings: Settings) -> Model:
    assert design.circuit is not None
    if design.harmonic_balance:
        from netopt.analysis.harmonic import HarmonicBalanceModel

        return HarmonicBalanceModel(design, sensitivity="fast" if settings.gradient == "fast" else "exact")
    if design.circuit.is_cascade:
        from netopt.analysis.cascade import CascadeModel

        return CascadeModel(design)
    from netopt.analysis.nodal import NodalModel

    return NodalModel(design)
