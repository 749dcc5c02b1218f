"""Which stepper an integrator code stands for."""

from __future__ import annotations

from typing import Any

from ..defs import Integration, Integrator
from .extrapolation import Extrapolation
from .radau import Radau
from .rhs import Rhs
from .runge_kutta import RungeKutta
from .symplectic import Gauss, Verlet
from .tableaus import tableau

_SPECIAL = {
    Integrator.ODEX: Extrapolation,
    Integrator.RADAU5: Radau,
    Integrator.VERLET: Verlet,
    Integrator.GAUSS: Gauss,
}


def make_stepper(rhs: Rhs, integration: Integration) -> Any:
    if integration.method in _SPECIAL:
        return _SPECIAL[integration.method](rhs, integration)
    return RungeKutta(rhs, integration, tableau(integration.method))
