"""Paths in lambda: in discrete steps, or along arc length."""

from .advice import judge
from .follower import Follower
from .path import End, Path

__all__ = ["End", "Follower", "Path", "discrete", "judge"]
