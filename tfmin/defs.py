"""Frozen, validated data: the contents of in.dat, and the physical values of a transfer."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, fields
from typing import Any

from shoot.defs import MAX_DIMENSION, Validated
from shoot.errors import SettingError

MAX_INTERVALS = 10_000_000
NEWTON = 12.96  # kg Mm / h^2
# The manual's guess for 60 N: tf, then the costates of P, ex, ey, hx, hy and L.
DEFAULT_GUESS = (15.2055, 0.361266, 22.2412, 7.87736, 0.0, 0.0, -5.90802)
DEFAULT_INTERVALS = 200


@dataclass(frozen=True, kw_only=True)
class Settings(Validated):
    """The contents of in.dat, checked, for n states. Indices count from 0 through y = (x, p).

    Parameters
    ----------
    guess : sequence of float
    free : sequence of int
        The guess of the n unknowns, and their indices.
    y0 : sequence of float
        The 2n initial values; those of the unknowns are not used.
    t0, tf : float
        The interval.
    par : sequence of float
        The parameters of the routines.
    intervals : int
        Of the output.
    scale : sequence of float
        2n weights for the absolute tolerance; by default, 1.

    Examples
    --------
    In the folder that ``shoot examples DIR`` writes:

    >>> from dataclasses import replace
    >>> settings = replace(tfmin.read_settings("tfmin/in.dat"), intervals=10)
    >>> len(tfmin.solve(settings).t)
    11
    """

    guess: Sequence[float]
    free: Sequence[int]
    y0: Sequence[float]
    t0: float = 0.0
    tf: float = 1.0
    par: Sequence[float] = ()
    intervals: int = DEFAULT_INTERVALS
    scale: Sequence[float] = ()  # all 1

    def __post_init__(self) -> None:
        for name in ("guess", "y0", "par", "scale"):
            self._reals(name)
        n = len(self.guess)
        if not 1 <= n <= MAX_DIMENSION:
            raise SettingError(f"from 1 to {MAX_DIMENSION} unknowns are needed", "guess")
        self._store("free", tuple(self.free))
        self._store("scale", self.scale or (1.0,) * (2 * n))
        if len(self.free) != n or len(set(self.free) & set(range(2 * n))) != n:
            raise SettingError(f"{n} distinct components of (x, p) are needed", "free")
        for name in ("y0", "scale"):
            if len(getattr(self, name)) != 2 * n:
                raise SettingError(f"{2 * n} values are needed", name)
        if 0 in self.scale:
            raise SettingError("a scale must not be zero", "scale")
        self._real("t0")
        self._real("tf")
        if self.t0 == self.tf:
            raise SettingError("the final time must differ from the initial time", "tf")
        self._integer("intervals", "the number of output intervals", 1, MAX_INTERVALS)


def _value(default: float, prompt: str, meaning: str) -> Any:
    return field(default=default, metadata={"prompt": prompt, "meaning": meaning})


@dataclass(frozen=True, kw_only=True)
class Transfer(Validated):
    """A spacecraft and two orbits, in Mm, hours and kg. The defaults are the manual's."""

    thrust: float = _value(60.0, "Tmax", "the thrust, in newtons")
    beta: float = _value(0.0142, "beta", "1 over the exhaust velocity, in h/Mm")
    mu: float = _value(5165.8620912, "mu0", "the gravitational constant, in Mm^3/h^2")
    P0: float = _value(11.625, "P0", "the initial semi-latus rectum, in Mm")
    ex0: float = _value(0.75, "ex0", "the initial eccentricity vector, x")
    ey0: float = _value(0.0, "ey0", "the initial eccentricity vector, y")
    hx0: float = _value(0.0612, "hx0", "the initial inclination vector tan(i/2), x")
    hy0: float = _value(0.0, "hy0", "the initial inclination vector, y")
    L0: float = _value(math.pi, "L0", "the initial true longitude, in radians")
    mass: float = _value(1500.0, "m0", "the initial mass, in kg")
    Pf: float = _value(42.165, "Pf", "the final semi-latus rectum, in Mm")
    exf: float = _value(0.0, "exf", "the final eccentricity vector, x")
    eyf: float = _value(0.0, "eyf", "the final eccentricity vector, y")
    hxf: float = _value(0.0, "hxf", "the final inclination vector, x")
    hyf: float = _value(0.0, "hyf", "the final inclination vector, y")

    def __post_init__(self) -> None:
        for item in fields(self):
            self._real(item.name)
        self._positive("thrust", "the thrust")
        self._positive("mass", "the mass")
        self._positive("mu", "the gravitational constant")
        if self.beta < 0:
            raise SettingError("beta must not be negative", "beta")
        for end, orbit, which in (("0", self.initial, "initial"), ("f", self.final, "final")):
            self._positive(f"P{end}", f"the {which} semi-latus rectum")
            if (eccentricity := math.hypot(*orbit[1:3])) >= 1:
                raise SettingError(
                    f"the {which} orbit is open: its eccentricity {eccentricity:g} must be below 1",
                    f"ex{end}",
                )
        if self.initial == self.final:
            raise SettingError("the two orbits are the same, so there is no transfer", "Pf")

    @property
    def initial(self) -> tuple[float, ...]:
        return self.P0, self.ex0, self.ey0, self.hx0, self.hy0

    @property
    def final(self) -> tuple[float, ...]:
        return self.Pf, self.exf, self.eyf, self.hxf, self.hyf

    def mass_after(self, hours: float) -> float:
        return self.mass - self.beta * NEWTON * self.thrust * hours

    def settings(
        self,
        guess: Sequence[float] = DEFAULT_GUESS,
        intervals: int = DEFAULT_INTERVALS,
        scale: Sequence[float] = (),
    ) -> Settings:
        """The in.dat of this transfer, whose time runs from 0 to 1 in units of tf."""
        settings = Settings(
            guess=guess,
            free=range(6, 13),
            y0=(*self.initial, self.L0, *[0.0] * 8),
            par=(self.thrust, self.beta, self.mu, self.mass, *self.final),
            intervals=intervals,
            scale=scale,
        )
        if guess[0] <= 0:
            raise SettingError("the guess of the transfer time must be positive", "guess")
        if self.mass_after(guess[0]) <= 0:
            hours = self.mass / (self.beta * NEWTON * self.thrust)
            raise SettingError(
                f"the fuel runs out: the whole mass is burnt in {hours:.4g} h, and the guess of "
                f"the transfer time is {guess[0]:g} h",
                "guess",
            )
        return settings

    @classmethod
    def of(cls, settings: Settings) -> Transfer:
        """The transfer that an in.dat states."""
        names = ("thrust", "beta", "mu", "mass", "Pf", "exf", "eyf", "hxf", "hyf")
        starts = ("P0", "ex0", "ey0", "hx0", "hy0", "L0")
        if len(settings.par) != len(names) or len(settings.guess) != 7:
            raise SettingError(f"a transfer has 7 unknowns and the parameters {names}", "par")
        values = dict(zip(names + starts, (*settings.par, *settings.y0), strict=False))
        try:
            transfer = cls(**values)
        except SettingError as error:
            raise SettingError(error.cause, "y0" if error.field in starts else "par") from None
        if tuple(settings.free) == tuple(range(6, 13)):
            transfer.settings(settings.guess)
        return transfer
