"""The findings of `netopt suggest`."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from netopt.report.layout import bold, counted, good, printable, quantity, table
from netopt.tasks.growth.advice import Suggestion
from netopt.tasks.run import Run
from netopt.tasks.suggest import Advice, Suggestions

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_CUT_SHORT = {"budget": "--max-evaluations ended the search early.", "interrupted": "The search was interrupted."}


def lines(advice: Advice) -> list[str]:
    found = _growth(advice) if advice.grow else _ranking(advice)
    if advice.removable:
        rows = [[printable(each.label), f"{each.objective:.6g}", _met(each.met, advice)] for each in advice.removable]
        found += ["", *table(["can be removed (one at a time)", "objective", ""], rows, right=(1,))]
    notes = advice.notes + [text for status, text in _CUT_SHORT.items() if status == advice.status]
    return found + [""] * bool(notes) + notes


def _met(met: bool, advice: Advice) -> str:
    return good("specs met") if met and advice.has_limits else ""


def _ranking(advice: Advice) -> list[str]:
    heading = f"With its variables optimized, the circuit's objective is {advice.objective:.6g}."
    if not advice.suggestions:
        return [heading, "No part or pair of parts that was tried improves on that."]
    rows = []
    for each in advice.suggestions:
        first, *others = each.blocks
        figures = [f"{each.gain:.4g}", f"{each.objective:.6g}"]
        rows.append([*figures, first.yaml, printable(first.where), _met(each.met, advice)])
        rows += [["", "", block.yaml, "and next to it", ""] for block in others]
    listed = table(["gain", "objective", "add", "where", ""], rows, right=(0, 1))
    retuned = "Each gain needs the variables optimized again. " * bool(advice.suggestions[0].variables)
    return [heading, "", *listed, "", retuned + "--grow N -o OUT.yaml adds up to N parts."]


def _growth(advice: Advice) -> list[str]:
    if not advice.suggestions:
        return [f"No part was added; the objective is {advice.objective:.6g}."]
    rows = [["0", f"{advice.objective:.6g}", "", ""]]
    rows += [
        [str(len(each.blocks)), f"{each.objective:.6g}", f"{each.gain:.4g}", _met(each.met, advice)]
        for each in advice.suggestions
    ]
    blocks = advice.suggestions[-1].blocks
    added = table(["", ""], [[block.yaml, printable(block.where)] for block in blocks])
    heading = bold(f"Added {counted(len(blocks), 'part')}, from source to load:")
    return [*table(["parts", "objective", "gain", ""], rows, right=(0, 1, 2)), "", heading, *added]


def variable_lines(result: Suggestions) -> list[str]:
    """Those of the user's own variables that have moved."""
    rows = [
        [printable(name), *(quantity(value, each.dimension) for value in (each.start, result.variables[name]))]
        for name, each in result.start.variables.items()
    ]
    rows = [row for row in rows if row[1] != row[2]]
    return table(["variable", "start", "final"], rows, right=(1, 2)) if rows else []


def _fields(suggestion: Suggestion) -> dict[str, Any]:
    return suggestion._asdict() | {"blocks": [block._asdict() for block in suggestion.blocks]}


def json_fields(advice: Advice) -> dict[str, Any]:
    suggestions = [_fields(each) for each in advice.suggestions]
    return {
        "status": advice.status,
        "objective_before": advice.objective,
        "suggestions": suggestions,
        "added": suggestions[-1]["blocks"] if advice.grow and suggestions else [],
        "removable": [each._asdict() for each in advice.removable],
        "notes": advice.notes,
    }


def draw(figure: Figure, advice: Advice, result: Suggestions) -> None:
    from netopt.report.design_plot import draw_design

    with Run(result.settings) as run:
        draw_design(figure, run, result.design, result.start, result.specs)
