"""From a stated problem to a checked extremal. The work loads when one is solved."""

from .entry import METHODS, optimize

__all__ = ["METHODS", "describe", "optimize", "run", "statement"]
