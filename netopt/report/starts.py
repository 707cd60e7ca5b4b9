"""The distinct optima of --starts."""

from __future__ import annotations

from typing import Any

from netopt.netlist.design import Design
from netopt.report.layout import bold, counted, printable, quantity, table
from netopt.tasks.starts import Starts

_LISTED_OPTIMA = 6
_LISTED_VARIABLES = 8


def lines(detail: Starts) -> list[str]:
    others = {"failed": detail.failed, "infeasible": detail.infeasible, "unfinished": detail.unfinished}
    count = len(detail.optima)
    heading = f"{counted(detail.made, 'start')}, {count} distinct {'optimum' if count == 1 else 'optima'}"
    heading += " with the discrete variables free" * detail.relaxed
    found = [bold(heading + "".join(f", {number} {what}" for what, number in others.items() if number))]
    if not detail.optima:
        return found
    names = list(detail.optima[0].solutions[0].design.variables)
    names = names if len(names) <= _LISTED_VARIABLES else []
    rows = [
        [
            f"{each.solutions[0].objective:.6g}",
            str(each.found),
            *_values(each.solutions[0].design, names),
            "one of several designs" * (len(each.solutions) > 1),
        ]
        for each in detail.optima[:_LISTED_OPTIMA]
    ]
    found += table(["objective", "found", *map(printable, names), ""], rows, right=range(2 + len(names)))
    if rest := detail.optima[_LISTED_OPTIMA:]:
        found.append(f"and {len(rest)} worse, from {counted(sum(each.found for each in rest), 'start')}")
    if detail.optima[0].found == 1 < detail.made:
        found.append("The best was found only once, so more starts may find a better one.")
    return found


def _values(design: Design, names: list[str]) -> list[str]:
    return [quantity(design.variables[name].start, design.variables[name].dimension, 4) for name in names]


def json_fields(detail: Starts) -> dict[str, Any]:
    counts = {name: getattr(detail, name) for name in ("asked", "made", "failed", "infeasible", "unfinished")}
    optima = [
        {
            "objective": each.solutions[0].objective,
            "max_error": each.solutions[0].max_error,
            "count": each.found,
            "variables": each.solutions[0].design.values,
            "equally_good": [other.design.values for other in each.solutions[1:]],
        }
        for each in detail.optima
    ]
    return {"starts": counts, "optima": optima}
