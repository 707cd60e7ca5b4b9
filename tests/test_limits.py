"""Input past a stated limit is refused by name, in a process that has little memory and processor time."""

import resource
import subprocess
import sys

import pytest

SPEC = "specs: [{response: gain, at: 1 GHz, min: -1}]\n"
CIRCUIT = "variables: {R: {start: 1, tolerance: 5%}}\ncircuit: [{series_r: R}]\n"


def doubling(levels, copies):
    uses = [f"  s{i}: {{circuit: [{', '.join([f's{i - 1}'] * copies)}]}}\n" for i in range(1, levels)]
    return f"subcircuits:\n  s0: {{circuit: [{{series_r: 1}}]}}\n{''.join(uses)}circuit: [s{levels - 1}]\n{SPEC}"


def periodic(harmonics, diodes=1):
    blocks = "".join(f"  - diode: {{nodes: [n{i}, n{i + 1}]}}\n" for i in range(diodes))
    source = f"  - voltage_source: {{nodes: [n0, 0], amplitude: 1}}\n  - resistor: {{nodes: [n{diodes}, 0], r: 50}}\n"
    return f"harmonic_balance: {{fundamental: 1 GHz, harmonics: {harmonics}}}\nnetwork:\n{source}{blocks}"


MANY = "variables: {" + ", ".join(f"v{i}: 1" for i in range(1000)) + "}\ncircuit: [{series_r: v0}]\n"
CASES = "cases: {" + ", ".join(f"c{i}: {{}}" for i in range(1000)) + "}\n"
TOO_MUCH = {
    "file size": ("check a.yaml", "# " + "x" * 6_000_000, "limit of 5 MB"),
    "endless file": ("check /dev/zero", "", "limit of 5 MB"),
    "endless data": ("check a.yaml", "load: {file: /dev/zero}\n" + CIRCUIT + SPEC, "limit of 200 MB"),
    "nesting": ("check a.yaml", "title: " + "[" * 200_000, "limit of 40"),
    "aliases": (
        "check a.yaml",
        "a0: &a0 [1]\n" + "".join(f"a{i}: &a{i} [{f'*a{i - 1}, ' * 9}]\n" for i in range(1, 30)),
        "limit of 500000",
    ),
    "expression length": ("check a.yaml", "circuit: [{series_r: " + "1+" * 100_000 + "1}]", "limit of 10000"),
    "expression depth": ("check a.yaml", "circuit: [{series_r: " + "-" * 5000 + "1}]", "limit of 150"),
    "subcircuit depth": ("check a.yaml", doubling(30, 1), "limit of 20"),
    "blocks": ("check a.yaml", doubling(15, 10), "limit of 20000"),
    "variables": ("check a.yaml", MANY.replace(": 1,", ": {start: 1, per_case: true},") + CASES, "limit of 2000"),
    "points": ("check a.yaml", CIRCUIT + "specs: [{response: gain, band: [0, 1], points: 1e8, min: 0}]", "1000001"),
    "samples": (
        "check a.yaml",
        CIRCUIT + CASES + "specs: [{response: gain, band: [0, 1], points: 1e6, min: 0}]",
        "limit of 5000000",
    ),
    "sweep": ("analyze a.yaml --sweep 0:1GHz:1e10", CIRCUIT, "1000001"),
    "sweep of cases": ("analyze a.yaml --sweep 0:1GHz:1e6", CIRCUIT + CASES, "limit of 5000000"),
    "sensitivities": ("analyze a.yaml --sweep 0:1GHz:1e6 --sensitivity", MANY, "limit of 200000000"),
    "jacobian": (
        "optimize a.yaml",
        MANY + "specs: [{response: gain, band: [0, 1], points: 1e6, min: 0}]",
        "limit of 200000000",
    ),
    "harmonics": ("analyze a.yaml", periodic(100_000), "512"),
    "unknowns": ("analyze a.yaml", periodic(500, 40), "limit"),
    "outcomes": ("yield a.yaml --outcomes 1e15", CIRCUIT + SPEC, "1000000000"),
    "starts": ("optimize a.yaml --starts 1e9", CIRCUIT + SPEC, "100000"),
    "jobs": ("yield a.yaml --jobs 1e5", CIRCUIT + SPEC, "256"),
}


def confine():
    resource.setrlimit(resource.RLIMIT_AS, (2**30, 2**30))
    resource.setrlimit(resource.RLIMIT_CPU, (30, 30))


@pytest.mark.parametrize("name", TOO_MUCH)
def test_refused_within_a_gigabyte(tmp_path, name):
    arguments, text, words = TOO_MUCH[name]
    (tmp_path / "a.yaml").write_text(text)
    command = [sys.executable, "-m", "netopt", *arguments.split()]
    result = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, preexec_fn=confine)
    assert result.returncode == 2, result.stderr
    assert words in result.stderr
