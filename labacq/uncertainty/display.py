"""An `Uncertain` as `print`, f-strings and notebooks show it."""

import re
import warnings
from html import escape
from typing import Any

import numpy as np

from labacq.errors import InputError
from labacq.notices import warnings_in
from labacq.uncertainty.core import Uncertain
from labacq.uncertainty.first_order import first_order_notices
from labacq.uncertainty.notation import Notation, format_uncertain

_SPEC = re.compile(r"(?P<layout>(?:.?[<>^])?\d*)(?:\.(?P<digits>\d)u?)?(?P<letters>[crLfpe,]*)")
_LETTERS: dict[str, dict[str, str | bool]] = {
    "c": {"style": "concise"},
    "r": {"style": "relative"},
    "L": {"style": "latex"},
    "f": {"scale": "plain"},
    "p": {"scale": "prefix"},
    "e": {"scale": "power"},
    ",": {"decimal_comma": True},
}
_EDGE = 3


def as_text(x: Uncertain, spec: str) -> str:
    """`x` with its standard uncertainty. Its warnings are raised as Python warnings.

    `spec` is `.1` or `.2` for the digits of the uncertainty, then any of the letters above.
    """
    parts = _SPEC.fullmatch(spec)
    if not parts:
        raise InputError(
            f'"{spec}" is no format for an uncertain number. Use .1 or .2 for its digits, then c '
            "(concise), r (relative), L (LaTeX), f (plain), p (SI prefix), e (power of ten) "
            "or a comma"
        )
    choices = {key: value for letter in parts["letters"] for key, value in _LETTERS[letter].items()}
    notation = Notation(int(parts["digits"] or 2), **choices)  # type: ignore[arg-type]
    for notice in x.warnings if x.shape else warnings_in(first_order_notices(x)):
        warnings.warn(str(notice), stacklevel=4)
    return format(_written(x, notation), parts["layout"])


def _written(x: Uncertain, notation: Notation) -> str:
    if not x.shape:
        return format_uncertain(x.value, x.u, x.unit, notation)
    elements = np.arange(x.value.size).reshape(x.shape)
    values, u = x.value.ravel(), x.u.ravel()
    return np.array2string(
        elements,
        separator=", ",
        threshold=4 * _EDGE,
        edgeitems=_EDGE,
        formatter={"int": lambda j: format_uncertain(values[j], u[j], x.unit, notation)},
    )


def as_frame(x: Uncertain) -> Any:
    """A row for each element. A matrix has its rows and columns as the levels of the index."""
    try:
        import pandas as pd
    except ImportError:
        raise InputError("a frame needs pandas: pip install pandas") from None
    index = pd.MultiIndex.from_product(list(map(range, x.shape))) if x.ndim > 1 else None
    frame = pd.DataFrame({"value": np.ravel(x.value), "u": np.ravel(x.u)}, index=index)
    frame.attrs["unit"] = x.unit
    return frame


def as_html(x: Uncertain) -> str:
    """A scalar with its warnings and its budget; an array as text."""
    return f"<pre>{escape(str(x))}</pre>" if x.shape else x.estimate()._repr_html_()
