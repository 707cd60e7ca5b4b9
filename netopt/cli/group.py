"""The `netopt` command, and how every failure becomes an exit status."""

from __future__ import annotations

import gc
import os
from importlib import import_module
from typing import Any

import click

from netopt.cli import console
from netopt.errors import ComputationError, NetoptError, did_you_mean
from netopt.version import VERSION

# Each module has a `command`, and is imported only when it is used.
_COMMANDS = {
    "optimize": "optimize",
    "analyze": "analyze",
    "check": "check",
    "fit": "fit",
    "yield": "yields",
    "suggest": "suggest",
    "blocks": "blocks",
    "example": "example",
    "schema": "schema",
}
_SPELLINGS = {"optimise": "optimize", "analyse": "analyze"}
_OPTIONAL_PATHS = ("--csv", "--touchstone")


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(_COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        module = _COMMANDS.get(_SPELLINGS.get(cmd_name, cmd_name))
        if module is None and not ctx.resilient_parsing and not cmd_name.startswith("-"):
            ctx.fail(f"No such command '{cmd_name}'. {did_you_mean(cmd_name, _COMMANDS)}")
        return import_module(f"netopt.cli.{module}").command if module else None

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        # In `--csv circuit.yaml` the netlist is not the place to write to.
        following = [*args[1:], ""]
        bare = [
            word in _OPTIONAL_PATHS and then.lower().endswith((".yaml", ".yml")) for word, then in zip(args, following)
        ]
        return super().parse_args(ctx, [word + "=-" * is_bare for word, is_bare in zip(args, bare)])

    def invoke(self, ctx: click.Context) -> Any:
        try:
            return super().invoke(ctx)
        except NetoptError as error:
            console.error(str(error))
            ctx.exit(console.exit_status_of(error))
        except KeyboardInterrupt:
            console.error("interrupted")
            ctx.exit(console.INTERRUPTED)
        except (click.ClickException, click.exceptions.Exit, click.Abort):
            raise
        except Exception as error:
            if os.environ.get("NETOPT_DEBUG"):
                raise
            console.error(str(_unexpected(error)))
            ctx.exit(console.FAILED)


def _unexpected(error: Exception) -> ComputationError:
    if isinstance(error, MemoryError):
        return ComputationError("out of memory", remedy="Use fewer points, outcomes or harmonics.")
    remedy = "This is a fault in netopt. NETOPT_DEBUG=1 shows where; please report it with the netlist."
    return ComputationError(f"{type(error).__name__}: {error}", remedy=remedy)


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110})
@click.version_option(VERSION, message="netopt %(version)s")
def netopt() -> None:
    """Design microwave circuits by optimization.

    \b
    To get started:
      netopt example transformer3 > circuit.yaml
      netopt optimize circuit.yaml -o best.yaml --plot best.png
      netopt check best.yaml

    Exit status: 0 done and every limit met; 1 a limit not met; 2 bad input; 3 the computation failed; 130 interrupted.
    """


def main() -> None:
    # The matrices are small, so threads cost more than they gain; --jobs uses the other cores.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Nearly every object of a short run comes from an import and lives to the end, so collecting is wasted on them.
    gc.set_threshold(200_000)
    try:
        netopt(prog_name="netopt")
    finally:
        gc.freeze()
