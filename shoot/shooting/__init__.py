"""Arcs, the shooting function, its Jacobian, and one shot."""

from .arcs import Plan, make_plan
from .certify import doubt_of
from .function import Shooting
from .segments import fill_nodes, with_segments
from .shot import Shooter, coarsens, control_shares, make_driver, noise_of
from .system import Evaluator, available_threads
from .trajectory import Recording, Trajectory, explain_failure, record
from .variational import IntegrationFailed, propagate
from .weights import Weights, initial_point, residual_weights

__all__ = [
    "Evaluator",
    "IntegrationFailed",
    "Plan",
    "Recording",
    "Shooter",
    "Shooting",
    "Trajectory",
    "Weights",
    "available_threads",
    "coarsens",
    "control_shares",
    "doubt_of",
    "explain_failure",
    "fill_nodes",
    "initial_point",
    "make_driver",
    "make_plan",
    "noise_of",
    "propagate",
    "record",
    "residual_weights",
    "with_segments",
]
