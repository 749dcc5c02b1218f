"""A fresh inverse of the labelling matrix, which the pivots then update."""

from __future__ import annotations

import numpy as np

from shoot.arrays import Array

# A fresh inverse may have entries this far below zero, relative to their column.
_SLACK = 1e-7


def inverse_of_labels(entries: Array, size: int, under_way: bool) -> Array | None:
    """None unless the face is completely labelled. Under way, it need only hold a zero."""
    labels = entries.reshape(size, size)
    scales = np.abs(labels).max(axis=0)
    if not (np.isfinite(scales).all() and scales.all()):
        return None
    try:
        inverse = np.linalg.inv(labels / scales)
    except np.linalg.LinAlgError:
        return None
    if not np.abs(inverse).max() < 1e15:
        return None
    clear = np.abs(inverse) > _SLACK * np.abs(inverse).max(axis=1, keepdims=True)
    positive = (inverse[clear.argmax(axis=0), np.arange(size)] > 0).all()
    if not positive and (not under_way or inverse[0].min() < -_SLACK):
        return None
    return np.ascontiguousarray(inverse / scales[:, None])
