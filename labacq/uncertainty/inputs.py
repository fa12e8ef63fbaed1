"""Inputs as people write them: `15.7 ± 1 ohm`, `11.7(17) mA`, `0 ± 0.05 V rectangular`."""

import math
import re
from collections.abc import Container
from contextlib import suppress
from dataclasses import replace
from decimal import Decimal
from typing import Any

import numpy as np

from labacq.errors import InputError
from labacq.notices import Notice, note, warning
from labacq.uncertainty.constants import codata
from labacq.uncertainty.core import Uncertain, unit_of, with_unit
from labacq.uncertainty.distributions import (
    parse_distribution,
)
from labacq.uncertainty.formulas import parse_formula
from labacq.uncertainty.leaves import uncertain
from labacq.uncertainty.numbers import NUMBER, parse_number, parse_quantity, possible_thousands
from labacq.uncertainty.sources import new_id
from labacq.uncertainty.statements import QUALIFIER, Statement, qualified, without_qualifiers
from labacq.uncertainty.unit_symbols import FRACTIONS, LEVELS
from labacq.uncertainty.units import SUPERSCRIPTS, convert, decibels_per_decade, parse_unit

_LONGEST = 100_000
# Squares of uncertainties must stay within the range of a float.
_SMALLEST_U, _LARGEST_U = 1e-150, 1e150

_POWER_OF_TEN = re.compile(
    r"(?<=[0-9)]) ?[×x*·] ?10 ?(?:(?:\^|\*\*) ?([-+−]?[0-9]++)(?![.,^²³]|\*\*|[eE][-+0-9])"
    r"|(⁻?[⁰¹²³⁴-⁹]+))"
)
_FIGURE = rf"(?>{NUMBER})"
_TAIL = r"(?:[eE](?P<power>[-+−]?[0-9]{1,3}))? ?(?P<unit>.*)"
_BRACKETED = re.compile(rf"\( ?(?P<value>{_FIGURE}) ?± ?(?P<u>{_FIGURE}) ?\){_TAIL}")
_CONCISE = re.compile(rf"(?P<value>{_FIGURE}) ?\((?P<u>[0-9]+(?:[.,][0-9]+)?)\){_TAIL}")
_RELATIVE = re.compile(rf"(?P<u>{_FIGURE}) ?(?P<fraction>%|ppm|ppb)(?: (?P<unit>.*))?")
_LIMIT = r"(?>[0-9]+(?:[.,][0-9]*)?|[.,][0-9]+)(?>[eE][-+−]?[0-9]+)?"
_UNIT = r"(?:[^-+−*/^×·⋅÷–\s\d.,()][^\s±+]*?)?"
_ASYMMETRIC = re.compile(
    rf"(?P<value>{_FIGURE}) ?(?P<unit>{_UNIT}) (?P<first>[-+−]{_LIMIT}) ?(?P<first_unit>{_UNIT})"
    rf"(?: ?/ ?| )(?P<second>[-+−]{_LIMIT}) ?(?P<second_unit>{_UNIT})"
)
_SERIES = re.compile(r"\[(?P<readings>[^\[\]]*)\] ?(?P<unit>.*)")
_CODATA = re.compile(r"(?i:codata)[ :(] ?(?P<name>.+?)")
_SPACED_OPERATOR = re.compile(r"\s[-+*/×·⋅÷−–]|[-+*/×·⋅÷−–]\s")
_STARTS_AS_INPUT = re.compile(
    rf"\[|{_CODATA.pattern}|\( ?{_FIGURE} ?±|{_FIGURE} ?(?:$|[^-+*/^ ×·⋅÷−–⁻⁰¹²³⁴-⁹])"
)


def parse_input(text: str, label: str = "") -> Uncertain:
    """The input that a text states, in any of the forms that `calc` takes.

    A constant has its name in SciPy's CODATA table, or one of the symbols `c h hbar e k_B N_A R F G
    g_n m_e m_p m_n m_u epsilon_0 mu_0 mu_B alpha sigma R_inf`.

    Args:
        text: A value with its uncertainty and unit, such as `4.999 ± 0.003 V`, `11.7(17) g` or
            `100 ohm ± 5 % rectangular`; a series of readings; or a constant, as `codata G`.
        label: Its name in budgets.

    >>> import labacq as lq
    >>> lq.parse_input("100 ohm ± 5 % rectangular")
    (100.0 ± 2.9) Ω
    """
    return _declared(parse_statement(text), label)


