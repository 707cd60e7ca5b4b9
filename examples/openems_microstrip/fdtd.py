"""The low-pass filter in openEMS. Reads netopt's request and prints Touchstone text.

It needs the `openEMS` program and only Python's standard library. Every part of the mesh has a fixed number of cells,
which stretch with the lengths, so that the responses are smooth in the variables. The mesh is coarse, for speed.
"""

import cmath
import json
import math
import os
import subprocess
import sys
from itertools import pairwise
from pathlib import Path
from xml.etree.ElementTree import Element, ElementTree, SubElement

EDGE = 0.18  # mm, the cell across a strip's edge; a third of it lies on the metal
AIR = (0.3, 0.8, 1.6, 2.8, 4.3, 6.0)  # mm, mesh lines outward from the circuit
TIME_STEP, STEPS = 0.24e-12, 8000
PULSE = 12e9  # Hz, the bandwidth of the excitation
RESISTANCE = 50.0


def mesh(edges, cells, margins=AIR):
    """Lines for (position, +1 or -1 towards the metal) edges, with so many cells from each edge to the next."""
    pairs = [sorted((at + side * EDGE / 3, at - side * 2 * EDGE / 3)) for at, side in edges]
    lines = [line for pair in pairs for line in pair]
    for (before, after), count in zip(pairwise(pairs), cells):
        shares = [k / count for k in range(1, count)]
        graded = [share - math.sin(2 * math.pi * share) / 14 * (count > 4) for share in shares]
        lines += [before[1] + (after[0] - before[1]) * share for share in graded]
    return sorted([*lines, *(pairs[0][0] - gap for gap in margins), *(pairs[-1][1] + gap for gap in margins)])


def add(parent, tag, **attributes):
    return SubElement(parent, tag, {name: str(value) for name, value in attributes.items()})


def fill(part, boxes, priority=0):
    primitives = add(part, "Primitives")
    for corners in boxes:
        box = add(primitives, "Box", Priority=priority)
        for tag, (x, y, z) in zip(("P1", "P2"), corners):
            add(box, tag, X=x, Y=y, Z=z)


def add_port(parts, number, x, half, h):
    """A resistor from the strip to the ground, with probes. Port 1 is driven."""
    sheet = [((x, -half, 0), (x, half, h))]
    fill(add(parts, "LumpedElement", Name=f"load{number}", Direction=2, Caps=1, R=RESISTANCE), sheet, 5)
    if number == 1:
        fill(add(parts, "Excitation", Name="drive", Type=0, Excite="0,0,-1"), sheet, 5)
    fill(add(parts, "ProbeBox", Name=f"v{number}", Type=0, Weight=-1), [((x, 0, 0), (x, 0, h))])
    loop = [((x, -half, h / 2), (x, half, h / 2))]
    fill(add(parts, "ProbeBox", Name=f"i{number}", Type=1, Weight=1, NormDir=2), loop)


def model(outer, centre, spacing, h, wide, narrow, feed, er):
    """Lengths in mm. The centre stub points away from the other two."""
    end, w, n = spacing + feed, wide / 2, narrow / 2
    across = [(x + side * w, -side) for x in (-spacing, 0, spacing) for side in (-1, 1)]
    xs = mesh([(-end - EDGE / 3, 1), *across, (end + EDGE / 3, -1)], [7, 4, 10, 4, 10, 4, 7])
    ys = mesh([(-centre, 1), (-w, 1), (-n, 1), (n, -1), (w, -1), (outer, -1)], [11, 1, 2, 1, 9])
    zs = [h * k / 4 for k in range(5)] + [h + gap for gap in (0.14, 0.35, 0.7, 1.3, 2.2, 3.5, 5, 6.5)]

    root = Element("openEMS")
    fdtd = add(root, "FDTD", NumberOfTimesteps=STEPS, TimeStep=TIME_STEP, endCriteria=1e-30, f_max=PULSE)
    add(fdtd, "Excitation", Type=0, f0=0, fc=PULSE)
    add(fdtd, "BoundaryCond", xmin="MUR", xmax="MUR", ymin="MUR", ymax="MUR", zmin="PEC", zmax="MUR")
    structure = add(root, "ContinuousStructure", CoordSystem=0)
    grid = add(structure, "RectilinearGrid", DeltaUnit=1e-3, CoordSystem=0)
    for tag, lines in zip(("XLines", "YLines", "ZLines"), (xs, ys, zs)):
        add(grid, tag).text = ",".join(map(str, lines))
    parts = add(structure, "Properties")
    board = add(parts, "Material", Name="board")
    add(board, "Property", Epsilon=er)
    fill(board, [((xs[0], ys[0], 0), (xs[-1], ys[-1], h))])
    strips = [(-spacing, -n, spacing, n), (-w, -centre, w, 0)]
    for side in (-1, 1):
        strips += [
            (side * spacing, -w, side * (end + EDGE / 3), w),
            (side * spacing - w, -w, side * spacing + w, outer),
        ]
        add_port(parts, 1 + (side > 0), side * end, w - EDGE / 3, h)
    fill(add(parts, "Metal", Name="strips"), [((x0, y0, h), (x1, y1, h)) for x0, y0, x1, y1 in strips], 10)
    return ElementTree(root)


def spectrum(path, frequency):
    rows = [line.split() for line in path.read_text().splitlines() if line.strip() and not line.startswith("%")]
    samples = [(float(time), float(value)) for time, value in rows]
    return [sum(value * cmath.exp(-2j * math.pi * f * time) for time, value in samples) for f in frequency]


def main():
    request = json.load(sys.stdin)
    values = request["variables"] | request["parameters"]
    scratch = Path(os.environ["NETOPT_SCRATCH"])
    er = values.pop("er")
    model(er=er, **{name: metres * 1e3 for name, metres in values.items()}).write(scratch / "model.xml")
    subprocess.run(["openEMS", "model.xml", "--numThreads=1"], cwd=scratch, stdout=sys.stderr, check=True)

    frequency = [k * 0.05e9 for k in range(2, 201)]
    print(f"# Hz S RI R {RESISTANCE}")
    for f, v1, i1, v2, i2 in zip(
        frequency, *(spectrum(scratch / name, frequency) for name in ("v1", "i1", "v2", "i2"))
    ):
        s11, s21 = ((v - RESISTANCE * i) / (v1 + RESISTANCE * i1) for v, i in ((v1, i1), (v2, i2)))
        print(f, *(f"{s.real:.8g} {s.imag:.8g}" for s in (s11, s21, s21, s11)))  # the filter is symmetric


if __name__ == "__main__":
    main()
