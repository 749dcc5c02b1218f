"""Three reaction rates, fitted to measurements of the cracking of gas oil into petrol.

A phase ends at each measurement, and its terminal cost is the squared misfit there.
The data are those of the COPS 3 collection.
"""

# The time, and the fractions of oil and of petrol.
MEASURED = [
    (0.025, 0.8105, 0.2000),
    (0.050, 0.6208, 0.2886),
    (0.075, 0.5258, 0.3010),
    (0.100, 0.4345, 0.3215),
    (0.125, 0.3903, 0.3123),
    (0.150, 0.3342, 0.2716),
    (0.175, 0.3034, 0.2551),
    (0.200, 0.2735, 0.2258),
    (0.225, 0.2405, 0.1959),
    (0.250, 0.2283, 0.1789),
    (0.300, 0.2071, 0.1457),
    (0.350, 0.1669, 0.1198),
    (0.400, 0.1530, 0.0909),
    (0.450, 0.1339, 0.0719),
    (0.500, 0.1265, 0.0561),
    (0.550, 0.1200, 0.0460),
    (0.650, 0.0990, 0.0280),
    (0.750, 0.0870, 0.0190),
    (0.850, 0.0770, 0.0140),
    (0.950, 0.0690, 0.0100),
]


def dynamics(t, x, u, q):
    (oil, petrol), (to_petrol, petrol_to_gas, to_gas) = x, q
    return -(to_petrol + to_gas) * oil**2, to_petrol * oil**2 - petrol_to_gas * petrol


def misfit(oil, petrol):
    return lambda tf, x0, xf, q: (xf[0] - oil) ** 2 + (xf[1] - petrol) ** 2


STATEMENT = {
    "x0": (1, 0),
    "q": [(0, None)] * 3,
    "phases": [{"tf": t, "terminal_cost": misfit(oil, petrol)} for t, oil, petrol in MEASURED],
}
LABELS = {"t": "time", "x": ["gas oil", "petrol"]}
