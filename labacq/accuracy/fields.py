"""Checks on the values in accuracy tables and options. Each error names its key."""

import math
import re
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from numbers import Real
from typing import Any

from labacq.errors import InputError, unknown

_LARGEST = 1e100  # its square is still a float
_DAYS = {"h": 1 / 24, "d": 1.0, "m": 365.25 / 12, "y": 365.25}
_INTERVAL = re.compile(r"([1-9][0-9]{0,3})([hdmy])")


@contextmanager
def naming(key: str) -> Iterator[None]:
    """Put `key` in front of any error raised inside."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{key}: {error}") from None


def number(value: object, low: float = -math.inf, high: float = math.inf) -> float:
    """A finite number from `low` to `high`."""
    if isinstance(value, bool) or not isinstance(value, Real) or value != value:
        raise InputError(f"expected a number, not {value!r}")
    if not value < _LARGEST or value < -_LARGEST:
        raise InputError("the number is too large")
    found = float(value)
    if not low <= found <= high:
        span = f"at least {low:g}" if high == math.inf else f"from {low:g} to {high:g}"
        raise InputError(f"must be {span}, not {found:g}")
    return found


def positive(value: object) -> float:
    """A finite number above 0."""
    found = number(value)
    if found <= 0:
        raise InputError(f"must be above 0, not {found:g}")
    return found


def text(value: object) -> str:
    """A string."""
    if not isinstance(value, str):
        raise InputError(f"expected text in quotes, not {value!r}")
    return value


def switch(value: object) -> bool:
    """True or false."""
    if not isinstance(value, bool):
        raise InputError(f"expected true or false, not {value!r}")
    return value


def span(value: object) -> tuple[float, float]:
    """A pair `[low, high]`."""
    if not isinstance(value, list | tuple) or len(value) != 2:
        raise InputError(f"expected [low, high], not {value!r}")
    low, high = number(value[0]), number(value[1])
    if low >= high:
        raise InputError(f"expected [low, high] with low below high, not {value!r}")
    return low, high


def several(value: object) -> list[Any]:
    """A list, where one item may stand for a list of one."""
    return list(value) if isinstance(value, list | tuple) else [value]


def table(value: object, keys: Iterable[str]) -> Mapping[str, Any]:
    """A table with no key outside `keys`."""
    if not isinstance(value, Mapping):
        raise InputError(f"expected a table, not {value!r}")
    allowed = list(keys)
    for key in value:
        if key not in allowed:
            raise unknown("key", key, allowed)
    return value


def is_interval(key: object) -> bool:
    """Whether `key` names a calibration interval, such as `24h`, `90d`, `6m` or `1y`."""
    return isinstance(key, str) and bool(_INTERVAL.fullmatch(key))


def interval_days(interval: str) -> float:
    """The length of a calibration interval."""
    return int(interval[:-1]) * _DAYS[interval[-1]]
