"""The columns of a table as traces to fit."""

from __future__ import annotations

import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from netopt.errors import InputError, Place, did_you_mean
from netopt.measured.table import Column, Table
from netopt.measured.table_cells import split_heading
from netopt.netlist import dimensions as dim
from netopt.netlist.design import Design, Response
from netopt.netlist.expressions import Call, Expression, Name, Output, outputs_in
from netopt.netlist.fit.data import Reference, Trace
from netopt.netlist.fit.headings import Reading, is_frequency, readings
from netopt.netlist.nodes import Node
from netopt.netlist.responses import NAMED, s_ports
from netopt.netlist.specs import SpecReader
from netopt.netlist.units import read_unit

IGNORE = "ignore"
_PAIRS = (("real", "imag"), ("abs", "angle"), ("db", "angle"))
_SUSPECT_HZ = 1e4  # frequencies without a unit and all below this were probably not meant in hertz
_HOW_TO_NAME = "Say what it is with `columns: {HEADING: RESPONSE}`, or map it to `ignore`."


class _Measured(NamedTuple):
    column: Column
    reading: Reading
    response: Response
    values: np.ndarray  # (rows,) in the unit of a bare number; NaN where blank


def _heading(column: Column) -> str:
    return f"{column.name} ({column.unit})" if column.unit else column.name


def _in_s_parameters(expression: Expression) -> Expression:
    """With the formulas of responses that a circuit supplies against its own terminations, such as mu."""
    if isinstance(expression, Call):
        return expression._replace(arguments=tuple(map(_in_s_parameters, expression.arguments)))
    return NAMED.get(expression.name, expression) if isinstance(expression, Output) else expression


