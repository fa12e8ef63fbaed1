"""Uncertainty through any function of floats, and through the root of an equation."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from labacq.errors import InputError
from labacq.notices import Notice, note
from labacq.uncertainty.arithmetic import rearrange
from labacq.uncertainty.core import Uncertain, as_uncertain, unit_of, with_notices, with_unit
from labacq.uncertainty.inputs import as_input
from labacq.uncertainty.linear_steps import Operands
from labacq.uncertainty.nonlinear_steps import NonlinearStep
from labacq.uncertainty.operands import has_uncertainty
from labacq.uncertainty.pandas_columns import is_pandas
from labacq.uncertainty.terms import Floats, Terms, add_scaled, plain
from labacq.uncertainty.units import describe, parse_unit
from labacq.uncertainty.variance import standard_uncertainty

if TYPE_CHECKING:
    pass


# Slopes are taken over this part of u. Rounding then moves u by less than 100 units in the
# result's last place, and curvature by about 10⁻⁹ of itself where first order holds at all.
_STEP = 1 / 64
# A function is rough if, at _PROBE of a step, it misses the smooth curve by _ROUGH of its rise.
_PROBE, _ROUGH = 0.375, 1e-4
_UNDEFINED = (ValueError, ArithmeticError)
_MOST_ITERATIONS = 200


def wrap(
    f: Callable[..., Any], unit: str = "", *, input_units: Sequence[str | None] = ()
) -> Callable[..., Any]:
    """A version of `f`, a function of floats, that takes and gives uncertain numbers.

    Arrays are taken element by element. Other arguments, such as a table, are passed on as they
    are. The slopes are found numerically; for a function with steps, they are the chord over ± u.
    Monte Carlo calls `f` itself. `to_json` saves the result to first order only.

    Args:
        f: The function. It returns a number, or a tuple of numbers.
        unit: The unit of what it returns.
        input_units: The unit that it expects for each positional argument. With None, or without
            this, it gets the number in the argument's own unit.

    >>> import labacq as lq
    >>> import math
    >>> resistance = lq.wrap(lambda t: 100 * math.exp(t / 250), "ohm", input_units=["degC"])
    >>> resistance(lq.uncertain(298.15, 0.1, "K"))
    (110.517 ± 0.044) Ω
    """
    _check_function(f)
    result_unit = parse_unit(unit)

    @functools.wraps(f, updated=())
    def wrapped(*arguments: Any, **keywords: Any) -> Any:
        converted, notice = _in_units(arguments, input_units, keywords.values())
        given: dict[Any, Any] = {**dict(enumerate(converted)), **keywords}
        inputs = {key: as_uncertain(x) for key, x in given.items() if has_uncertainty(x)}
        if not inputs:
            return f(*arguments, **keywords)

        def call(*numbers: Any) -> Any:
            now = given | dict(zip(inputs, numbers, strict=True))
            return f(*(now[i] for i in range(len(arguments))), **{k: now[k] for k in keywords})

        def one_result() -> Any:
            return call(*(float(np.ravel(x.value)[0]) for x in inputs.values()))

        if any(x.size == 0 for x in inputs.values()):
            raise InputError("an empty array cannot go through a wrapped function")
        try:
            sample = one_result()
        except (TypeError, IndexError) as error:
            if not any(x.shape for x in inputs.values()):
                raise
            raise TypeError(
                f"{error}. A wrapped function gets the elements of an uncertain array one at a "
                "time. To give it several together, pass each as an argument, as in f(*x)."
            ) from error
        if np.ndim(sample) and not isinstance(sample, tuple):
            # An array came back, so the plain arrays are no tables: they pair with the elements.
            inputs |= {k: as_uncertain(x) for k, x in given.items() if _is_array(x)}
            sample = one_result()

        def through(function: Callable[..., Any], example: Any) -> Uncertain:
            _check_number(example)
            step = Wrapped(_Elementwise(function))
            return with_notices(rearrange(step, _aligned(inputs.values()), result_unit), notice)

        if isinstance(sample, tuple):
            return tuple(through(_part(call, i), each) for i, each in enumerate(sample))
        return through(call, sample)

    return wrapped


def solve(
    f: Callable[..., Any],
    bracket: Sequence[Any],
    *inputs: Any,
    unit: str = "",
    input_units: Sequence[str | None] = (),
) -> Uncertain:
    """The x for which `f(x, *inputs)` is 0, with the uncertainty that the inputs give it.

    Monte Carlo solves the equation again in each trial. Arrays give a root for each element.

    Args:
        f: A function of floats.
        bracket: Two values of x between which `f` changes its sign once: numbers, or texts with
            a unit.
        inputs: Uncertain or plain numbers.
        unit: The unit of x, by default that of the bracket.
        input_units: The unit in which `f` expects each input, as for `wrap`.

    >>> import labacq as lq
    >>> R = lq.uncertain(138.51, 0.02, "ohm")
    >>> def pt100(t, R):
    ...     return 100 * (1 + 3.9083e-3 * t - 5.775e-7 * t**2) - R
    >>> lq.solve(pt100, (0, 850), R, unit="degC", input_units=["ohm"])
    (100.012 ± 0.053) °C
    """
    _check_function(f)
    if isinstance(bracket, str) or not np.iterable(bracket) or len(bracket) != 2:
        raise InputError("the bracket is two values of x, such as (0, 100)")
    ends = [as_input(end) for end in bracket]
    unit = unit or ends[0].unit or ends[1].unit
    low, high = sorted(_number(end.to(unit) if end.unit else end) for end in ends)
    converted, notice = _in_units(inputs, input_units, ())
    operands = _aligned(map(as_uncertain, converted or [0.0]))
    equation: Callable[..., Any] = f if inputs else lambda x, _: f(x)
    if all(x.size for x in operands):
        try:
            example = equation((low + high) / 2, *(float(np.ravel(x.value)[0]) for x in operands))
        except _UNDEFINED:
            example = math.nan
        _check_number(example)
    roots = functools.partial(_roots, _Elementwise(equation), low, high)
    root = rearrange(Wrapped(roots), operands, parse_unit(unit))
    given = np.isfinite(np.broadcast_arrays(*(x.value for x in operands))).all(axis=0)
    if np.any(np.isnan(root.value) & given):
        raise InputError(
            f"the equation has no root that can be found between {low:g} and {high:g}. Choose a "
            "bracket at whose ends the function is defined and has opposite signs, with no pole "
            "or jump between them"
        )
    return with_notices(root, notice)


def _check_function(f: object) -> None:
    if not callable(f):
        raise InputError(f"expected a function, not {repr(f)[:60]}")


def _check_number(result: Any) -> None:
    if has_uncertainty(result):
        raise InputError(
            "the function uses an uncertain number of its own. Pass that as one more input"
        )
    if np.ndim(result) or np.asarray(result).dtype.kind not in "biuf":
        raise InputError(f"the function must return a real number, not {repr(result)[:60]}")


def _number(end: Uncertain) -> float:
    if end.shape:
        raise InputError("each end of the bracket is one number")
    return float(end.value)


def _is_array(item: Any) -> bool:
    listed = isinstance(item, np.ndarray | list) or is_pandas(item)
    return listed and not has_uncertainty(item) and np.asarray(item).dtype.kind in "iuf"


def _part(call: Callable[..., Any], index: int) -> Callable[..., Any]:
    return lambda *numbers: call(*numbers)[index]


def _aligned(inputs: Any) -> tuple[Uncertain, ...]:
    operands = tuple(inputs)
    try:
        np.broadcast_shapes(*(x.shape for x in operands))
    except ValueError:
        shapes = " and ".join(str(x.shape) for x in operands if x.shape)
        raise InputError(f"arrays of shapes {shapes} do not go together") from None
    return operands


def _in_units(
    arguments: Sequence[Any], units: Sequence[str | None], others: Any
) -> tuple[list[Any], Notice | None]:
    """The arguments in their units, and a note if some had a unit that was not checked."""
    units = [units] if isinstance(units, str) else list(units)
    units += [None] * (len(arguments) - len(units))
    converted, unchecked = [], list(others)
    for x, unit in zip(arguments, units, strict=False):
        if unit is None or not has_uncertainty(x):
            unchecked.append(x)
        else:
            x = as_uncertain(x)
            x = x.to(unit) if x.unit else with_unit(x, unit)
        converted.append(x)
    names = [describe(unit_of(x)) for x in unchecked if isinstance(x, Uncertain) and x.unit]
    text = f"The function was given plain numbers, in {', '.join(dict.fromkeys(names))}."
    return converted, note("plain-numbers", text) if names else None


class _Elementwise:
    """A function of floats on flat arrays, with NaN where it is undefined.

    It is given whole arrays if it answers for them as it does for their single elements.
    """

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = function
        self._takes_arrays = True

    def __call__(self, *arrays: Floats) -> Floats:
        with np.errstate(all="ignore"):
            if self._takes_arrays and len(arrays[0]) > 3:
                try:
                    whole = np.asarray(self._function(*(array.copy() for array in arrays)))
                except Exception:  # whatever a function of floats makes of an array
                    whole = np.empty(0)
                self._takes_arrays = self._agrees(whole, arrays)
                if self._takes_arrays:
                    return whole.astype(np.float64)
            rows = zip(*(array.tolist() for array in arrays), strict=True)
            return np.array([self._one(*row) for row in rows], np.float64)

    def _agrees(self, whole: Any, arrays: Sequence[Floats]) -> bool:
        if whole.shape != arrays[0].shape or whole.dtype.kind not in "biuf":
            return False
        places = [0, len(whole) // 2, -1]
        single = [self._one(*(float(array[i]) for array in arrays)) for i in places]
        return bool(np.allclose(whole[places], single, rtol=1e-11, atol=0, equal_nan=True))

    def _one(self, *numbers: float) -> float:
        try:
            result = self._function(*numbers)
        except _UNDEFINED:
            return math.nan
        return math.nan if isinstance(result, complex) else float(result)


class Wrapped(NonlinearStep):
    """A function of flat arrays, element by element, whose slopes are found by differences."""

    def __init__(self, function: Callable[..., Floats]) -> None:
        self._function = function

    def __call__(self, *operands: Floats) -> Floats:
        arrays = np.broadcast_arrays(*operands)
        return self._function(*(array.ravel() for array in arrays)).reshape(arrays[0].shape)

    def tangent(self, operands: Operands, values: Sequence[Floats], result: Floats) -> Terms:
        terms: Terms = {}
        for place, (own, shape) in enumerate(operands):
            if own:
                slope = self._slope(values, place, standard_uncertainty(own, shape), result)
                add_scaled(terms, own, shape, plain(slope), result.shape)
        return terms

    def _slope(self, values: Sequence[Floats], place: int, u: Any, result: Floats) -> Floats:
        x = values[place]
        with np.errstate(all="ignore"):
            # A power of two is added without rounding.
            step = 2.0 ** np.round(np.log2(np.maximum(u * _STEP, 4 * np.abs(np.spacing(x)))))
            moved = [np.asarray(value)[..., None] for value in values]
            moved[place] = moved[place] + np.asarray(step)[..., None] * [-2, -1, 1, 2, _PROBE]
            far_below, below, above, far_above, probe = np.moveaxis(self(*moved), -1, 0) - result
            change = (8 * (above - below) - (far_above - far_below)) / 12
            # A table with steps, or a rounded result, has no slope on so small a scale. The chord
            # over ± u then stands in for it (JCGM 100, 5.1.4).
            smooth = change * _PROBE + (above + below) / 2 * _PROBE**2
            size = np.abs(far_above) + np.abs(far_below)
            rough = ((np.abs(probe - smooth) > _ROUGH * size) | (size == 0)) & (u > step)
            if np.any(rough):
                moved[place] = x[..., None] + np.asarray(u)[..., None] * [-1, 1]
                chord = np.diff(self(*moved))[..., 0] / (2 * u)
                change = np.where(rough & np.isfinite(chord), chord * step, change)
            # At the edge of the function's domain, one side must do.
            for one_sided in (2 * above - far_above / 2, far_below / 2 - 2 * below):
                change = np.where(np.isfinite(change), change, one_sided)
            return np.asarray(np.where(u > 0, change / step, 0.0))


def _roots(f: Callable[..., Floats], low: float, high: float, *inputs: Floats) -> Floats:
    """All the roots at once, by Chandrupatla's method; NaN where the bracket holds none.

    SciPy has this for arrays only from version 1.15 on.
    """
    count = len(inputs[0])
    roots, active = np.full(count, np.nan), np.arange(count)
    a, b = np.full(count, low), np.full(count, high)
    fa, fb = f(a, *inputs), f(b, *inputs)
    roots[fb == 0], roots[fa == 0] = high, low
    ends = np.fmax(*(np.where(np.isfinite(each), np.abs(each), np.nan) for each in (fa, fb)))
    going, t = np.sign(fa) * np.sign(fb) < 0, np.full(count, 0.5)
    with np.errstate(all="ignore"):
        for _ in range(_MOST_ITERATIONS):
            active = active[going]
            a, b, fa, fb, t = (each[going] for each in (a, b, fa, fb, t))
            if not len(active):
                break
            x = a + t * (b - a)
            fx = f(x, *(each[active] for each in inputs))
            same = np.sign(fx) == np.sign(fa)
            c, fc = np.where(same, a, b), np.where(same, fa, fb)
            a, fa, b, fb = x, fx, np.where(same, b, a), np.where(same, fb, fa)
            nearer = np.abs(fa) < np.abs(fb)
            best, misfit = np.where(nearer, a, b), np.minimum(np.abs(fa), np.abs(fb))
            least = (2 * np.abs(np.spacing(best)) + 1e-30 * (high - low)) / np.abs(b - a)
            done = (least > 0.5) | (misfit == 0)
            # At a pole or a jump the sign changes too, but the function does not become small.
            found = done & ~(misfit > 1e-3 * ends[active])
            roots[active[found]] = best[found]
            going = ~done & ~np.isnan(fx)
            xi, phi = (a - b) / (c - b), (fa - fb) / (fc - fb)
            smooth = (phi**2 < xi) & ((1 - phi) ** 2 < 1 - xi)
            t = fa / (fb - fa) * fc / (fb - fc)
            t += (c - a) / (b - a) * fa / (fc - fa) * fb / (fc - fb)
            t = np.clip(np.where(smooth, t, 0.5), least, 1 - least)
    return roots
