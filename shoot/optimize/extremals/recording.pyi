from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from ...arrays import Array
from ...integrators import Driver, Rhs
from ..verifier import RowFunction

class Recording:
    rows: Array
    gaps: Array
    def __init__(
        self,
        driver: Driver,
        z: Array,
        times: Sequence[float] | Array,
        segments: NDArray[np.intc],
        starts: Array,
        longest: float,
    ) -> None: ...

class Sampler(RowFunction):
    def __init__(
        self,
        recording: Recording,
        rhs: Rhs,
        n: int,
        turning: Sequence[tuple[int, float, float]],
        is_whole: bool = False,
    ) -> None: ...
