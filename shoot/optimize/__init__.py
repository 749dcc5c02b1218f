"""From a stated problem to a checked extremal. The work loads when one is solved."""

from .entry import optimize
from .options import METHODS, Options, given_keywords

# `shoot.optimize` is the function, which hides this package. `import shoot.optimize.run as run`
# falls back on that object's name to find the module.
optimize.__name__ = __name__

ON_DEMAND = "describe", "model", "resolving", "result", "solving", "statement"
