"""Second-order tests of an extremal. They take plain data, and know nothing of how it was found."""

from .ends import EndConditions
from .extremal import DoesNotApply, SmoothArc
from .verdict import Verdict, judge

__all__ = ["DoesNotApply", "EndConditions", "SmoothArc", "Verdict", "judge"]
