"""Sweeps on several processes and on Dask, with cases that hang and workers that die."""

import csv
import multiprocessing
import os
import signal
import subprocess
import sys
from concurrent.futures import ProcessPoolExecutor

import pytest

import shoot

OPTIONS = {"vary": "cf1=0.3:0.6:4", "starts": 3, "seed": 7, "spread": 0.5}
# A hook that runs once a case, in the solver's process, on the root that the case has found.
HOOK = """
import os, signal, time

def Admissible(lam, z, defs):
    if defs.cf[0] == 0.5:
        {}
    return True
"""
# The solver's parent is the worker. Only the first to get here makes the folder.
KILL_WORKER_ONCE = """
        try:
            os.mkdir({!r})
        except FileExistsError:
            return True
        assert os.getppid() != {}
        os.kill(os.getppid(), signal.SIGKILL)
        os._exit(1)"""


@pytest.fixture
def starter(inputs):
    return inputs / "starter/Problem"


def add_hook(starter, statement):
    with starter.with_name("ProblemFuns.py").open("a") as stream:
        stream.write(HOOK.format(statement))


def cases(table):
    with table.open(newline="") as stream:
        return [int(row["case"]) for row in csv.DictReader(stream)]


def serial_table(starter, tmp_path):
    """The serial table of a problem that will kill one worker, the next time that it runs."""
    mark = tmp_path / "killed"
    add_hook(starter, KILL_WORKER_ONCE.format(str(mark), os.getpid()))
    mark.mkdir()
    rows = shoot.sweep(starter, table=tmp_path / "serial.csv", **OPTIONS).rows
    assert sum(row["status"] == "converged" for row in rows) >= 8
    return (tmp_path / "serial.csv").read_text(), mark


def test_two_workers_give_the_serial_rows_and_another_seed_does_not(starter, tmp_path):
    serial, _ = serial_table(starter, tmp_path)
    shoot.sweep(starter, workers=2, table=tmp_path / "two.csv", **OPTIONS)
    assert (tmp_path / "two.csv").read_text() == serial
    with pytest.raises(shoot.InputError, match="cannot be resumed"):
        shoot.sweep(starter, table=tmp_path / "two.csv", **OPTIONS | {"seed": 8})


def test_dask_gives_the_serial_rows_even_if_a_worker_is_killed(starter, tmp_path):
    distributed = pytest.importorskip("distributed")
    serial, mark = serial_table(starter, tmp_path)
    with distributed.LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        host="127.0.0.1",
        scheduler_port=0,
        dashboard_address=None,
        worker_dashboard_address="127.0.0.1:0",
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
        local_directory=str(tmp_path / "dask"),
    ) as cluster:
        address = cluster.scheduler_address
        shoot.sweep(starter, scheduler=address, table=tmp_path / "dask.csv", **OPTIONS)
        assert (tmp_path / "dask.csv").read_text() == serial
        mark.rmdir()
        shoot.sweep(starter, scheduler=address, table=tmp_path / "killed.csv", **OPTIONS)
    assert mark.exists()
    assert (tmp_path / "killed.csv").read_text() == serial


def test_a_process_pool_that_loses_a_worker_loses_no_row(starter, tmp_path):
    serial, mark = serial_table(starter, tmp_path)
    mark.rmdir()
    with (
        ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool,
        pytest.warns(shoot.ShootWarning, match="lost a worker"),
    ):
        shoot.sweep(starter, executor=pool, table=tmp_path / "pool.csv", **OPTIONS)
    assert (tmp_path / "pool.csv").read_text() == serial


@pytest.mark.parametrize(
    ("statement", "timeout", "cause"),
    [("time.sleep(600)", 2, "Timed out"), ("os._exit(3)", None, "killed its worker")],
)
def test_a_case_that_hangs_or_dies_is_a_failed_row(starter, statement, timeout, cause):
    add_hook(starter, statement)
    rows = shoot.sweep(starter, vary="cf1=0.4,0.5,0.6", timeout=timeout).rows
    assert [row["status"] for row in rows] == ["converged", "failed", "converged"]
    assert cause in rows[1]["message"]


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGKILL])
def test_a_stopped_command_resumes(starter, tmp_path, stop):
    gate, table = tmp_path / "open", tmp_path / "study.csv"
    add_hook(
        starter, f"os.path.exists({str(gate)!r}) or (os.write(2, b'here\\n'), time.sleep(600))"
    )
    words = [sys.executable, "-m", "shoot", "sweep", starter, "--vary", OPTIONS["vary"]]
    (scratch := tmp_path / "tmp").mkdir()
    options = {"stderr": subprocess.PIPE, "text": True, "env": os.environ | {"TMPDIR": scratch}}
    with subprocess.Popen([*words, "--table", table], **options) as run:
        assert run.stderr.readline() == "here\n"
        run.send_signal(stop)
        said = run.communicate(timeout=60)[1]  # ends only once the solver's process has gone too
    assert stop == signal.SIGKILL or "run it again to resume" in said
    assert cases(table) in ([1], [1, 2])
    assert not list(scratch.iterdir())
    gate.touch()
    rows = shoot.sweep(starter, vary=OPTIONS["vary"], table=table).rows
    assert {row["status"] for row in rows} == {"converged"}
    assert cases(table) == [1, 2, 3, 4]
