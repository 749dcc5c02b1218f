"""From a stated problem to a checked extremal. Only `entry` is imported until one is solved."""

from .entry import METHODS, optimize

__all__ = ["METHODS", "describe", "optimize", "run", "statement"]
