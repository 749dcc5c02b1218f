"""Arcs, the shooting function, its Jacobian, and one shot."""

from .arcs import Arc, Arcs, Call, Junction, Node, free_time
from .certify import doubt_about, doubt_of
from .function import Shooting
from .jacobian import ArcSystem
from .layouts import plain_arcs, structured_arcs
from .segments import with_segments
from .shot import Shooter, coarsens, make_driver, noise_of
from .sides import control_shares
from .system import Evaluator, available_threads
from .trajectory import Recording, Trajectory, explain_failure, record
from .variational import IntegrationFailed, propagate
from .weights import Weights, initial_point, residual_weights

__all__ = [
    "Arc",
    "ArcSystem",
    "Arcs",
    "Call",
    "Evaluator",
    "IntegrationFailed",
    "Junction",
    "Node",
    "Recording",
    "Shooter",
    "Shooting",
    "Trajectory",
    "Weights",
    "available_threads",
    "coarsens",
    "control_shares",
    "doubt_about",
    "doubt_of",
    "explain_failure",
    "free_time",
    "initial_point",
    "make_driver",
    "noise_of",
    "plain_arcs",
    "propagate",
    "record",
    "residual_weights",
    "structured_arcs",
    "with_segments",
]