def _declared(stated: Statement | Uncertain, label: str) -> Uncertain:
    return stated.declare(label, new_id()) if isinstance(stated, Statement) else stated


def as_input(item: Any, unit: str = "", label: str = "") -> Uncertain:
    """An `Uncertain` from one, from a text or from numbers. Those are by default in `unit`.

    Where `unit` is a difference of temperatures, so is a text such as "10 °C". Where it is ppm or
    %, that is the unit of "2.4 ± 0.5 ppm".
    """
    if isinstance(item, Uncertain):
        return item
    x = _declared(parse_statement(item, unit), label) if isinstance(item, str) else uncertain(item)
    if unit_of(x).offset and unit.startswith("delta_"):
        return with_unit(x, unit_of(x).step)
    return x if unit_of(x).name else with_unit(x, unit)


def is_input(text: str, names: Container[str] = ()) -> bool:
    """Whether `text` is meant as an input rather than as a formula, which may use `names`."""
    return (
        "+/-" in text
        or _has_limits(_tidied(text))
        or (bool(_STARTS_AS_INPUT.match(_tidied(text))) and not _goes_on_as_formula(text, names))
        or ("±" in text and not re.search(r"[*/^+]", text.partition("±")[0]))
    )


def _goes_on_as_formula(text: str, names: Container[str]) -> bool:
    """Whether a text is like "9.81 m/s^2 / slope". Whatever can be read as an input is one."""
    if not re.search(r"[-+*/×·⋅÷−–]", text):
        return False
    with suppress(InputError):
        parse_statement(text)
        return False
    try:
        formula = parse_formula(text)
    except InputError:
        return False
    if not formula.quantities:  # "10 +- sigma" is a faulty input, and no sum
        return False
    # Without a space, an unknown word is more likely a misspelt unit, as in "3 m/sek".
    return bool(_SPACED_OPERATOR.search(text)) or all(name in names for name in formula.names)


def _has_limits(text: str) -> bool:
    """Whether a text is like "10 +0.2 -0.1 V". Without a unit or a distribution, that is a sum."""
    body = QUALIFIER.sub("", text)
    found = _ASYMMETRIC.fullmatch(body)
    return bool(found and (body != text or found["unit"] or found["second_unit"]))


def limits_read_as_sum(text: str) -> tuple[Notice, ...]:
    """A warning for the formula "10 +0.2 -0.1", which may be meant as a value with two limits."""
    found = _ASYMMETRIC.fullmatch(_tidied(text))
    if not found or (found["first"][0] == "+") == (found["second"][0] == "+"):
        return ()
    written = text.strip()
    advice = f'For a value with two limits, write "{written} rectangular".'
    return (warning("limits-read-as-sum", f'"{written}" is read as arithmetic. {advice}'),)


def parse_statement(text: str, expected: str = "") -> Statement | Uncertain:
    """What `text` states, of a quantity that may be `expected` in some unit.

    A CODATA constant is returned as an `Uncertain`, since its error is the same in every use.
    """
    written = _tidied(text)
    if named := _CODATA.fullmatch(written):
        name = named["name"].removesuffix(")") if written[len("codata")] == "(" else named["name"]
        return codata(name.strip("\"' "))
    try:
        body, qualifiers = without_qualifiers(written)
        relative = qualifiers.pop("relative", None) is not None
        if limits := _ASYMMETRIC.fullmatch(body):
            stated = qualified(_between(limits), {"distribution": "rectangular"} | qualifiers)
        else:
            stated = qualified(_figures(body, expected, relative), qualifiers)
        if not stated.readings:
            stated = replace(stated, notices=stated.notices + possible_thousands(body))
        if not math.isfinite(stated.value) or (
            stated.u and not _SMALLEST_U < stated.u < _LARGEST_U
        ):
            raise InputError("it is too large or too small to compute with. Use another unit")
    except InputError as error:
        raise InputError(f'input "{text.strip()[:80]}": {error}') from None
    return stated


