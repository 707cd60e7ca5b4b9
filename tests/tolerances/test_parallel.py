"""Local processes, and a real Dask cluster on the loopback interface."""

import itertools
import multiprocessing
import os
import signal
import socket
import sys
import time

import pytest
from support import ROOT, design_of

import netopt
from netopt.report.yields import estimate_fields
from netopt.tasks.parallel import Workers
from netopt.tasks.settings import Settings

LOWPASS = ROOT / "circuits" / "lowpass7_yield.yaml"


@pytest.fixture(scope="module")
def cluster():
    distributed = pytest.importorskip("distributed")
    options = {"host": "127.0.0.1", "dashboard_address": None, "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"}}
    with distributed.LocalCluster(n_workers=2, threads_per_worker=1, silence_logs=50, **options) as started:
        yield started


@pytest.mark.parametrize("jobs", [None, 2])
def test_results_come_in_order_from_an_endless_supply(jobs):
    with Workers(Settings(jobs=jobs)) as workers:
        assert list(itertools.islice(workers.map(abs, itertools.count(0, -1)), 50)) == list(range(50))


def test_an_error_keeps_its_kind(tmp_path):
    with Workers(Settings(jobs=2)) as workers, pytest.raises(netopt.InputError, match="absent"):
        list(workers.map(netopt.load, [tmp_path / "absent"]))


def test_a_process_that_dies_is_reported():
    with Workers(Settings(jobs=2)) as workers, pytest.raises(netopt.ComputationError, match="worker process"):
        list(workers.map(os._exit, [1]))


def test_an_interruption_ends_the_work_in_progress():
    others = set(multiprocessing.active_children())
    with pytest.raises(KeyboardInterrupt), Workers(Settings(jobs=2)) as workers:
        next(workers.map(time.sleep, [0, *[3600] * 6]))
        raise KeyboardInterrupt
    assert set(multiprocessing.active_children()) <= others


def test_jobs_do_not_change_the_result():
    design = netopt.load(LOWPASS)
    alone, shared = (netopt.estimate_yield(design, outcomes=20_000, seed=5, jobs=jobs) for jobs in (1, 3))
    assert estimate_fields(alone) == estimate_fields(shared)


def test_a_missing_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(netopt.InputError, match=r"dask\[distributed\]"):
        netopt.estimate_yield(netopt.load(LOWPASS), scheduler="tcp://127.0.0.1:1")


def test_a_scheduler_that_does_not_answer(monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr("netopt.tasks.parallel._CONNECT_SECONDS", 0.3)
    with socket.socket() as reserved, pytest.raises(netopt.InputError, match="no Dask scheduler answers"):
        reserved.bind(("127.0.0.1", 0))
        netopt.estimate_yield(netopt.load(LOWPASS), scheduler=f"tcp://127.0.0.1:{reserved.getsockname()[1]}")


def test_workers_need_no_files(cluster, tmp_path):
    data = tmp_path / "pad.s2p"
    data.write_text("# GHz S RI R 50\n1 0 0 0.5 0 0.5 0 0 0\n2 0 0 0.5 0 0.5 0 0 0\n")
    text = """
        parameters: {R: {value: 10, tolerance: 20%}}
        circuit: [{series_r: R}, {touchstone: pad.s2p}]
        specs: [{response: insertion_loss, band: [1 GHz, 2 GHz], max: 6.85 dB}]
    """
    design = design_of(text, tmp_path)
    data.unlink()
    found = netopt.estimate_yield(design, outcomes=5000, scheduler=cluster.scheduler_address)
    assert estimate_fields(found) == estimate_fields(netopt.estimate_yield(design, outcomes=5000))


def test_a_worker_killed_in_mid_run_changes_nothing(cluster):
    design, victims = netopt.load(LOWPASS), [next(iter(cluster.workers.values())).pid]

    def kill_one(line):
        if victims and line.startswith("16384 of"):
            os.kill(victims.pop(), getattr(signal, "SIGKILL", signal.SIGTERM))

    found = netopt.estimate_yield(design, outcomes=80_000, scheduler=cluster.scheduler_address, progress=kill_one)
    assert not victims
    assert estimate_fields(found) == estimate_fields(netopt.estimate_yield(design, outcomes=80_000))
