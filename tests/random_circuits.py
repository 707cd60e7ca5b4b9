"""Seeded random cascades, whose values are all variables."""

import re

import numpy as np
from support import design_of

# <x> becomes a variable near x.
_TERMINAL_PARTS = [
    "l: <8n>",
    "c: <3p>",
    "resonator: {f: <1.1G>, slope: <40>}",
    "antiresonator: {f: <0.9G>, slope: <20m>}",
]
_TERMINAL_PARTS += ["open_stub: {z0: <60>, angle: <50>}", "short_stub: {z0: <40>, delay: <0.15n>}"]
_LOSSY_PARTS = [
    "r: <60>",
    "l: {l: <8n>, q: <30>, srf: <5G>}",
    "c: {c: <3p>, q: <50>, srf: <6G>}",
    "resonator: {f: <1.1G>, slope: <40>, q: <20>}",
    "antiresonator: {f: <0.9G>, slope: <20m>, q: <20>}",
    "open_stub: {z0: <60>, angle: <50>, loss: <0.3>}",
    "short_stub: {z0: <40>, angle: <60>, tan_delta: <0.02>}",
    "z: {z: <20> + 1j * <30> * f / 1e9}",
    "y: {y: <0.01> * sqrt(f / 1e9) + 0.004j}",
]


def _mounted(parts):
    return [f"{mounting}_{part}" for part in parts for mounting in ("series", "shunt")]


LOSSLESS = _mounted(_TERMINAL_PARTS) + [
    "line: {z0: <60>, angle: <70>}",
    "line: {z0: <40>, length: <0.03>, er: <2.2>}",
    "c_section: {sigma: <0.8>, z0: <50>}",
    "d_section: {sigma: <0.8>, omega: <0.6>, z0: <50>}",
    "transformer: <1.2>",
    "impedance_inverter: <45>",
    "admittance_inverter: <0.025>",
]
LOSSY = _mounted(_LOSSY_PARTS) + [
    "line: {z0: <60>, angle: <70>, loss: <1>, tan_delta: <0.01>}",
    "attenuator: {loss: <2>, z0: <50>}",
]
_BOARD = "substrate: {er: <3.5>, h: <0.0005>, tan_delta: 0.004}"
PHYSICAL = [
    f"microstrip: {{w: <0.001>, length: <0.03>, {_BOARD}}}",
    f"shunt_microstrip_open_stub: {{w: <0.001>, length: <0.02>, {_BOARD}}}",
    f"shunt_microstrip_short_stub: {{w: <0.001>, length: <0.03>, {_BOARD}}}",
    f"coupled_microstrip_section: {{w: <0.001>, gap: <0.0002>, length: <0.04>, {_BOARD}}}",
    "coax: {inner: <0.001>, outer: <0.004>, length: <0.05>}",
    "series_coax_short_stub: {inner: <0.001>, outer: <0.004>, length: <0.03>}",
    "waveguide: {a: <0.3>, b: 0.1, length: <0.1>}",
    "rc_line: {r: <30>, c: <2p>}",
    "coupled_section: {z_even: <120>, z_odd: <35>, angle: <80>}",
    "resonator_filter: {f: <1G>, bandwidth: <0.15G>, couplings: [<1>, <0.9>, <1>], q: <200>}",
]
FET = (
    "fet: {gm: <50m>, tau: <3p>, cgs: <1p>, ri: <3>, cdg: <0.1p>, cds: <0.3p>, rds: <200>, rg: <2>, rd: <3>, rs: <1.5>,"
    " ls: <0.1n>, lg: <0.4n>, ld: <0.3n>, cpg: <0.1p>, cpd: <0.15p>, tg: <300>, td: <1500>}"
)
# Padded, as two ideal sources in a row may have no solution.
_SOURCES = ("vccs: {gm: <30m>, tau: <20p>", "vcvs: {gain: <2>", "ccvs: {r: <80>", "cccs: {gain: <2>")
ONE_WAY = [FET, "gyrator: <55>"] + [
    f"{source}, noiseless: true}}\n  - attenuator: {{loss: 3, z0: 50}}" for source in _SOURCES
]
EVERY_BLOCK = LOSSLESS + LOSSY + PHYSICAL + ONE_WAY

VARYING_PORTS = "source: <40> + 1j * <15> * f / 1e9\nload: <70> - 1j * <20>\n"
_PREFIXES = {"p": 1e-12, "n": 1e-9, "m": 1e-3, "G": 1e9}


def with_variables(text, seed=0):
    """The design, with a variable for each <x>."""
    generator, starts = np.random.default_rng(seed), []

    def variable(match):
        starts.append(float(match[1]) * _PREFIXES.get(match[2], 1) * generator.uniform(0.8, 1.25))
        return f"x{len(starts)}"

    body = re.sub(r"<([0-9.]+)([pnmG]?)>", variable, text)
    variables = ", ".join(f"x{number}: {start!r}" for number, start in enumerate(starts, 1))
    return design_of(f"f0: 1 GHz\nvariables: {{{variables}}}\n{body}")


def cascade_of(blocks, ports=VARYING_PORTS, seed=0):
    return with_variables(ports + "circuit:\n" + "".join(f"  - {block}\n" for block in blocks), seed)


def random_cascade(seed, kinds, count=8, ports=VARYING_PORTS):
    return cascade_of(np.random.default_rng(seed).choice(kinds, count), ports, seed)
