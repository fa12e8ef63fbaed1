"""Weighted least squares: QR on scaled columns if the model is linear, else Levenberg-Marquardt.

The solver is our own because importing `scipy.optimize` takes longer than a whole `labacq fit` on
a small table. SciPy's `trf` is as accurate once its tolerances are tightened, but slower, and its
`lm` takes no bounds. `python -m benchmarks.solver` compares them, and docs/measurements.md has
the figures.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np

from labacq.errors import FitError
from labacq.fitting.weights import Vector, Weights

Curve = Callable[[Vector], tuple[Any, Sequence[Any]]]
"""Parameters to the model's values and their derivative by each parameter."""

EPSILON = float(np.finfo(float).eps)
_MANY_POINTS = 1000
_MOST_CELLS = 300_000_000  # derivatives that one search may compute in all
_LEAST_EIGENVALUE = 1e-3
_LEAST_NORM = 1e-100  # far above where products of rows underflow


@dataclass(frozen=True)
class Unknowns:
    """The parameters to be found.

    Attributes:
        names: Their names.
        lower, upper: Their bounds, which may be infinite.
        linear: Whether the model is linear in all of them.
        resolution: The relative accuracy of the derivatives by them.
    """

    names: tuple[str, ...]
    lower: Vector
    upper: Vector
    linear: bool
    resolution: float


class Effort(NamedTuple):
    """How far a search may go, and when it ends.

    Attributes:
        reach: The longest first step, relative to the size of the starting values.
        evaluations: The most times that the model is evaluated.
        strict: Whether a search that does not converge, or ends on a bound, is an error. If not,
            the search gives the lowest point that it reached.
        settled: A step as small as this, in standard uncertainties, ends the search.
    """

    reach: float = 1.0
    evaluations: int = 400
    strict: bool = True
    settled: float = 1e-7


_USUAL = Effort()


class Linearised:
    """The weighted problem, linearised at the parameters `at`, or a negligible step from them.

    `rows` holds the weighted derivative by each parameter, and last the weighted residuals.
    `norms` are the lengths of the derivatives, and `cost` is the sum of the squared residuals.
    """

    def __init__(self, curve: Curve, target: Vector, weights: Weights, at: Vector) -> None:
        values, columns = curve(at)
        self.at = at
        self.rows = weights.whiten_stacked([*columns, target - values])
        squares = np.einsum("ij,ij->i", self.rows, self.rows)
        self.cost = float(squares[-1]) if np.isfinite(squares).all() else math.inf
        self.norms: Vector = np.sqrt(squares[:-1])
        self._triangle: Vector | None = None
        self._inverse: Vector | None = None

    @property
    def triangle(self) -> Vector:
        """R of the QR factorisation, with Qᵀ times the residuals as its last column."""
        if self._triangle is None:
            whole = self._by_cholesky()
            if whole is None:
                whole = np.asarray(np.linalg.qr(self.rows.T, mode="r"))
            self._triangle = whole[: len(self.at)]
        return self._triangle

    def _by_cholesky(self) -> Vector | None:
        """The same R from the normal equations, if there are many points and that is accurate.

        It is several times quicker but squares the condition number, so the derivatives must be
        far from parallel: at most three digits are then lost.
        """
        if self.rows.shape[1] <= _MANY_POINTS or not 0 < self.cost < math.inf:
            return None
        norms = np.append(self.norms, math.sqrt(self.cost))
        if norms.min() < _LEAST_NORM:
            return None
        cosines = np.eye(len(norms))
        for i, j in combinations(range(len(norms)), 2):
            cosines[j, i] = self.rows[i] @ self.rows[j] / norms[i] / norms[j]
        if np.linalg.eigvalsh(cosines[:-1, :-1])[0] < _LEAST_EIGENVALUE:
            return None
        cosines[-1, -1] = 2  # only the unused corner of R depends on it; 1 fails on an exact fit
        whole: Vector = np.linalg.cholesky(cosines).T * norms
        return whole

    def inverse(self, unknowns: Unknowns) -> Vector:
        """B with (J·B) orthonormal, so that B·Bᵀ is the parameters' covariance."""
        if self._inverse is not None:
            return self._inverse
        if not self.norms.all():
            raise _inseparable(unknowns, self.norms == 0, self.at)
        _, sizes, right = np.linalg.svd(self.triangle[:, :-1] / self.norms)
        lost = sizes < unknowns.resolution * sizes[0]
        if lost.any():
            raise _inseparable(unknowns, np.abs(right[lost]).max(axis=0) > 1e-3, self.at)
        inverse: Vector = right.T / sizes / self.norms[:, None]
        self._inverse = inverse
        return inverse

    def basis(self, unknowns: Unknowns) -> Vector:
        """Orthonormal rows that span the weighted derivatives."""
        return self.inverse(unknowns).T @ self.rows[:-1]


