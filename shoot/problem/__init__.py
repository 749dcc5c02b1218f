"""A problem file, as C function pointers."""

from .base import Needs, NotCompiled, Problem
from .compiled.trace_call import trace_call
from .equations import flatten
from .interpreted import PythonProblem
from .user_errors import describe, is_domain_error, location
from .verification.branch_coverage import Branches
from .verification.sample_points import Samples

ON_DEMAND = "backends", "compiled", "fortran", "load", "samples"
