"""Microwave circuit design by optimization. The optimizers alone are in `netopt.optimizers`."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from netopt.errors import ComputationError, InputError, NetoptError
from netopt.version import VERSION as __version__

if TYPE_CHECKING:
    from netopt.api import analyze, check, dumps, estimate_yield, fit, load, loads, optimize, save, suggest
    from netopt.netlist.design import Design
    from netopt.tasks.analyze import AnalysisResult
    from netopt.tasks.results import CheckResult, OptimizeResult
    from netopt.tasks.suggest import Suggestions
    from netopt.tasks.tolerances.yields import YieldResult

__all__ = [
    "AnalysisResult",
    "CheckResult",
    "ComputationError",
    "Design",
    "InputError",
    "NetoptError",
    "OptimizeResult",
    "Suggestions",
    "YieldResult",
    "__version__",
    "analyze",
    "check",
    "dumps",
    "estimate_yield",
    "fit",
    "load",
    "loads",
    "optimize",
    "save",
    "suggest",
]

_HOMES = {
    "CheckResult": "tasks.results",
    "OptimizeResult": "tasks.results",
    "Suggestions": "tasks.suggest",
    "YieldResult": "tasks.tolerances.yields",
}


def __getattr__(name: str) -> Any:
    # On first use, so that `netopt --version` and `netopt.optimizers` do not load the engines.
    if name == "optimizers":
        return import_module("netopt.optimizers")
    if name not in __all__:
        raise AttributeError(f"module 'netopt' has no attribute '{name}'")
    return getattr(import_module("netopt." + _HOMES.get(name, "api")), name)


def __dir__() -> list[str]:
    return __all__
