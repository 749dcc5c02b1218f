"""A problem file, as C function pointers."""

from .base import Needs, NotCompiled, Problem
from .calling import record_call
from .course import Course
from .equations import flatten
from .mistakes import describe, is_domain_error, location
from .python import PythonProblem

__all__ = [
    "Course",
    "Needs",
    "NotCompiled",
    "Problem",
    "PythonProblem",
    "backends",
    "describe",
    "flatten",
    "fortran",
    "is_domain_error",
    "load",
    "location",
    "record_call",
    "routines",
    "samples",
]
