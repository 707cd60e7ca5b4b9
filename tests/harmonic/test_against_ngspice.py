"""Steady states against the last period of an ngspice transient."""

import shutil
import subprocess

import numpy as np
import pytest
from harmonic.steady import FET, SCHOTTKY, circuit, values

pytestmark = pytest.mark.skipif(not shutil.which("ngspice"), reason="needs ngspice")

SAMPLES = 2000


def transient(folder, cards, period, periods, harmonics, samples=SAMPLES):
    """The peak phasors of v(out). The cards' sources are cosines."""
    step = period / samples
    control = f".control\ntran {step} {periods * period} {(periods - 1.01) * period} {step}\nwrdata out.txt v(out)\n"
    options = ".options reltol=1e-5 abstol=1e-9 vntol=1e-7 method=gear\n"
    (folder / "test.cir").write_text("test\n" + "\n".join(cards) + f"\n{options}{control}quit\n.endc\n.end\n")
    subprocess.run(["ngspice", "-b", "test.cir"], cwd=folder, check=True, capture_output=True, timeout=20)
    time, voltage = np.loadtxt(folder / "out.txt").T
    spectrum = np.fft.rfft(np.interp((periods - 1) * period + step * np.arange(samples), time, voltage)) / samples
    return np.array([spectrum[k] * (2 if k else 1) for k in harmonics])


def assert_close(found, expected):
    """To 0.5% in magnitude and phase together; a line below a hundredth of the largest counts as that large."""
    sizes = np.maximum(abs(expected), abs(expected).max() / 100)
    assert (abs(found - expected) / sizes).max() < 0.005, (found, expected)


@pytest.mark.parametrize(
    ("fields", "model", "amplitude"),
    [
        (SCHOTTKY, "is=1e-8 n=1.05 rs=5 cjo=0.3p vj=0.6", 2),
        ("rs: 2, cj0: 1 pF, vj: 0.7, m: 0.33, fc: 0.3, tt: 40 ps", "rs=2 cjo=1p vj=0.7 m=0.33 fc=0.3 tt=40p", 3),
        ("rs: 4, cj0: 0.2 pF, bv: 3, ibv: 0.1 mA, n: 1.3", "rs=4 cjo=0.2p bv=3 ibv=0.1m n=1.3", 6),
        ("is: 5 uA, rs: 20, cj0: 0.15 pF, vj: 0.3, bv: 2, ibv: 1 mA", "is=5u rs=20 cjo=0.15p vj=0.3 bv=2 ibv=1m", 2.5),
    ],
)
def test_diode(tmp_path, fields, model, amplitude):
    design = circuit(
        f"voltage_source: {{nodes: [in, 0], amplitude: {amplitude}, dc: 0.1, r: 50}}",
        f"diode: {{nodes: [in, out], {fields}}}",
        "resistor: {nodes: [out, 0], r: 200}",
        "capacitor: {nodes: [out, 0], c: 2 pF}",
        harmonics=48,
    )
    cards = [f"V1 s 0 sin(0.1 {amplitude} 1g 0 0 90)", "R1 s in 50", "D1 in out one", "R2 out 0 200", "C1 out 0 2p"]
    expected = transient(tmp_path, [*cards, f".model one d({model})"], 1e-9, 8, range(4))
    assert_close(values(design, *(f"v(out, {k})" for k in range(4))), expected)


def test_voltage_doubler_whose_middle_has_no_path_but_its_diodes(tmp_path):
    design = circuit(
        "power_source: {nodes: [in, 0], power: 10 dBm}",
        "line: {nodes: [in, a], z0: 70, delay: 100 ps}",
        "capacitor: {nodes: [a, m], c: 2 pF}",
        f"diode: {{nodes: [0, m], {SCHOTTKY}}}",
        f"diode: {{nodes: [m, out], {SCHOTTKY}}}",
        "capacitor: {nodes: [out, 0], c: 1 pF}",
        harmonics=32,
        head="ports: [{node: out, z: 600}]",
    )
    cards = ["V1 s 0 sin(0 2 1g 0 0 90)", "R1 s in 50", "T1 in 0 a 0 z0=70 td=100p", "C1 a m 2p", "D1 0 m one"]
    cards += ["D2 m out one", "C2 out 0 1p", "R2 out 0 600", ".model one d(is=1e-8 n=1.05 rs=5 cjo=0.3p vj=0.6)"]
    assert_close(
        values(design, *(f"v(out, {k})" for k in range(4))), transient(tmp_path, cards, 1e-9, 12, range(4), 1000)
    )


