"""The table of --check-gradients."""

from __future__ import annotations

from typing import Any

from netopt.problems.gradient_check import GradientRow
from netopt.report.layout import bad, good, printable, table


def lines(detail: list[GradientRow]) -> list[str]:
    rows = [
        [
            printable(row.variable),
            f"{row.exact:.8g}",
            f"{row.difference:.8g}",
            f"{row.mismatch:.1e}",
            good("agrees") if row.agrees else bad("DISAGREES"),
            printable(row.error),
        ]
        for row in detail
    ]
    return table(["gradient by", "exact", "difference", "mismatch", "", "largest in"], rows, right=(1, 2, 3))


def json_fields(detail: list[GradientRow]) -> dict[str, Any]:
    return {"gradient_check": [row._asdict() for row in detail]}
