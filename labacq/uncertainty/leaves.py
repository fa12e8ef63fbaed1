"""Making inputs: values whose errors are declared rather than computed."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from labacq.errors import InputError
from labacq.notices import distinct
from labacq.uncertainty.core import Uncertain, as_uncertain, from_leaf, with_unit
from labacq.uncertainty.distributions import NORMAL, Distribution, lognormal, parse_distribution
from labacq.uncertainty.jacobian import Jacobian
from labacq.uncertainty.nodes import Leaf, Linearity
from labacq.uncertainty.operands import is_foreign
from labacq.uncertainty.sources import Ensemble, Source, new_id
from labacq.uncertainty.terms import Shape, Terms, flat, plain, real_numbers
from labacq.uncertainty.units import Unit, parse_unit


def leaf(
    value: Any,
    unit: str | Unit,
    components: Mapping[Source, Any],
    *,
    distribution: Distribution = NORMAL,
    bounds: Mapping[Source, Any] | None = None,
    time_ns: Any = None,
    notices: Iterable[str] = (),
    linearity: Linearity | None = None,
) -> Uncertain:
    """An input with the given signed standard uncertainties, whose total has `distribution`.

    A sized source takes a `Jacobian`, `(index, coefficient)` where element j of the value uses its
    element `index[j]`, or a bare coefficient where it uses element j. `bounds` has the same form.
    `notices` reach every result that is computed from the input. A meter's readings have a
    `linearity`.
    """
    value = plain(np.asarray(value, np.float64))
    shape = np.shape(value)
    limits = None if bounds is None else _terms(bounds, shape)
    terms = _terms(components, shape)
    node = Leaf(
        value,
        parse_unit(unit),
        terms,
        distribution,
        bounds=limits,
        time_ns=time_ns,
        notices=distinct(notices),
        linearity=linearity,
    )
    return from_leaf(node)


def _terms(components: Mapping[Source, Any], shape: Shape) -> Terms:
    terms: Terms = {}
    for source, term in components.items():
        if isinstance(term, Jacobian):
            terms[source] = term
        elif source.size is None:
            terms[source] = plain(np.asarray(term, np.float64))
        else:
            index, coefficient = term if isinstance(term, tuple) else (None, term)
            if index is not None:
                index = np.broadcast_to(np.asarray(index, np.intp), shape).reshape(-1)
            coefficient = flat(np.asarray(coefficient, np.float64), shape)
            terms[source] = Jacobian(math.prod(shape), source.size, coefficient, index)
    return terms


def uncertain(
    value: Any,
    u: Any = 0.0,
    unit: str | Unit = "",
    *,
    label: str = "",
    distribution: str | Distribution = NORMAL,
    dof: Any = math.inf,
    type: str | None = None,
) -> Uncertain:
    """A new input. An array's elements are independent, and NaN marks a missing one.

    Args:
        value: A number or an array. Numbers of the packages `uncertainties` and GTC bring their
            own uncertainties and correlations, and take only a `unit`.
        u: The standard uncertainty: one number, or one for each element.
        unit: Such as "mV" or "m/s^2".
        label: Its name in budgets.
        distribution: "normal", "rectangular", "triangular", "arcsine", "lognormal" or
            "trapezoid beta=0.5", for Monte Carlo and for limits. It does not change `u`.
        dof: The degrees of freedom of `u`.
        type: The GUM's "A" or "B"; by default A where `dof` is finite.

    >>> import labacq as lq
    >>> lq.uncertain(4.999, 0.0032, "V", label="V")
    (4.9990 ± 0.0032) V
    >>> lq.uncertain([1.0, 2.0], 0.1, "m").sum()
    (3.00 ± 0.14) m
    """
    usual = distribution is NORMAL and dof is math.inf and type is None and isinstance(label, str)
    if (
        usual
        and isinstance(value, float)
        and isinstance(u, float)
        and u > 0
        and math.isfinite(value + u)
    ):
        # Most inputs are like this, and loops make many of them.
        units, u = parse_unit(unit), float(u)
        source = Source(new_id(), label, u=u, unit=units.step.name)
        value, terms = float(value), {source: u}
        return Uncertain(value, units, Leaf(value, units, terms), terms)
    given = as_uncertain(value)
    if given.components and is_foreign(value):
        if isinstance(u, str) or np.any(u):
            raise InputError('that number has its own uncertainty. Give only a unit, as unit="V"')
        return with_unit(given, unit)
    value = _finite(given, "the value", missing=bool(given.shape) and not np.ma.is_masked(value))
    if given.shape and np.shape(u) == given.shape and np.isnan(value).any():
        u = np.where(np.isnan(value), 0.0, real_numbers(u))
    u = _finite(u, "the uncertainty")
    if not isinstance(label, str):
        raise InputError(f"a label is text, not {label!r}")
    units, skewed = parse_unit(unit), isinstance(distribution, str) and distribution == "lognormal"
    shape_of_error = NORMAL if skewed else parse_distribution(distribution)
    scalar = isinstance(value, float) and isinstance(u, float) and isinstance(dof, int | float)
    shape: Shape = ()
    if not scalar:
        shape = np.shape(value)
        for name, each in (("uncertainties", u), ("degrees of freedom", dof)):
            if np.shape(each) not in ((), shape):
                raise InputError(f"{np.size(each)} {name} do not match values of shape {shape}")
        dof = real_numbers(np.ravel(dof) if np.ndim(dof) else dof)
    if u < 0 if scalar else np.any(u < 0):
        raise InputError(f"an uncertainty cannot be negative, as {np.min(u):g} is")
    if not (dof > 0 if scalar else np.all(dof > 0)):
        raise InputError(f"degrees of freedom must be above 0, not {np.min(dof):g}")
    if type not in (None, "A", "B"):
        raise InputError(f'the type of an uncertainty is "A" or "B", not {type!r}')
    if not (u if scalar else np.any(u)):
        return from_leaf(Leaf(value, units, {}))
    if skewed:
        shape_of_error = lognormal(value, u)
    source = Source(
        new_id(),
        label,
        size=math.prod(shape) if shape else None,
        type=type or ("A" if (dof if scalar else np.min(dof)) < math.inf else "B"),
        distribution=shape_of_error,
        dof=dof,
        u=u if isinstance(u, float) else math.nan,
        unit=units.step.name,
    )
    terms = {source: u} if scalar else _terms({source: u}, shape)
    return from_leaf(Leaf(value, units, terms, shape_of_error))


def _finite(numbers: Any, what: str, missing: bool = False) -> Any:
    if isinstance(numbers, float) and math.isfinite(numbers):
        return float(numbers)
    exact = as_uncertain(numbers)
    if exact.components or exact.unit:
        raise InputError(
            f"{what} must be plain numbers, without an uncertainty or unit of their own. "
            "To join uncertain numbers into an array, use np.stack"
        )
    if np.isinf(exact.value).any() if missing else not np.isfinite(exact.value).all():
        raise InputError(f"{what} must be finite, and NaN, infinity or a masked value is not")
    if exact.shape:
        exact.value.flags.writeable = False
    return exact.value


def correlated(
    values: Sequence[float],
    covariance: Any,
    units: Sequence[str] | None = None,
    labels: Sequence[str] | None = None,
    dof: float = math.inf,
) -> list[Uncertain]:
    """Normal inputs with a covariance matrix, as from one sample or one fit.

    Args:
        values: Their best estimates.
        covariance: The matrix, in the products of their units.
        units: The unit of each.
        labels: The name of each in budgets.
        dof: The degrees of freedom, which they share.

    >>> import labacq as lq
    >>> a, b = lq.correlated([1.0, 2.0], [[0.01, 0.01], [0.01, 0.04]], ["V", "V"])
    >>> b - a
    (1.00 ± 0.17) V
    """
    centres, matrix = _finite(values, "the values"), _finite(covariance, "the covariances")
    count = np.size(centres)
    units, labels = units or [""] * count, labels or [""] * count
    if np.ndim(centres) != 1 or np.shape(matrix) != (count, count):
        raise InputError(f"{count} values need a {count}×{count} covariance matrix")
    if len(units) != count or len(labels) != count:
        raise InputError(f"{count} values need {count} units and {count} labels, or none")
    if not dof > 0:
        raise InputError(f"degrees of freedom must be above 0, not {dof:g}")
    u, coefficients = checked_correlation(matrix)
    ensemble = Ensemble(tuple(new_id() for _ in range(count)), coefficients)
    kind = "A" if dof < math.inf else "B"
    inputs = []
    for id_, value, each, unit, label in zip(ensemble.ids, centres, u, units, labels, strict=True):
        step = parse_unit(unit).step.name
        source = Source(id_, label, type=kind, dof=dof, u=float(each), unit=step, ensemble=ensemble)
        inputs.append(leaf(value, unit, {source: each}))
    return inputs


def checked_correlation(covariance: Any) -> tuple[Any, Any]:
    """The standard uncertainties and the correlation matrix of a possible covariance matrix."""
    variances = np.diag(covariance)
    if np.any(variances < 0):
        raise InputError("a covariance matrix cannot have a negative variance on its diagonal")
    u = np.sqrt(variances)
    scale = np.where(u > 0, u, 1.0)
    coefficients = covariance / np.outer(scale, scale)
    if not np.allclose(coefficients, coefficients.T, rtol=0, atol=1e-9):
        raise InputError("a covariance matrix must be symmetric")
    if np.any(covariance[u == 0]) or np.linalg.eigvalsh(coefficients)[0] < -1e-9:
        raise InputError(
            "these correlations are impossible: the matrix is not positive semi-definite, "
            "so some combination of the inputs would have a negative variance"
        )
    np.fill_diagonal(coefficients, 1.0)
    return u, (coefficients + coefficients.T) / 2
