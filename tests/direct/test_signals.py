"""The program's own signal handlers work during a solve, and after one."""

import subprocess
import sys

import pytest

SOLVE = """
import os, signal, sys, time
import shoot
from shoot.direct.sparse import SparseProgram

def solve():
    return shoot.optimize(
        lambda t, x, u, q: (x[1], u[0]), running_cost=lambda t, x, u, q: u[0] ** 2 + u[0] ** 4,
        tf=1, x0=(0, 0), xf=(1, 0), u=[None], method="collocation", intervals=100,
    )
"""
# A timer's signal arrives at any point of the solve, and most often while Uno itself runs.
EXITS = """
solve()
signal.signal(signal.SIGALRM, lambda number, frame: sys.exit(7))
for delay in range(1, 20):
    try:
        signal.setitimer(signal.ITIMER_REAL, delay / 400)
        while signal.getitimer(signal.ITIMER_REAL)[0]:
            solve()
        time.sleep(0.1)
    except SystemExit:
        continue
    os._exit(1)
signal.signal(signal.SIGTERM, lambda number, frame: sys.exit(7))
hessian = SparseProgram.hessian
SparseProgram.hessian = lambda *args: os.kill(os.getpid(), signal.SIGTERM) or hessian(*args)
solve()
"""
ON_THREADS = """
from concurrent.futures import ThreadPoolExecutor

signal.signal(signal.SIGINT, signal.default_int_handler)
with ThreadPoolExecutor(2) as pool:
    assert all(future.result().success for future in [pool.submit(solve) for _ in range(4)])
try:
    os.kill(os.getpid(), signal.SIGINT)
    time.sleep(5)
except KeyboardInterrupt:
    sys.exit(7)
"""


@pytest.mark.parametrize("script", [EXITS, ON_THREADS], ids=["exit", "Ctrl-C after threads"])
def test_a_handler_is_heard(tmp_path, script):
    run = subprocess.run([sys.executable, "-c", SOLVE + script], cwd=tmp_path, capture_output=True)
    assert run.returncode == 7, run.stderr
