"""Paths in lambda: in discrete steps, or along arc length."""

from .branch import Branch
from .diagnosis import judge
from .follower import Follower
from .path import End, Path
from .steps import StepControl, StepPolicy, secant_prediction

__all__ = [
    "Branch",
    "End",
    "Follower",
    "Path",
    "StepControl",
    "StepPolicy",
    "judge",
    "secant_prediction",
]
