"""Frozen, validated settings, and enums for the integer codes of the .cfg and .in files."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from enum import IntEnum
from typing import Any

from shoot.defs import BoundaryProblem, Integration, Integrator, Validated
from shoot.errors import SettingError

MAX_UNKNOWNS = 5000  # the inverse of the labelling matrix is dense
MAX_RANGE = 1000
# The mesh of J3 and J4 halves with each level, and after this many it is below 1e-9 of its start.
MAX_HALVINGS = 30


class ProblemClass(IntEnum):
    DISCRETISED_BVP = 0
    SINGLE = 1
    STRUCTURED = 2
    LIGHT_STRUCTURED = 3
    DISCRETISED_CONTROL = 4


class Triangulation(IntEnum):
    K1 = 1
    J1 = 2
    J3 = 3
    J4 = 4
    D1 = 5


REFINING = (Triangulation.J3, Triangulation.J4)


class Labelling(IntEnum):
    VECTOR = 0
    INTEGER = 1


class FollowMode(IntEnum):
    UNCHECKED = -1
    CHECKED = 0
    DEVIATION = 1
    ANISOTROPIC = 2
    ADAPTIVE = 3


class Refinement(IntEnum):
    NONE = 0
    J3 = 1
    J4 = 2
    RESTARTS = 3


class JunctionForm(IntEnum):
    """Where a junction's affine labels get their slope."""

    FACE = 0  # the interpolant of H on the first face
    UNIFORM = 1  # central differences with the step `junction_step`
    MESH = 2  # central differences with the mesh over `junction_step`


@dataclass(frozen=True, kw_only=True)
class Algorithm(Validated):
    """The contents of the .cfg file; `Settings` describes the fields."""

    triangulation: Triangulation | int | str = Triangulation.K1
    labelling: Labelling | int | str = Labelling.VECTOR
    follow_mode: FollowMode | int | str = FollowMode.CHECKED
    initial_shot: bool = True
    final_shot: bool = True
    refinement: Refinement | int | str = Refinement.NONE
    refinements: int = 10
    deviation: float = 0.1
    thresholds: Sequence[float] = (2.0, 0.2, 0.1)
    max_simplices: int = 1_000_000
    max_junction_simplices: int = 100_000
    check_every: int = 10_000
    mesh: float = 0.1
    lam_mesh: float = 0.1
    lam_lower: float = 0.0
    lam_refine: float = 0.9
    lam_upper: float = 1.0
    keep_path: bool = True
    keep_simplices: bool = False
    keep_valley: bool = False
    keep_plateau: bool = False
    ratio: int = 1
    refinement_ratio: int = 1
    path_norm: bool = False
    path_objectives: int = 0
    valley_range: int = 10
    valley_step: float = 0.1
    plateau_range: int = 10
    plateau_step: float = 0.1
    vertex_solutions: bool = False
    barycentric: bool = False
    junction_form: JunctionForm | int | str = JunctionForm.FACE
    junction_step: float | None = None

    def __post_init__(self) -> None:
        self._code("triangulation", "triangulation", Triangulation)
        self._code("labelling", "labelling", Labelling)
        self._code("follow_mode", "follow mode", FollowMode)
        self._code("refinement", "refinement mode", Refinement)
        self._code("junction_form", "junction form", JunctionForm)
        flags = ("initial_shot", "final_shot", "path_norm", "vertex_solutions", "barycentric")
        for name in (*flags, "keep_path", "keep_simplices", "keep_valley", "keep_plateau"):
            self._integer(name, "a flag", 0, 1)
            self._store(name, bool(getattr(self, name)))
        self._integer("refinements", "the number of refinement attempts", 0, 1000)
        for name in ("max_simplices", "max_junction_simplices", "check_every"):
            self._integer(name, "a number of simplices", 0, 2**62)
        for name in ("ratio", "refinement_ratio", "path_objectives"):
            self._integer(name, "this value", 0)
        for name in ("valley_range", "plateau_range"):
            self._integer(name, "the range", 0, MAX_RANGE)
        for name in ("deviation", "lam_lower", "lam_refine", "lam_upper"):
            self._real(name)
        self._real("valley_step")
        self._real("plateau_step")
        self._positive("mesh", "the mesh size")
        self._positive("lam_mesh", "the mesh size for lambda")
        if self.lam_mesh < 1e-15:
            raise SettingError("the mesh size for lambda must be at least 1e-15", "lam_mesh")
        if self.junction_step is not None:
            self._positive("junction_step", "the junction's step")
        self._reals("thresholds")
        if self.follow_mode in (FollowMode.DEVIATION, FollowMode.ADAPTIVE):
            self._positive("deviation", "the deviation tolerance")
        if len(self.thresholds) != 3 or (
            int(self.follow_mode) >= FollowMode.ANISOTROPIC
            and sorted(self.thresholds, reverse=True) != list(self.thresholds)
        ):
            raise SettingError("three thresholds are needed, in decreasing order", "thresholds")

    def conflicts(self, size: int) -> list[tuple[str, dict[str, Any]]]:
        """Each conflict between the options: what to tell the user, and what to change."""
        a, found = self, []
        kind = Triangulation(int(a.triangulation))

        def note(applies: Any, text: str, **changes: Any) -> None:
            if applies:
                found.append((text, changes))

        note(
            kind in REFINING and int(a.follow_mode) > FollowMode.CHECKED,
            f"{kind.name} sets its own mesh, so the follow mode is changed to 0",
            follow_mode=FollowMode.CHECKED,
        )
        note(
            kind in REFINING and a.refinement,
            f"{kind.name} refines by itself, so the refinement mode is changed to 0",
            refinement=Refinement.NONE,
        )
        note(
            Triangulation.J4 in (kind, int(a.refinement) + 2) and a.lam_mesh * MAX_HALVINGS < 0.999,
            f"J4 halves its mesh at each level, so it is held to {MAX_HALVINGS} levels",
        )
        note(
            a.labelling == Labelling.INTEGER and kind == Triangulation.D1,
            "integer labelling has no first face in D1, so the triangulation is changed to K1",
            triangulation=Triangulation.K1,
        )
        note(
            a.refinement in (Refinement.J3, Refinement.J4)
            and kind not in REFINING
            and (a.lam_refine - a.lam_lower) * (a.lam_upper - a.lam_refine) <= 0
            and a.lam_refine != a.lam_lower,
            "the refinement bound is not between the lower and upper bounds for lambda, so the "
            "refinement mode is changed to 0",
            refinement=Refinement.NONE,
        )
        note(
            a.keep_plateau and size > 2,
            "a plateau needs dimension 1 or 2, so its output is turned off",
            keep_plateau=False,
        )
        note(
            (a.path_norm or a.path_objectives) and not a.keep_path,
            "the norm and criterion go in the path file, which is off, so they are turned off",
            path_norm=False,
            path_objectives=0,
        )
        note(
            (a.keep_path or a.keep_simplices) and 0 in (a.ratio, a.refinement_ratio),
            "a ratio of 0 for saved paths is changed to 1",
        )
        return found


