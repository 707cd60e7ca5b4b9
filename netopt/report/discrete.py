"""How sure the choice among discrete values and files is."""

from __future__ import annotations

from decimal import Decimal
from typing import Any

from netopt.report.layout import printable, table
from netopt.tasks.discrete.search import Choice

_SPELT_OUT = 10**12


def lines(detail: Choice) -> list[str]:
    rows = [[printable(block), printable(file)] for block, file in detail.files.items()]
    found = table(["block", "file chosen"], rows) if rows else []
    count = str(detail.combinations) if detail.combinations < _SPELT_OUT else f"{Decimal(detail.combinations):.1e}"
    if detail.proven:
        found.append(f"Proven best of all {count} combinations.")
    elif detail.doubt:
        found.append(f"All {count} combinations were tried; not proven best, as {detail.doubt}.")
    else:
        found.append(f"The best found among {count} combinations; not proven best.")
    if detail.relaxed is not None:
        found.append(f"With values in between allowed, the objective reaches about {detail.relaxed:.3g}.")
    return found


def json_fields(detail: Choice) -> dict[str, Any]:
    return {
        "proven": detail.proven,
        "combinations": detail.combinations if detail.combinations < 2**53 else None,
        "files": detail.files,
        "relaxed_objective": detail.relaxed,
    }
