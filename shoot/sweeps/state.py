"""A problem as it stands in memory: a digest that is equal in every process, and a pickle."""

from __future__ import annotations

import contextlib
import copyreg
import dis
import functools
import hashlib
import io
import os
import pickle
import site
import sys
import sysconfig
from collections.abc import Iterable, Iterator
from pathlib import Path
from types import (
    CodeType,
    FunctionType,
    GetSetDescriptorType,
    MappingProxyType,
    MemberDescriptorType,
    MethodType,
    ModuleType,
)
from typing import Any

import numpy as np

from ..problem import load
from ..symbolic import cell_contents, names_in

_OWN = ("shoot", "simplicial", "tfmin")
_LONGEST_PATH = 1000
# What Python and pickle note in a module or a class for themselves.
_NOTES = {
    *("__builtins__", "__cached__", "__loader__", "__spec__", "__file__", "__path__", "__name__"),
    *("__dict__", "__weakref__", "__module__", "__doc__", "__firstlineno__", "__slotnames__"),
    *("__annotations__", "__dataclass_fields__", "__warningregistry__", "_abc_impl"),
}
# Objects that cannot be pickled, and that hold none of a problem's data.
_EMPTY = (io.IOBase, MemberDescriptorType, GetSetDescriptorType)
_EMPTY_MODULES = ("_thread", "weakref")
_Cached = type(functools.cache(len))


@functools.cache
def _library_folders() -> tuple[str, ...]:
    folders = [sysconfig.get_path("stdlib"), site.getusersitepackages(), *site.getsitepackages()]
    folders += [str(Path(__file__).parents[2] / name) for name in _OWN]
    return tuple(os.path.join(folder, "") for folder in folders)


def is_installed(file: str) -> bool:
    """Whether a file belongs to Python, to an installed package or to this one."""
    return file.startswith(_library_folders()) or f"{os.sep}site-packages{os.sep}" in file


def is_users(module: str) -> bool:
    top = module.partition(".")[0]
    if top == "__main__" or top in _OWN:
        return top == "__main__"
    found = sys.modules.get(module)
    file = getattr(found, "__file__", None) or next(iter(getattr(found, "__path__", ())), None)
    if file is None:
        return top not in sys.stdlib_module_names and (top == module or is_users(top))
    return not is_installed(file)


@functools.lru_cache(maxsize=512)
def imports_in(code: CodeType) -> frozenset[str]:
    steps = dis.get_instructions(code)
    names = frozenset(step.argval for step in steps if step.opname == "IMPORT_NAME")
    return names.union(*(imports_in(c) for c in code.co_consts if isinstance(c, CodeType)))


