"""How space mapping went from the coarse optimum towards the fine one."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

from netopt.report.layout import bold, printable, quantity

if TYPE_CHECKING:
    from netopt.tasks.outside.space_mapping import Mapping


def lines(mapping: Mapping) -> list[str]:
    variables = mapping.coarse_design.variables
    optimum = ", ".join(f"{name} = {quantity(each.start, each.dimension)}" for name, each in variables.items())
    errors = [f"{error:.6g}" if math.isfinite(error) else "failed" for error in mapping.fine_errors]
    return [
        bold("Space mapping") + ' ("before" is the coarse model, "after" the fine one)',
        printable(f"  coarse optimum: {optimum}"),
        f"  largest error there: {mapping.coarse_error:.6g} coarse" + "".join(f", {each} fine" for each in errors[:1]),
        *[f"  after each mapped step: {', '.join(errors[1:])}"] * (len(errors) > 1),
    ]


def json_fields(mapping: Mapping) -> dict[str, Any]:
    return {
        "space_mapping": {
            "step_rule": mapping.step_rule,
            "coarse_optimum": mapping.coarse_design.values,
            "coarse_max_error": mapping.coarse_error,
            "fine_max_errors": mapping.fine_errors,
        }
    }
