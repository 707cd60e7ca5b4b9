"""The checked, immutable description of a circuit and of what is asked of it."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, NamedTuple

from netopt.errors import InputError, Place, did_you_mean
from netopt.netlist.checking import Kind
from netopt.netlist.dimensions import DEGREE, Dimension
from netopt.netlist.expressions import Call, Expression, Output, walk
from netopt.netlist.nodes import Document, Node

if TYPE_CHECKING:
    from netopt.measured.network import Measurement

GROUND = "0"
ONLY_CASE = ""  # the name of the case of a design that lists none


class Variable(NamedTuple):
    """What the optimizer may move. Equal bounds hold it fixed."""

    name: str  # `gm[low]` for a per-case copy
    written_as: str  # `gm`
    case: str | None
    start: float
    lower: float
    upper: float
    dimension: Dimension
    choices: tuple[float, ...]  # ascending and within the bounds; empty where continuous
    place: Place

    @property
    def scale(self) -> float | None:
        """A typical size, or None where the netlist gives no hint of one."""
        finite = [abs(bound) for bound in (self.lower, self.upper) if math.isfinite(bound)]
        if self.lower < 0 < self.upper and len(finite) == 2:
            return max(abs(self.start), min(finite) / 4)
        return abs(self.start) or max(finite, default=0.0) / 10 or None


class Definition(NamedTuple):
    """How a name gets its value. A variable has no `expression`: its value is the input called `input`."""

    expression: Expression | None
    needs: tuple[str, ...] = ()
    input: str = ""


class Spread(NamedTuple):
    """A tolerance (uniform, half-width `size`) or a standard deviation (normal)."""

    distribution: Literal["uniform", "normal"]
    size: float
    relative: bool
    place: Place


class Correlation(NamedTuple):
    names: tuple[str, ...]
    matrix: tuple[tuple[float, ...], ...]  # symmetric and positive definite


class Constraint(NamedTuple):
    """`smaller <= larger`, or their equality, at nominal values."""

    text: str
    smaller: Expression
    larger: Expression
    equality: bool
    case: str
    place: Place


class Element(NamedTuple):
    """One block in a circuit, with subcircuits expanded."""

    block: str
    name: str  # the user's `name`, or else unique: `line#3`, `filter#1.shunt_c#2`
    nodes: tuple[str, ...]
    fields: Mapping[str, Expression]  # tables and records are flat here: "substrate.er", "couplings.1.2"
    options: Mapping[str, Any]  # fields that are not numbers
    place: Place
    alternatives: tuple[Measurement, ...] = ()  # the files to choose from; options["file"] is the current one


class Port(NamedTuple):
    node: str
    impedance: Expression | None  # None where `data` gives it
    place: Place
    data: Measurement | None = None
    extrapolate: bool = False
    reference: str = GROUND  # the node that its voltage is measured against


class Circuit(NamedTuple):
    """Every circuit has nodes and ports. `is_cascade` says that its elements are two-ports in order from port 1."""

    elements: tuple[Element, ...]
    ports: tuple[Port, ...]
    is_cascade: bool

    @property
    def expressions(self) -> list[Expression]:
        """Those of the elements' fields and of the ports."""
        fields = [value for element in self.elements for value in element.fields.values()]
        return fields + [port.impedance for port in self.ports if port.impedance is not None]

    @property
    def measurements(self) -> list[Measurement]:
        parts = [element.options["file"] for element in self.elements if "file" in element.options]
        return parts + [port.data for port in self.ports if port.data]


class Response(NamedTuple):
    text: str
    expression: Expression
    dimension: Dimension
    is_complex: bool
    place: Place | None

    @property
    def is_phase(self) -> bool:
        """Whether whole turns make no difference."""
        return self.dimension == DEGREE and any(
            (isinstance(node, Call) and node.function == "angle") or (isinstance(node, Output) and node.name == "phase")
            for node in walk(self.expression)
        )


