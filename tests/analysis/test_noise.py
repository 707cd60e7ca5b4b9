"""Noise figures against thermodynamics, Friis's formula and scikit-rf, and the warnings of instability."""

import numpy as np
import pytest
import skrf
from random_circuits import FET, LOSSLESS, LOSSY, PHYSICAL, random_cascade
from support import assert_derivatives_match_differences, design_of, outputs_of

from netopt.analysis.cascade import CascadeModel
from netopt.analysis.model import Request
from netopt.analysis.nodal import NodalModel
from netopt.analysis.stability import stability_warnings
from netopt.errors import InputError
from netopt.netlist.scope import Scope

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning:skrf")  # it has no noise outside the noise rows

HERTZ = np.array([1e9, 1.5e9, 2e9])
S_ROWS = "# GHz S MA R 50\n" + "".join(
    f"{f} 0.7 {-60 * f} 5 {150 - 30 * f} 0.08 50 0.5 {-30 * f}\n" for f in (0.5, 1, 1.5, 2, 3)
)
NOISE_ROWS = "1 0.8 0.5 40 0.3\n1.5 1.0 0.45 60 0.25\n2 1.3 0.4 85 0.2\n"


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "amp.s2p").write_text(S_ROWS + NOISE_ROWS)
    (tmp_path / "quiet.s2p").write_text(S_ROWS)
    (tmp_path / "pad.s2p").write_text("# GHz S RI R 50\n" + "".join(f"{f} 0.1 0 0.5 0 0.5 0 0.2 0\n" for f in (1, 2)))
    (tmp_path / "noisy.s2p").write_text("# GHz S RI R 50\n" + "".join(f"{f} 0 0 1.05 0 1.05 0 0 0\n" for f in (1, 2)))
    (tmp_path / "source.s1p").write_text("# GHz S RI R 50\n1 0.2 0.1\n2 0.1 0.3\n")
    return tmp_path


def factor(design, hertz=HERTZ):
    return 10 ** (outputs_of(design, hertz, ["noise_figure"], NodalModel)["noise_figure"][0] / 10)


def available_gain(design):
    found = outputs_of(design, HERTZ, ("s21", "s22"), NodalModel)
    return (abs(found["s21"]) ** 2 / (1 - abs(found["s22"]) ** 2))[0]


@pytest.mark.parametrize("seed", range(12))
def test_a_passive_circuit_has_the_noise_factor_of_its_available_loss(seed):
    design = random_cascade(seed, [*LOSSLESS, *LOSSY, *PHYSICAL, "gyrator: <50>"], 5)
    np.testing.assert_allclose(factor(design), 1 / available_gain(design), rtol=1e-6)


def test_the_terminations_of_other_ports_are_noisy():
    design = design_of("ports: [a, b, {node: b, z: 30}]\nnetwork: [{inductor: {nodes: [a, b], l: 3n}}]")
    np.testing.assert_allclose(factor(design), 1 / available_gain(design), rtol=1e-12)


@pytest.mark.parametrize("source", [50, 20 + 35j, 120 - 60j])
def test_noise_data_against_scikit_rf(folder, source):
    design = design_of(f"source: {source}\nload: 30+9j\ncircuit: [{{touchstone: amp.s2p}}]", folder)
    peer = skrf.Network(str(folder / "amp.s2p"))
    np.testing.assert_allclose(factor(design), peer.nf(source)[1:4], rtol=1e-9)


def test_friis_formula_with_mismatched_stages(folder):
    first = "source: 30+10j\ncircuit: [{series_r: 9}, {touchstone: pad.s2p}, {touchstone: amp.s2p}, {shunt_r: 80}"
    stage, both = design_of(first + "]", folder), design_of(first + ", {touchstone: amp.s2p}]", folder)
    between = outputs_of(stage, HERTZ, ["zout"])["zout"].ravel()
    peer = skrf.Network(str(folder / "amp.s2p"))
    second = np.array([peer.nf(z)[row + 1] for row, z in enumerate(between)])
    np.testing.assert_allclose(factor(both), factor(stage) + (second - 1) / available_gain(stage), rtol=1e-9)


def test_a_flipped_file_carries_its_noise_with_it(folder):
    flipped = design_of("circuit: [{series_r: 5}, {touchstone: {file: amp.s2p, flip: true}}]", folder)
    wired = "ports: [a, c]\nnetwork: [{resistor: {nodes: [a, b], r: 5}}, {touchstone: {file: amp.s2p, nodes: [c, b]}}]"
    np.testing.assert_allclose(factor(flipped), factor(design_of(wired, folder)), rtol=1e-10)


