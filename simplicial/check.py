"""`simplicial check`."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from shoot.analysis.check import check, describe_conditions, in_words

from .classes import Homotopy, needs_of
from .defs import (
    FollowMode,
    Labelling,
    ProblemClass,
    Refinement,
    Settings,
    Triangulation,
    reconciled,
)


def _describe(s: Settings) -> Iterator[str]:
    def words(code: Any) -> str:
        return str(code.name).lower().replace("_", " ").replace("bvp", "BVP")

    nodes = f", with {s.nodes} {'junctions' if s.structured else 'nodes'}" if s.nodes else ""
    yield f"Problem class: {words(ProblemClass(int(s.problem_class)))}{nodes}; homotopy {s.homotop}"
    yield from describe_conditions(s)
    for i, stage in enumerate(("Path", "Solution")):
        trapeze = s.problem_class == ProblemClass.DISCRETISED_BVP and s.integrators[i] == 1
        yield f"{stage} integrator: {'the trapeze rule' if trapeze else in_words(s.integration(i))}"
    yield (
        f"Triangulation: {Triangulation(int(s.triangulation)).name}, mesh {s.mesh:g} and "
        f"{s.lam_mesh:g} for lambda, {words(Labelling(int(s.labelling)))} labelling"
    )
    yield (
        f"Path: lambda from {s.lam_start:g} to {s.lam_upper:g}, "
        f"{words(FollowMode(int(s.follow_mode)))}, at most {s.max_simplices} simplices and "
        f"{s.max_junction_simplices} in a junction"
    )
    yield f"Refinement: {Refinement(int(s.refinement)).name}"
    calls = [name for name, on in (("initial", s.initial_shot), ("final", s.final_shot)) if on]
    yield f"Solver calls: {' and '.join(calls) or 'none'}"


def check_simplicial(given: Settings, source: Any, interpret: bool) -> int:
    s, notes = reconciled(given, len(given.guess))
    s = replace(s, lam0=s.lam_start)
    # An output that has nowhere to go changes no result.
    remarks = [note for note in notes if "path file" in note]
    notes = [note for note in notes if note not in remarks]
    return check(
        [*_describe(s), *(f"Note: {remark}" for remark in remarks)],
        s,
        source,
        needs_of(s),
        interpret,
        lambda problem: Homotopy(problem, s, s.integration(0), 1).function,
        lambda problem, probe: notes,
    )
