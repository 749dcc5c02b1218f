"""Collocation, as a sparse nonlinear program."""

from .kernels import Kernels
from .nlp import NlpStatus, require_solver
from .ocp import Bounds, Functions, Scales
from .radau import NODES, POINTS, SLOPES, WEIGHTS, Mesh, basis
from .refinement import Errors, estimate, graded, jump_of_hamiltonian, pieces_for
from .solution import Collocation, Start
from .transcription import Task, Transcription, tighter

__all__ = [
    "NODES",
    "POINTS",
    "SLOPES",
    "WEIGHTS",
    "Bounds",
    "Collocation",
    "Errors",
    "Functions",
    "Kernels",
    "Mesh",
    "NlpStatus",
    "Scales",
    "Start",
    "Task",
    "Transcription",
    "basis",
    "estimate",
    "graded",
    "jump_of_hamiltonian",
    "pieces_for",
    "require_solver",
    "tighter",
]
