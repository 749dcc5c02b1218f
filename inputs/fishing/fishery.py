"""Clark's fishery, as a statement: the largest profit in ten years from a logistic stock.

The fleet fishes in full, holds the stock steady on a singular arc, and fishes in full again.
"""

PRICE, COST = 1.0, 17.5e6
GROWTH, CAPACITY = 0.71, 80.5e6
FLEET = 20e6  # the catch in a year at full effort


def dynamics(t, x, u, q):
    stock, effort = x[0], u[0]
    return [GROWTH * stock * (1 - stock / CAPACITY) - FLEET * effort]


def running_cost(t, x, u, q):
    stock, effort = x[0], u[0]
    return -(PRICE - COST / stock) * FLEET * effort


STATEMENT = {"tf": 10, "x0": [70e6], "xf": [None], "u": [(0, 1)]}
LABELS = {"t": "$t$ (years)", "x": ["stock $x$"], "p": ["$p$"], "u": ["effort $u$"]}
