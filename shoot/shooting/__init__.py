"""Arcs, the shooting function, its Jacobian, and one shot."""

from .arcs import Arc, Arcs, Call, Junction, Node, free_time
from .bang_signs import control_shares
from .certify import certify, doubt_about, doubt_of
from .function import Shooting
from .jacobian import ArcSystem
from .layouts import plain_arcs, structured_arcs
from .sampling import CHANGED, NOT_KEPT, Sampler, is_unchanged, run_sampled
from .segments import with_segments
from .shooter import Shooter, coarsens, is_long, make_driver, noise_of
from .system import Evaluator, available_threads
from .trajectory import Recording, Trajectory, explain_failure, record
from .units import units_of
from .variational import IntegrationFailed, propagate
from .weights import Weights, initial_point, residual_weights

__all__ = [
    "CHANGED",
    "NOT_KEPT",
    "Arc",
    "ArcSystem",
    "Arcs",
    "Call",
    "Evaluator",
    "IntegrationFailed",
    "Junction",
    "Node",
    "Recording",
    "Sampler",
    "Shooter",
    "Shooting",
    "Trajectory",
    "Weights",
    "available_threads",
    "certify",
    "coarsens",
    "control_shares",
    "doubt_about",
    "doubt_of",
    "explain_failure",
    "free_time",
    "initial_point",
    "is_long",
    "is_unchanged",
    "make_driver",
    "noise_of",
    "plain_arcs",
    "propagate",
    "record",
    "residual_weights",
    "run_sampled",
    "structured_arcs",
    "units_of",
    "with_segments",
]
