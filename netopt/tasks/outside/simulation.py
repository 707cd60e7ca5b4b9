"""The model of a design's outside simulator, as the flags set it up."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial

import numpy as np

from netopt.errors import InputError
from netopt.netlist.design import Design
from netopt.netlist.expressions import outputs_in
from netopt.netlist.simulator import Simulator
from netopt.problems.formulation import Formulation
from netopt.simulators.dependencies import JOURNAL_NAME, find_program, program_name
from netopt.simulators.launch import Bundle, launch
from netopt.simulators.model import SimulatorModel
from netopt.simulators.replies import Question
from netopt.simulators.runners import Keep, LocalRunner
from netopt.tasks.parallel import Workers
from netopt.tasks.settings import Settings


def simulator_model(design: Design, settings: Settings) -> SimulatorModel:
    simulator: Simulator = design.simulator
    if not settings.allow_exec:
        cause = f"the netlist would run `{simulator}` in '{simulator.folder}'"
        printable = "".join(c if c.isprintable() else repr(c)[1:-1] for c in cause)
        raise InputError(printable, simulator.place, "If you trust it and its files, add --allow-exec.")
    if not simulator.folder.is_dir():
        raise InputError(f"there is no folder '{simulator.folder}' for the simulator to run in", simulator.place)
    if not settings.scheduler and not find_program(simulator):
        remedy = f"It is neither on the PATH nor an executable file in '{simulator.folder}'."
        raise InputError(f"there is no program '{program_name(simulator)}'", simulator.place, remedy)
    doubts = []
    if simulator.kind == "ngspice":
        from netopt.simulators.ngspice import check_deck

        doubts = check_deck(design)
    if design.specs and not design.fit and not any(outputs_in(spec.response.expression) for spec in design.specs):
        doubts.append(
            f"{simulator.place}: no spec uses the simulator; a name in the netlist hides an output of that name"
        )
    journal = None if settings.no_journal else settings.journal or design.source.folder / JOURNAL_NAME
    runner = _ClusterRunner(settings) if settings.scheduler else LocalRunner(settings.jobs or 1)
    model = SimulatorModel(design, runner, journal)
    model.warnings |= dict.fromkeys(doubts)
    return model


class _ClusterRunner(LocalRunner):
    is_remote = True

    def __init__(self, settings: Settings) -> None:
        super().__init__()
        self._workers = Workers(settings)

    def run(self, simulator: Simulator, bundle: Bundle | None, questions: Sequence[Question], keep: Keep) -> None:
        for question, reply in zip(questions, self._workers.map(partial(launch, simulator, bundle), questions)):
            keep(question, reply)

    def close(self) -> None:
        self._workers.close()


def learn_precision(formulation: Formulation) -> int:
    """Where the start does not show how many digits a simulator prints, ask beside it. Gives the evaluations spent."""
    model, start = formulation.model, formulation.start
    if not isinstance(model, SimulatorModel) or not formulation.slots or model.knows_precision or model.failure:
        return 0
    inward = np.where(formulation.upper - start >= start - formulation.lower, 1.0, -1.0)
    shift = inward * formulation.scale * 1e-3 * np.sqrt(np.arange(len(start)) + np.pi)
    formulation.respond(np.clip(start + shift, formulation.lower, formulation.upper)[None])
    return formulation.outcomes
