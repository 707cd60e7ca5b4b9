"""The linear part: against small-signal analysis, and at 0 Hz."""

import numpy as np
import pytest
from harmonic.steady import SCHOTTKY, circuit, reviewed, values
from support import assert_derivatives_match_differences, design_of, outputs_of

from netopt.analysis.harmonic import HarmonicBalanceModel
from netopt.analysis.nodal import NodalModel
from netopt.errors import InputError

BOARD = "substrate: {er: 9.8, h: 0.635 mm}"
TWO_PORTS = [
    "series_l: {l: x * 3 nH, q: 40, f0: 1 GHz, srf: 9 GHz",
    "shunt_l: {l: x * 3 nH",
    "series_c: {c: x * 2 pF, q: 100, f0: 1 GHz",
    "series_resonator: {f: x * 1 GHz, slope: 40",
    "shunt_antiresonator: {f: x * 1 GHz, slope: 0.02",
    "line: {z0: x * 70, angle: 180, f0: 1 GHz, loss: 0.1 dB",
    "series_open_stub: {z0: x * 70, delay: 0.1 ns",
    "shunt_short_stub: {z0: x * 70, delay: 0.1 ns",
    "c_section: {sigma: x, f0: 2 GHz",
    "transformer: {n: 2 * x",
    "gyrator: {r: x * 30",
    "attenuator: {loss: x * 3, z0: 50",
    "vccs: {gm: x * 0.04",
    "vcvs: {gain: 2 * x",
    "series_z: {z: 5 * x + 2j * pi * f * 1 nH",
    "fet: {gm: x * 40 mS, cgs: 0.4 pF, rds: 300, tau: 3 ps",
    f"microstrip: {{w: x * 0.5 mm, length: 9 mm, {BOARD}",
    f"shunt_microstrip_open_stub: {{w: x * 0.5 mm, length: 9 mm, {BOARD}",
    "rc_line: {r: x * 30, c: 1 pF",
    "coax: {inner: x * 1 mm, outer: 3 mm, length: 20 mm",
    "waveguide: {a: x * 200 mm, b: 100 mm, length: 50 mm",
    "coupled_section: {z_even: x * 90, z_odd: 35, angle: 70, f0: 1 GHz",
    f"coupled_microstrip_section: {{w: x * 0.5 mm, gap: 0.2 mm, length: 20 mm, {BOARD}",
    "resonator_filter: {f: x * 1 GHz, bandwidth: 0.2 GHz, z0: 50, stopband: open, couplings: [1, 0.9, 1]",
]


@pytest.mark.parametrize("block", TWO_PORTS, ids=lambda text: text.partition(":")[0])
def test_a_linear_circuit_equals_its_s_parameters(block):
    block += ", nodes: [in, out], name: X}"
    head = "variables: {x: 1.1}\nports: [{node: in, z: 30+10j}, {node: out, z: 75}]"
    s21 = outputs_of(design_of(f"{head}\nnetwork: [{{{block}}}]"), [1e9, 2e9], ["s21"], NodalModel)["s21"].ravel()
    blocks = [
        "power_source: {nodes: [in, 0], power: 1 mW, z: 30+10j, dc: 1, harmonic: 2}",
        block,
    ]
    head = "variables: {x: 1.1}\nports: [{node: out, z: 75}]"
    v, gain, first = values(circuit(*blocks, head=head), "v(out, 2)", "conversion_gain(port1, 2)", "v(out, 1)")
    assert v == pytest.approx(s21[1] * np.sqrt(2 * 75 * 1e-3), rel=1e-10)
    assert gain == pytest.approx(20 * np.log10(abs(s21[1])))
    assert first == 0
    loaded = circuit(*blocks, f"diode: {{nodes: [out, 0], {SCHOTTKY}}}", head=head)
    assert_derivatives_match_differences(loaded, [], ["v(out,0)", "v(out,2)", "p(port1,)"], HarmonicBalanceModel, 1e-5)


def test_a_weakly_driven_diode_is_its_small_signal_circuit():
    bias, thermal = 1e-3, 1.380649e-23 * 300.15 / 1.602176634e-19
    design = circuit(
        f"current_source: {{nodes: [0, a], dc: {bias}, amplitude: 1 nA, phase: 40}}",
        "diode: {nodes: [a, 0], is: 1e-12, n: 1.2, rs: 3, tt: 0.1 ns}",
    )
    mean, first = values(design, "v(a, 0)", "v(a, 1)")
    assert mean == pytest.approx(1.2 * thermal * np.log1p(bias / 1e-12) + 3 * bias)
    impedance = 3 + 1.2 * thermal / bias / (1 + 2j * np.pi * 0.1)
    assert first == pytest.approx(1e-9 * np.exp(1j * np.radians(40)) * impedance, rel=1e-6)


