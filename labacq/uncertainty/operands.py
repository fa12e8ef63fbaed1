"""What can stand for an uncertain number: arrays, lists, and the numbers of other packages."""

from __future__ import annotations

from typing import Any

import numpy as np

from labacq.errors import InputError
from labacq.uncertainty.core import Uncertain, as_uncertain, with_unit
from labacq.uncertainty.terms import real_numbers


def read_operand(item: Any) -> Any:
    """An Uncertain if `item` holds an uncertainty or a unit, and else its plain numbers."""
    if hasattr(item, "magnitude") and hasattr(item, "units"):
        return with_unit(as_uncertain(item.magnitude), f"{item.units:~C}")  # a pint quantity
    found = _first_uncertain(item)
    if found is None:
        return real_numbers(item)
    if isinstance(found, Uncertain):
        from labacq.uncertainty.arrays import joined

        scalar = isinstance(item, np.ndarray) and not item.ndim
        return found if scalar else joined(list(item), np.stack)
    from labacq.uncertainty.exchange import package_of

    package = package_of(found)
    assert package is not None
    return package.to_labacq(item)


def has_uncertainty(item: Any) -> bool:
    """Whether `item` is an uncertain number, of any package, or a collection with one."""
    return _first_uncertain(item) is not None


def is_foreign(item: Any) -> bool:
    """Whether `item` holds numbers of the packages `uncertainties` or GTC."""
    return not isinstance(_first_uncertain(item), Uncertain | None)


def _first_uncertain(item: Any) -> Any:
    if isinstance(item, Uncertain):
        return item
    if type(item).__module__.partition(".")[0] in ("uncertainties", "GTC"):
        return item
    if getattr(item, "dtype", None) == np.dtype(object):
        array = np.asarray(item)
        item = array.ravel() if array.ndim or isinstance(item, np.ndarray) else ()
    elif not isinstance(item, list | tuple):
        return None
    others = (element for element in item if type(element) not in (float, int, str))
    return next((x for x in map(_first_uncertain, others) if x is not None), None)


def scalar(x: object, purpose: str) -> Uncertain:
    """`x`, if it is one uncertain value."""
    x = as_uncertain(x) if is_foreign(x) else x
    if not isinstance(x, Uncertain):
        from labacq.uncertainty.estimate import Estimate

        hint = ". Take it from the calculation's .quantities" if isinstance(x, Estimate) else ""
        raise InputError(f"{purpose} needs an Uncertain, not {type(x).__name__}{hint}")
    if x.shape:
        raise InputError(f"{purpose} needs one value: take an element, a sum or a mean first")
    return x
