"""What `shoot.optimize` returns."""

from __future__ import annotations

import contextlib
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from ..arrays import Array, Mask
from ..errors import InputError
from ..formats.table import Table, numbered, plain
from ..report.summary import listing
from ..result import Result, unlisted
from ..shooting import CHANGED, NOT_KEPT, is_unchanged
from .extremals.extremal import Extremal
from .options import given_keywords
from .solution_tables import Sample
from .source import Source

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

_UNSHOWN = ("z", "lam", "switch_times")
_WITNESSES = 8

_NO_CODE = (
    "this result was pickled without its problem's code; solve it again, with it as the guess"
)
_IF_ANY = ("integrals", "integral_multipliers", "end_multipliers")  # are in the JSON


class PhaseResult(dict[str, Any]):
    """One phase of a result: a dict, whose items are its attributes too."""

    def __getattr__(self, name: str) -> Any:
        try:
            return self[name]
        except KeyError:
            raise AttributeError(name) from None

    def __repr__(self) -> str:
        kinds = listing(arc["kind"] for arc in self.arcs)
        return (
            f"<{self.name}: from t = {self.start:.10g} to {self.end:.10g}, with the arcs: {kinds}>"
        )


class _Kept:
    """What gives the values between the rows, and the extremal. A pickle goes without them.

    Interpreted functions may read what has changed since, so the values at a few times are kept.
    """

    def __init__(
        self,
        samples: Sequence[Sample] = (),
        phases: Sequence[PhaseResult] = (),
        extremal: Extremal | None = None,
        source: Source | None = None,
        times: Array | None = None,
    ) -> None:
        self.source = source
        self.samples, self.phases, self.extremal = samples, phases, extremal
        self.times, self.witness = times, self._values(times)

    def _sample(self, t: Array) -> tuple[tuple[Array, Array, Array], Mask]:
        """With NaN where a phase has fewer components; and whether each row was found."""
        which = np.searchsorted([phase.start for phase in self.phases[1:]], t, "right")
        widths = (max(phase[name].shape[1] for phase in self.phases) for name in "xpu")
        x, p, u = (np.full((len(t), width), np.nan) for width in widths)
        is_found = np.ones(len(t), bool)
        for k in set(which.tolist()):
            rows = which == k
            for whole, values, name in zip((x, p, u), self.samples[k](t[rows]), "xpu", strict=True):
                width = self.phases[k][name].shape[1]
                whole[rows, :width] = values[:, :width]
                is_found[rows] &= np.isfinite(values).all(axis=1)
        return (x, p, u), is_found

    def _values(self, times: Array | None) -> Array:
        return np.zeros(0) if times is None else np.nan_to_num(np.hstack(self._sample(times)[0]))

    def checked_source(self, why: str = _NO_CODE) -> Source:
        if self.source is None:
            raise InputError(why)
        if self.times is not None and not is_unchanged(self._values(self.times), self.witness):
            raise InputError(CHANGED)
        return self.source

    def __call__(self, t: Array) -> tuple[Array, Array, Array]:
        self.checked_source(NOT_KEPT)
        values, is_found = self._sample(t)
        for time in t[~is_found][:1]:
            raise InputError(f"the solution cannot be integrated to t = {time:g}")
        return values

    def __deepcopy__(self, memo: dict[int, Any]) -> _Kept:
        return self

    def __reduce__(self) -> tuple[type, tuple[()]]:
        return _Kept, ()


