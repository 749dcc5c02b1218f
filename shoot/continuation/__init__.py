"""Paths in lambda: in discrete steps, or along arc length."""

from .path import End, Path

__all__ = ["End", "Path", "arclength", "discrete"]