@dataclass(frozen=True, kw_only=True)
class Settings(BoundaryProblem, Algorithm):
    """The contents of Simplicial's .in and .cfg files, checked. A code may be given by its name.

    Parameters
    ----------
    ns, nc, m, objectives, dimpsi, initial, terminal, unknown, times, guess, lam0, par, homotop
        Those of `shoot.Settings`.
    scaling : {"none", "standard", "soft"}
        A power of ten brings each unknown into [0.1, 1), or softly into [0.01, 10).
    problem_class : str
        "discretised_bvp", "single", "structured", "light_structured" or "discretised_control".
    integrators, steps, atol, rtol
        As for Shoot; each is one value, or a pair for the path and for the solution.
    fixed_point_progress, fixed_point_iterations
        These end the iteration of the integrators "verlet" and "gauss".
    triangulation : {"K1", "J1", "J3", "J4", "D1"}
    labelling : {"vector", "integer"}
    mesh, lam_mesh : float
        The first size of the simplices, in the scaled unknowns and in lambda.
    follow_mode : {"unchecked", "checked", "deviation", "anisotropic", "adaptive"}
    deviation : float
    thresholds : sequence of float
        The mesh is fixed; or adapts to the norm `deviation`, to each unknown's progress against
        the three `thresholds`, or to both.
    initial_shot, final_shot : bool
        Call the solver before and after the path.
    refinement : {"none", "J3", "J4", "restarts"}
    refinements : int
        How the path's end is improved, and the most restarts.
    max_simplices, max_junction_simplices, check_every : int
        The most simplices on the path, in a junction, and between checks of the rounding errors.
    lam_lower, lam_refine, lam_upper : float
        Where the path starts, where a J3 or J4 refinement branches off, and where it ends.
    keep_path, keep_simplices, keep_valley, keep_plateau : bool
        The optional outputs.
    ratio, refinement_ratio : int
        One point in so many is kept.
    path_norm, path_objectives
        Whether the path's table has the norm, and how many objectives.
    valley_range, valley_step, plateau_range, plateau_step
        The points on each side, and their distance.
    vertex_solutions, barycentric : bool
        Keep a solution for each vertex of the last face; use the mean of their controls.
    junction_form : {"face", "uniform", "mesh"}
    junction_step : float, optional
        A junction's slope is the face's; or differences, with this step or the mesh over it.

    Examples
    --------
    In the folder that ``shoot examples DIR`` writes:

    >>> from dataclasses import replace
    >>> settings = replace(simplicial.read_settings("demo/demo"), triangulation="J1")
    >>> simplicial.solve(settings, "demo").simplices
    33
    """

    problem_class: ProblemClass | int | str = ProblemClass.SINGLE
    integrators: Sequence[Integrator | int | str] = (Integrator.RK4, Integrator.RK4)
    steps: Sequence[int] = (100, 100)
    atol: Sequence[float] = (1e-8, 1e-12)
    rtol: Sequence[float] = (1e-6, 1e-10)
    fixed_point_progress: float = 1e-2
    fixed_point_iterations: int = 25

    def __post_init__(self) -> None:
        BoundaryProblem.__post_init__(self)
        Algorithm.__post_init__(self)
        self._code("problem_class", "problem class", ProblemClass)
        for name in ("integrators", "steps", "atol", "rtol"):
            value = getattr(self, name)
            pair = (value, value) if isinstance(value, int | float | str) else tuple(value)
            if len(pair) != 2:
                raise SettingError("one value or a pair (path, solution) is needed", name)
            self._store(name, pair)
        self._real("fixed_point_progress")
        self._integer("fixed_point_iterations", "the number of fixed-point iterations", 0, 10**6)
        try:
            self._store("integrators", tuple(self.integration(i).method for i in range(2)))
        except SettingError as error:
            field = "integrators" if error.field == "integrator" else error.field
            raise SettingError(error.cause, field) from None
        if len(self.times) != 2:
            raise SettingError("the initial and the final time are needed", "times")
        self._check_size()

    def _check_size(self) -> None:
        extra = len(self.guess) - len(self.unknown)
        if len(self.guess) > MAX_UNKNOWNS:
            raise SettingError(f"the limit on the dimension is {MAX_UNKNOWNS}", "guess")
        if self.problem_class == ProblemClass.SINGLE:
            fits, wanted = extra == 0, "nothing more"
        else:
            size = self._node_size
            fits, wanted = (
                size > 0 and extra > 0 and extra % size == 0,
                f"{size} more for each node",
            )
        if not fits:
            raise SettingError(
                f"the unknown has dimension {len(self.guess)}, but problem class "
                f"{self.problem_class:d} takes the {len(self.unknown)} IVP unknowns and {wanted}",
                "guess",
            )

    @property
    def _node_size(self) -> int:
        return (self.ny, 1, self.ny + 1, 1, self.m)[int(self.problem_class)]

    @property
    def nodes(self) -> int:
        """How many nodes, junctions or control intervals the unknown holds."""
        return (len(self.guess) - len(self.unknown)) // self._node_size

    @property
    def structured(self) -> bool:
        return self.problem_class in (ProblemClass.STRUCTURED, ProblemClass.LIGHT_STRUCTURED)

    @property
    def lam_start(self) -> float:
        """The starting lambda; 0 stands for the lower bound, wherever that is."""
        return self.lam0 or self.lam_lower

    def integration(self, which: int) -> Integration:
        """The integrator of the path (0) or of the solution (1)."""
        return Integration(
            integrator=self.integrators[which],
            steps=self.steps[which],
            atol=self.atol[which],
            rtol=self.rtol[which],
            fixed_point_progress=self.fixed_point_progress,
            fixed_point_iterations=self.fixed_point_iterations,
        )

    def conflicts(self, size: int) -> list[tuple[str, dict[str, Any]]]:
        found = super().conflicts(size)
        if (self.lam_start - self.lam_lower) * (self.lam_upper - self.lam_start) < 0:
            text = (
                f"the starting lambda is outside its bounds, so it is changed to {self.lam_lower:g}"
            )
            found.append((text, {"lam0": self.lam_lower}))
        discretised = not self.structured and self.problem_class != ProblemClass.SINGLE
        if discretised and any(
            self.steps[i] > 1 and not self.integration(i).adaptive for i in range(2)
        ):
            text = "a discretised problem takes one step an interval, so the steps are changed to 1"
            found.append((text, {"steps": (1, 1)}))
        return found


def reconciled(options: Any, size: int) -> tuple[Any, list[str]]:
    """The options with their conflicts solved, and a note on each."""
    conflicts = options.conflicts(size)
    changes = {name: value for _, change in conflicts for name, value in change.items()}
    return replace(options, **changes), [text for text, _ in conflicts]
