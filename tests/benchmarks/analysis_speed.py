"""Time and memory of the analysis engines: a manifold, a FET, Monte Carlo batches, and growth with size."""

import tracemalloc
from functools import partial
from pathlib import Path

import numpy as np
from hand_adjoint import lines, median_seconds

from netopt.analysis.cascade import CascadeModel
from netopt.analysis.model import Request
from netopt.analysis.nodal import NodalModel
from netopt.blocks import BLOCKS
from netopt.netlist.nodes import Document
from netopt.netlist.reader import read_design
from netopt.netlist.scope import Scope

S = ("s11", "s12", "s21", "s22")


def design_of(variables, body):
    listed = ", ".join(f"{name}: {value}" for name, value in variables.items())
    return read_design(Document(f"f0: 11 GHz\nvariables: {{{listed}}}\n{body}", "speed.yaml"), Path(), BLOCKS)


def runner(design, engine, frequency, outputs, gradient=True, inputs=None):
    model, wrt = engine(design), list(design.variables) if gradient else ()
    return lambda: model.respond_all([Request(Scope(design, "", inputs or {}, wrt), frequency, outputs)])


def manifold():
    """Five sixth-order channels on a shorted line: 21 blocks, 80 variables."""
    variables, blocks = {}, []
    for k in range(5):
        couplings = {f"m{k}{n}": value for n, value in enumerate((1.0, 0.84, 0.61, 0.58, 0.61, 0.84, 1.0))}
        tunings = {f"t{k}{n}": 0.01 for n in range(6)}
        variables |= couplings | tunings | {f"a{k}": 170, f"b{k}": 185, f"w{k}": 8e7}
        blocks += [
            f"line: {{nodes: [r{k}, l{k}], z0: 50, angle: a{k}}}",
            f"e_plane_tee: {{nodes: [l{k}, r{k + 1}, s{k}]}}".replace("r5", "0"),
            f"line: {{nodes: [s{k}, f{k}], z0: 50, angle: b{k}}}",
            f"resonator_filter: {{nodes: [f{k}, o{k}], f: {11 + k / 10} GHz, bandwidth: w{k}, q: 12000, "
            f"couplings: [{', '.join(couplings)}], tunings: [{', '.join(tunings)}]}}",
        ]
    blocks.append("line: {nodes: [in, r0], z0: 50, angle: 20}")
    return design_of(variables, "ports: [in, o0, o1, o2, o3, o4]\nnetwork:\n" + "".join(f"  - {b}\n" for b in blocks))


def mesh(side):
    blocks = [
        f"  - inductor: {{nodes: [n{row}_{column}, n{row + down}_{column + 1 - down}], l: L}}\n"
        for row, column, down in np.ndindex(side, side, 2)
        if max(row + down, column + 1 - down) < side
    ]
    blocks += [f"  - capacitor: {{nodes: [n{row}_{column}, 0], c: C}}\n" for row, column in np.ndindex(side, side)]
    return design_of({"L": 1e-9, "C": 1e-13}, f"ports: [n0_0, n{side - 1}_{side - 1}]\nnetwork:\n" + "".join(blocks))


def outcomes(engine, count, chunk=20_000):
    values = {f"x{k}": 1e-9 if k % 2 else 4e-13 for k in range(7)}
    ladder = "".join(f"  - {'series_l' if k % 2 else 'shunt_c'}: x{k}\n" for k in range(7))
    inputs = {name: np.random.default_rng(0).uniform(0.95, 1.05, chunk) * value for name, value in values.items()}
    run = runner(design_of(values, "circuit:\n" + ladder), engine, np.linspace(1e9, 2e10, 13), ("s21",), False, inputs)
    return lambda: [run() and None for _ in range(count // chunk)]


def show(title, run, repeats=9):
    seconds = median_seconds(run, repeats)
    tracemalloc.start()
    run()
    print(f"{title:64}{seconds * 1e3:9.1f} ms{tracemalloc.get_traced_memory()[1] / 1e6:8.1f} MB")
    tracemalloc.stop()


if __name__ == "__main__":
    channels = partial(runner, manifold(), NodalModel, np.linspace(10.9e9, 11.5e9, 500))
    show("manifold, 500 frequencies, S11 and its Jacobian", channels(("s11",)))
    show("manifold, six responses and their Jacobians", channels(tuple(f"s{k}1" for k in range(1, 7))))
    fet = {"gm": 0.05, "tau": 3e-12, "cgs": 7e-13, "ri": 2, "cdg": 3e-14, "cds": 2e-13, "rds": 200}
    fet |= {"rg": 2, "rd": 3, "rs": 1, "ls": 4e-12}
    device = design_of(fet, "circuit: [{fet: {" + ", ".join(f"{name}: {name}" for name in fet) + "}}]")
    show("FET, 17 frequencies, S and its Jacobian", runner(device, CascadeModel, np.linspace(2e9, 18e9, 17), S), 99)
    show("1e6 outcomes of an LC ladder at 13 frequencies", outcomes(CascadeModel, 1_000_000), 1)
    show("1e5 of the same as a network", outcomes(NodalModel, 100_000), 1)
    for engine in (CascadeModel, NodalModel):
        for count, points in ((50, 1001), (500, 1001), (50, 10001)):
            run = runner(lines(count)[0], engine, np.linspace(0.5e9, 1.5e9, points), ("s11",))
            show(f"{engine.__name__}, {count} lines, {points} frequencies, S11 and its Jacobian", run, 3)
    large = runner(mesh(30), NodalModel, np.linspace(1e9, 2e10, 21), ("s21",))
    show("30 x 30 LC mesh, 21 frequencies, S21 and its Jacobian", large, 3)
