"""The lander with errors in its start and its engine, steered in three ways.

python dispersion.py [CASES [PICTURE]]
"""

import sys

import lander
import numpy as np
from matplotlib.figure import Figure

import shoot

START_ERRORS = (30, 30, 1, 1, 15)  # standard deviations, in the units of the state
THRUST_ERROR, POINTING_ERROR = 0.01, 0.005  # relative, and in rad
STEP = 0.5  # s, of the flight; the thrust is held over each
TIMES = np.arange(0, 60, STEP)
REPLANS = (0, 10, 20, 30, 38, 44, 49, 53, 56)  # s

plan = shoot.optimize(lander)
states, controls = plan.at(TIMES)[0], plan.at(TIMES + STEP / 2)[2]
gains = plan.gain(np.minimum(TIMES, 56))  # they grow without bound as the time runs out


def open_loop():
    return lambda k, x: controls[k]


def by_gain():
    return lambda k, x: controls[k] + gains[k] @ (x - states[k])


def by_continue_to():
    latest, thrusts = plan, controls.copy()

    def steer(k, x):
        nonlocal latest
        if TIMES[k] in REPLANS:
            new = latest.continue_to(t0=TIMES[k], x0=x)
            if new.success:
                latest, thrusts[k:] = new, new.at(TIMES[k:] + STEP / 2)[2]
        return thrusts[k]

    return steer


def fly(steer, x, engine):
    """The state at the final time, by the midpoint rule. `engine` turns a command into thrust."""
    for k, t in enumerate(TIMES):
        command = steer(k, x)
        u = engine @ command * min(1, lander.MOST_THRUST / np.hypot(*command))
        half = x + STEP / 2 * np.array(lander.dynamics(t, x, u, ()))
        x = x + STEP * np.array(lander.dynamics(t, half, u, ()))
    return x


def cases(count):
    random = np.random.default_rng(1)
    for _ in range(count):
        size, turn = random.normal((1, 0), (THRUST_ERROR, POINTING_ERROR))
        yield random.normal(states[0], START_ERRORS), size * np.array([[1, -turn], [turn, 1]])


count = int(sys.argv[1]) if sys.argv[1:] else 1000
figure = Figure(figsize=(10, 3.6), layout="constrained")
figure.suptitle(f"Where {count} landers are at the final time (each panel has its own scale)")
laws = {"open loop": open_loop, "gain": by_gain, "continue_to": by_continue_to}
for axes, (name, law) in zip(figure.subplots(1, 3), laws.items(), strict=True):
    misses = np.array([fly(law(), *case) for case in cases(count)]) - plan.x[-1]
    place, speed = (np.sqrt((v**2).sum(axis=1).mean()) for v in (misses[:, :2], misses[:, 2:4]))
    print(f"{name:12} misses by {place:6.2f} m and {speed:4.2f} m/s (rms)")
    axes.plot(misses[:, 0], misses[:, 1], ".", markersize=3)
    axes.set(title=name, xlabel="range (m)", ylabel="altitude (m)")
    axes.set_aspect("equal", "datalim")
    axes.grid(alpha=0.3)
figure.savefig(sys.argv[2] if sys.argv[2:] else "dispersion.png", dpi=90)
