"""Small simulators for the tests. Each notes its requests in calls.jsonl."""

import json
import sys
import textwrap
from pathlib import Path

PREAMBLE = """\
import json, os, sys
request = json.load(sys.stdin)
with open("calls.jsonl", "a") as calls:
    print(json.dumps(request), file=calls)
v, p, frequency = request["variables"], request["parameters"], request["frequency"]
def reply(**values):
    print(json.dumps(values))
"""
PLAIN = "variables: {x: 1.3}\nspecs: [{response: y, target: 0}]\n"
ROSENBROCK = "reply(a=10 * (v['y'] - v['x'] ** 2), b=1 - v['x'])"
VALLEY = "variables: {x: 0.31, y: 0.7}\nspecs: [{response: a, target: 0}, {response: b, target: 0}]\n"


def netlist(script, rest=PLAIN, keys="", folder="."):
    """Writes sim.py and a netlist that runs it. `keys` are further ones of `simulator`."""
    path = Path(folder, "design.yaml")
    path.parent.mkdir(exist_ok=True)
    Path(folder, "sim.py").write_text(PREAMBLE + textwrap.dedent(script))
    path.write_text(f"simulator: {{command: ['{sys.executable}', -S, sim.py], {keys}}}\n{textwrap.dedent(rest)}")
    return path


def calls(folder="."):
    path = Path(folder, "calls.jsonl")
    return [json.loads(line) for line in path.read_text().splitlines()] if path.exists() else []