@dataclass(kw_only=True, eq=False)
class StatedResult(Result):
    """What `shoot.optimize` returns: a `shoot.Result`, in your units and in true time.

    ``objective[0]`` is the whole cost, and ``z`` is p(t0), tf and q. H = running cost + p . f is
    minimised, so p(t0) is the cost's gradient in x0.

    Attributes
    ----------
    tf : float
    q : ndarray
        The final time, and all the parameters.
    method : str
        "shooting" or "collocation".
    error : float
        An estimate of the cost's relative error.
    arcs : list of dict
        Each has ``kind`` ("free", "bang", "singular" or "boundary"), ``start``, ``end``, and the
        names of the constraints that are ``active``.
    touch_times : list of float
        Where a state constraint is met at a single time.
    jumps : list of dict
        At each ``time``, p falls by ``size`` times the gradient of the ``constraint``.
    constraints : ndarray
        The values of ``path``, a row for each time.
    multipliers : dict of ndarray
        Of each bound and constraint, by its name, with a value for each time.
    integrals, integral_multipliers, end_multipliers : ndarray
        The cost gains each multiplier times its integral, or times its value of ``ends``.
    phases : list
        Each has ``name``, ``start``, ``end``, ``t``, ``x``, ``p``, ``u``, ``arcs`` and
        ``end_multipliers``, as attributes and as items.
    alternatives : list of float
        The distinct costs that all ``starts`` found, the lowest first.

    Examples
    --------
    >>> result = shoot.optimize(
    ...     lambda t, x, u, q: u[0],
    ...     running_cost=lambda t, x, u, q: u[0] ** 2,
    ...     tf=1, x0=[0], xf=[1], u=[None],
    ... )
    >>> print(f"{result.objective[0]:.6f} {result.sensitivity['xf'][0]:.6f}")
    1.000000 2.000000
    >>> print(f"{result.continue_to(xf=[3]).objective[0]:.6f} {result.gain(0.5)[0, 0]:.6f}")
    9.000000 -2.000000
    """

    tf: float
    q: Array
    method: str
    error: float
    arcs: list[dict[str, Any]]
    touch_times: list[float]
    jumps: list[dict[str, Any]]
    constraints: Array = unlisted()  # the values of `path`, a column each
    multipliers: dict[str, Array] = unlisted()  # of each constraint and bound, by its name
    phases: list[PhaseResult] = unlisted()
    integrals: Array = unlisted()
    integral_multipliers: Array = unlisted()
    end_multipliers: Array = unlisted()
    alternatives: list[float] = unlisted(default_factory=list)  # the distinct costs of all starts
    _notes: list[dict[str, Any]] = unlisted()  # for the plots, of each phase
    _bounds: dict[str, Array] = unlisted()  # of x and u
    _sample: _Kept = unlisted(default_factory=_Kept)

    def __setstate__(self, state: dict[str, Any]) -> None:
        """A pickle from before there were phases has one."""
        vars(self).update({name: np.zeros(0) for name in _IF_ANY}, _notes=[{}])
        vars(self).update(state)
        vars(self).setdefault("alternatives", self._own_cost())
        if "phases" not in state:
            rows = {name: getattr(self, name) for name in (*"txpu", "arcs", "end_multipliers")}
            self.phases = [PhaseResult(name="phase 1", start=self.t[0], end=self.tf, **rows)]

    def __getstate__(self) -> dict[str, Any]:
        """What needs the problem's code is computed now."""
        with contextlib.suppress(InputError):
            return vars(self) | {name: getattr(self, name) for name in ("sensitivity", "_along")}
        return vars(self)

    def _own_cost(self) -> list[float]:
        """The alternatives of a single start."""
        return self.objective[:1] if self.success else []

    def continue_to(
        self,
        *,
        t0: Any = ...,
        tf: Any = ...,
        x0: Any = ...,
        xf: Any = ...,
        x: Any = ...,
        u: Any = ...,
        q: Any = ...,
        path_bounds: Any = ...,
        ends_bounds: Any = ...,
        integral_bounds: Any = ...,
        phases: Any = ...,
        time_limit: float | None = None,
        **unknown: Any,
    ) -> StatedResult:
        """Solve again for other numbers, from this extremal and with its compiled code.

        Parameters
        ----------
        t0, tf, x0, xf, x, u, q, path_bounds, ends_bounds, integral_bounds, phases : optional
            New entries, as `shoot.optimize` takes them. A later `t0` drops what is past.
        time_limit : float, optional
            In seconds.
        **unknown
            Any other keyword is refused.

        Returns
        -------
        StatedResult
            A new, verified result. This one is left as it is.
        """
        entries = given_keywords(StatedResult.continue_to, locals()) | unknown
        from .resolving.entry import continue_to

        return continue_to(self, entries, time_limit=time_limit)

    @cached_property
    def sensitivity(self) -> dict[str, Any]:
        """The derivative of the optimal cost in `x0`, `xf` and `q` (arrays), and in `t0` and `tf`.

        It is 0 for what is free and off its bounds.
        """
        from .resolving.sensitivities import sensitivity_of

        with np.errstate(all="ignore"):
            return sensitivity_of(self, self._sample.checked_source())

    @cached_property
    def _along(self) -> tuple[Array, Array]:
        from .resolving.sensitivities import hamiltonian_of

        with np.errstate(all="ignore"):
            return hamiltonian_of(self, self._sample.checked_source())

    @property
    def hamiltonian(self) -> Array:
        """H at each time."""
        return self._along[0]

    @property
    def psi(self) -> Array:
        """The switching function dH/du of each control that enters linearly, a column each."""
        with contextlib.suppress(InputError):  # without the code, it has no columns
            return self._along[1]
        return self.trajectory.psi

    def gain(self, t: ArrayLike) -> Array:
        """The feedback gain du/dx of the neighbouring extremals.

        Parameters
        ----------
        t : float or array
            The times.

        Returns
        -------
        ndarray
            An m by n matrix for each time. The rows of controls at a limit are 0. It is NaN where
            it is not defined, as on a singular arc.
        """
        from .resolving.gains import gain_at

        self._sample.checked_source()
        times, extremal = self._within(t), self._sample.extremal
        found = np.full((*times.shape, self.u.shape[1], self.x.shape[1]), np.nan)
        lasting = [k for k, phase in enumerate(self.phases) if phase.end > phase.start]
        if extremal is None or not self.success:
            return found
        for index in np.ndindex(times.shape):
            k = max(k for k in lasting if self.phases[k].start <= times[index])
            with np.errstate(all="ignore"):
                gain = gain_at(extremal, k, float(times[index]))
            found[index][: len(gain), : gain.shape[1]] = gain
        return found

    @property
    def _has_phases(self) -> bool:
        return "bounds" in self._notes[0]

    def _keep(self, samples: list[Sample], extremal: Extremal | None, source: Source) -> None:
        middles = (self.t[1:] + self.t[:-1])[:: 1 + len(self.t) // _WITNESSES] / 2
        may_change = self.backend == "interpreted" and self.success
        self._sample = _Kept(
            samples, self.phases, extremal, source, middles if may_change else None
        )

    def _summary(self) -> dict[str, Any]:
        shown = super()._summary() | {"arcs": [arc["kind"] for arc in self.arcs]}
        shown["jumps"] = [jump["size"] for jump in self.jumps]
        shown |= {
            "phases": [v.name for v in self.phases if self._has_phases],
            "integrals": self.integrals,
        }
        return {name: value for name, value in shown.items() if name not in _UNSHOWN}

    def to_json(self) -> dict[str, Any]:
        """The object that --json prints."""
        with contextlib.suppress(InputError):  # the code is lost, or reads what has changed
            return self._fields() | {"sensitivity": plain(self.sensitivity)}
        return self._fields()

    def _fields(self) -> dict[str, Any]:
        more = {name: getattr(self, name) for name in _IF_ANY if len(getattr(self, name))}
        if len(self.alternatives) > 1:
            more["alternatives"] = self.alternatives
        if self._has_phases:
            more["phases"] = [
                {key: v[key] for key in ("name", "start", "end")} for v in self.phases
            ]
        return super()._fields() | plain(more)

    def _tables(self) -> dict[str, Table]:
        table, values = self._solution_table(), self._fields()
        keys = ("tf", "q", "method", "error", "arcs", "touch_times", "jumps")
        header = {key: values[key] for key in keys}
        header |= {"bounds": plain(self._bounds), "multipliers": list(self.multipliers)}
        names = numbered("path", self.constraints.shape[1]) + numbered("mu", len(self.multipliers))
        columns = [table.rows, self.constraints, *self.multipliers.values()]
        header |= {key: values[key] for key in _IF_ANY[:2] if key in values}
        if self._has_phases:
            header["phases"] = plain(
                [a | b for a, b in zip(values["phases"], self._notes, strict=True)]
            )
            counts = [len(phase.t) for phase in self.phases]
            columns, names = (
                [*columns, np.repeat(1.0 + np.arange(len(counts)), counts)],
                [*names, "phase"],
            )
        else:
            header |= plain(self._notes[0])
        rows = np.column_stack(columns)
        header, names = table.header | header, table.columns + names
        whole = replace(table, columns=names, rows=rows, header=header)
        tables = {end: t for end, t in super()._tables().items() if t.kind != "contpath"}
        return tables | {".sol": whole}
