"""Read a whole netlist, section by section."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path

from netopt.errors import InputError
from netopt.netlist.datafiles import DataFiles
from netopt.netlist.declarations import Declarations
from netopt.netlist.design import Constraint, Design, Source, Spec, Spread
from netopt.netlist.expressions import names_in
from netopt.netlist.nodes import Document, Node
from netopt.netlist.responses import vocabulary_of
from netopt.netlist.schema import Catalog
from netopt.netlist.sections import sections_of
from netopt.netlist.specs import SpecReader, read_constraints
from netopt.netlist.start_values import check_start_values
from netopt.netlist.statistics import read_correlations, read_spread
from netopt.netlist.symbols import Namespace, Symbols
from netopt.netlist.topology import TopologyReader


def read_design(
    document: Document,
    folder: Path,
    catalog: Catalog,
    overrides: Mapping[str, str] | None = None,
    spec_document: Document | None = None,
) -> Design:
    """`overrides` are the texts of --set; `spec_document` replaces the netlist's own specs."""
    sections = sections_of(document)
    declarations = Declarations(Namespace({}, {}, folder, None, sections))
    namespace = declarations.namespace
    symbols, files = Symbols(list(declarations.cases)), DataFiles(document.name)
    declarations.declare(symbols, overrides or {})

    has_circuit = "circuit" in sections or "network" in sections
    if not has_circuit and "simulator" not in sections:
        only_specs = sections.keys() <= {"specs", "title"}
        remedy = "A spec file is passed with --spec." if only_specs else "Write `circuit: []` for one without parts."
        raise document.root.error("the netlist has no `circuit`, `network` or `simulator`", remedy)
    topology = TopologyReader(symbols, files, catalog)
    topology.subcircuits.note_files(namespace)
    if has_circuit:
        topology.read(namespace)
    symbols.resolve()

    variables = declarations.settled_variables(symbols)
    spreads = _spreads(symbols, declarations, topology)
    design = Design(
        title=sections["title"].as_text("`title`") if "title" in sections and not sections["title"].is_empty else "",
        variables=variables,
        cases=declarations.settled_cases(symbols),
        circuit=topology.settled() if has_circuit else None,
        specs=(),
        constraints=(),
        spreads=spreads,
        correlations=read_correlations(symbols, sections.get("correlations"), spreads, namespace),
        names=namespace.names,
        kinds=symbols.kinds,
        source=Source(document, folder, dict(overrides or {}), (), spec_document),
    )
    check_start_values(design, catalog)
    design = _with_model_sections(design, symbols, files, namespace, catalog)
    vocabulary = vocabulary_of(design.circuit, design.harmonic_balance, design.simulator)
    reader = SpecReader(symbols, namespace, vocabulary, bool(design.simulator))
    if "fit" in sections or any(case.data for case in design.cases.values()):
        from netopt.netlist.fit.section import read_fit

        design = replace(design, fit=read_fit(design, reader, files))
    specs = _specs(reader, _spec_section(spec_document) if spec_document else sections.get("specs"))
    constraints = tuple(_by_case(design, read_constraints(symbols, sections.get("constraints"), namespace)))
    return replace(
        design,
        specs=specs,
        constraints=constraints,
        source=design.source._replace(paths=tuple(files.spans)),
        warnings=tuple(dict.fromkeys(symbols.warnings + files.warnings)),
    )


def _spreads(symbols: Symbols, declarations: Declarations, topology: TopologyReader) -> dict[str, Spread]:
    declared = declarations.variables | declarations.parameters
    written = {name: (entry.keys, declarations.namespace) for name, entry in declared.items()}
    found = {
        key: read_spread(symbols, key, *given) for key, given in {**written, **topology.subcircuits.toleranced}.items()
    }
    return {key: spread for key, spread in found.items() if spread}


def _with_model_sections(
    design: Design, symbols: Symbols, files: DataFiles, namespace: Namespace, catalog: Catalog
) -> Design:
    sections = namespace.sections
    if "harmonic_balance" in sections:
        from netopt.netlist.periodic import read_harmonic_balance

        design = replace(design, harmonic_balance=read_harmonic_balance(design, symbols, namespace))
    else:
        for element in design.circuit.elements if design.circuit else ():
            if catalog[element.block].periodic:
                remedy = "Add `harmonic_balance: {fundamental: 1 GHz, harmonics: 8}`, say."
                raise InputError(f"`{element.block}` is for harmonic balance", element.place, remedy)
    if "simulator" in sections:
        from netopt.netlist.simulator import read_simulator

        design = replace(design, simulator=read_simulator(design, symbols, namespace))
    return design


def _spec_section(document: Document) -> Node:
    """A spec file is a list of specs, or any file with a `specs` key."""
    if document.root.items is not None:
        return document.root
    sections = sections_of(document)
    if "specs" not in sections:
        raise document.root.error("the file has no `specs`")
    return sections["specs"]


def _specs(reader: SpecReader, section: Node | None) -> tuple[Spec, ...]:
    return tuple(reader.spec(node) for node in section.as_list()) if section else ()


def _by_case(design: Design, constraints: Iterator[Constraint]) -> Iterator[Constraint]:
    """Repeat a constraint for each case in which its names mean something else."""
    for constraint in constraints:
        seen = set()
        for case in design.cases.values():
            pending, meaning = names_in(constraint.smaller) + names_in(constraint.larger), {}
            while pending:
                if (name := pending.pop()) not in meaning:
                    meaning[name] = case.definitions[name]
                    pending += meaning[name].needs
            if (key := tuple(meaning.items())) not in seen:
                seen.add(key)
                yield constraint._replace(case=case.name)
