"""The docs' commands run, their netlists load, their links lead somewhere, and the generated files are current."""

import json
import re
import shutil
import subprocess
import sys

import jsonschema
import pytest
import yaml
from generated_docs import generated
from support import ROOT, shell_environment

import netopt

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, *languages):
    found = re.findall(r"^```(\w+)\n(.*?)^```", page.read_text(encoding="utf-8"), re.MULTILINE | re.DOTALL)
    return [(language, text) for language, text in found if language in languages]


def pages_with(*languages):
    return pytest.mark.parametrize("page", [p for p in PAGES if blocks(p, *languages)], ids=lambda page: page.name)


@pages_with("sh", "python")
def test_commands_run(page, tmp_path):
    for folder in ("circuits", "specs", "examples"):
        shutil.copytree(ROOT / folder, tmp_path / folder)
    for language, text in blocks(page, "sh", "python"):
        lines = [line for line in text.replace("\\\n", " ").splitlines() if line.strip()]
        steps = [["bash", "-o", "pipefail", "-c", step] for step in ([text] if "<<" in text else lines)]
        for step in steps if language == "sh" else [[sys.executable, "-c", text]]:
            result = subprocess.run(step, cwd=tmp_path, env=shell_environment(), capture_output=True, text=True)
            assert result.returncode == step[-1].endswith("# exit 1"), f"{step[-1]}\n{result.stderr}"


@pages_with("yaml")
def test_complete_netlists_load(page):
    for _, text in blocks(page, "yaml"):
        parsed = yaml.compose(text)
        assert parsed is not None
        if re.search(r"^(circuit|network):", text, re.MULTILINE) and not re.search(r"\.(s\dp|csv|yaml)", text):
            netopt.loads(text, name=page.name)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    prose = re.sub(r"```.*?```|`[^`\n]*`", "", page.read_text(encoding="utf-8"), flags=re.DOTALL)
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", prose):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings]


def test_the_readme_lists_every_page():
    readme = PAGES[0].read_text(encoding="utf-8")
    assert [page.name for page in PAGES[1:] if f"(docs/{page.name})" not in readme] == []


def test_generated_files_are_current():
    for path, text in generated().items():
        assert path.read_text(encoding="utf-8") == text, "run: python tests/generated_docs.py"


def test_the_schema_accepts_the_shipped_netlists_and_refuses_misspellings():
    validator = jsonschema.Draft7Validator(json.loads((ROOT / "docs/netlist.schema.json").read_text(encoding="utf-8")))
    validator.check_schema(validator.schema)
    for path in [*ROOT.glob("circuits/*.yaml"), *ROOT.glob("specs/*.yaml"), *ROOT.glob("examples/**/*.yaml")]:
        netlist = json.loads(json.dumps(yaml.safe_load(path.read_text(encoding="utf-8"))))
        assert [error.message for error in validator.iter_errors(netlist)] == [], path
    for wrong in ("circuit: [{line: {zo: 50}}]", "specs: [{response: gain, minimum: 1}]", "variable: {}"):
        assert not validator.is_valid(yaml.safe_load(wrong))


def test_shell_completion_offers_commands_and_blocks():
    def offered(words):
        asking = {"_NETOPT_COMPLETE": "bash_complete", "COMP_WORDS": words, "COMP_CWORD": str(words.count(" "))}
        return subprocess.check_output(["netopt"], env=shell_environment() | asking, text=True).split()

    assert offered("netopt opt") == ["plain,optimize"]
    assert offered("netopt blocks c_s") == ["plain,c_section"]
