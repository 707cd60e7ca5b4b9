"""Fits to Touchstone files, against published values, closed forms and scikit-rf."""

import sys

import numpy as np
import pytest
import skrf
from fit.synthetic import FET, FREQUENCY, ROOT, TRANSFORMER, bias, simulated, write_touchstone

import netopt
from netopt.errors import InputError
from netopt.problems.fit.errors import FitErrors
from netopt.tasks.run import Run
from netopt.tasks.settings import Settings

GRID = np.linspace(1e9, 5e9, 9)
MODEL = "variables: {R: 10, L: 1 nH, C: 1 pF}\ncircuit: [series_r: R, series_l: L, shunt_c: C]\n"
TRUE = {"R": 22.0, "L": 3e-9, "C": 0.6e-12}


def part(frequency=GRID, reference=50.0, R=22.0, L=3e-9, C=0.6e-12):
    z, y = R + 2j * np.pi * frequency * L, 2j * np.pi * frequency * C
    return skrf.network.a2s(np.array([[1 + z * y, z], [y, np.ones_like(z)]]).transpose(2, 0, 1), reference)


@pytest.fixture
def load(tmp_path):
    write_touchstone(tmp_path / "a.s2p", GRID, part())
    return lambda text: netopt.loads(text, folder=tmp_path)


def errors_of(design, wrt=(), inputs=None):
    with Run(Settings()) as run:
        return FitErrors(design).evaluate(run.model(design), inputs or {}, wrt)


def test_shipped_fet_gives_the_published_values():
    design = netopt.load(ROOT / "circuits" / "fet_fit.yaml")
    result = netopt.fit(design)
    assert errors_of(design).value.shape == (1, 408)
    assert result.variables == pytest.approx(FET, rel=1e-4, abs=0)
    assert (result.method, result.status, result.warnings) == ("l1", "converged", ())
    assert result.evaluations <= 25


def test_shipped_fet_data_follow_the_textbook_formulas():
    v, jw = bias(1), 2j * np.pi * FREQUENCY
    gate = 1 + jw * v["ri"] * v["cgs"]
    feedback = jw * v["cdg"]
    y = [
        [jw * v["cgs"] / gate + feedback, -feedback],
        [v["gm"] * np.exp(-jw * v["tau"]) / gate - feedback, 1 / v["rds"] + jw * v["cds"] + feedback],
    ]
    z = (
        np.linalg.inv(np.transpose(y, (2, 0, 1)))
        + (v["rs"] + jw * v["ls"])[:, None, None]
        + np.diag([v["rg"], v["rd"]])
    )
    with open(ROOT / "circuits" / "data" / "fet_bias2.s2p") as file:
        np.testing.assert_allclose(skrf.Network(file).s, skrf.network.z2s(z, 50), atol=1e-9)


@pytest.mark.parametrize("method", ["l1", "huber", "least-squares", "minimax"])
def test_shipped_transformer_is_identified(method):
    result = netopt.fit(netopt.load(ROOT / "circuits" / "transformer2_identify.yaml"), method=method)
    assert result.variables == pytest.approx(TRANSFORMER, rel=1e-4)


@pytest.mark.parametrize(
    ("method", "norm"),
    [("l1", lambda e: abs(e).sum()), ("least-squares", lambda e: (e**2).sum()), ("minimax", lambda e: abs(e).max())],
)
def test_objective_is_the_plain_norm_of_weighted_parts(load, method, norm):
    text = "variables: {R: 10}\ncircuit: [series_r: R, series_l: 2 nH, shunt_c: 1 pF]\n"
    result = netopt.fit(load(text + "fit: {data: a.s2p, weights: {S12: 3}, weight: 2}"), method=method)
    misses = (part(R=result.variables["R"], L=2e-9, C=1e-12) - part()) * 2 * np.array([[1, 3], [1, 1]])
    assert result.objective == pytest.approx(norm(np.array([misses.real, misses.imag])), rel=1e-8)


@pytest.mark.parametrize("ends", ["", "source: 5+40j\nload: 300\n", "source: 2*R\nload: 20 + 1j*f*1e-8\n"])
def test_files_on_other_grids_and_references(load, tmp_path, ends):
    other = np.geomspace(0.3e9, 7e9, 6)
    write_touchstone(tmp_path / "b.s2p", other, part(other, 75), 75)
    design = load(MODEL + ends + "fit: {data: [a.s2p, b.s2p]}")
    assert np.abs(errors_of(design.with_values(TRUE)).value).max() < 1e-9
    assert netopt.fit(design).variables == pytest.approx(TRUE, rel=1e-6, abs=0)
    assert len(design.fit.frequency) == 15


