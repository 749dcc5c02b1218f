"""Paths in lambda: in discrete steps, or along arc length."""

from .advice import judge
from .branch import Branch
from .follower import Follower
from .path import End, Path

__all__ = ["Branch", "End", "Follower", "Path", "discrete", "judge"]
