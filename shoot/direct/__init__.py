"""Collocation, as a sparse nonlinear program."""

from .kernels import Kernels, kernels_of
from .nlp import NlpStatus, require_solver
from .ocp import Bounds, Functions, Scales, between, tighter
from .phase import Task
from .projection import admissible
from .radau import NODES, POINTS, SLOPES, WEIGHTS, Mesh, basis, with_cuts
from .refinement import Errors, estimate, graded, jump_of_hamiltonian, pieces_for
from .solution import Collocation, Miss, PhaseSolution, Start
from .transcription import Transcription
