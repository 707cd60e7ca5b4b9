"""The checks that constants get while they are read, for fields that follow a variable, at its start value."""

from __future__ import annotations

import numpy as np

from netopt.errors import InputError
from netopt.netlist.design import Design, Element
from netopt.netlist.expressions import Expression, Number, names_in
from netopt.netlist.schema import Block, Catalog
from netopt.netlist.scope import Scope

_REMEDY = "Give its variables other start values, and bounds or `constraints` that keep them valid."


def check_start_values(design: Design, catalog: Catalog) -> None:
    if design.circuit is None or not design.variables:
        return
    starts = {name: min(max(each.start, each.lower), each.upper) for name, each in design.variables.items()}
    for case in design.cases:
        scope = Scope(design, case, starts)
        with np.errstate(all="ignore"):
            for element in design.circuit.elements:
                _check_element(element, catalog[element.block], scope)


def _check_element(element: Element, block: Block, scope: Scope) -> None:
    where = "at the start values" + f" of case '{scope.case}'" * bool(scope.case)
    sizes: dict[str, Expression] = {}
    for key, expression in element.fields.items():
        names = names_in(expression)
        if not names or any(scope.design.kinds[name].of_frequency for name in names):
            continue
        name, _, member = key.partition(".")
        field = block.fields[name].members.get(member, block.fields[name])
        value = complex(scope.evaluate(expression))
        if value != value or (value.imag and not field.may_be_complex):
            raise InputError(f"`{key}` of {block.name} is not a real number {where}", element.place, _REMEDY)
        if field.positive and value.real <= 0:
            cause = f"`{key}` of {block.name} must be above zero, but is {value.real:g} {where}"
            raise InputError(cause, element.place, _REMEDY)
        if field.positive:
            sizes[key] = Number(value.real)
    if sizes and block.validate:
        try:
            block.validate(element._replace(fields={**element.fields, **sizes}))
        except InputError as error:
            raise InputError(f"{error.cause} {where}", error.place, _REMEDY) from None