def test_derivatives_match_differences_and_skip_other_cases(load):
    design = load(
        "variables: {R: 10, L: {start: 1 nH, per_case: true}, X: 7}\nsource: 3*R + 1j*X\nload: 80\n"
        "circuit: [series_r: R, series_l: L, shunt_c: 1 pF]\n"
        "cases: {one: {data: a.s2p}, two: {data: {file: a.s2p, magnitude_only: true, relative: true}}}"
    )
    names = list(design.variables)
    jacobian = errors_of(design, names).jacobian[0]
    for column, (name, value) in enumerate(design.values.items()):
        up, down = errors_of(design, inputs={name: value * np.array([1 + 1e-6, 1 - 1e-6])}).value
        np.testing.assert_allclose(jacobian[:, column] * value, (up - down) / 2e-6, atol=1e-7)
    assert not jacobian[:72, names.index("L[two]")].any()


def test_a_one_port_keeps_the_load_as_part_of_the_model(load, tmp_path):
    z = 2j * np.pi * GRID * 3e-9 + 12
    write_touchstone(tmp_path / "z.s1p", GRID, ((z - 75) / (z + 75))[:, None, None], 75)
    result = netopt.fit(load("variables: {R: 40, L: 1 nH}\nload: R\ncircuit: [series_l: L]\nfit: {data: z.s1p}"))
    assert result.variables == pytest.approx({"R": 12, "L": 3e-9}, rel=1e-6, abs=0)


def test_three_ports_and_a_pair_of_them(load, tmp_path):
    star = "ports: [{node: a, z: %s}, {node: b}, {node: c}]\nnetwork:\n" + "".join(
        f"  - resistor: {{nodes: [{node}, m], r: %s}}\n" for node in "abc"
    )
    s = simulated(star % (50, 5, 15, 30), GRID)
    write_touchstone(tmp_path / "star.s3p", GRID, s)
    write_touchstone(tmp_path / "pair.s2p", GRID, s[:, [2, 0]][:, :, [2, 0]])
    for data in ("star.s3p", "{file: pair.s2p, ports: [3, 1]}"):
        design = load(star % (20, "A", "B", "C") + f"variables: {{A: 10, B: 10, C: 10}}\nfit: {{data: {data}}}")
        assert netopt.fit(design).variables == pytest.approx({"A": 5, "B": 15, "C": 30}, rel=1e-6)


@pytest.mark.parametrize(
    ("options", "rows"),
    [
        ("fit: {data: a.s2p, parameters: [s11, S21]}", 36),
        ("fit: {data: a.s2p, magnitude_only: true}", 36),
        ("fit: {data: a.s2p, band: [2 GHz, 3 GHz]}", 24),
        ("fit: {data: a.s2p, weights: {s12: 0}}", 54),
        ("fit: {band: [2 GHz, 3 GHz]}\ncases: {x: {data: a.s2p}, y: {data: {file: a.s2p, band: [0, 1 GHz]}}}", 32),
    ],
)
def test_options_choose_the_errors(load, options, rows):
    assert errors_of(load(MODEL + options)).value.shape == (1, rows)


def test_placeholders_of_a_one_path_measurement_are_left_out_with_a_warning(load, tmp_path):
    write_touchstone(tmp_path / "half.s2p", GRID, part() * [1, 0])
    result = netopt.fit(load(MODEL + "fit: {data: half.s2p}"))
    assert result.variables == pytest.approx(TRUE, rel=1e-6, abs=0)
    assert any("left out of the fit: s12, s22" in text for text in result.warnings)


def test_variables_may_start_at_zero(load):
    design = load(MODEL + "fit: {data: a.s2p}").with_values(dict.fromkeys(TRUE, 0.0))
    result = netopt.fit(design)
    assert result.variables == pytest.approx(TRUE, rel=1e-6, abs=0)
    assert result.warnings == ()


@pytest.mark.parametrize(
    "options",
    [{"gradient": "broyden"}, {"gradient": "perturbation"}, {"solver": "nelder-mead"}, {"starts": 3}],
    ids=str,
)
def test_other_searches_reach_the_same_values(load, options):
    result = netopt.fit(load(MODEL + "fit: {data: a.s2p}"), **options)
    assert result.variables == pytest.approx(TRUE, rel=1e-3, abs=0)