def test_ideal_chokes_and_blocking_capacitors_leave_the_bias_alone():
    design = circuit(
        "voltage_source: {name: bias, nodes: [b, 0], dc: 2}",
        "inductor: {name: first, nodes: [b, a], l: 1 uH}",
        "inductor: {nodes: [b, a], l: 1 uH}",
        "resistor: {nodes: [a, 0], r: 100}",
        "capacitor: {nodes: [a, island], c: 1 nF}",
        "capacitor: {nodes: [island, out], c: 1 nF}",
        f"diode: {{nodes: [out, 0], {SCHOTTKY}}}",
    )
    found, remarks = reviewed(design, "v(a, 0)", "i(bias, 0)", "dc_power", "v(out, 0)")
    assert found == pytest.approx([2, -0.02, 0.04, 0], abs=1e-9)
    assert not remarks
    assert "sets the voltage of node 'island' at 0 Hz" in reviewed(design, "v(island, 0)")[1]
    assert "sets the current in 'first' at 0 Hz" in reviewed(design, "i(first, 0)")[1]


def test_an_unloaded_peak_detector_has_its_closed_form():
    design = circuit(
        "voltage_source: {nodes: [in, 0], amplitude: 0.05}",
        "diode: {nodes: [in, out], is: 1 uA}",
        "capacitor: {nodes: [out, 0], c: 1 uF}",
    )
    thermal = 0.025864926
    assert values(design, "v(out, 0)")[0] == pytest.approx(thermal * np.log(np.i0(0.05 / thermal)), rel=1e-4)


@pytest.mark.parametrize(
    ("blocks", "cause"),
    [
        (["voltage_source: {nodes: [a, 0], dc: 1}", "inductor: {nodes: [a, 0], l: 1 nH}"], "at 0 Hz a voltage source"),
        (["current_source: {nodes: [a, 0], dc: 1 uA}", "capacitor: {nodes: [a, 0], c: 1 pF}"], "no steady state"),
        (["voltage_source: {nodes: [a, 0], amplitude: 1}", "voltage_source: {nodes: [a, 0]}"], "at 1 GHz"),
        (
            [
                "power_source: {nodes: [b, 0], power: 1 mW}",
                "capacitor: {nodes: [b, a], c: 1 pF}",
                "nonlinear_charge: {nodes: [a, 0], charge: C * v(a)}",
            ],
            "nothing sets the voltage between 'a' and '0' at 0 Hz",
        ),
    ],
)
def test_a_circuit_without_a_steady_state_gives_no_numbers(blocks, cause):
    found, remarks = reviewed(circuit(*blocks, head="variables: {C: 1 pF}"), "v(a, 0)", "v(a, 1)")
    assert np.isnan(found).all()
    assert cause in remarks


def test_a_file_must_cover_every_harmonic(tmp_path):
    def through(rows, extra=""):
        (tmp_path / "pad.s2p").write_text("# GHz S RI R 50\n" + "".join(f"{f} 0 0 .5 0 .5 0 0 0\n" for f in rows))
        blocks = (
            "power_source: {nodes: [a, 0], power: 1 mW, dc: 2}",
            f"touchstone: {{nodes: [a, b], file: pad.s2p{extra}}}",
        )
        return values(circuit(*blocks, head="ports: [b]", harmonics=3, folder=tmp_path), "v(b, 0)", "p(port1, 1)")

    assert through([0, 1, 2, 3]) == pytest.approx([0.5, 0.25e-3])
    assert through([1, 2], ", extrapolate: true") == pytest.approx([0.5, 0.25e-3])
    for rows in ([1, 2, 3], [0, 1, 2]):
        with pytest.raises(InputError, match="works from 0 Hz to 3 GHz"):
            through(rows)


def test_a_block_that_is_not_real_at_zero_is_pointed_out():
    design = circuit("voltage_source: {nodes: [a, 0], dc: 1, r: 50}", "impedance: {nodes: [a, 0], z: 20+30j}")
    assert "not real at 0 Hz" in reviewed(design, "v(a, 0)")[1]
