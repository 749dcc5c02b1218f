"""C enumerations for Python. Cython's `cpdef enum` adds a second to the build of each module."""

from __future__ import annotations

from enum import IntEnum
from typing import Any


def enumeration(name: str, module: str, **members: int) -> Any:
    return IntEnum(name, members, module=module)
