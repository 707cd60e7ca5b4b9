"""A JSON Schema of netlists, generated from the blocks and from the keys that the reader accepts."""

from __future__ import annotations

import json
from collections.abc import Iterable, Mapping
from typing import Any

from netopt.netlist import periodic, simulator
from netopt.netlist.declarations import CASE_KEYS, PARAMETER_KEYS, VARIABLE_KEYS
from netopt.netlist.fit import section as fit_section
from netopt.netlist.responses import NAMED
from netopt.netlist.schema import Block, Catalog, Field
from netopt.netlist.sections import FORMAT, SECTIONS
from netopt.netlist.specs import SPEC_KEYS
from netopt.netlist.standard_values import SERIES
from netopt.netlist.subcircuits import FILE_KEYS, INLINE_KEYS
from netopt.netlist.topology import DATA_KEYS, PORT_KEYS

Schema = dict[str, Any]

_VALUE: Schema = {"type": ["number", "string"]}
_FLAG: Schema = {"type": "boolean"}
_BLOCKS: Schema = {"type": ["array", "null"], "items": {"$ref": "#/definitions/block"}}


def schema_text(catalog: Catalog) -> str:
    return json.dumps(netlist_schema(catalog), indent=1, ensure_ascii=False) + "\n"


def netlist_schema(catalog: Catalog) -> Schema:
    impedance = _value_or(_keyed(DATA_KEYS, extrapolate=_FLAG))
    ports = {"type": "array", "items": _value_or(_keyed(PORT_KEYS, z=impedance))}
    parameters = _named(_value_or(_keyed(PARAMETER_KEYS)))
    variable = _keyed(VARIABLE_KEYS, series={"enum": list(SERIES)}, per_case=_FLAG, values={"type": "array"})
    response = {"anyOf": [{"enum": list(NAMED)}, {"type": "string"}]}
    spec = _keyed(SPEC_KEYS, response=response, hard=_FLAG, band={"type": "array", "minItems": 2, "maxItems": 2})
    records = {
        field.section: _named(_record(field))
        for block in catalog.values()
        for field in block.fields.values()
        if field.section
    }
    netlist = _keyed(
        SECTIONS,
        format={"const": FORMAT},
        f0=_VALUE,
        source=impedance,
        load=impedance,
        variables=_named(_value_or(variable)),
        parameters=parameters,
        constraints={"type": "array", "items": {"type": "string"}},
        correlations={"type": "array", "items": _keyed(("names", "matrix"))},
        cases=_named({"anyOf": [_keyed(CASE_KEYS), {"type": "null"}]}),
        circuit=_BLOCKS,
        network=_BLOCKS,
        ports=ports,
        subcircuits=_named(_keyed(INLINE_KEYS + FILE_KEYS, circuit=_BLOCKS, network=_BLOCKS, ports=ports)),
        specs={"type": "array", "items": spec | {"required": ["response"]}},
        fit=_keyed(fit_section.SECTION_KEYS),
        simulator=_keyed(simulator.SECTION_KEYS),
        harmonic_balance=_keyed(periodic.SECTION_KEYS),
        **records,
    )
    # Any other name may be a subcircuit, which may also stand alone.
    blocks = {name: _block(block) for name, block in catalog.items()}
    block = {"type": ["object", "string"], "properties": blocks, "minProperties": 1, "maxProperties": 1}
    return {
        "$schema": "http://json-schema.org/draft-07/schema#",
        "title": "netopt netlist",
        **netlist,
        "definitions": {"block": block},
    }


def _keyed(keys: Iterable[str], /, **known: Schema) -> Schema:
    return {"type": "object", "properties": {key: known.get(key, {}) for key in keys}, "additionalProperties": False}


def _named(entry: Schema) -> Schema:
    return {"type": ["object", "null"], "additionalProperties": entry}


def _value_or(mapping: Schema) -> Schema:
    return mapping | {"type": ["object", *_VALUE["type"]]}


def _block(block: Block) -> Schema:
    schema = _fields(block.fields, name=_VALUE, nodes={"type": "array", "items": _VALUE})
    short = ["number", "string", "array"] if block.bare_field else [] if "required" in schema else ["null"]
    return schema | {"type": ["object", *short], "description": block.help}


def _record(field: Field) -> Schema:
    return _fields(field.members)


def _fields(fields: Mapping[str, Field], **others: Schema) -> Schema:
    properties = {name: _field(field) for name, field in fields.items()} | others
    required = [name for name, field in fields.items() if field.required and not field.inherit]
    return _keyed(properties, **properties) | ({"required": required} if required else {})


def _field(field: Field) -> Schema:
    forms: dict[str, Schema] = {
        "flag": _FLAG,
        "choice": {"enum": list(field.choices)},
        "count": {"type": "integer", "minimum": 1},
        "file": {"type": ["string", "array"]},
        "table": {"type": ["object", "array", "number", "string"]},
    }
    schema = _value_or(_record(field)) if field.form == "record" else forms.get(field.form, _VALUE)
    unit = field.dimension.unit
    return schema | {"description": field.help + f" ({unit})" * bool(unit)}
