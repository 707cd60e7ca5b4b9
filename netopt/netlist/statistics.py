"""Tolerances, standard deviations and the `correlations` section."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from netopt.errors import did_you_mean
from netopt.netlist.declarations import SPREAD_KEYS
from netopt.netlist.design import Correlation, Spread
from netopt.netlist.dimensions import CELSIUS, KELVIN, PLAIN, WATT
from netopt.netlist.nodes import Node
from netopt.netlist.symbols import Namespace, Symbols, Written


def read_spread(symbols: Symbols, key: str, keys: Mapping[str, Node], namespace: Namespace) -> Spread | None:
    given = [word for word in SPREAD_KEYS if word in keys]
    if not given:
        return None
    node, what = keys[given[-1]], f"`{given[-1]}` of '{key}'"
    if len(given) > 1:
        raise node.error(f"'{key}' has both `tolerance` and `sigma`", "Keep one.")
    text = node.as_text(what).strip().removeprefix("±").removeprefix("+/-").removeprefix("+-")
    relative = "%" in text or "ppm" in text.lower()
    dimension = PLAIN if relative else symbols.kinds[key].dimension
    if dimension == WATT and "db" in text.lower():
        raise node.error(f"{what} cannot be a level", "Give it in % or in watts.")
    if dimension in (CELSIUS, KELVIN):  # a difference of temperatures has no offset
        text, dimension = text.rstrip("°CcKk ").removesuffix("deg"), PLAIN
    size = symbols.constant(Written(Node(node.place, text=text), namespace), dimension, what)
    if size < 0:
        raise node.error(f"{what} is negative")
    if relative and size >= 1 and given == ["tolerance"]:
        raise node.error(f"{what} must be below 100%")
    return Spread("uniform" if given == ["tolerance"] else "normal", size, relative, node.place) if size else None


def read_correlations(
    symbols: Symbols, section: Node | None, spreads: Mapping[str, Spread], namespace: Namespace
) -> tuple[Correlation, ...]:
    taken: set[str] = set()
    groups = []
    for group in section.as_list() if section else ():
        keys = group.as_keyed("a correlation", ("names", "matrix"))
        if len(keys) < 2:
            raise group.error("a correlation needs `names` and `matrix`")
        names = [_normal_name(node, spreads, namespace, taken) for node in keys["names"].as_list()]
        rows = [
            [symbols.constant(Written(entry, namespace), PLAIN, "a correlation") for entry in row.as_list()]
            for row in keys["matrix"].as_list()
        ]
        groups.append(Correlation(tuple(names), tuple(map(tuple, _matrix(keys["matrix"], rows, names).tolist()))))
    return tuple(groups)


def _normal_name(node: Node, spreads: Mapping[str, Spread], namespace: Namespace, taken: set[str]) -> str:
    name = node.as_text("a name")
    if name not in namespace.names and name not in spreads:
        raise node.error(f"'{name}' is not defined", did_you_mean(name, namespace.names))
    if name not in spreads or spreads[name].distribution != "normal":
        raise node.error(f"'{name}' has no `sigma`", "Only normal distributions can be correlated.")
    if name in taken:
        raise node.error(f"'{name}' is correlated twice", "Put all that it correlates with in one matrix.")
    taken.add(name)
    return name


def _matrix(node: Node, rows: list[list[float]], names: list[str]) -> np.ndarray:
    size = len(names)
    if [len(row) for row in rows] == list(range(1, size + 1)):  # a lower triangle
        rows = [[rows[max(i, j)][min(i, j)] for j in range(size)] for i in range(size)]
    if not size or [len(row) for row in rows] != [size] * size:
        raise node.error(f"the matrix must be {size} by {size}, or its lower triangle", "Give one row for each name.")
    matrix = np.array(rows)
    for i, j in np.argwhere(abs(matrix - matrix.T) > 1e-12):
        raise node.error(f"the matrix is not symmetric: '{names[i]}' and '{names[j]}' have two correlations")
    if np.any(np.diag(matrix) != 1) or np.any(abs(matrix) > 1):
        raise node.error("a correlation matrix has ones on its diagonal and entries from -1 to 1")
    smallest = np.linalg.eigvalsh(matrix)[0]
    if smallest <= 1e-12:
        raise node.error(
            f"the correlation matrix is not positive definite (its smallest eigenvalue is {smallest:.3g})",
            "No distribution has these correlations. Weaken the largest; for a correlation of 1, use one parameter.",
        )
    return matrix
