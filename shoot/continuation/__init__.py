"""Paths in lambda: in discrete steps, or along arc length."""

from .branch import Branch
from .diagnosis import judge
from .follower import Follower
from .path import End, Path

__all__ = ["Branch", "End", "Follower", "Path", "discrete", "judge"]
