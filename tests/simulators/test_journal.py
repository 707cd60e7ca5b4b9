import multiprocessing
from pathlib import Path

import pytest
from simulators.scripts import calls, netlist

from netopt.simulators.journal import Journal

RUN = "--allow-exec"


def value(command, *more):
    return command.json("analyze", "design.yaml", RUN, *more)["responses"]["y"][0]


@pytest.mark.parametrize(
    ("script", "keys", "file", "text"),
    [
        ("import helper; reply(y=helper.Y)", "", "helper.py", "Y = %d"),
        ("from parts.inner import Y; reply(y=Y)", "", "parts/inner.py", "Y = %d"),
        ("sys.path.append('lib'); import far; reply(y=far.Y)", "", "lib/far.py", "Y = %d"),
        ("reply(y=int(open('deck.txt').read()))", "", "deck.txt", "%d"),
        ("reply(y=int(open('data/' + 'a').read()))", "files: [data/*]", "data/a", "%d"),
    ],
)
def test_a_changed_file_never_reuses_a_result(command, script, keys, file, text):
    netlist(script, keys=keys)
    for number, runs in ((1, 1), (1, 1), (2, 2), (1, 2)):
        command.write(file, text % number)
        assert value(command) == number
        assert len(calls()) == runs


def test_a_changed_script_value_or_frequency_is_run_again(command):
    netlist("reply(y=v['x'])")
    assert [value(command), value(command, "--set", "x=2"), value(command, "--at", "1GHz")] == [1.3, 2, 1.3]
    netlist("reply(y=-v['x'])")
    assert value(command) == -1.3
    assert len(calls()) == 4


@pytest.mark.parametrize("file", ["deck.txt", "deck.py"])
def test_an_edit_during_a_run_does_not_poison_the_journal(command, file):
    command.write(file, "1")
    netlist(f"y = int(open('{file}').read())\nif y == 1: open('{file}', 'w').write('22')\nreply(y=y)")
    assert [value(command), value(command)] == [1, 22]


def test_a_crash_is_tried_again(command):
    netlist("assert os.path.exists('licence'); reply(y=1)")
    assert command("analyze", "design.yaml", RUN).exit_code == 3
    Path("licence").touch()
    assert value(command) == 1


def test_an_unwritable_journal_is_a_warning(command):
    found = command.json("analyze", netlist("reply(y=1)"), RUN, "--journal", "gone/runs.journal")
    assert "cannot be written" in found["warnings"][0]


def test_another_file_is_not_taken_for_a_journal(command):
    path = netlist("reply(y=1)")
    before = path.read_text()
    assert command("analyze", path, RUN, "--journal", path).exit_code == 2
    assert path.read_text() == before


def test_a_later_format_is_not_reused(command):
    netlist("reply(y=1)")
    value(command)
    journal = Path("netopt.journal")
    journal.write_text(journal.read_text().replace('"netopt_journal": 1', '"netopt_journal": 2'))
    assert "another format" in command.json("analyze", "design.yaml", RUN)["warnings"][0]
    assert len(calls()) == 2


def record(number):
    return {"simulator": "s", "files": {}, "question": {"n": number}, "reply": {"y": [0.5] * 3000}, "words": ""}


def test_a_journal_cut_at_any_byte_loses_only_its_last_run(tmp_path):
    path = tmp_path / "a.journal"
    short = record(0) | {"reply": {}}
    Journal(path, {}).append(short)
    whole = path.read_bytes()
    for kept in (b"", whole):
        for length in range(len(whole) - 1):
            path.write_bytes(kept + whole[:length] + whole.replace(b'"n": 0', b'"n": 1'))
            assert [each["question"]["n"] for each in Journal(path, {}).news("s")] == [0] * bool(kept) + [1]


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
def test_several_processes_share_a_journal(tmp_path):
    journal = Journal(tmp_path / "a.journal", {})
    with multiprocessing.Pool(3) as pool:
        pool.map(journal.append, map(record, range(30)), chunksize=1)
    assert sorted(each["question"]["n"] for each in journal.news("s")) == list(range(30))
