"""What the netlist reader needs to know of a block. `netopt.blocks` derives it from each function's signature."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any, Literal, NamedTuple

from netopt.netlist.dimensions import PLAIN, Dimension


class Field(NamedTuple):
    """One field of a block. Its `form` says what the user writes and what the block's function receives:

    number   a value or expression                        -> a differentiable value
    table    a list, a list of rows, or {1-2: value, ...} -> {"1": value} or {"1.2": value}, counted from 1
    record   a name from `section`, or {member: value}    -> {member: value}, with the members' defaults
    flag     true or false                                -> bool
    choice   one of `choices`                             -> str
    count    a whole number from 1                        -> int
    file     the path of a Touchstone file                -> Measurement
    formula  an expression that may use v(a) and v(a, b)  -> Expression, for the analysis to evaluate
    """

    dimension: Dimension = PLAIN
    form: Literal["number", "table", "record", "flag", "choice", "count", "file", "formula"] = "number"
    size: bool = False  # a physical size: a variable used here does not go negative
    positive: bool = False  # a size for which zero has no meaning either
    may_be_complex: bool = False
    may_be_infinite: bool = False  # `inf` then means the same as leaving it out
    inherit: Literal["", "f0", "source_resistance"] = ""  # where the value comes from if the block gives none
    choices: tuple[str, ...] = ()
    members: Mapping[str, Field] = {}
    section: str = ""
    required: bool = False
    default: Any = None
    help: str = ""


class Block(NamedTuple):
    name: str
    module: str
    function: Callable[..., Any]
    fields: Mapping[str, Field]
    help: str
    nodes: tuple[int, ...]  # the allowed numbers of nodes in a `network:`; empty for any
    in_cascade: bool  # usable in `circuit:`
    periodic: bool  # only for harmonic balance
    one_of: tuple[str, ...]  # exactly one of these fields must be given
    needs: Mapping[str, str]  # a field that is given -> the field that must then be there too
    validate: Callable[[Any], None] | None  # given the Element; raises InputError

    @property
    def bare_field(self) -> str | None:
        """The field that may be written without its name."""
        required = [name for name, field in self.fields.items() if field.required]
        return required[0] if len(required) == 1 and not self.one_of else None


Catalog = Mapping[str, Block]
