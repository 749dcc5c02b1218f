"""The status of a run, and a message that names a cause only if it was measured."""

from __future__ import annotations

import math

import numpy as np

from ..arrays import norm
from ..defs import CONVERGED_NORM, ProblemClass, Status
from ..roots import Shot
from .follower import UNSTABLE, Follower, segments_for
from .path import End

_JUMP = 1e-3  # a residual that changes by this much over no step has jumped
_NO_STEP = 1e-8  # of lambda's range
_NUDGE = 1e-13  # a relative change of z over which a smooth residual is straight
_STRUCTURE = "`shoot structure` tests whether the control is becoming singular"


def judge(run: Follower, end: End, shot: Shot, lam: float) -> tuple[Status, str]:
    """`shot` is the last accepted one; or if there is none, the first."""
    if not run.path.shots:
        why, remedy = run.shooter.why_not(shot, lam), _after_first_shot(run, shot, lam)
        return Status.FAILED, f"The first shot, at lambda = {lam:g}, failed: {why}; {remedy}."
    status, message = _reached(run, shot, lam) if end == End.REACHED else _short(run, end, lam)
    if run.remedies:
        message += f" It went on with {', and with '.join(run.remedies.values())}."
    if len(shot.z) > run.size:
        message += " The norm includes the matching at the added nodes, which z leaves out."
    return status, message


def _may_be_singular(run: Follower) -> bool:
    return run.shooter.problem.model.switches == 1 and not run.settings.junctions


def _reached(run: Follower, shot: Shot, lam: float) -> tuple[Status, str]:
    s = run.settings
    if shot.norm <= CONVERGED_NORM:
        return Status.CONVERGED, f"Converged at lambda = {lam:g}."
    undetected = run.shooter.problem.model.switches and not s.checks
    remedy = "try a lower tolerance" + (", or switching detection" if undetected else "")
    remedy += f"; {_STRUCTURE}" if _may_be_singular(run) else ""
    return Status.APPROXIMATE, (
        f"The tolerance {s.tolerance:g} accepts the norm {shot.norm:.3g} at lambda = {lam:g}, but "
        f"this is no root; {_unstable(run, run.growth()) or remedy}."
    )


def _after_first_shot(run: Follower, shot: Shot, lam: float) -> str:
    if shot.norm == math.inf:
        path = run.shooter.record(shot.z, lam).trajectory
        sizes = np.abs(np.hstack([path.x, path.p])).max(axis=1)
        blew_up = len(sizes) and np.fmax.reduce(sizes) > UNSTABLE * max(1, sizes[0])
        if blew_up and not run.shooter.arcs.nodes:
            return "change the guess, or use --segments, which can start from one that blows up"
        return "change the guess, or the model at that point"
    if cause := _unstable(run, float(np.fmax.reduce(run.shooter.growth(shot.z, lam)))):
        return cause
    if run.settings.junctions and run.settings.singular_mode:
        return "try the exact singular control (mode 0), or check the times structure"
    if run.settings.junctions:
        return "check the times structure, or let `shoot structure` find it"
    return "try another guess, or an easier first lambda"


def _short(run: Follower, end: End, lam: float) -> tuple[Status, str]:
    if end == End.NO_ROOTS:
        cause = _cause(run) or (_STRUCTURE if _may_be_singular(run) else "")
        message = f"Stopped at lambda = {lam:.9g}, as the points beyond it are far from any root"
        return Status.STOPPED, f"{message}; {cause}." if cause else f"{message}."
    place = f"at lambda = {lam:.9g}"
    if run.path.rejected is not None:
        at, trial = run.path.rejected
        place += f" (at lambda = {at:.9g}, {run.shooter.why_not(trial, at)})"
    if end == End.LIMIT:
        remedy = (run.crawls() and _cause(run)) or "raise it to go further"
        return Status.STOPPED, f"The limit of {run.limit} iterations was reached {place}; {remedy}."
    clauses = [f"The continuation stalled {place}", _cause(run)]
    if run.tried:
        clauses.append(f"{' and '.join(run.tried)} did not help")
    if not clauses[1] and _may_be_singular(run):
        clauses.append(_STRUCTURE)
    return Status.FAILED, "; ".join(filter(None, clauses)) + "."


def _cause(run: Follower) -> str:
    """What is measured at the end of the path, with its remedy; or an empty string."""
    if run.folds:
        return "the tangent shows a fold, where the path turns back: use --continuation arclength"
    return _unstable(run, run.growth()) or _roughness(run)


def _unstable(run: Follower, growth: float) -> str:
    if not growth > UNSTABLE:
        return ""
    cause = f"the flow is unstable, as an error grows {growth:.1e} times"
    if "more segments" in run.tried:
        return cause
    if run.settings.problem_class != ProblemClass.SINGLE:
        return f"{cause} between two nodes: add nodes"
    return f"{cause}: use --segments {len(run.shooter.arcs.arcs) * segments_for(growth)}"


def _roughness(run: Follower) -> str:
    system, z, lam = run.shooter.system, run.path.shots[-1].z, run.path.lams[-1]
    if run.path.rejected is None:
        return ""
    values, (at, trial) = system(z, lam), run.path.rejected
    jump = norm(system(z, at) - values)
    if abs(at - lam) < _NO_STEP * abs(run.span) and _JUMP < jump < math.inf:
        return f"the shooting function jumps by {jump:.3g} between these two lambdas"
    moved = [system(z * (1 + k * _NUDGE), lam) for k in range(-2, 3)]
    noise = norm(np.abs(np.diff(moved, 2, axis=0)).max(axis=0))
    if not trial.refusal and trial.norm < 10 * noise < math.inf:
        return f"the shooting function is rough, to {noise:.1e}: raise the tolerance above that"
    return ""
