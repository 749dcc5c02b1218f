"""Simplicial's .in and .cfg files."""

from __future__ import annotations

from pathlib import Path

from shoot.formats import PathLike, Reader, conditions, find, format_records, split_prefix

from .defs import Algorithm, Settings

EXTENSIONS = (".in", ".cfg", ".out", ".sol", ".path")

_SHOOT = (
    "one number stands where Simplicial expects the initial and final time: either a time is "
    "missing, or this has the layout of Shoot's .in file, to be run with `shoot`"
)
_FIRST_LABEL = "Homotopy choice and problem class"

# The records of the .cfg file after the first: a label, then each field with its kind.
_CFG: list[tuple[str, dict[str, str]]] = [
    ("Triangulation choice", {"triangulation": "i"}),
    ("Labeling choice", {"labelling": "i"}),
    ("Zero path follow mode", {"follow_mode": "i"}),
    ("Initial and final solver call", {"initial_shot": "i", "final_shot": "i"}),
    ("Refinement mode and Max refinement attempts", {"refinement": "i", "refinements": "i"}),
    ("Deviation tolerance", {"deviation": "r"}),
    ("Anisotropic thresholds", {"thresholds": "rrr"}),
    (
        "Maximum simplices for main and junction homotopy, check frequency",
        {"max_simplices": "i", "max_junction_simplices": "i", "check_every": "i"},
    ),
    ("Starting triangulation size", {"mesh": "r", "lam_mesh": "r"}),
    (
        "Lower, refine and upper bounds for lambda",
        {"lam_lower": "r", "lam_refine": "r", "lam_upper": "r"},
    ),
    (
        "Path, simplices, valley and plateau output files",
        {"keep_path": "i", "keep_simplices": "i", "keep_valley": "i", "keep_plateau": "i"},
    ),
    ("Ratio for saved paths", {"ratio": "i", "refinement_ratio": "i"}),
    ("Homotopy Norm and Criterion output in Path", {"path_norm": "i", "path_objectives": "i"}),
    ("Valley range and step", {"valley_range": "i", "valley_step": "r"}),
    ("Plateau range and step", {"plateau_range": "i", "plateau_step": "r"}),
    (
        "Solution generation at final face vertices, barycentric control",
        {"vertex_solutions": "i", "barycentric": "i"},
    ),
]


def read_problem(path: Path) -> Reader:
    reader = Reader(path)
    size = conditions.read_head(reader)
    with conditions.naming_other_layout(reader, 1, _SHOOT):
        reader.keep(times=reader.record("the initial and final time", "rr"))
        conditions.read_start(reader, size)
        reader.keep(integrators=reader.record("the path and solution integrators", "ii"))
        reader.keep(steps=reader.record("the path and solution steps", "ii"))
        tolerances = reader.record("the path and solution tolerances", "rrrr")
        reader.keep(atol=tolerances[::2], rtol=tolerances[1::2])
    reader.read("the fixed-point settings", fixed_point_progress="r", fixed_point_iterations="i")
    conditions.read_parameters(reader)
    return reader


def read_configuration(path: Path, problem: Reader) -> Reader:
    reader = Reader(path)
    reader.skip_titles()
    choice = reader.record("the homotopy choice and problem class", "ii")
    wanted = [problem.fields["homotop"], problem.fields["problem_class"]]
    if choice != wanted:
        raise reader.error(
            f"the homotopy choice and problem class are {choice[0]} {choice[1]} here, but "
            f"{wanted[0]} {wanted[1]} in {problem.path}; they must match"
        )
    for label, fields in _CFG:
        if "thresholds" in fields:
            reader.keep(thresholds=reader.record(f"the {label.lower()}", "rrr"))
        else:
            reader.read(f"the {label.lower()}", **fields)
    return reader


def read_settings(prefix: PathLike) -> Settings:
    """Read PREFIX.in and PREFIX.cfg.

    Parameters
    ----------
    prefix : path
        It may carry a folder or an extension.

    Returns
    -------
    Settings

    Examples
    --------
    In the folder that ``shoot examples DIR`` writes:

    >>> simplicial.read_settings("demo/demo").mesh
    0.1
    """
    prefix = split_prefix(prefix, EXTENSIONS)
    problem = read_problem(find(prefix, ".in"))
    configuration = read_configuration(find(prefix, ".cfg"), problem)
    with problem.locating(), configuration.locating():
        return Settings(**problem.fields | configuration.fields)


def problem_text(s: Settings) -> str:
    tolerances = [float(x) for x in (s.atol[0], s.rtol[0], s.atol[1], s.rtol[1])]
    fixed_point = s.fixed_point_progress, s.fixed_point_iterations
    return format_records(
        [
            *conditions.head_records(s, int(s.problem_class)),
            ("Initial and final time", s.times),
            *conditions.start_records(s),
            ("Path and solution integrator choice", s.integrators),
            ("Steps for fixed step integrators", s.steps),
            ("Variable step integrator abserr and relerr", tolerances),
            ("Fixed point minimal progress and maximal iterations", fixed_point),
            *conditions.parameter_records(s),
        ]
    )


def configuration_text(a: Algorithm, homotop: int, problem_class: int) -> str:
    records = [
        (label, a.thresholds if "thresholds" in fields else [getattr(a, name) for name in fields])
        for label, fields in _CFG
    ]
    head = [("Simplicial algorithm parameters", ()), (_FIRST_LABEL, (homotop, problem_class))]
    return format_records([*head, *records])
