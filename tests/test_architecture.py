"""Imports point one way, and the public names are the promised ones."""

import ast

from support import ROOT

import netopt
import netopt.optimizers

LAYERS = [
    {"version", "errors", "limits", "files", "dual", "grids"},
    {"measured"},
    {"netlist"},
    {"blocks"},
    {"analysis"},
    {"simulators"},
    {"problems"},
    {"optimizers"},
    {"tasks"},
    {"report"},
    {"api"},
    {"cli", "__init__", "__main__"},
]
RANK = {name: rank for rank, names in enumerate(LAYERS) for name in names}


def imports():
    """(file, its part of the package, a part that it imports), also inside functions."""
    for path in sorted((ROOT / "netopt").rglob("*.py")):
        part = path.relative_to(ROOT / "netopt").parts[0].removesuffix(".py")
        for node in ast.walk(ast.parse(path.read_text())):
            modules = [alias.name for alias in node.names] if isinstance(node, ast.Import) else []
            if isinstance(node, ast.ImportFrom):
                assert node.level == 0, f"{path} has a relative import"
                modules = [f"{node.module}.{alias.name}" for alias in node.names]
            yield from ((path, part, name.split(".")[1]) for name in modules if name.startswith("netopt."))


def test_no_layer_imports_a_later_one():
    assert [(str(path), used) for path, part, used in imports() if RANK[used] > RANK[part]] == []


def test_the_optimizers_know_nothing_of_circuits():
    assert {used for _, part, used in imports() if part == "optimizers"} == {"optimizers"}


def test_the_public_names_exist():
    for module in (netopt, netopt.optimizers):
        assert all(getattr(module, name) for name in module.__all__)
    assert {"load", "analyze", "optimize", "check", "fit"} <= set(netopt.__all__)
