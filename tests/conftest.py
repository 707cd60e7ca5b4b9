import json
import os
import textwrap
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import pytest
from click.testing import CliRunner

from netopt.cli.group import netopt


class Command:
    """Runs `netopt` in this process, in a scratch folder."""

    def __call__(self, *arguments, stdin=None):
        return CliRunner().invoke(netopt, [str(each) for each in arguments], input=stdin, catch_exceptions=False)

    def json(self, *arguments, status=(0,)):
        result = self(*arguments, "--json")
        assert result.exit_code in status, result.stderr
        return json.loads(result.stdout, parse_constant=lambda word: pytest.fail(f"{word} is not strict JSON"))

    def write(self, name, text):
        path = Path(name)
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(textwrap.dedent(text).lstrip("\n"), encoding="utf-8")
        return path


@pytest.fixture
def command(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("NETOPT_DEBUG", "1")
    return Command()
