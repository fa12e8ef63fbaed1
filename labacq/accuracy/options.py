"""What users say about accuracy. Flags, TOML and Python share these names."""

import re
from collections.abc import Callable, Mapping
from datetime import date, datetime
from typing import Any

from labacq.accuracy import fields
from labacq.accuracy.limits import parse_correction, parse_limit
from labacq.errors import InputError, unknown
from labacq.readings.functions import FUNCTION_UNITS
from labacq.uncertainty.distributions import parse_distribution
from labacq.uncertainty.numbers import NUMBER, parse_number, parse_quantity, quantity_in

BY_EYE = ("half", "quarter")


def _limit(value: object) -> str:
    parse_limit(fields.text(value))
    return str(value).strip()


def check_linearity(value: object) -> str:
    """A limit of nonlinearity as text. It is spelt like an accuracy, and 0 is a perfect line."""
    if value in (0, "0") and not isinstance(value, bool):
        return "0 units"
    if not parse_limit(fields.text(value)).parts:
        raise InputError(f'expected a limit such as "2 ppm + 1 ppm range", not "{value}"')
    return str(value).strip()


def _correction(value: object) -> str:
    if not isinstance(value, str) or re.fullmatch(NUMBER, value.strip()):
        return f"{_plain(value)!r} units"
    parse_correction(value)
    return value.strip()


def _distribution(value: object) -> str:
    if str(value).strip().lower() == "normal":
        raise InputError('say how many standard deviations the limit is: "k=1", "k=2" or "k=3"')
    parse_distribution(fields.text(value))
    return str(value).strip()


def _plain(value: object) -> float:
    return parse_number(value) if isinstance(value, str) else fields.number(value)


def _size(value: object) -> float | str:
    """A number in the readings' unit, or text with a unit, which is converted when it is used."""
    if not isinstance(value, str) or re.fullmatch(NUMBER, value.strip()):
        return fields.positive(_plain(value))
    prefixed = re.fullmatch(rf"({NUMBER})\s*[pnuµμkMG]", value.strip())
    fields.positive(parse_number(prefixed[1]) if prefixed else parse_quantity(value)[0])
    return value.strip()


def _measure(value: object, unit: str) -> float:
    return fields.number(quantity_in(value, unit) if isinstance(value, str) else value)


def _temperature(value: object) -> float:
    if isinstance(value, str):
        value = re.sub(r"(?<=[\d\s])([CF])\s*$", r"deg\1", value)  # not coulombs or farads
    return fields.number(_measure(value, "degC"), -273.15, 1000)


def _interval(value: object) -> str:
    short = re.sub(r"(?<=[hdmy])(ours?|ays?|onths?|ears?|r)$", "", str(value).strip().lower())
    short = short.replace(" ", "")
    if not fields.is_interval(short):
        raise InputError(f'"{value}" is not a calibration interval such as 24h, 90d, 1y or 2y')
    return short


def _date(value: object) -> str:
    if isinstance(value, date):
        return (value.date() if isinstance(value, datetime) else value).isoformat()
    try:
        return date.fromisoformat(fields.text(value).strip()).isoformat()
    except ValueError:
        raise InputError(f'"{value}" is not a date such as 2026-03-31') from None


def _by_eye(value: object) -> str:
    if value not in BY_EYE:
        raise unknown("way of reading a scale", value, BY_EYE)
    return str(value)


def check_time_base(value: object) -> str:
    """A fractional limit as text. A bare number is the fraction itself."""
    if not isinstance(value, str) or re.fullmatch(NUMBER, value.strip()):
        fraction = fields.number(_plain(value), 0)
        if fraction > 0.05:
            raise InputError(f'{fraction:g} is no fraction: write "{fraction:g} ppm" or "… %"')
        return f"{fraction * 1e6:.12g} ppm"
    if [term.kind for term in parse_limit(value).parts] != ["reading"]:
        raise InputError(f'expected a fraction such as "2 ppm" or "0.02%", not "{value}"')
    return value.strip()


def _function(value: object) -> str:
    if fields.text(value) not in FUNCTION_UNITS:
        raise unknown("function", value, FUNCTION_UNITS)
    return str(value)


def _frequency(value: object) -> float:
    return fields.positive(_measure(value, "Hz"))


def _span(value: object) -> list[float | str]:
    """The lowest and the highest reading: numbers in the readings' unit, or texts with a unit."""
    if not isinstance(value, list | tuple) or len(value) != 2:
        raise InputError(f'expected [low, high], such as ["0 V", "6 V"], not {value!r}')
    ends = [end.strip() if isinstance(end, str) else fields.number(end) for end in value]
    unit = next(filter(None, (parse_quantity(e)[1] for e in ends if isinstance(e, str))), "")
    fields.span([quantity_in(end, unit) for end in ends])
    return ends


Checks = Mapping[str, Callable[[Any], Any]]

_CERTIFICATE: Checks = {
    "function": _function,
    "range": _size,
    "correction": _correction,
    "uncertainty": _limit,
    "k": fields.positive,
    "span": _span,
    "min_magnitude": _size,
    "frequency": _frequency,
    "failed": fields.switch,
}


def _certificate(value: object) -> list[dict[str, Any]]:
    entries = [_apply(_CERTIFICATE, entry) for entry in fields.several(value)]
    if any("uncertainty" not in entry and not entry.get("failed") for entry in entries):
        raise InputError('each entry needs the certificate\'s uncertainty, such as "8 ppm + 2 uV"')
    return entries


_CHECKS: Checks = {
    "accuracy": _limit,
    "distribution": _distribution,
    "resolution": _size,
    "interval": _interval,
    "temperature": _temperature,
    "frequency": _frequency,
    "crest_factor": lambda value: fields.number(_plain(value), 1),
    "linearity": check_linearity,
    "floor_correlation": lambda value: fields.number(_plain(value), 0, 1),
    "floor_is_noise": fields.switch,
    "calibrated": _date,
    "correction": _correction,
    "certificate": _certificate,
    "division": _size,
    "divisions": lambda value: fields.number(_plain(value), 1),
    "by_eye": _by_eye,
    "time_base": check_time_base,
    "reaction_time": lambda value: fields.number(_measure(value, "s"), 0),
}
OPTION_NAMES = tuple(_CHECKS)


def check_options(options: Mapping[str, Any] | str | None) -> dict[str, Any]:
    """The options as JSON data, without those that are None. Text alone is the `accuracy`."""
    given = {"accuracy": options} if isinstance(options, str) else options or {}
    checked = _apply(_CHECKS, given)
    if "division" in checked and "divisions" in checked:
        raise InputError("give division (the size of one) or divisions (their number), not both")
    if "by_eye" in checked and not checked.keys() & {"division", "divisions"}:
        raise InputError("by_eye needs the scale: give division or divisions too")
    return checked


def _apply(checks: Checks, given: object) -> dict[str, Any]:
    checked = {}
    for key, value in fields.table(given, checks).items():
        if value is not None:
            with fields.naming(key):
                checked[key] = checks[key](value)
    return checked