def _tidied(text: str) -> str:
    """Single spaces, one sign for ±, and powers of ten as exponents."""
    if not isinstance(text, str):
        raise InputError(f'an input is a text such as "15.7 ± 1 ohm", not {type(text).__name__}')
    if len(text) > _LONGEST:
        raise InputError(f"an input of {len(text)} characters is too long; the limit is {_LONGEST}")
    raised = {high: low for low, high in SUPERSCRIPTS.items()}
    text = re.sub(r"\+/?[-−]", "±", " ".join(text.split()))
    return _POWER_OF_TEN.sub(lambda power: "e" + (power[1] or power[2].translate(raised)), text)


def _figures(text: str, expected: str, relative: bool) -> Statement:
    """The value and the unit, with the ± figure as u, before any divisor is applied."""
    left, sign, right = (part.strip() for part in text.partition("±"))
    fraction = _RELATIVE.fullmatch(right)
    if relative and not fraction:
        raise InputError('"relative" follows a ± figure in %, ppm or ppb')
    if series := _SERIES.fullmatch(text):
        stated = _mean_of(_readings(series["readings"]), parse_unit(series["unit"]).name)
        return replace(stated, notices=stated.notices + _thousands_in(series["readings"]))
    if match := _BRACKETED.fullmatch(text) or _CONCISE.fullmatch(text):
        value, figure = _decimal(match["value"]), _decimal(match["u"])
        if match.re is _CONCISE and match["u"].isdigit():
            figure = figure.scaleb(int(value.as_tuple().exponent))
        power = int((match["power"] or "0").replace("−", "-"))
        unit = parse_unit(match["unit"]).name
        return Statement(float(value.scaleb(power)), float(figure.scaleb(power)), unit)
    centre, unit = parse_quantity(left)
    if not sign:
        return Statement(centre, 0.0, unit)
    if fraction and not (unit and fraction["unit"]):
        stated_unit = unit or parse_unit(fraction["unit"] or "").name
        # Beside a value in ppm, "2 %" is of that value; beside one in %, it is percentage points.
        is_unit = (stated_unit or expected) == fraction["fraction"] or not (
            stated_unit or centre or expected
        )
        if relative or not is_unit:
            clear = relative or bool(stated_unit or (expected and expected not in FRACTIONS))
            return _relative(left, centre, fraction, stated_unit, clear)
    if re.search(r"[^eE^][+±]", right):
        raise InputError(
            'it has one ± figure. For a meter\'s limit such as "0.5% + 3d", use "labacq spec"; '
            "otherwise add each further error as an input of its own"
        )
    spread, own = parse_quantity(right)
    if own == "dB" and (per_decade := decibels_per_decade(parse_unit(unit))):
        spread = abs(centre) * spread * math.log(10) / per_decade
    elif unit and own:
        spread = convert(spread, own, unit, difference=True)
    return Statement(centre, spread, unit or own, notices=_unshared_power(left, right))


def _between(limits: re.Match[str]) -> Statement:
    """The middle of two limits that lie unevenly about a value, and half their distance."""
    nominal, last = parse_number(limits["value"]), limits["second_unit"]
    unit = parse_unit(limits["unit"] or ("" if last in FRACTIONS else last)).name
    ends = []
    for name in ("first", "second"):
        step, own = parse_number(limits[name]), limits[f"{name}_unit"] or last or unit
        if own in FRACTIONS and own != unit:
            ends.append(nominal + step * FRACTIONS[own] * abs(nominal))
        else:
            ends.append(nominal + convert(step, own, unit, difference=True))
    low, high = sorted(ends)
    if low == high:
        raise InputError("its two limits must differ")
    middle = float(f"{(low + high) / 2:.15g}")
    text = f"the value is {middle:g}, the middle of its limits {low:g} and {high:g}."
    moved = (note("middle-of-limits", text, low=low, high=high),) if middle != nominal else ()
    return Statement(middle, (high - low) / 2, unit, notices=moved)


