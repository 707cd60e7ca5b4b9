"""Further findings of a task, each presented by the module of this package that it is filed under.

Such a module has `lines(detail)` for the text report and `json_fields(detail)` for the JSON object. It may also have
`draw(figure, detail, result)`, which then draws the plot, and `csv_rows(detail)`, which then gives the CSV.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from importlib import import_module
from types import ModuleType
from typing import Any


def presenters(details: Mapping[str, Any]) -> Iterator[tuple[ModuleType, Any]]:
    for name, detail in details.items():
        yield import_module(f"netopt.report.{name}"), detail