class Span(NamedTuple):
    """Where a spec applies: a band, single frequencies, or neither for a response that is one number."""

    band: tuple[float, float] | None = None
    points: int | None = None
    at: tuple[float, ...] = ()


class Spec(NamedTuple):
    """`minimum`, `maximum` and `target` are empty, or hold one expression, or one for each frequency of `at`."""

    name: str
    response: Response
    spans: Mapping[str, Span]  # by the cases it applies to
    minimum: tuple[Expression, ...]
    maximum: tuple[Expression, ...]
    target: tuple[Expression, ...]
    within: tuple[Expression, ...]
    offset: Expression | None
    weight: float
    hard: bool
    place: Place

    @property
    def has_limit(self) -> bool:
        return bool(self.minimum or self.maximum or self.within)


class Case(NamedTuple):
    name: str
    definitions: Mapping[str, Definition]  # every name, as this case sees it
    data: Node | None  # what `fit` matches; read by the fit


class Source(NamedTuple):
    """The text that a design came from, and what writing it again needs."""

    document: Document
    folder: Path  # that its paths are relative to
    overrides: Mapping[str, str]  # from --set
    paths: tuple[tuple[int, int], ...]  # where the document names other files: (start, end)
    spec_document: Document | None


@dataclass(frozen=True, eq=False)
class Design:
    """A netlist, read and checked. `netopt.load` makes one."""

    title: str
    variables: Mapping[str, Variable]
    cases: Mapping[str, Case]  # never empty: a design without cases has ONLY_CASE
    circuit: Circuit | None
    specs: tuple[Spec, ...]
    constraints: tuple[Constraint, ...]
    spreads: Mapping[str, Spread]  # by the name of the variable (as written) or parameter
    correlations: tuple[Correlation, ...]
    names: Mapping[str, str]  # what an expression may say -> the key in `definitions`
    kinds: Mapping[str, Kind]  # by key
    source: Source = field(repr=False)
    warnings: tuple[str, ...] = ()
    simulator: Any = None
    harmonic_balance: Any = None
    fit: Any = None

    @property
    def values(self) -> dict[str, float]:
        """The variables' present values."""
        return {name: variable.start for name, variable in self.variables.items()}

    @property
    def place(self) -> Place:
        return Place(self.source.document.name)

    @property
    def data_files(self) -> list[str]:
        """The paths of the measurements that it reads."""
        circuit = self.circuit or Circuit((), (), True)
        parts = [*circuit.measurements, *(data for element in circuit.elements for data in element.alternatives)]
        return list(dict.fromkeys([*(data.name for data in parts), *map(str, self.fit.files if self.fit else ())]))

    def dimension_of(self, name: str) -> Dimension:
        """Of a variable or parameter."""
        return self.variables[name].dimension if name in self.variables else self.kinds[self.names[name]].dimension

    def with_values(self, values: Mapping[str, float]) -> Design:
        """A copy in which these variables have other values."""
        for name in values.keys() - self.variables.keys():
            raise InputError(f"'{name}' is not a variable", self.place, did_you_mean(name, self.variables))
        moved = {name: self.variables[name]._replace(start=float(value)) for name, value in values.items()}
        return replace(self, variables={**self.variables, **moved})

    def with_bounds(self, bounds: Mapping[str, tuple[float, float]]) -> Design:
        """A copy with other bounds, and the values moved inside them."""
        moved = {}
        for name, (lower, upper) in bounds.items():
            variable = self.variables[name]
            moved[name] = variable._replace(start=min(max(variable.start, lower), upper), lower=lower, upper=upper)
        return replace(self, variables={**self.variables, **moved})

    def with_parts(self, parts: Mapping[str, Measurement]) -> Design:
        """A copy in which the elements with these names use these files."""
        if self.circuit is None:
            return self
        elements = tuple(
            element._replace(options={**element.options, "file": parts[element.name]})
            if element.name in parts
            else element
            for element in self.circuit.elements
        )
        return replace(self, circuit=self.circuit._replace(elements=elements))