def _relative(
    value: str, centre: float, figure: re.Match[str], unit: str, clear: bool
) -> Statement:
    """A value with a relative ± figure. Unless that is `clear`, there is a warning."""
    number, fraction = figure["u"], figure["fraction"]
    u = parse_number(number) * FRACTIONS[fraction] * abs(centre)
    notices = []
    if not centre:
        text = "a part of 0 is no uncertainty. Give the ± figure in its unit."
        notices.append(warning("relative-to-zero", text))
    elif unit in LEVELS:
        text = f"{number} {fraction} is taken of the number of decibels. Give the ± figure in dB."
        notices.append(warning("relative-to-level", text))
    elif not clear:
        text = (
            f"this is read as {centre:g} ± {u:g}, with the {fraction} as a part of the value. If "
            f'{fraction} is the unit, write "({value} ± {number}) {fraction}"; if not, '
            f'"{value} ± {number} {fraction} relative".'
        )
        notices.append(warning("relative-or-unit", text))
    return Statement(centre, u, unit, notices=tuple(notices))


def _thousands_in(readings: str) -> tuple[Notice, ...]:
    """The warning for thousands in a series, where commas may also separate the readings."""
    if ";" in readings or (" " in readings.strip() and not re.search(r", | ,", readings)):
        return possible_thousands(readings)
    padded = re.search(r"[0-9]+,0[0-9]{2}(?![0-9])", readings)
    if not padded:
        return ()
    text = f'"{padded[0]}" is read as two readings. Write thousands without a comma.'
    return (warning("thousands-comma", text),)


def _unshared_power(value: str, figure: str) -> tuple[Notice, ...]:
    """A warning for `1.5 ± 0.2e-3`, whose power of ten is probably meant for both numbers."""
    left = re.fullmatch(r"[-+−]?[0-9]*(?:[.,]([0-9]+))?", value)
    right = re.match(r"[0-9]*(?:[.,]([0-9]+))?[eE]([-−]?)", figure)
    if not (left and right) or len(left[1] or "") != len(right[1] or ""):
        return ()
    text = 'the power of ten applies to the ± figure alone. For both, write "(1.5 ± 0.2)e-3".'
    return (warning("unshared-power-of-ten", text),) if left[1] or not right[2] else ()


def _decimal(text: str) -> Decimal:
    """A number that remembers its last written place."""
    parse_number(text)
    if re.search(r"[eE][-+−]?[0-9]{4}", text):
        raise InputError(f'"{text[:60]}" is too small a number')
    return Decimal(text.replace("−", "-").replace(",", "."))


def _readings(text: str) -> list[Decimal]:
    text = text.strip()
    if ";" in text or (" " in text and not re.search(r", | ,", text)):
        words = text.replace(";", " ").split()
    elif " " in text and "." not in text and re.search(r"[0-9],[0-9]", text):
        raise InputError('its commas are ambiguous. Separate the readings with ";"')
    else:
        words = text.split(",")
    if len(words) < 2:
        raise InputError("a series needs at least two readings, as in [5.01, 4.99] V")
    return [_decimal(word.strip()) for word in words]


def _mean_of(written: list[Decimal], unit: str) -> Statement:
    """The type A evaluation of JCGM 100, 4.2."""
    readings = tuple(map(float, written))
    if max(map(abs, readings)) > _LARGEST_U:
        raise InputError("it is too large to compute with. Use another unit")
    n = len(readings)
    if min(readings) < max(readings):
        u = float(np.std(readings, ddof=1)) / math.sqrt(n)
        return Statement(math.fsum(readings) / n, u, unit, dof=n - 1, type="A", readings=readings)
    step = 10.0 ** min(int(each.as_tuple().exponent) for each in written)
    text = f"the readings are identical, so u comes from their last digit, {step:g}."
    notice = note("identical-readings", text, step=step)
    shape = parse_distribution("rectangular")
    u = step / 2 / shape.divisor
    return Statement(readings[0], u, unit, shape, readings=readings, notices=(notice,))
