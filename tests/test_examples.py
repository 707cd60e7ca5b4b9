import shutil
import subprocess
import sys
from xml.etree import ElementTree

import pytest
from support import ROOT, shell_environment

EXAMPLES = ROOT / "examples"


def run(*arguments):
    return subprocess.run(arguments, capture_output=True, text=True, env=shell_environment())


def test_pipeline():
    result = run("sh", EXAMPLES / "pipeline.sh")
    assert result.returncode == 0, result.stderr
    header, *rows = result.stdout.splitlines()
    assert header == "frequency,vswr,group_delay"
    assert max(float(row.split(",")[1]) for row in rows) == pytest.approx(1.19729063 / 0.80270937, rel=1e-6)


def test_regression_job_passes_and_then_catches_a_change(tmp_path):
    job = shutil.copytree(EXAMPLES / "ci_regression", tmp_path / "job")
    assert run("sh", job / "check.sh", tmp_path / "report.xml").returncode == 0
    design = job / "designs/transformer.yaml"
    design.write_text(design.read_text().replace("3.162", "3.3"))
    assert run("sh", job / "check.sh", tmp_path / "report.xml").returncode == 1
    assert ElementTree.parse(tmp_path / "report.xml").getroot().get("failures") == "1"


def test_python_script():
    result = run(sys.executable, EXAMPLES / "bandwidth_tradeoff.py")
    assert result.stderr == ""
    assert result.stdout.splitlines()[-1] == "100%: 14.10 dB, VSWR 1.492, met: False"