def _inseparable(unknowns: Unknowns, involved: Any, at: Vector) -> FitError:
    names = [name for name, flag in zip(unknowns.names, involved, strict=True) if flag]
    advice = (
        ""
        if unknowns.linear
        else f" The search was at {_listed(unknowns, at)}: other starting values may help."
    )
    if len(names) == 1:
        return FitError(
            f"the data do not determine {names[0]}: the curve does not change with it. "
            f"Fix it at a known value, or measure over a wider range.{advice}"
        )
    return FitError(
        f"{', '.join(names[:-1])} and {names[-1]} cannot be told apart: a change in one is undone "
        "by the rest. Fix one at a known value, merge them into one parameter, or measure at more "
        f"values of x.{advice}"
    )


def _listed(unknowns: Unknowns, values: Vector) -> str:
    return ", ".join(f"{n} = {v:.6g}" for n, v in zip(unknowns.names, values, strict=True))


def minimise(
    curve: Curve,
    target: Vector,
    weights: Weights,
    start: Vector,
    unknowns: Unknowns,
    effort: Effort = _USUAL,
) -> Linearised:
    """The problem linearised at the minimum that lies downhill of `start`."""
    here = Linearised(curve, target, weights, start)
    if here.cost == math.inf:
        raise _undefined(here, unknowns)
    if len(target) > _MANY_POINTS:
        # glibc returns freed memory to the system once there is twice the largest block freed so
        # far, and fetching it again costs a third of a fit of 10 000 points. Freeing an untouched
        # block of 2 MiB raises that limit, as any longer array would. Forty such fits then cause
        # 1900 page faults in place of 16 000.
        np.empty(2**18)
    if unknowns.linear:
        here = _linear(here, curve, target, weights, unknowns)
    else:
        here = _levenberg_marquardt(here, curve, target, weights, unknowns, effort)
    if effort.strict:
        check_bounds(here.at, unknowns)
    return here


def _undefined(here: Linearised, unknowns: Unknowns) -> FitError:
    bad = np.flatnonzero(~np.isfinite(here.rows).all(axis=0))
    where = f"is not finite at point {bad[0] + 1}" if len(bad) else "is too large to compute with"
    if unknowns.linear:
        return FitError(f"the model {where}. Check it, or restrict the range of x")
    return FitError(
        f"the model {where} with {_listed(unknowns, here.at)}. "
        "Give other starting values, or restrict the range of x"
    )


def check_bounds(values: Vector, unknowns: Unknowns) -> None:
    """Refuse a minimum that lies on a bound."""
    ends = zip(unknowns.names, values, unknowns.lower, unknowns.upper, strict=True)
    stuck = [
        f"{name} ends on its {'lower' if value <= low else 'upper'} bound, "
        f"{low if value <= low else high:g}"
        for name, value, low, high in ends
        if not low < value < high
    ]
    if stuck:
        raise FitError(
            f"{'; '.join(stuck)}. The best fit lies beyond, so no uncertainty would be valid. "
            "Widen the bound, or fix the parameter at that value"
        )


def _linear(
    here: Linearised, curve: Curve, target: Vector, weights: Weights, unknowns: Unknowns
) -> Linearised:
    """One exact step, and a second that takes out the rounding errors of the first."""
    inverse = here.inverse(unknowns)
    triangle = here.triangle
    step = np.linalg.solve(triangle[:, :-1] / here.norms, triangle[:, -1]) / here.norms
    there = Linearised(curve, target, weights, here.at + step)
    there._triangle, there._inverse = triangle, inverse
    there.at = there.at + inverse @ ((inverse.T @ there.rows[:-1]) @ there.rows[-1])
    return there


