"""Every task on every kind of model, and every flag on each.

All four models are one resistor in series between 50 ohm ports, so that |S21| = 100 / (100 + R) and every result has a
closed form.
"""

import re
import sys
from pathlib import Path

import pytest
from support import ROOT

SIMULATOR = """
import json, sys
r = json.load(sys.stdin)["variables"]["R"]
print(json.dumps({"through": 100 / (100 + r)}))
"""
MODELS = {
    "cascade": ("circuit: [{series_r: R}]", "abs(s21)", "at: 1 GHz, "),
    "network": ("ports: [a, b]\nnetwork: [{resistor: {nodes: [a, b], r: R}}]", "abs(s21)", "band: [0, 1 GHz], "),
    "harmonic": (
        "harmonic_balance: {fundamental: 1 GHz, harmonics: 2}\nports: [b]\nnetwork:\n"
        "  - voltage_source: {nodes: [a, 0], amplitude: 2, r: 50}\n  - resistor: {nodes: [a, b], r: R}\n"
        "  - diode: {nodes: [0, b], is: 1e-40}",
        "abs(v(b, 1))",
        "",
    ),
    "simulator": (f"simulator: {{command: ['{sys.executable}', -S, sim.py]}}", "through", ""),
}


@pytest.fixture(params=MODELS)
def model(request):
    return request.param


@pytest.fixture
def run(command, model):
    """Runs a command on the model, with |S21| limited to 0.4 ... 0.6: R from 66.7 to 150 ohm, best at 100."""
    body, response, where = MODELS[model]
    command.write("sim.py", SIMULATOR)
    command.write("data.csv", f'f,"{response}"\n1e9,0.5\n' if where else f'T,"{response}"\n27,0.5\n')

    def run(name, *flags, variable="", status=(0,), raw=False):
        specs = f"specs: [{{response: '{response}', {where}min: 0.4, max: 0.6}}]\n"
        text = f"parameters: {{T: 27}}\nvariables: {{R: {{start: 60, min: 20, max: 300, {variable}}}}}\n{body}\n{specs}"
        command.write("a.yaml", text + "fit: {data: data.csv}\n" * (name == "fit"))
        arguments = (name, "a.yaml", *["--allow-exec"] * (name != "suggest"), *flags)
        return command(*arguments) if raw else command.json(*arguments, status=status)

    return run


@pytest.mark.parametrize("name", ["optimize", "fit"])
@pytest.mark.parametrize(
    "flags",
    [
        "",
        "--starts 3 --seed 1",
        "--starts 2 --jobs 2",
        "--gradient perturbation",
        "--gradient broyden",
        "--solver pattern",
    ],
)
def test_nominal_optimum(run, name, flags):
    found = run(name, *flags.split(), "--tolerance", "1e-6")
    assert found["variables"]["R"] == pytest.approx(100, rel=1e-3)
    assert found["warnings"] == []


@pytest.mark.parametrize("method", ["least-pth", "l1", "least-squares", "huber"])
def test_every_norm_meets_the_limits(run, method):
    assert 66.666 < run("optimize", "--method", method)["variables"]["R"] < 150.001


@pytest.mark.parametrize("name", ["optimize", "fit"])
def test_discrete(run, name):
    assert run(name, variable="values: [47, 82, 120, 220]")["variables"]["R"] == 120


def test_worst_case(run):
    found = run("check", "--worst-case", variable="tolerance: 10%", status=(1,))
    assert found["max_error"] == pytest.approx(100 / 154 - 0.6)
    found = run("optimize", "--worst-case", variable="tolerance: 10%")
    assert found["variables"]["R"] == pytest.approx(100 / 0.99**0.5, rel=1e-4)
    found = run("optimize", "--worst-case", variable="tolerance: 10%, series: E6")
    assert found["variables"]["R"] == 100


def test_yield(run, model):
    outcomes = "20" if model == "simulator" else "4000"
    low, high = run("yield", "--outcomes", outcomes, "--seed", "3", variable="tolerance: 30%")["interval"]
    assert (low + high) / 2 == pytest.approx((78 - 200 / 3) / 36, abs=high - low)
    found = run("optimize", "--yield", "--outcomes", outcomes, variable="tolerance: 30%")
    assert found["yield"] == 1
    assert 200 / 3 / 0.7 * 0.95 < found["variables"]["R"] < 150 / 1.3 * 1.05


def test_sensitivity(run, model):
    found = run("analyze", "--sensitivity")
    assert found["sensitivities"][MODELS[model][1]]["R"][0] == pytest.approx(-100 / 160**2, rel=1e-4)


@pytest.mark.parametrize("name", ["optimize", "fit", "check", "yield"])
def test_output_files(run, name):
    flags = {"--csv": "out.csv", "--plot": "out.png"}
    flags |= {"--junit": "out.xml"} if name != "yield" else {"--outcomes": "20"}
    flags |= {"-o": "out.yaml"} if name in ("optimize", "fit") else {}
    run(name, *(word for pair in flags.items() for word in pair), variable="tolerance: 1%", status=(0, 1))
    assert all(Path(path).stat().st_size for path in flags.values() if path.startswith("out"))


@pytest.mark.parametrize(
    ("arguments", "works_on", "reason"),
    [
        ("optimize --gradient fast", {"harmonic"}, "harmonic balance"),
        ("optimize --gradient exact", {"cascade", "network", "harmonic"}, "no exact gradients"),
        ("optimize --check-gradients", {"cascade", "network", "harmonic"}, "no exact gradients"),
        ("optimize --method space-mapping", set(), "two models"),
        ("optimize --touchstone out.s2p", {"cascade", "network"}, "cannot be exported|but not 's11'"),
        ("optimize --no-journal", {"simulator"}, "simulator"),
        ("optimize --refresh-every 3", {"simulator"}, "broyden"),
        ("analyze --at 1GHz", {"cascade", "network", "simulator"}, "no frequency sweep"),
        ("suggest", {"cascade"}, "`circuit`"),
    ],
)
def test_other_pairs_work_or_are_refused_with_the_reason(run, model, arguments, works_on, reason):
    result = run(*arguments.split(), raw=True)
    assert result.exit_code == (0 if model in works_on else 2), result.stderr
    assert model in works_on or re.search(reason, result.stderr)


@pytest.mark.parametrize(("flag", "budget"), [("--yield", 300), ("--worst-case", 7), ("--worst-case", 60)])
def test_a_discrete_search_keeps_its_budget_from_a_start_that_breaks_a_hard_spec(command, flag, budget):
    text = (ROOT / "circuits/lowpass7_yield.yaml").read_text().replace("tolerance: 5%", "tolerance: 5%, series: E24")
    netlist = command.write("a.yaml", text.replace("min: 35 dB", "min: 36 dB, hard: true"))
    found = command.json("optimize", netlist, flag, "--max-evaluations", budget, status=(0, 1))
    assert found["evaluations"] <= budget
