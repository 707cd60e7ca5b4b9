"""The files of --gradient-weights, --jacobian and --save-jacobian. Both formats go by names, never by position."""

from __future__ import annotations

import json
from pathlib import Path
from typing import Any

import numpy as np

from netopt.errors import InputError, Place, did_you_mean
from netopt.files import read_text, write_atomically
from netopt.netlist import dimensions as dim
from netopt.netlist.checking import checked
from netopt.netlist.design import Design
from netopt.netlist.dimensions import Dimension
from netopt.netlist.expressions import outputs_in
from netopt.netlist.nodes import Node
from netopt.netlist.parser import parse_expression
from netopt.netlist.responses import response_of
from netopt.netlist.scope import Scope
from netopt.netlist.sections import read_document
from netopt.problems.formulation import Formulation, Slot

FORMAT = 1
RULE_KEYS = ("response", "cases", "band", "variables")
_JACOBIAN_BYTES = 1_000_000_000
_SAME_FREQUENCY = 1e-9


def _frequency(formulation: Formulation, slot: Slot) -> np.ndarray:
    """Empty for an output that is one number."""
    frequency = formulation.error_set.probes[slot.probe].frequency
    return frequency if len(frequency) == slot.width else np.zeros(0)


def _case(formulation: Formulation, slot: Slot) -> str:
    return formulation.error_set.probes[slot.probe].case


def read_weights(path: Path, formulation: Formulation) -> np.ndarray:
    """(responses, variables). A weight is 1 unless a rule sets it; a later rule overrides an earlier one."""
    root = read_document(path).root
    keys = root.as_keyed("a file of gradient weights", ("format", "weights"))
    if "format" in keys and keys["format"].text != str(FORMAT):
        raise keys["format"].error(f"this netopt reads format {FORMAT} only", "Install a newer netopt.")
    if "weights" not in keys:
        raise root.error("the file has no `weights`", "For example: weights: [{response: s21, variables: {C1: 0}}]")
    weights = np.ones((formulation.slots[-1].span.stop if formulation.slots else 0, len(formulation.names)))
    for node in keys["weights"].as_list():
        rule = node.as_keyed("a rule", RULE_KEYS)
        if "variables" not in rule:
            raise node.error("a rule needs `variables`", "For example: {response: s21, variables: {C1: 0}}")
        rows = _rows_of(rule, formulation, len(weights))
        if not rows.any():
            names = ", ".join(dict.fromkeys(slot.name for slot in formulation.slots))
            raise node.error("this rule matches no response of the problem", f"The responses are: {names}.")
        for name, (key, value) in rule["variables"].as_named("`variables`").items():
            columns = [name in (each.name, each.written_as) for each in formulation.design.variables.values()]
            if not any(columns):
                raise key.error(f"'{name}' is not a variable", did_you_mean(name, formulation.names))
            weights[np.outer(rows, columns)] = _size(formulation.design, value, dim.PLAIN, "a weight")
    return weights


def _rows_of(rule: dict[str, Node], formulation: Formulation, count: int) -> np.ndarray:
    design = formulation.design
    names = {slot.name: None for slot in formulation.slots}
    if node := rule.get("response"):
        names = dict.fromkeys(outputs_in(response_of(design, node.as_text("`response`"), node.place).expression, names))
    cases = [item.as_text("a case") for item in rule["cases"].as_list()] if "cases" in rule else list(design.cases)
    for case in set(cases) - design.cases.keys():
        raise rule["cases"].error(f"there is no case '{case}'", did_you_mean(case, filter(None, design.cases)))
    band = (
        [_size(design, item, dim.HERTZ, "a frequency") for item in rule["band"].as_list()] if "band" in rule else None
    )
    if band is not None and len(band) != 2:
        raise rule["band"].error("`band` must be two frequencies")
    rows = np.zeros(count, bool)
    for slot in formulation.slots:
        frequency = _frequency(formulation, slot)
        if slot.name in names and _case(formulation, slot) in cases and (band is None or len(frequency)):
            inside = (
                True
                if band is None
                else (frequency * (1 + _SAME_FREQUENCY) >= band[0]) & (frequency * (1 - _SAME_FREQUENCY) <= band[1])
            )
            rows[slot.span].reshape(-1, slot.width)[:] = inside
    return rows


