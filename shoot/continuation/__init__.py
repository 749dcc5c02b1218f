"""Paths in lambda: in discrete steps, or along arc length."""

from .branch import RootCurve
from .diagnosis import judge
from .follower import Follower
from .path import End, Path
from .steps import StepControl, StepPolicy, secant_prediction

ON_DEMAND = ("discrete",)
