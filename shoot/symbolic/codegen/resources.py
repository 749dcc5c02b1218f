"""Gives compiled code the addresses of its tables and callbacks.

They follow the model's own constants, which each thread has a copy of. A library thus holds no
state, and serves any number of models at once.
"""

from __future__ import annotations

import ctypes
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from ...arrays import Array
from ..ir.blocks import Judge, Resource, resources_in
from ..ir.graph import Node

# The `host` of blocks.h: these, and then room for an exception that waits to be raised.
_HOST = (
    *("PyGILState_Ensure", "PyGILState_Release", "PyObject_CallFunction", "Py_DecRef"),
    *("PyErr_Fetch", "PyErr_Restore"),
)


class Binding:
    """`first` is the number of the model's own constants, and the place of the host's address."""

    def __init__(self, nodes: Iterable[Node], first: int) -> None:
        uses = resources_in(nodes)
        self.first = first
        self.places: dict[Resource, int] = {
            resource: place for place, resource in enumerate(dict.fromkeys(uses), first + 1)
        }
        self.end = first + len(self.places) + bool(uses)
        self.layout = [self.places[resource] for resource in uses]

    def __repr__(self) -> str:
        return repr((self.first, self.layout))

    def completing(self, prepare: Callable[..., Array], judge: Judge) -> Callable[..., Array]:
        """A function that gives the constants of `prepare`, and then the addresses."""
        if not self.places:
            return prepare
        api = [ctypes.cast(ctypes.pythonapi[name], ctypes.c_void_p).value for name in _HOST]
        kept = [np.array([*api, 0, 0, 0], np.uintp), *(r.bound(judge) for r in self.places)]

        def complete(*args: Any) -> Array:
            own, values = prepare(*args), np.zeros(self.end)
            values[: len(own)] = own
            values[self.first :] = [id(x) if callable(x) else x.ctypes.data for x in kept]
            return values

        return complete