def _size(design: Design, node: Node, dimension: Dimension, what: str) -> float:
    parsed = parse_expression(node.as_text(what), design.names, node.place, dimension)
    expression, kind = checked(parsed, design.kinds.__getitem__, node.place)
    if not (kind.clashes_with(dimension) or kind.of_frequency or kind.is_complex):
        with np.errstate(all="ignore"):
            value = Scope(design, next(iter(design.cases)), {}).evaluate(expression)
        if not value.imag and 0 <= value.real < np.inf:
            return float(value.real)
    raise node.error(f"{what} must be {dimension.noun}, finite and not negative")


def write_jacobian(path: Path, formulation: Formulation, x: np.ndarray, jacobian: np.ndarray) -> None:
    free = np.flatnonzero(formulation.lower < formulation.upper)
    responses = []
    for slot in formulation.slots:
        block = jacobian[slot.span].reshape(2, slot.width, -1).T if slot.is_complex else jacobian[slot.span].T
        responses.append(
            {
                "name": slot.name,
                "case": _case(formulation, slot),
                "frequency": _frequency(formulation, slot).tolist(),
                "derivatives": {formulation.names[k]: block[k].tolist() for k in free},
            }
        )
    stored = {"netopt_jacobian": FORMAT, "variables": formulation.values_at(x), "responses": responses}
    write_atomically(path, json.dumps(stored) + "\n")


def read_jacobian(path: Path, formulation: Formulation) -> np.ndarray:
    """(responses, variables). The file may hold more responses and frequencies than the problem, never fewer."""
    place = Place(str(path))
    try:
        stored = json.loads(read_text(path, _JACOBIAN_BYTES))
        if stored["netopt_jacobian"] != FORMAT:
            raise InputError(f"this netopt reads format {FORMAT} only", place, "Install a newer netopt.")
        if differing := sorted(stored["variables"].keys() ^ set(formulation.names)):
            raise _foreign(f"only one of them has the variable '{differing[0]}'", place)
        entries = {(entry["name"], entry.get("case", "")): entry for entry in stored["responses"]}
        blocks = [_block(formulation, slot, entries, place) for slot in formulation.slots]
    except (ValueError, KeyError, TypeError, AttributeError, IndexError, RecursionError, OverflowError):
        raise InputError("this is not a stored Jacobian", place, "--save-jacobian writes one.") from None
    jacobian = np.vstack([np.zeros((0, len(formulation.names))), *blocks])
    if not np.isfinite(jacobian).all():
        raise InputError("a derivative is not finite", place)
    return jacobian


def _block(formulation: Formulation, slot: Slot, entries: dict[tuple[str, str], Any], place: Place) -> np.ndarray:
    case = _case(formulation, slot)
    what = f"'{slot.name}'" + f" in case {case}" * bool(case)
    if (slot.name, case) not in entries:
        raise _foreign(f"it has no {what}", place)
    entry = entries[slot.name, case]
    known, needed = np.array(entry.get("frequency", []), float), _frequency(formulation, slot)
    picked = [int(np.argmin(np.abs(known - f))) for f in needed] if len(known) else []
    if bool(len(known)) != bool(len(needed)) or not np.allclose(known[picked], needed, rtol=_SAME_FREQUENCY, atol=0):
        raise _foreign(f"it has {what} at other frequencies", place)
    block = np.zeros((slot.span.stop - slot.span.start, len(formulation.names)))
    for k in np.flatnonzero(formulation.lower < formulation.upper):
        if formulation.names[k] not in entry["derivatives"]:
            raise _foreign(f"it has no derivative of {what} by '{formulation.names[k]}'", place)
        column = np.array(entry["derivatives"][formulation.names[k]], float)
        if column.shape != (max(len(known), 1), *[2] * slot.is_complex):
            raise _foreign(
                f"its derivatives of {what} are not one {'pair' if slot.is_complex else 'number'} each", place
            )
        block[:, k] = column[picked or [0]].T.ravel()
    return block


def _foreign(why: str, place: Place) -> InputError:
    return InputError(f"this Jacobian is of another problem: {why}", place, "Leave out --jacobian, or save a new one.")
