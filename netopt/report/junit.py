"""Verdicts as JUnit XML: a suite for each file and a test for each spec."""

from __future__ import annotations

import re
from collections.abc import Sequence
from xml.etree import ElementTree

from netopt.errors import NetoptError
from netopt.report.layout import quantity
from netopt.report.text import limit_text, margin_text, place_text
from netopt.tasks.results import CheckResult

_NOT_IN_XML = re.compile("[^\t\n\x20-\ud7ff\ue000-\ufffd\U00010000-\U0010ffff]")


def junit_text(outcomes: Sequence[tuple[str, CheckResult | NetoptError]]) -> str:
    """`outcomes` pairs each file's name with its result, or with the error that prevented one."""
    root = ElementTree.Element("testsuites", name="netopt")
    for file, outcome in outcomes:
        suite = _child(root, "testsuite", name=file)
        if isinstance(outcome, NetoptError):
            _child(_child(suite, "testcase", classname=file, name="netlist"), "error", message=str(outcome))
        else:
            _add_tests(suite, file, outcome)
        _count(suite)
    _count(root)
    ElementTree.indent(root)
    return '<?xml version="1.0" encoding="UTF-8"?>\n' + ElementTree.tostring(root, encoding="unicode") + "\n"


def _add_tests(suite: ElementTree.Element, file: str, result: CheckResult) -> None:
    names = [spec.name for spec in result.specs]
    for number, (spec, found) in enumerate(zip(result.design.specs, result.specs), 1):
        name = spec.name + f" (spec {number})" * (names.count(spec.name) > 1)
        test = _child(suite, "testcase", classname=file, name=name, file=spec.place.file, line=str(spec.place.line))
        text = f"{found.response} is {quantity(found.worst, spec.response.dimension)}"
        text += f" at {place_text(found)}" * bool(place_text(found)) + f"; wanted {limit_text(spec)}"
        text += f"; margin {margin_text(spec, found)}" * (found.margin is not None)
        if not found.met:
            _child(test, "failure", message=text)
        _child(test, "system-out").text = _NOT_IN_XML.sub(" ", text)
    for constraint in result.broken_constraints:
        _child(_child(suite, "testcase", classname=file, name=constraint), "failure", message="does not hold")


def _child(parent: ElementTree.Element, tag: str, /, **attributes: str) -> ElementTree.Element:
    return ElementTree.SubElement(parent, tag, {key: _NOT_IN_XML.sub(" ", text) for key, text in attributes.items()})


def _count(element: ElementTree.Element) -> None:
    for attribute, tag in (("tests", "testcase"), ("failures", "failure"), ("errors", "error")):
        element.set(attribute, str(sum(1 for _ in element.iter(tag))))
