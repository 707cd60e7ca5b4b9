"""The `@block` decorator: a function's signature is the block's schema, and its docstring the block's help."""

import re
from collections.abc import Callable, Mapping
from typing import Annotated, Any, TypeVar

from netopt.dual import Value
from netopt.netlist import dimensions as dim
from netopt.netlist.design import Element
from netopt.netlist.schema import Block, Field

Function = TypeVar("Function", bound=Callable[..., Any])

REGISTERED: dict[str, Block] = {}

Ohm = Annotated[Value, Field(dim.OHM, size=True)]
ComplexOhm = Annotated[Value, Field(dim.OHM, size=True, may_be_complex=True)]
Siemens = Annotated[Value, Field(dim.SIEMENS, size=True)]
Henry = Annotated[Value, Field(dim.HENRY, size=True)]
Farad = Annotated[Value, Field(dim.FARAD, size=True)]
Metre = Annotated[Value, Field(dim.METRE, size=True)]
Second = Annotated[Value, Field(dim.SECOND, size=True)]
Degree = Annotated[Value, Field(dim.DEGREE, size=True)]
Decibel = Annotated[Value, Field(dim.DECIBEL, size=True)]
Hertz = Annotated[Value, Field(dim.HERTZ, size=True, positive=True)]
HertzOrZero = Annotated[Value, Field(dim.HERTZ, size=True)]
Ratio = Annotated[Value, Field(size=True)]
PositiveRatio = Annotated[Value, Field(size=True, positive=True)]
Quality = Annotated[Value, Field(size=True, positive=True, may_be_infinite=True)]
F0 = Annotated[Value, Field(dim.HERTZ, size=True, positive=True, inherit="f0")]

_FIELD_LINE = re.compile(r"^\s*(\w+): (.+)$", re.MULTILINE)


def block(
    name: str = "",
    *,
    nodes: tuple[int, ...] = (2,),
    in_cascade: bool = True,
    periodic: bool = False,
    one_of: tuple[str, ...] = (),
    needs: Mapping[str, str] | None = None,
    validate: Callable[[Element], None] | None = None,
) -> Callable[[Function], Function]:
    """Register `function(frequency, /, *, field: Type = default, ...)`; see `Block` for the options.

    Docstring lines of the form `field: text` describe the fields. A field named like a Python keyword ends in '_'.
    """

    def register(function: Function) -> Function:
        fields, text = fields_of(function)
        key = name or function.__name__
        REGISTERED[key] = Block(
            key, function.__module__, function, fields, text, nodes, in_cascade, periodic, one_of, needs or {}, validate
        )
        return function

    return register


def fields_of(function: Callable[..., Any]) -> tuple[dict[str, Field], str]:
    """A function's fields, and the rest of its docstring."""
    doc = function.__doc__ or ""
    helps = dict(_FIELD_LINE.findall(doc))
    defaults = function.__kwdefaults__ or {}
    fields = {
        argument.rstrip("_"): annotation.__metadata__[0]._replace(
            required=argument not in defaults, default=defaults.get(argument), help=helps.get(argument.rstrip("_"), "")
        )
        for argument, annotation in function.__annotations__.items()
        if hasattr(annotation, "__metadata__")
    }
    return fields, " ".join(_FIELD_LINE.sub("", doc).split())
