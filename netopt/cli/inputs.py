"""Netlists and quantities from the command line."""

from __future__ import annotations

import re
import sys
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from netopt import api, limits
from netopt.errors import InputError, Place
from netopt.files import check_size, decode
from netopt.netlist.checking import checked
from netopt.netlist.design import Design
from netopt.netlist.dimensions import DBM, HERTZ, WATT, Dimension
from netopt.netlist.expressions import FREQUENCY, names_in
from netopt.netlist.parser import parse_expression
from netopt.netlist.scope import Scope

STANDARD_STREAM = Path("-")


def read_netlist(file: Path, spec: Path | None, overrides: Sequence[str]) -> Design:
    values = {}
    for override in overrides:
        name, found, value = override.partition("=")
        if not found or not value.strip():
            raise InputError(f"'{override}' is not NAME=VALUE", Place("--set"), "For example: --set C1=2.2pF")
        values[name.strip()] = value.strip()
    if file != STANDARD_STREAM:
        return api.load(file, spec=spec, set=values)
    data = sys.stdin.buffer.read(limits.NETLIST_BYTES + 1) if sys.stdin else b""
    check_size(data, limits.NETLIST_BYTES, "<stdin>")
    return api.loads(decode(data, "<stdin>"), name="<stdin>", spec=spec, set=values)


def read_quantity(design: Design, text: str, dimension: Dimension, flag: str) -> float:
    """A value that may use the netlist's names, such as 0.5*f0."""
    place = Place(flag)
    expression, kind = checked(parse_expression(text, design.names, place, dimension), design.kinds.__getitem__, place)
    if kind.clashes_with(dimension):
        raise InputError(f"'{text}' is {kind.dimension.noun}, not {dimension.noun}", place)
    if kind.of_frequency or FREQUENCY.name in names_in(expression):
        raise InputError(f"'{text}' cannot depend on f", place)
    with np.errstate(all="ignore"):
        value = Scope(design, next(iter(design.cases)), {}).evaluate(expression)
    if not np.isfinite(value) or value.imag:
        raise InputError(f"'{text}' is not a finite real number", place)
    return float(value.real)


def read_range(design: Design, text: str, dimension: Dimension, flag: str) -> np.ndarray:
    """START:STOP:POINTS, evenly spaced; with :log, or between two values in dBm, in equal ratios."""
    parts = [part.strip() for part in text.split(":")]
    logarithmic = len(parts) == 4 and parts.pop().lower() == "log"
    if text.count(":") != 2 + logarithmic:
        raise InputError(
            f"'{text}' is not START:STOP:POINTS", Place(flag), "For example 1GHz:2GHz:101, or 1MHz:1GHz:31:log"
        )
    start, stop = (read_quantity(design, part, dimension, flag) for part in parts[:2])
    _refuse_lone_unit(parts[:2], [start, stop], flag)
    points = read_quantity(design, parts[2], Dimension(), flag)
    fewest = 1 if start == stop else 2
    if not points.is_integer() or not fewest <= points <= limits.POINTS:
        raise InputError(f"POINTS must be a whole number from {fewest} to {limits.POINTS}, not {parts[2]}", Place(flag))
    logarithmic |= dimension == WATT and all(DBM.unit.lower() in part.lower() for part in parts[:2])
    if logarithmic and min(start, stop) <= 0:
        raise InputError("a logarithmic sweep must stay above zero", Place(flag))
    return (np.geomspace if logarithmic else np.linspace)(start, stop, int(points))


def read_list(design: Design, text: str, dimension: Dimension, flag: str) -> np.ndarray:
    parts = [part.strip() for part in text.split(",")]
    values = [read_quantity(design, part, dimension, flag) for part in parts]
    _refuse_lone_unit(parts, values, flag)
    return np.array(values)


def read_frequency(design: Design, sweep: str | None, at: Sequence[str]) -> np.ndarray | None:
    if sweep and at:
        raise InputError("give --sweep or --at, not both")
    if at:
        return np.concatenate([read_list(design, text, HERTZ, "--at") for text in at])
    return None if sweep is None else read_range(design, sweep, HERTZ, "--sweep")


def _refuse_lone_unit(texts: Sequence[str], values: Sequence[float], flag: str) -> None:
    """1,2GHz may be meant as 1 and 2 GHz, or as 1.2 GHz, but hardly as 1 Hz and 2 GHz."""
    with_unit = [abs(value) for text, value in zip(texts, values) if re.search(r"[0-9]\s*[a-df-zA-DF-Z]", text)]
    for text, value in zip(texts, values):
        if (
            with_unit
            and value
            and re.fullmatch(r"-?[0-9.]+", text)
            and not 1e-5 < abs(value) / (max(with_unit) or 1) < 1e5
        ):
            remedy = "Give each value its unit, and write a decimal point, not a comma."
            raise InputError(f"'{text}' has no unit, beside a value that has", Place(flag), remedy)
