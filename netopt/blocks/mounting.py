"""Make the series, shunt and two-terminal blocks of a part from its one formula."""

from collections.abc import Callable, Mapping
from typing import Any

from netopt.blocks.forms import Branch, Chain, in_series, in_shunt
from netopt.blocks.registry import REGISTERED, fields_of
from netopt.dual import Value
from netopt.netlist.design import Element
from netopt.netlist.schema import Block

Part = Callable[..., Branch]


def part(
    suffix: str,
    *,
    between_nodes: str = "",
    one_of: tuple[str, ...] = (),
    needs: Mapping[str, str] | None = None,
    validate: Callable[[Element], None] | None = None,
) -> Callable[[Part], Part]:
    """Register `series_SUFFIX`, `shunt_SUFFIX` and, for networks, the block named `between_nodes`."""

    def register(function: Part) -> Part:
        fields, text = fields_of(function)
        forms: dict[str, tuple[Callable[..., Any], str]] = {
            f"series_{suffix}": (_mounted(function, in_series), "In series."),
            f"shunt_{suffix}": (_mounted(function, in_shunt), "In shunt."),
        }
        if between_nodes:
            forms[between_nodes] = (function, "Between two nodes of a network.")
        for name, (formula, where) in forms.items():
            in_cascade = name != between_nodes
            REGISTERED[name] = Block(
                name,
                function.__module__,
                formula,
                fields,
                f"{text} {where}",
                (2,),
                in_cascade,
                False,
                one_of,
                needs or {},
                validate,
            )
        return function

    return register


def _mounted(function: Part, mount: Callable[[Branch], Chain]) -> Callable[..., Chain]:
    def mounted(frequency: Value, /, **fields: Any) -> Chain:
        return mount(function(frequency, **fields))

    return mounted
