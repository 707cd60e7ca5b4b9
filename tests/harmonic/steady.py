"""Shared by the tests of harmonic balance: short netlists, and their responses by name."""

import numpy as np
from support import ROOT, design_of

from netopt.analysis.harmonic import HarmonicBalanceModel
from netopt.analysis.model import Request
from netopt.netlist.expressions import outputs_in
from netopt.netlist.responses import response_of
from netopt.netlist.scope import Scope

SCHOTTKY = "is: 1e-8, n: 1.05, rs: 5, cj0: 0.3 pF, vj: 0.6"
FET = (
    "idss: 60 mA, vp0: -1.906, gamma: -0.015, e: 1.8, ke: 0.05, sl: 0.0676, kg: 1.1, tau: 7 ps, ss: 1.666e-3, "
    "ig0: 7.13 uA, ib0: 7.13 uA, r10: 3.5, kr: 1.111, c10: 0.42 pF, k1: 1.282, c1s: 0.03 pF, cf0: 0.02 pF, kf: 1.282"
)


def netlist(*blocks, harmonics=8, fundamental="1 GHz", head=""):
    lines = [f"harmonic_balance: {{fundamental: {fundamental}, harmonics: {harmonics}}}", head, "network:"]
    return "\n".join(lines + [f"  - {block}" for block in blocks]) + "\n"


def circuit(*blocks, folder=ROOT, **options):
    return design_of(netlist(*blocks, **options), folder)


def shipped(name):
    return design_of((ROOT / "circuits" / f"{name}.yaml").read_text())


def rectifier(source="amplitude: A", **options):
    options.setdefault("head", "variables: {A: 2 V, R: 200 ohm}")
    return circuit(
        f"voltage_source: {{name: V, nodes: [in, 0], r: 50, {source}}}",
        f"diode: {{name: D, nodes: [in, out], {SCHOTTKY}}}",
        "resistor: {name: load, nodes: [out, 0], r: R}",
        "capacitor: {name: C, nodes: [out, 0], c: 2 pF}",
        **options,
    )


def responses(design, *texts, model=None, inputs=None, wrt=(), case="", final=False):
    trees = [response_of(design, text).expression for text in texts]
    scope = Scope(design, case, inputs or {}, wrt)
    request = Request(scope, np.empty(0), tuple(name for tree in trees for name in outputs_in(tree)), final)
    outputs = (model or HarmonicBalanceModel(design)).respond_all([request])[0]
    with np.errstate(all="ignore"):
        return [scope.evaluate_response(tree, outputs) for tree in trees]


def values(design, *texts, **options):
    return np.array([value.item() for value in responses(design, *texts, **options)])


def reviewed(design, *texts, **options):
    """The values, and the model's warnings and failure as one text."""
    model = HarmonicBalanceModel(design)
    found = values(design, *texts, model=model, final=True, **options)
    return found, "\n".join([*model.warnings, model.failure]).strip()
