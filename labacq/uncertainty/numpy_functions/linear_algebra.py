"""Products of vectors and matrices, lengths, and linear equations."""

from __future__ import annotations

from typing import Any

import numpy as np

from labacq.errors import InputError
from labacq.uncertainty.arithmetic import compute, pick, rearrange
from labacq.uncertainty.arrays import Axis, elements, in_lines, total
from labacq.uncertainty.core import Uncertain, as_uncertain, exact_one, unit_of, with_unit
from labacq.uncertainty.linear_steps import Product
from labacq.uncertainty.nonlinear_steps import Solved
from labacq.uncertainty.numpy_functions.statistics import largest
from labacq.uncertainty.temperatures import weighted
from labacq.uncertainty.units import ONE


def matmul(first: Any, second: Any) -> Uncertain:
    """The product of two vectors or matrices, either or both of which may be uncertain."""
    a, b = as_uncertain(first), as_uncertain(second)
    if not (1 <= a.ndim <= 2 and 1 <= b.ndim <= 2) or a.shape[-1] != b.shape[0]:
        raise InputError(
            f"@ takes vectors and matrices whose inner lengths match, not the shapes {a.shape} "
            f"and {b.shape}"
        )
    for plain, matrix, vector in ((first, a, b), (second, b.T, a)):
        if vector.ndim == 1 and not (isinstance(plain, Uncertain) or matrix.components):
            step = Product(np.array(matrix.value, ndmin=2), matrix.shape[:-1])
            sums = rearrange(step, (vector,), unit_of(vector))
            if matrix.unit:
                return sums * exact_one(matrix.unit)
            return weighted(sums, vector, matrix.value)
    for weights, x, rows in ((a, b, a.value), (b, a, b.value.T)):
        if not weights.unit and unit_of(x).step != unit_of(x):
            sums = matmul(with_unit(a, ONE), with_unit(b, ONE))
            return weighted(with_unit(sums, unit_of(x)), x, rows)
    return total(a * b, -1) if b.ndim == 1 else total(a[..., None] * b, -2)


def dot(a: Any, b: Any) -> Uncertain:
    """The same as `matmul`, but a scalar multiplies each element."""
    first, second = as_uncertain(a), as_uncertain(b)
    return matmul(a, b) if first.shape and second.shape else first * second


def outer(a: Any, b: Any) -> Uncertain:
    """Each element of `a` times each of `b`."""
    return as_uncertain(a).reshape(-1, 1) * as_uncertain(b).reshape(1, -1)


def cross(a: Any, b: Any, *, axis: int = -1) -> Uncertain:
    """The vector product along an axis."""
    a, b = (in_lines(each, axis) if each.shape else each for each in map(as_uncertain, (a, b)))
    if a.shape[-1:] != (3,) or b.shape[-1:] != (3,):
        raise InputError(
            f"cross takes vectors of three elements, not the shapes {a.shape} and {b.shape}. "
            "Give a plane vector a third element of 0"
        )
    following, preceding = (..., [1, 2, 0]), (..., [2, 0, 1])
    product: Uncertain = a[following] * b[preceding] - a[preceding] * b[following]
    return product if axis == -1 else pick(product, np.moveaxis(elements(product), -1, axis))


def norm(x: Uncertain, ord: Any = None, axis: Axis = None) -> Uncertain:
    """The length of a vector by any order from 1 up, or the Frobenius norm of a matrix."""
    numbers = with_unit(x, ONE)
    if ord in (None, "fro"):
        return compute(np.sqrt, (total(numbers**2, axis),), unit_of(x))
    vectors = x.ndim == 1 or isinstance(axis, int)
    if not (vectors and isinstance(ord, int | float) and ord >= 1):
        raise InputError(
            "linalg.norm carries an uncertainty for vectors with ord from 1 to inf, and for the "
            "default norm of a matrix. Give an axis, or leave out ord"
        )
    if ord == np.inf:
        return with_unit(largest(abs(numbers), axis), unit_of(x))
    return with_unit(total(abs(numbers) ** ord, axis) ** (1 / ord), unit_of(x))


def solve(a: Any, b: Any) -> Uncertain:
    """The x for which `a @ x` is `b`."""
    a, b = as_uncertain(a), as_uncertain(b)
    if a.ndim != 2 or b.ndim not in (1, 2) or not 0 < a.shape[0] == a.shape[1] == b.shape[0]:
        raise InputError(
            "linalg.solve takes one square matrix, and a vector or a matrix with as many rows, "
            f"not the shapes {a.shape} and {b.shape}"
        )
    if not np.isfinite(a.value).all() or np.linalg.slogdet(a.value)[0] == 0:
        raise InputError("the matrix is singular or not finite, so there is no single solution")
    scale = exact_one(unit_of(b)) / exact_one(unit_of(a))
    x = rearrange(Solved(), (a, b.reshape(len(b), -1)), ONE).reshape(b.shape)
    return compute(np.multiply, (x, scale.value), unit_of(scale))


def inverse(a: Uncertain) -> Uncertain:
    """The inverse of a square matrix."""
    return solve(a, np.eye(a.shape[0] if a.shape else 0))
