"""Real worker processes, on this machine and under a Dask scheduler on loopback."""

import contextlib
import csv
import json
import operator
import os
import signal
from functools import partial

import distributed
import pytest

from emulation.cli import main
from emulation.experiments.jobs import Failure, Outcome, attempt
from emulation.experiments.local_workers import work_locally
from tests.support.commands import Daemon, all_gone
from tests.support.waiting import PATIENCE_S, until

SWEEP = ("sweep", "--nodes", "6", "--apps", "4", "--policies", "mixed")


def test_a_job_that_fails_or_kills_its_worker_sinks_no_other():
    fine = partial(Outcome, {"admitted": 1})
    jobs = {"a": fine, "raises": partial(operator.truediv, 1, 0), "dies": partial(os._exit, 9)}
    results = dict(work_locally(1, jobs | {"b": fine}))
    assert results["a"] == results["b"] == fine()
    assert results["raises"] == Failure("ZeroDivisionError: division by zero")
    assert results["dies"] == Failure("its worker died with status 9")


def test_a_worker_with_other_code_refuses_the_job():
    assert "another version" in attempt(partial(Outcome, {}), "other").reason


@pytest.mark.parametrize(("how", "status"), [(signal.SIGINT, 130), (signal.SIGKILL, -9)])
def test_a_stopped_sweep_leaves_its_finished_runs_and_no_process(how, status, tmp_path):
    folder = tmp_path / "out"
    options = ("--seeds", "1-500", "--workers", 2, "-o", folder)
    sweep = Daemon(tmp_path / "log", "vsn-emu", *SWEEP, *options)
    try:
        until(lambda: list(folder.glob("runs/*.json")), "a finished run")
        workers = sweep.descendants()
        os.killpg(sweep.process.pid, how)  # as a terminal does
        assert sweep.process.wait(PATIENCE_S) == status
    finally:
        sweep.process.kill()
    assert len(workers) == 2
    until(lambda: all_gone(workers), "the workers to end")
    assert "Traceback" not in sweep.output
    assert all(
        json.loads(p.read_text())["measures"]["offered"] == 4 for p in folder.glob("runs/*.json")
    )


@contextlib.contextmanager
def dask(tmp_path, name, *args):
    process = Daemon(
        tmp_path / name,
        "dask",
        *args,
        "--host",
        "127.0.0.1",
        "--no-dashboard",
        "--dashboard-address",
        "127.0.0.1:0",
    )
    try:
        yield process
    finally:
        process.stop(signal.SIGKILL)


@pytest.fixture
def scheduler(tmp_path, monkeypatch):
    monkeypatch.setenv("DASK_TEMPORARY_DIRECTORY", str(tmp_path))
    card = tmp_path / "scheduler.json"
    with dask(tmp_path, "scheduler", "scheduler", "--port", 0, "--scheduler-file", card) as process:
        until(lambda: card.exists() and card.read_text().endswith("}"), "the scheduler")
        yield process, json.loads(card.read_text())["address"]


def admissions(folder):
    with (folder / "results.csv").open() as file:
        return [
            (row["instance"], row["admitted"], row["energy_left_j"]) for row in csv.DictReader(file)
        ]


def test_a_dask_cluster_finishes_though_a_worker_is_killed_in_mid_run(scheduler, tmp_path):
    address, command = scheduler[1], (*SWEEP, "--seeds", "1-6", "--keep")
    worker = ("worker", address, "--nthreads", 1, "--no-nanny", "--name")
    with (
        dask(tmp_path, "doomed", *worker, "doomed") as doomed,
        dask(tmp_path, "spared", *worker, "spared"),
        distributed.Client(address, set_as_default=False) as client,
    ):
        client.wait_for_workers(2, PATIENCE_S)
        [where] = (
            a for a, w in client.scheduler_info()["workers"].items() if w["name"] == "doomed"
        )
        folder = tmp_path / "cluster"
        sweep = Daemon(tmp_path / "log", "vsn-emu", *command, "--scheduler", address, "-o", folder)
        try:
            until(lambda: client.call_stack().get(where), "a run on the doomed worker")
            doomed.stop(signal.SIGKILL)
            assert sweep.process.wait(PATIENCE_S) == 0, sweep.output
        finally:
            sweep.process.kill()
        assert len(client.nthreads()) == 1
    assert main([*command, "--workers", "1", "-o", str(tmp_path / "local")]) == 0
    assert admissions(folder) == admissions(tmp_path / "local")
    assert len(list(folder.glob("runs/*.log.jsonl"))) == 6


def test_a_lost_scheduler_ends_the_sweep(scheduler, tmp_path):
    process, address = scheduler
    options = ("--seeds", 1, "--scheduler", address, "-o", tmp_path / "out")
    sweep = Daemon(tmp_path / "log", "vsn-emu", *SWEEP, *options)
    try:
        sweep.wait_for("Waiting for a worker")
        process.stop(signal.SIGKILL)
        assert sweep.process.wait(PATIENCE_S) == 1, sweep.output
    finally:
        sweep.process.kill()
    assert "was lost" in sweep.output
    assert "Traceback" not in sweep.output