def test_derivatives_with_a_file_between_feedback_and_a_measured_source(folder):
    design = design_of(
        """
        variables: {L: 0.5n, R: 600, Z: 70}
        ports: [{node: in, z: {file: source.s1p}}, {node: out, z: Z}]
        network:
          - line: {nodes: [in, base], z0: Z, delay: 0.1n, tan_delta: 0.02}
          - touchstone: {nodes: [base, out, emitter], file: amp.s2p}
          - inductor: {nodes: [emitter, 0], l: L}
          - resistor: {nodes: [base, out], r: R}
        """,
        folder,
    )
    assert_derivatives_match_differences(design, [1.2e9, 1.9e9], ("noise_figure", "s21", "group_delay"), NodalModel)


def test_a_passive_file_is_thermal(folder):
    design = design_of("source: 30+10j\ncircuit: [{touchstone: pad.s2p}]", folder)
    np.testing.assert_allclose(factor(design), 1 / available_gain(design), rtol=1e-12)
    declared = design_of("circuit: [{touchstone: {file: noisy.s2p, passive: true}}]", folder)
    np.testing.assert_allclose(factor(declared), 1)


@pytest.mark.parametrize(
    ("block", "words"),
    [
        ("touchstone: quiet.s2p", "quiet.s2p.*no noise data"),
        ("touchstone: noisy.s2p", "passive: true"),
        ("fet: {gm: 40m, rds: 200}", "`td`"),
        ("vccs: 40m", "noiseless: true"),
        ("series_r: -5", "negative resistance"),
        ("shunt_y: -0.001 + 0.02j", "negative resistance"),
    ],
)
def test_an_active_part_never_counts_as_noiseless(folder, block, words):
    design = design_of(f"circuit:\n  - shunt_c: 1p\n  - {block}", folder)
    request = Request(Scope(design, "", {}), HERTZ, ("noise_figure",), final=True)
    with pytest.raises(InputError, match=f"(?s)test.yaml:3:.*{words}"):
        CascadeModel(design).respond_all([request])


def test_noise_data_are_needed_only_for_the_noise_figure(folder):
    design = design_of("circuit: [{touchstone: amp.s2p}]", folder)
    assert abs(outputs_of(design, 3e9, ["s21"])["s21"]) == pytest.approx(5)
    with pytest.raises(InputError, match="test.yaml:1.*noise data of .*amp.s2p.* cover 1 GHz to 2 GHz"):
        factor(design, [3e9])


def warnings_of(text, folder, **values):
    design = design_of(text, folder)
    return stability_warnings(design, CascadeModel(design), values)


def test_instability_is_reported_over_the_whole_of_the_data(folder):
    text = "variables: {R: 1k}\nsource: {file: source.s1p}\ncircuit: [{touchstone: amp.s2p}, {shunt_r: R}]"
    (warning,) = warnings_of(text, folder)
    assert "potentially unstable from 500 MHz" in warning and "checked from 500 MHz to 3 GHz" in warning
    assert warnings_of(text, folder, R=10.0) == []


def test_instability_of_a_fet_is_found_outside_the_specs_in_each_case(folder):
    fet = FET.replace("<", "").replace(">", "")
    text = f"""
        parameters: {{R: 5}}
        cases: {{damped: {{}}, bare: {{set: {{R: 10k}}}}}}
        circuit: [{{shunt_r: R}}, {{{fet}}}, {{shunt_r: R}}]
        specs: [{{response: gain, band: [8G, 9G], min: 0}}]
    """
    (warning,) = warnings_of(text, folder)
    assert "in case 'bare'" in warning and "checked from 80 MHz to 36 GHz" in warning


def test_a_passive_part_with_narrower_data_limits_the_check(folder):
    (warning,) = warnings_of("circuit: [{touchstone: amp.s2p}, {touchstone: pad.s2p}, {shunt_r: 9}]", folder)
    assert "checked only from 1 GHz to 2 GHz" in warning


def test_passive_and_fully_reflecting_circuits_get_no_warning(folder):
    assert warnings_of("circuit: [{series_l: 1n}, {touchstone: pad.s2p}]", folder) == []
    filters = "{series_c: 0.01p}, {shunt_l: 0.1n}, " * 3
    assert warnings_of(f"circuit: [{filters}{{touchstone: amp.s2p}}, {{shunt_r: 10}}, {filters}]", folder) == []