class TableReader:
    def __init__(self, table: Table, design: Design, specs: SpecReader, warnings: list[str]) -> None:
        self.table, self.design, self.specs, self.warnings = table, design, specs, warnings
        self.columns = list(table.columns)
        self._mapped: dict[Column, Node] = {}
        warnings += table.warnings

    def rename(self, mapping: Node | None) -> Iterator[tuple[Node, bool]]:
        """Apply `columns`. Gives each key, and whether it names a column."""
        for key, value in mapping.as_named("`columns`").values() if mapping else ():
            name, unit = split_heading(key.text or "")
            wanted = {(name.lower(), unit.lower()), ((key.text or "").lower(), "")}
            found = [
                column
                for column in self.table.columns
                if wanted & {(column.name.lower(), column.unit.lower()), (column.name.lower(), "")}
            ]
            text = value.as_text("a column's response")
            if len(found) > 1 and text.lower() != IGNORE:
                remedy = f"Add the unit, as in '{_heading(found[0])}', or rename them in the file."
                raise key.error(f"'{self.table.name}' has {len(found)} columns named '{key.text}'", remedy)
            for column in found:
                self._replace(column, key, value)
            yield key, bool(found)

    def _replace(self, column: Column, key: Node, value: Node) -> None:
        if column not in self.columns:
            raise key.error(f"the column '{_heading(column)}' is named twice in `columns`")
        name, unit = split_heading(value.text or "")
        if unit and column.unit and unit.lower() != column.unit.lower():
            raise value.error(f"the file gives '{column.name}' in {column.unit}, not in {unit}")
        index = self.columns.index(column)
        renamed = Column(name, unit or column.unit, column.values)
        self.columns[index : index + 1] = [renamed] * (name.lower() != IGNORE)
        self._mapped[renamed] = value

    def nearest_heading(self, text: str) -> str:
        return did_you_mean(text, [_heading(column) for column in self.table.columns])

    def traces(self, case: str, cited: Node, shared: bool, magnitude_only: bool) -> list[Trace]:
        """`shared` says that the table is given once for all cases."""
        axis = self._frequency_column()
        settings = [column for column in self.columns if column is not axis and self._is_setting(column)]
        if shared and len(self.design.cases) > 1 and not settings and not self.table.cases:
            remedy = "Move `data` from `fit` to a case, or add a column `case`, or one named after a parameter."
            raise cited.error(f"nothing in '{self.table.name}' says which case a row belongs to", remedy)
        rest = [column for column in self.columns if column is not axis and column not in settings]
        measured = [each for column in rest if (each := self._measured(column, cited))]
        if not measured:
            names = ", ".join(f"'{_heading(column)}'" for column in self.table.columns[:8])
            remedy = f"Its columns are {names}. Name them with `columns: {{HEADING: RESPONSE}}`."
            raise cited.error(f"no column of '{self.table.name}' is a response", remedy)
        self._check_meanings(measured)
        frequency = self._frequency(axis, measured)
        rows = np.flatnonzero(self._rows_of(case, settings, shared) & self._labelled(case))
        rows = rows[np.argsort(frequency[rows], kind="stable")] if len(frequency) else rows
        traces = []
        for name, response, values in self._joined(measured, magnitude_only):
            own = rows[~np.isnan(values[rows])]
            hertz = frequency[own] if len(frequency) else frequency
            traces.append(Trace(case, self.table.name, name, response, hertz, values[own], np.ones(len(own))))
        return [trace for trace in traces if len(trace.values)]

    def against(self, trace: Trace, reference: Reference, node: Node) -> Trace:
        expression = _in_s_parameters(trace.response.expression)
        for name in outputs_in(expression):
            if not set(s_ports(name) or [0]) <= set(reference.ports):
                remedy = "Give the circuit those terminations and remove `reference`."
                raise node.error(f"'{trace.response.text}' is not made of S-parameters of the measured ports", remedy)
        return trace._replace(reference=reference, response=trace.response._replace(expression=expression))

    def _error(self, cause: str, remedy: str = "", row: int | np.integer | None = None) -> InputError:
        return InputError(cause, Place(self.table.name, 0 if row is None else int(self.table.lines[row])), remedy)

    def _frequency_column(self) -> Column | None:
        found = [column for column in self.columns if is_frequency(column.name, column.unit)]
        if self.design.harmonic_balance:  # the fundamental may be a parameter named freq
            found = [column for column in found if not self._is_setting(column)]
        found = found or [
            each for each in self.columns[:1] if is_frequency("", each.unit) and not self._is_setting(each)
        ]
        for other in found[1:]:  # some instruments repeat it for each trace
            if other.unit != found[0].unit or not np.array_equal(other.values, found[0].values, equal_nan=True):
                raise self._error("the table has two frequency columns that differ", "Save each sweep in its own file.")
            self.columns.remove(other)
        return found[0] if found else None

    def _frequency(self, axis: Column | None, measured: list[_Measured]) -> np.ndarray:
        design = self.design
        if design.harmonic_balance and not design.simulator and axis:
            remedy = "Name the column after a parameter that the cases set, or map it to `ignore`."
            raise self._error(f"harmonic balance has no frequency sweep, but the table has '{axis.name}'", remedy)
        if axis is None:
            if not design.simulator and not design.harmonic_balance:
                raise self._error("no column is the frequency", "Name one with `columns: {HEADING: f (GHz)}`, say.")
            return np.zeros(0)
        frequency = self._converted(axis, axis.unit, dim.HERTZ)
        used = np.any([~np.isnan(each.values) for each in measured], axis=0)
        for row in np.flatnonzero(used & ~(frequency >= 0)):
            raise self._error("this row's frequency is blank or negative", row=row)
        if not axis.unit and 0 < np.max(frequency[used], initial=0.0) < _SUSPECT_HZ:
            self.warnings.append(
                f"{self.table.name}: '{axis.name}' has no unit and is taken in Hz; "
                f"for another, add `columns: {{{axis.name}: f (GHz)}}`"
            )
        return frequency

    def _is_setting(self, column: Column) -> bool:
        return self._setting_key(column) is not None

    def _setting_key(self, column: Column) -> str | None:
        """The fixed parameter that a column is named after."""
        names = self.design.names
        if column.name not in names and column.name.lower() in NAMED:
            return None
        spelt = (
            [column.name] if column.name in names else [each for each in names if each.lower() == column.name.lower()]
        )
        if len(spelt) != 1 or self._constant(names[spelt[0]], next(iter(self.design.cases))) is None:
            return None
        return names[spelt[0]]

    def _constant(self, key: str, case: str) -> complex | None:
        return self.specs.symbols.value_if_constant(Name(key), case)

    def _labelled(self, case: str) -> np.ndarray | bool:
        """A column `case` names the case of each row. A netlist without cases can use a table of just one."""
        labels = self.table.cases
        if not labels or (not case and len(set(labels)) == 1):
            return True
        for row, label in enumerate(labels):
            if label not in self.design.cases or not label:
                hint = did_you_mean(label, filter(None, self.design.cases)) or "List it under `cases`."
                raise self._error(f"this row is for case '{label}', which the netlist does not have", hint, row)
        return np.array(labels) == case

    def _rows_of(self, case: str, settings: list[Column], shared: bool) -> np.ndarray:
        """A column named after a parameter assigns each row to the cases that have its value."""
        cases = list(self.design.cases) if shared else [case]
        matches = np.ones((len(cases), len(self.table.lines)), bool)
        for column in settings:
            key = self._setting_key(column) or ""
            values = self._converted(column, column.unit, self.design.kinds[key].dimension)
            matches &= np.isclose(values, np.array([[self._constant(key, each)] for each in cases], complex), 1e-6, 0)
        for row in np.flatnonzero(~matches.any(axis=0)):
            stated = ", ".join(f"{each.name} = {each.values[row]:g} {each.unit}".strip() for each in settings)
            subject = "no case has" if shared or not case else f"case '{case}' does not have"
            remedy = "Give the table under `fit: {data: ...}`, and list a case that sets each value."
            raise self._error(f"this row is for {stated}, but {subject} that value", remedy, row)
        return matches[cases.index(case)]

    def _response(self, text: str, place: Place) -> Response:
        return self.specs.response(Node(place, text=text))

    def _measured(self, column: Column, cited: Node) -> _Measured | None:
        place = self._mapped.get(column, cited).place
        failure = InputError("it does not depend on the circuit", place)
        for reading in readings(column.name, column.unit):
            try:
                whole, response = self._response(reading.whole, place), self._response(reading.text, place)
            except InputError as error:
                failure = error
                continue
            if not outputs_in(whole.expression) or (reading.part and not self._has_parts(whole, reading, column)):
                continue
            if response.is_complex:
                remedy = f"Map the heading to abs({whole.text}), db({whole.text}) or another part with `columns`."
                raise self._error(
                    f"'{column.name}' is complex, and its heading does not say which part this is", remedy
                )
            name = whole.expression.name if isinstance(whole.expression, Output) else whole.text
            values = self._converted(column, reading.unit, response.dimension)
            return _Measured(column, reading._replace(whole=name), response, values)
        if column in self._mapped:
            raise failure
        if re.search(r"(?<![a-z])s\d\d", column.name, re.IGNORECASE):
            raise self._error(f"cannot tell what '{_heading(column)}' is: {failure.cause}", _HOW_TO_NAME)
        self.warnings.append(f"{self.table.name}: '{_heading(column)}' is no response and is left out. {_HOW_TO_NAME}")
        return None

    def _has_parts(self, whole: Response, reading: Reading, column: Column) -> bool:
        """A simulator's output may be complex, but a unit alone does not say so, and `p_re` may be its whole name."""
        return whole.is_complex or (whole.dimension == dim.ANY and reading.text.lower() == column.name.lower())

    def _converted(self, column: Column, written: str, dimension: dim.Dimension) -> np.ndarray:
        if not written:
            return column.values
        open_ended = dimension == dim.ANY
        try:
            unit = read_unit(written, dim.DBM if open_ended else dimension)
        except InputError as error:
            raise self._error(f"in the heading '{_heading(column)}': {error.cause}") from None
        if not open_ended and unit.dimension not in (dimension, dim.PLAIN):
            cause = f"the column '{column.name}' is in {written}, but it must be {dimension.noun}"
            raise self._error(cause, _HOW_TO_NAME)
        return np.array([unit.value_of(number) for number in column.values.tolist()])

    def _check_meanings(self, measured: list[_Measured]) -> None:
        wholes = {each.reading.whole for each in measured}
        others = sorted(each.reading.whole for each in measured if each.reading.part in ("abs", "db"))
        if "phase" in wholes and not wholes & {"s21", "gain", "insertion_loss"} and not self.design.simulator:
            meant = next(iter(others), "s11" if wholes & {"reflection", "return_loss", "vswr"} else "")
            phase = next(each.column for each in measured if each.reading.whole == "phase")
            if meant and phase not in self._mapped:
                remedy = f"Add `columns: {{{phase.name}: angle({meant})}}`, or angle(s21)."
                raise self._error(f"'{phase.name}' may be the phase of {meant} or of s21", remedy)
        for each in measured:
            name, known = _heading(each.column), each.values[~np.isnan(each.values)]
            if each.reading.part == "abs" or each.reading.whole in ("reflection", "vswr"):
                for row in np.flatnonzero(each.values < 0):
                    remedy = "If the column is in dB, add (dB) to its heading."
                    raise self._error(f"'{name}' is a magnitude, but this value is negative", remedy, row)
            if each.reading.whole in ("return_loss", "insertion_loss") and len(known) and known.max() < 0:
                self.warnings.append(
                    f"{self.table.name}: '{name}' is negative throughout, which means gain; "
                    f"for a loss, add `columns: {{{each.column.name}: -{each.reading.whole}}}`"
                )

    def _joined(self, measured: list[_Measured], magnitude_only: bool) -> Iterator[tuple[str, Response, np.ndarray]]:
        """Two parts of one response make complex values, or else their magnitudes."""
        pending = list(measured)
        while pending:
            first = pending.pop(0)
            whole, place = first.reading.whole, first.response.place or self.design.place
            partners = [each for each in pending if each.reading.whole == whole and _pair(first, each)]
            if not partners:
                if not (magnitude_only and (first.reading.part == "angle" or whole == "phase")):
                    yield whole, first.response, first.values
                continue
            partner = partners[0]
            pending = [each for each in pending if each is not partner]
            size, other = (first, partner) if partner.reading.part in ("imag", "angle") else (partner, first)
            if not magnitude_only:
                yield whole, self._response(whole, place), self._complex(size, other)
            elif size.reading.part == "real":
                yield whole, self._response(f"abs({whole})", place), np.abs(self._complex(size, other))
            else:
                yield whole, size.response, size.values

    def _complex(self, size: _Measured, other: _Measured) -> np.ndarray:
        if len(halves := np.flatnonzero(np.isnan(size.values) != np.isnan(other.values))):
            place = Place(self.table.name, int(self.table.lines[halves[0]]))
            self.warnings.append(
                f"{place}: rows with only one part of {size.reading.whole} are left out: {len(halves)}"
            )
        if size.reading.part == "real":
            return size.values + 1j * other.values
        magnitude = 10 ** (np.minimum(size.values, 3000) / 20) if size.reading.part == "db" else size.values
        return magnitude * np.exp(1j * np.radians(other.values))


def _pair(first: _Measured, second: _Measured) -> bool:
    parts = first.reading.part, second.reading.part
    return parts in _PAIRS or parts[::-1] in _PAIRS
