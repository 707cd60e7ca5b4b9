"""The model of a design's outside simulator, as the flags set it up."""

from __future__ import annotations

from netopt.errors import InputError
from netopt.netlist.design import Design
from netopt.netlist.simulator import Simulator
from netopt.simulators.dependencies import JOURNAL_NAME, find_program, program_name
from netopt.simulators.model import SimulatorModel
from netopt.simulators.runners import LocalRunner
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
    journal = None if settings.no_journal else settings.journal or design.source.folder / JOURNAL_NAME
    return SimulatorModel(design, LocalRunner(settings.jobs or 1), journal)
