import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest
from simulators.scripts import PLAIN, ROSENBROCK, VALLEY, calls, netlist

RUN = "--allow-exec"
pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="processes are looked up in /proc")

HANG = """
    import subprocess, time
    sleeper = [sys.executable, "-S", "-c", "import time; time.sleep(60)"]
    children = [subprocess.Popen(sleeper, start_new_session=own).pid for own in (False, True)]
    with open(f"{os.getpid()}-pids", "w") as file:
        print(os.environ["NETOPT_SCRATCH"], os.getpid(), *children, file=file)
    time.sleep(60)
"""
CASES = "cases: {a: {set: {t: 1}}, b: {set: {t: 2}}}\nparameters: {t: 0}\n"


def wait_until(condition):
    deadline = time.monotonic() + 30
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def hung():
    """(scratch folder, process ids...) of each run that has started."""
    return list(filter(None, (path.read_text().split() for path in Path().glob("*-pids"))))


def is_running(pid):
    try:
        return ") Z " not in Path(f"/proc/{pid}/stat").read_text()
    except OSError:
        return False


def assert_nothing_is_left():
    assert hung()
    wait_until(lambda: not any(os.path.exists(scratch) or any(map(is_running, pids)) for scratch, *pids in hung()))


def started(*arguments):
    return subprocess.Popen(
        [sys.executable, "-m", "netopt", *map(str, arguments), RUN],
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),  # a background shell has it ignored
    )


def test_the_time_limit_ends_the_children_too(command):
    result = command("check", netlist(HANG, keys="timeout: 2 s"), RUN)
    assert result.exit_code == 3 and "timed out" in result.stderr
    assert_nothing_is_left()


@pytest.mark.parametrize(("sent", "jobs"), [(signal.SIGINT, 1), (signal.SIGINT, 2), (signal.SIGKILL, 2)])
def test_no_run_outlives_netopt(command, sent, jobs):
    with started("check", netlist(HANG, PLAIN + CASES), "--jobs", jobs) as process:
        wait_until(lambda: len(hung()) == jobs)
        process.send_signal(sent)
    assert process.returncode == (130 if sent == signal.SIGINT else -sent)
    assert len({scratch for scratch, *_ in hung()}) == jobs
    assert_nothing_is_left()


def test_a_killed_run_resumes_without_repeating_an_evaluation(command):
    script = f"""
        if len(open("calls.jsonl").readlines()) == 7 and os.path.exists("hold"):
            import time; time.sleep(60)
        {ROSENBROCK}
    """
    whole = command.json("optimize", netlist(script, VALLEY, folder="whole"), RUN)
    Path("hold").touch()
    with started("optimize", netlist(script, VALLEY)) as process:
        wait_until(lambda: Path("calls.jsonl").exists() and Path("calls.jsonl").read_text().count("\n") == 7)
        process.kill()
    with open("netopt.journal", "a") as journal:
        journal.write('\n{"netopt_journal": 1, "simul')
    resumed = command.json("optimize", "design.yaml", RUN)
    assert (resumed["variables"], resumed["evaluations"]) == (whole["variables"], whole["evaluations"])
    assert resumed["reused_runs"] == 6
    assert calls() == calls("whole")[:7] + calls("whole")[6:]
    assert command.json("optimize", "design.yaml", RUN)["simulator_runs"] == 0


def test_parallel_runs_give_the_same_result(command):
    path, limit = netlist(ROSENBROCK, VALLEY + CASES), ["--no-journal", "--max-evaluations", 6]
    assert command.json("optimize", path, RUN, *limit, "-j", 3) == command.json("optimize", path, RUN, *limit)


def test_an_isolated_run_works_in_a_copy(command):
    command.write("value.txt", "4")
    path = netlist("reply(y=float(open('value.txt').read()))", keys="isolated: true")
    assert command.json("check", path, RUN)["max_error"] == 4
    assert not calls()


def test_runs_on_a_cluster_carry_their_files(command):
    distributed = pytest.importorskip("distributed")
    command.write("sub/helper.py", "VALUE = 4")
    command.write("shared/table.txt", "3")
    script = "import helper\nreply(y=helper.VALUE * float(open('../shared/table.txt').read()) * p['t'])"
    path = netlist(script, PLAIN + CASES, folder="sub")
    local = {"host": "127.0.0.1", "protocol": "tcp://", "dashboard_address": None}
    with distributed.LocalCluster(n_workers=1, threads_per_worker=2, processes=False, **local) as cluster:
        assert command.json("check", path, RUN, "--scheduler", cluster.scheduler_address)["max_error"] == 24
    assert not calls("sub")
    assert command.json("check", path, RUN)["max_error"] == 24
    assert not calls("sub")  # the journal is kept here, not there
