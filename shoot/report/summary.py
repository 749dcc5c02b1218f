"""A result in a few lines, for a prompt or a notebook."""

from __future__ import annotations

import numbers
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

_MOST_ITEMS = 6


def listing(words: Iterable[str], most: int = 12) -> str:
    words = list(words)
    shown = ", ".join(words[:most] or ["none"])
    return f"{shown}, ... ({len(words)} in all)" if len(words) > most else shown


def _brief(value: Any) -> str:
    if isinstance(value, list | tuple | np.ndarray):
        words = [f"({_brief(v)})" if np.ndim(v) else _brief(v) for v in value]
        return listing(words, _MOST_ITEMS) if words else ""
    if isinstance(value, numbers.Real) and not isinstance(value, bool):
        return f"{value:.10g}"
    return "" if value is None else str(value)


def _lines(values: Mapping[str, Any]) -> dict[str, str]:
    rough = {name: f"{values[name]:.2g}" for name in ("norm", "error", "seconds") if name in values}
    return {
        name: text for name, value in values.items() if (text := rough.get(name, _brief(value)))
    }


def as_text(title: str, values: Mapping[str, Any]) -> str:
    lines = _lines(values)
    width = max(map(len, lines))
    return "\n".join([title, *(f"  {name:{width}}  {text}" for name, text in lines.items())])


def as_html(title: str, values: Mapping[str, Any]) -> str:
    from html import escape

    left = ' style="text-align: left"'
    rows = (
        f"<tr><th{left}>{n}</th><td{left}>{escape(t)}</td></tr>" for n, t in _lines(values).items()
    )
    return f"<b>{escape(title)}</b><table>{''.join(rows)}</table>"