def _levenberg_marquardt(
    here: Linearised,
    curve: Curve,
    target: Vector,
    weights: Weights,
    unknowns: Unknowns,
    effort: Effort,
) -> Linearised:
    """The trust-region form of the method, with steps cut off at the bounds.

    `pull` is the part of the residuals that a step could remove, along each singular vector.
    `gain` is the fall in cost that a step gave, over the fall that was expected.
    """
    dof = max(len(target) - len(here.at), 1)
    rounding = EPSILON * _norm(target * weights.scale)
    scale = np.where(here.norms > 0, here.norms, 1.0)
    radius = effort.reach * (_norm(scale * here.at) or math.sqrt(here.cost))
    last_pull = 0.0
    for _ in range(min(effort.evaluations, max(_MOST_CELLS // here.rows.size, 50))):
        scale = np.maximum(scale, here.norms)
        matrix, projected = here.triangle[:, :-1], here.triangle[:, -1]
        downhill = projected @ matrix
        held = np.where(downhill < 0, here.at <= unknowns.lower, here.at >= unknowns.upper)
        left, sizes, right = np.linalg.svd(matrix / scale * ~held)
        pull = np.where(sizes > EPSILON * sizes[0], projected @ left, 0.0)
        scatter = math.sqrt(here.cost / dof)
        if _norm(pull) <= effort.settled * scatter + rounding or not scatter:
            return here
        step = _step_within(radius, sizes, pull) @ right
        trial = np.clip(here.at + step / scale, unknowns.lower, unknowns.upper)
        # Steps shrink by a steady ratio. With many points, the last is taken without a check.
        following = _norm(pull) ** 2 / min(last_pull, 0.1 * scatter) if last_pull else math.inf
        if (
            len(target) > _MANY_POINTS
            and following <= effort.settled * scatter
            and _norm(step) < radius
        ):
            here.at = trial
            return here
        change = matrix @ (trial - here.at)
        expected = float(change @ (2 * projected - change))
        noise = rounding + EPSILON * _norm(here.norms * here.at)
        if _norm(change) <= noise and _norm(pull) <= 1e-3 * scatter + 100 * noise:
            return here
        if np.array_equal(trial, here.at) or not radius > 1e-3 * noise:
            break
        there = Linearised(curve, target, weights, trial)
        gain = (here.cost - there.cost) / expected if expected > 0 else -1.0
        # So near the minimum that costs differ by rounding alone, the slope is the better guide.
        unclear = abs(here.cost - there.cost) + abs(expected) < 8 * noise * math.sqrt(here.cost)
        if unclear and _norm(there.triangle[:, -1]) < _norm(projected):
            gain = 0.5
        if gain < 0.25:
            radius = min(radius, _norm(step)) * (0.5 if gain > 0 else 0.25)
        elif gain > 0.75:
            radius = max(radius, 2 * _norm(step))
        if gain > 1e-4:
            here, last_pull = there, _norm(pull)
    if not effort.strict:
        return here
    here.inverse(unknowns)
    raise FitError(
        f"the fit did not converge: it stopped at {_listed(unknowns, here.at)}. Give starting "
        "values nearer the answer, fix or bound a parameter, or check that the model suits the data"
    )


def _step_within(radius: float, sizes: Vector, pull: Vector) -> Vector:
    """The best step of about that length or less, along the singular vectors."""
    sizes = np.where(pull == 0, 1.0, sizes)
    damping = 0.0
    for _ in range(30):
        step: Vector = sizes * pull / (sizes**2 + damping)
        length = _norm(step)
        if not length > 1.1 * radius:
            break
        # Newton's method on 1/length, which is nearly linear in the damping.
        damping += (length / radius - 1) / ((step / length) ** 2 / (sizes**2 + damping)).sum()
    return step


def _norm(vector: Vector) -> float:
    return math.sqrt(vector @ vector)
