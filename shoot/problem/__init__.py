"""A problem file, as C function pointers."""

from .base import Needs, Problem
from .course import Course
from .equations import flatten
from .mistakes import describe, is_domain_error
from .python import PythonProblem

__all__ = [
    "Course",
    "Needs",
    "Problem",
    "PythonProblem",
    "backends",
    "describe",
    "flatten",
    "fortran",
    "is_domain_error",
    "load",
    "samples",
]
