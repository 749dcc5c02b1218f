"""Arcs, the shooting function, its Jacobian, and one shot."""

from .arcs import Arc, Arcs, Call, Junction, Node, free_time
from .bang_signs import control_fractions
from .certify import certify, verify_root, verify_solution, with_fault
from .dense import DenseOutput
from .ends import Ends, ends_of, initial_point
from .function import Formulation, Function, Shooting
from .jacobian import ArcSystem, PhaseSystem, Tie
from .layouts import plain_arcs, structured_arcs
from .sampling import CHANGED, NOT_KEPT, KeptExtremal, is_unchanged, run_sampled
from .segments import growth_of, with_segments
from .shooter import Shooter, coarsens, is_long, make_driver, noise_of
from .system import Evaluator, available_threads
from .trajectory import Recording, Trajectory, explain_failure, record, steps_header
from .units import units_of