class State:
    """All that can be reached from a value, through the user's own code and any data."""

    def __init__(self, value: Any, packages: Iterable[str] = ()) -> None:
        self.packages = set(packages)  # the user's own, even if they are installed
        self.modules: dict[str, ModuleType] = {}
        self.texts: set[str] = set()  # any of them may name a file
        self.code_files: set[str] = set()
        self.opaque: list[Any] = []  # objects that do not show what they hold
        self.imports: set[str] = set()  # the modules that a routine imports as it runs
        self._globals: dict[int, tuple[str, str]] = {}  # a global's file and name, by its id
        self._unpicklable: set[int] = set()
        self._seen: dict[int, tuple[bytes, Any]] = {}
        try:
            self.digest = self._digest(value).hex()
        except RecursionError:
            self.digest = ""
            self.opaque.append(value)

    def _owns(self, module: str | None) -> bool:
        if module is None or not (module.partition(".")[0] in self.packages or is_users(module)):
            return False
        if module in sys.modules:
            self.modules[module] = sys.modules[module]
        return True

    def _digest(self, value: Any) -> bytes:
        if isinstance(value, str | Path) and len(str(value)) < _LONGEST_PATH:
            self.texts.add(str(value))
        if value is None or type(value) in (bool, int, float, complex, str):
            return ascii(value).encode() + b"\0"
        if id(value) not in self._seen:
            self._seen[id(value)] = b"cycle", value
            total = hashlib.sha256(type(value).__name__.encode())
            for part in self._parts(value):
                total.update(part if type(part) is bytes else self._digest(part))
            self._seen[id(value)] = total.digest(), value
        return self._seen[id(value)][0]

    def _named(self, scope: Any, names: Iterable[str]) -> Iterator[Any]:
        for name in sorted(set(names) - _NOTES):
            if name in scope:
                if scope.get("__file__") and scope.get("__name__") != "__main__":
                    self._globals[id(scope[name])] = scope["__file__"], name
                yield from (name.encode(), scope[name])

    def _parts(self, value: Any) -> Iterable[Any]:
        kind = type(value)
        if kind is bytes:
            return [value]
        if kind in (tuple, list):
            return value
        if kind in (dict, MappingProxyType):
            return [part for pair in value.items() for part in pair]
        if kind in (set, frozenset):
            return sorted(map(self._digest, sorted(value, key=repr)))
        if kind is np.ndarray and not value.dtype.hasobject:
            return str(value.dtype), value.shape, value.tobytes()
        if kind is CodeType:
            counts = value.co_argcount, value.co_kwonlyargcount, value.co_flags
            names = repr((value.co_names, value.co_varnames, counts)).encode()
            return value.co_code, value.co_exceptiontable, value.co_consts, names
        if kind is FunctionType:
            return self._function(value)
        if kind is MethodType:
            return value.__func__, value.__self__
        if kind is property:
            return value.fget, value.fset
        if kind is functools.cached_property:
            return [value.func]
        if kind in (staticmethod, classmethod, _Cached):
            return [value.__wrapped__]
        if isinstance(value, ModuleType):
            if not self._owns(value.__name__):
                return [value.__name__.encode()]
            return self._named(vars(value), vars(value))
        if isinstance(value, type):
            if not self._owns(value.__module__):
                return [f"{value.__module__}.{value.__qualname__}".encode()]
            return value.__bases__, *self._named(vars(value), vars(value))
        return self._reduced(value)

    def _function(self, function: FunctionType) -> Iterator[Any]:
        scope, code = function.__globals__, function.__code__
        yield from (code, function.__defaults__, function.__kwdefaults__)
        if self._owns(scope.get("__name__", "__main__")):
            self.code_files.add(code.co_filename)
            self.imports |= imports_in(code)
            yield from self._named(scope, names_in(code))
            yield vars(function)
        elif "<locals>" not in code.co_qualname:
            return
        yield [cell_contents(cell) for cell in function.__closure__ or ()]

    def _reduced(self, value: Any) -> Iterable[Any]:
        """What pickle would keep of an object."""
        kind = type(value)
        try:
            if kind.__module__ == "ctypes":
                raise TypeError
            reduce = copyreg.dispatch_table.get(kind)
            parts = reduce(value) if reduce else value.__reduce_ex__(4)
        except Exception:
            if not isinstance(value, _EMPTY) and kind.__module__ not in _EMPTY_MODULES:
                self.opaque.append(value)
            self._unpicklable.add(id(value))
            return []
        if isinstance(parts, str):
            return [parts.encode()]
        return kind, *parts[1:3], *(list(items or ()) for items in parts[3:5])

    def pickled(self, value: Any) -> bytes:
        """The user's modules go by value, since an import would lose what was set in them."""
        import cloudpickle

        origins = {key: self._globals[key] for key in self._unpicklable & self._globals.keys()}

        class Pickler(cloudpickle.Pickler):
            def reducer_override(self, value: Any) -> Any:
                if type(value) is _Cached and is_users(value.__module__):
                    return _cached, (value.__wrapped__, value.cache_parameters())
                if id(value) in origins:
                    return _made_anew, origins[id(value)]
                return super().reducer_override(value)

        with contextlib.ExitStack() as stack:
            for name in self.modules.keys() - cloudpickle.list_registry_pickle_by_value():
                cloudpickle.register_pickle_by_value(self.modules[name])
                stack.callback(cloudpickle.unregister_pickle_by_value, self.modules[name])
            stream = io.BytesIO()
            Pickler(stream, pickle.HIGHEST_PROTOCOL).dump(value)
        return stream.getvalue()


def _cached(function: Any, parameters: dict[str, Any]) -> Any:
    return functools.lru_cache(**parameters)(function)


def _made_anew(file: str, name: str) -> Any:
    """A global that cannot be pickled, such as a lock or a C library."""
    return getattr(load.import_file(Path(file)), name)
