"""Flags that several commands share. Those that the tasks take have the names of `Settings`' fields."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import click

from netopt.optimizers.problem import DIRECT_SOLVERS, LEAST_PTH_SOLVERS
from netopt.tasks.settings import GRADIENTS, METHODS, STEP_RULES

Decorator = Callable[[Callable[..., Any]], Callable[..., Any]]

# Existence and permissions are checked where the file is used, with better messages.
PATH = click.Path(path_type=Path, readable=False)


class _Count(click.ParamType):
    """A whole number, also as 1e6."""

    name = "N"

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> int:
        with suppress(ValueError):
            if str(value).isdigit():
                return int(value)
            if float(value).is_integer():
                return int(float(value))
        raise click.BadParameter(f"'{value}' is not a whole number", ctx, param)


COUNT = _Count()


def together(*decorators: Decorator) -> Decorator:
    def apply(function: Callable[..., Any]) -> Callable[..., Any]:
        for decorator in reversed(decorators):
            function = decorator(function)
        return function

    return apply


def choice(*names: str, among: tuple[str, ...], help: str) -> Decorator:
    return click.option(
        *names, type=click.Choice(among, case_sensitive=False), metavar="NAME", help=f"{', '.join(among)}. {help}"
    )


def _powers(ctx: click.Context, param: click.Parameter, text: str | None) -> tuple[float, ...] | None:
    try:
        return None if text is None else tuple(float(part) for part in text.split(","))
    except ValueError:
        raise click.BadParameter(f"'{text}' is not a list of numbers such as 2,10,1000") from None


file_argument = click.argument("file", type=PATH)
netlist = together(
    click.option("--spec", type=PATH, metavar="FILE", help="Take the specs from this file."),
    click.option(
        "--set", "overrides", multiple=True, metavar="NAME=VALUE", help="Override a start value or parameter."
    ),
)
as_json = click.option("--json", "as_json", is_flag=True, help="Print one JSON object instead of the report.")
quiet = click.option("-q", "--quiet", is_flag=True, help="No report and no progress; warnings and errors remain.")
plot = click.option("--plot", type=PATH, metavar="OUT", help="Draw the result as .png, .svg or .pdf.")
csv = click.option(
    "--csv", type=PATH, is_flag=False, flag_value="-", metavar="[OUT]", help="Write CSV; without OUT, print it."
)
junit = click.option("--junit", type=PATH, metavar="OUT.xml", help="Write the verdicts as JUnit XML.")
touchstone = click.option(
    "--touchstone", type=PATH, is_flag=False, flag_value="-", metavar="[OUT.sNp]", help="Write the S-parameters."
)
output = click.option(
    "-o", "--output", type=PATH, metavar="OUT.yaml", help="Write the netlist with the new values; - prints it."
)
seed = click.option("--seed", type=COUNT, help="Seed of everything random (default 0).")
worst_case = click.option("--worst-case", is_flag=True, help="Over all the tolerances, not at the nominal values.")
outcomes = click.option("--outcomes", type=COUNT, help="Outcomes for estimating the yield.")
starts = click.option("--starts", type=COUNT, help="Optimize from so many starts, spread over the bounds.")
gradient = choice("--gradient", among=GRADIENTS, help="Default: exact, or broyden for a simulator.")
norm = together(
    choice("--method", among=METHODS, help="Default: minimax, or l1 for fit."),
    click.option(
        "-p", callback=_powers, metavar="P,P,...", help="Powers for least-pth, each from the last (default 2)."
    ),
    click.option("--margin", type=float, help="Artificial margin for least-pth."),
    click.option("--huber-threshold", type=float, help="Where huber turns from squares to l1 (default 0.1)."),
    choice("--solver", among=LEAST_PTH_SOLVERS + DIRECT_SOLVERS, help="The first two are for least-pth."),
    click.option("--max-evaluations", type=COUNT, help="Stop after so many evaluations."),
    click.option("--tolerance", type=float, help="Stop when less than this fraction is left to gain (default 1e-9)."),
)
derivatives = together(
    gradient,
    click.option("--check-gradients", is_flag=True, help="Tabulate exact derivatives against differences first."),
    click.option("--special-every", type=COUNT, help="With broyden: every Nth step explores (default 3; 0 for none)."),
    click.option("--refresh-every", type=COUNT, help="With broyden: perturb again every N steps."),
    click.option("--gradient-weights", type=PATH, metavar="FILE", help="With broyden: weights of the update."),
    click.option("--jacobian", type=PATH, metavar="FILE", help="With broyden: start from this stored Jacobian."),
    click.option("--save-jacobian", type=PATH, metavar="OUT", help="Store the last approximate Jacobian."),
)
step_rule = choice("--step-rule", among=STEP_RULES, help="Begin space mapping with steps that match these responses.")
running = together(
    click.option("--allow-exec", is_flag=True, help="Let the netlist's simulator run."),
    click.option("--journal", type=PATH, metavar="FILE", help="Where a simulator's finished runs are kept."),
    click.option("--no-journal", is_flag=True, help="Keep no journal of a simulator's runs."),
    click.option("-j", "--jobs", type=COUNT, help="Work in so many local processes."),
    click.option("--scheduler", metavar="ADDRESS", help="Work on this Dask cluster."),
)