def test_a_discrete_variable_takes_its_listed_value(load):
    text = MODEL.replace("R: 10", "R: {start: 10, min: 5, max: 100, series: E12}")
    assert netopt.fit(load(text + "fit: {data: a.s2p}")).variables["R"] == pytest.approx(22)


def test_constraints_and_hard_specs_hold_and_other_specs_are_judged(load):
    text = MODEL + "fit: {data: a.s2p}\n"
    assert netopt.fit(load(text + "constraints: [R <= 20]")).variables["R"] == pytest.approx(20)
    spec = "specs: [{response: insertion_loss, band: [0.1 GHz, 3 GHz], max: 1.5 dB, hard: %s}]"
    held, judged = (netopt.fit(load(text + spec % flag)) for flag in ("true", "false"))
    assert held.met and held.specs[0].worst == pytest.approx(1.5, rel=1e-5)
    assert not judged.met and judged.variables == pytest.approx(TRUE, rel=1e-6, abs=0)


def test_the_fitted_netlist_keeps_each_case_and_serves_as_a_subcircuit(load, tmp_path):
    write_touchstone(tmp_path / "b.s2p", GRID, part(R=40))
    cases = "cases: {x: {data: a.s2p}, y: {data: [{file: b.s2p}]}}"
    result = netopt.fit(load(MODEL.replace("R: 10", "R: {start: 10, per_case: true}") + cases))
    (tmp_path / "out").mkdir()
    netopt.save(result.design, tmp_path / "out" / "fitted.yaml")
    assert netopt.load(tmp_path / "out" / "fitted.yaml").values == pytest.approx(result.variables, rel=1e-10, abs=0)
    user = load("subcircuits: {part: {file: out/fitted.yaml, case: y}}\ncircuit: [part: {}]")
    np.testing.assert_allclose(netopt.analyze(user, GRID, ["s11"]).to_network().s, part(R=40), atol=1e-8)


@pytest.mark.parametrize(
    ("text", "options", "cause"),
    [
        ("", {}, "no data to fit"),
        ("fit: {band: [0, 1 GHz]}", {}, "no data to fit"),
        ("fit: {data: missing.s2p}", {}, "missing.s2p"),
        ("fit: {data: {band: [0, 1 GHz]}}", {}, "needs `file`"),
        ("fit: {data: a.s2p, band: [6 GHz, 7 GHz]}", {}, "no data from"),
        ("fit: {data: a.s2p, parameters: [s11, s31]}", {}, "no 's31'"),
        ("fit: {data: a.s2p, weights: {s13: 2}}", {}, "no 's13'"),
        ("fit: {data: a.s2p, weight: -1}", {}, "negative"),
        ("fit: {data: a.s2p, weight: 0}", {}, "leave nothing"),
        ("fit: {data: a.s2p, ports: [1, 1]}", {}, "different port"),
        ("fit: {data: a.s2p, reference: 75}", {}, "for tables"),
        ("fit: {data: a.s2p}\ncases: {x: {}, y: {}}", {}, "of one case"),
        ("fit: {data: a.s2p}\nload: 0", {}, "takes no power"),
        ("fit: {data: a.s2p}", {"worst_case": True}, "does not apply"),
        ("fit: {data: a.s2p}", {"for_yield": True}, "does not apply"),
        ("fit: {data: a.s2p}", {"method": "space-mapping"}, "cannot fit"),
    ],
)
def test_refusals(load, text, options, cause):
    with pytest.raises(InputError, match=cause):
        netopt.fit(load(MODEL + text), **options)


SIMULATOR = """
import json, sys
asked = json.load(sys.stdin)
r = asked["variables"]["R"]
print("# Hz S RI R 50")
for f in asked["frequency"]:
    print(f, r / (r + 100), 0, 100 / (r + 100), 0, 100 / (r + 100), 0, r / (r + 100), 0)
"""


def test_a_simulator_is_compared_at_the_files_reference(load, tmp_path):
    (tmp_path / "sim.py").write_text(SIMULATOR)
    write_touchstone(tmp_path / "r.s2p", GRID, part(reference=75, L=0, C=0), 75)
    simulator = f"simulator: {{command: ['{sys.executable}', -S, sim.py]}}"
    design = load(f"variables: {{R: 18}}\n{simulator}\nfit: {{data: r.s2p}}")
    result = netopt.fit(design, allow_exec=True, no_journal=True)
    assert result.variables["R"] == pytest.approx(22, rel=1e-6)
    assert max(result.counts.values()) <= result.evaluations