@pytest.mark.parametrize(("bias", "amplitude", "supply"), [(-1.7, 1.2, 5), (-0.6, 1.6, 10.5)])
def test_fet(tmp_path, bias, amplitude, supply):
    """The second case drives the gate into conduction and the drain into breakdown."""
    design = circuit(
        f"voltage_source: {{nodes: [in, 0], amplitude: {amplitude}, dc: {bias}, r: 50}}",
        "inductor: {nodes: [in, g], l: 1 nH}",
        f"materka_fet: {{nodes: [g, out, s], {FET}}}",
        "resistor: {nodes: [s, 0], r: 1.2}",
        f"voltage_source: {{nodes: [out, 0], dc: {supply}, r: 60}}",
        "capacitor: {nodes: [out, 0], c: 0.12 pF}",
        fundamental="5 GHz",
        harmonics=32,
    )
    cards = [
        f"V1 a 0 sin({bias} {amplitude} 5g 0 0 90)",
        *("R1 a in 50", "L1 in g 1n", "R2 s 0 1.2", f"V2 b 0 {supply}", "R3 b out 60", "C1 out 0 0.12p"),
        "Vi g h 0",
        "Bri h c v = i(Vi) * max(3.5 * (1 - 1.111 * v(c,s)), 0)",
        # Copies of the two voltages across 1 pF each give their rates of change.
        *("E2 p 0 c s 1", "Vp p q 0", "C2 q 0 1p", "E3 u 0 g out 1", "Vu u w 0", "C3 w 0 1p"),
        "Bcgs c s i = i(Vp) * (0.42 / sqrt(1 - min(1.282 * v(c,s), 0.8)) + 0.03)",
        "Bcgd g out i = i(Vu) * 0.02 / sqrt(1 - min(1.282 * v(g,out), 0.8))",
        "Bgs c s i = 7.13u * (exp(38.46 * v(c,s)) - 1)",
        "Bdg out g i = 7.13u * exp(38.46 * (v(out,g) - 12))",
        *("E1 e 0 c s 1", "T1 e 0 t 0 z0=50 td=7p rel=1e9 abs=1e30", "R4 t 0 50"),
        "Bds out s i = (0.06 + 1.666m * v(out,s)) * pow(max(1 - v(t) / (-1.906 - 0.015 * v(out,s)), 1e-12), "
        "1.8 + 0.05 * v(t)) * tanh(0.0676 * v(out,s) / (0.06 * (1 - 1.1 * v(t))))",
    ]
    assert_close(
        values(design, *(f"v(out, {k})" for k in range(4))), transient(tmp_path, cards, 2e-10, 5, range(4), 1000)
    )


@pytest.mark.parametrize(("second", "lines"), [(1.1, (0, 1, 9, 10, 11, 21)), (1.5, (0, 1, 2, 3, 4, 5))])
def test_two_tones(tmp_path, second, lines):
    """At 1 and 1.5 GHz many products share each frequency."""
    design = circuit(
        "voltage_source: {nodes: [in, x], amplitude: 0.7, r: 50}",
        "voltage_source: {nodes: [x, 0], amplitude: 0.15, phase: 30, tone: 2}",
        f"diode: {{nodes: [in, out], {SCHOTTKY}}}",
        "resistor: {nodes: [out, 0], r: 100}",
        "capacitor: {nodes: [out, 0], c: 1 pF}",
        fundamental=f"[1 GHz, {second} GHz]",
        harmonics=[12, 5],
    )
    cards = ["V1 s x sin(0 0.7 1g 0 0 90)", f"V2 x 0 sin(0 0.15 {second}g 0 0 120)", "R1 s in 50", "D1 in out one"]
    cards += ["R2 out 0 100", "C1 out 0 1p", ".model one d(is=1e-8 n=1.05 rs=5 cjo=0.3p vj=0.6)"]
    products = ["0, 0", "1, -1", *(["2, -1", "1, 0", "0, 1"] if second == 1.1 else ["1, 0", "0, 1", "2, 0"]), "1, 1"]
    expected = transient(tmp_path, cards, 1e-9 / (second - 1), 2, lines, 8000)
    assert_close(values(design, *(f"v(out, {product})" for product in products)), expected)
