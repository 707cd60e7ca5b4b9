"""What only a real process shows: terminals, pipes, signals and start-up."""

import json
import os
import pty
import signal
import subprocess
import sys

import pytest
from support import ROOT

NETOPT = [sys.executable, "-m", "netopt"]
TRANSFORMER = str(ROOT / "circuits/transformer3.yaml")


def on_terminal(arguments, **environment):
    """A process with both its outputs on a terminal, and the terminal's other end."""
    reader, writer = pty.openpty()
    environment = (
        {key: value for key, value in os.environ.items() if key != "NO_COLOR"} | {"TERM": "xterm"} | environment
    )
    process = subprocess.Popen([*NETOPT, *arguments], stdout=writer, stderr=writer, env=environment)
    os.close(writer)
    return process, reader


def read_until(reader, marker):
    seen = b""
    while marker is None or marker not in seen:
        try:
            seen += os.read(reader, 4096)
        except OSError:
            break
    return seen


@pytest.mark.parametrize(("environment", "coloured"), [({}, True), ({"NO_COLOR": "1"}, False)])
def test_colour_on_a_terminal_unless_refused(environment, coloured):
    process, reader = on_terminal(["check", TRANSFORMER], **environment)
    assert (b"\x1b[31m" in read_until(reader, None)) == coloured
    assert process.wait() == 1


def test_ctrl_c_writes_the_best_design_and_exits_130(tmp_path):
    count = 40
    (tmp_path / "a.yaml").write_text(
        "f0: 1 GHz\nload: 5000\nvariables: {"
        + ", ".join(f"z{i}: 300, a{i}: 80" for i in range(count))
        + "}\ncircuit:\n"
        + "".join(f"  - line: {{z0: z{i}, angle: a{i}}}\n" for i in range(count))
        + "specs: [{response: reflection, band: [0.1 GHz, 1.9 GHz], points: 3000, target: 0}]"
    )
    arguments = ["optimize", str(tmp_path / "a.yaml"), "--gradient", "perturbation", "-o", str(tmp_path / "b.yaml")]
    process, reader = on_terminal(arguments)
    read_until(reader, b"evaluations, best")
    process.send_signal(signal.SIGINT)
    assert b"interrupted" in read_until(reader, None)
    assert process.wait() == 130
    before, after = (
        json.loads(subprocess.check_output([*NETOPT, "check", tmp_path / name, "--json"]))
        for name in ("a.yaml", "b.yaml")
    )
    assert after["max_error"] <= before["max_error"]


def test_a_closed_pipe_is_quiet_and_keeps_the_verdict():
    for arguments, status in [(["analyze", TRANSFORMER, "--sweep", "0:1GHz:20000"], 0), (["check", TRANSFORMER], 1)]:
        process = subprocess.Popen([*NETOPT, *arguments], stdout=subprocess.PIPE, stderr=subprocess.PIPE)
        process.stdout.close()
        assert process.stderr.read() == b""
        assert process.wait() == status


def test_the_main_job_loads_no_heavy_library():
    script = f"""
import sys
from netopt.cli.group import netopt
netopt(["optimize", {TRANSFORMER!r}, "--quiet"], standalone_mode=False)
print(sorted({{"scipy", "matplotlib", "skrf"}} & sys.modules.keys()))
"""
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "[]"
