"""Stands in for a field solver: reads netopt's request, and prints S11 as [re, im] at each frequency."""

import json
import math
import sys

SOURCE, LOAD = 1.0, 10.0  # ohm


def s11(f, a1, a2, z1, z2, junction, f0):
    susceptance = 2j * math.pi * f * junction
    admittance = 1 / LOAD + susceptance
    for z0, angle in ((z2, a2), (z1, a1)):
        tangent = 1j * math.tan(math.radians(angle) * f / f0)
        admittance = (admittance + tangent / z0) / (1 + tangent * z0 * admittance) + susceptance
    return (1 - SOURCE * admittance) / (1 + SOURCE * admittance)


request = json.load(sys.stdin)
values = [s11(f, **request["variables"], **request["parameters"]) for f in request["frequency"]]
print(json.dumps({"s11": [[value.real, value.imag] for value in values]}))
