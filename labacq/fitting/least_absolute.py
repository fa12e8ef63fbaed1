"""Least absolute distances, by linear programming on the linearised model."""

from __future__ import annotations

import numpy as np

from labacq.errors import FitError
from labacq.fitting.least_squares import Curve, Linearised, Unknowns
from labacq.fitting.weights import Vector, Weights


def least_absolute(
    curve: Curve, target: Vector, weights: Weights, start: Vector, unknowns: Unknowns
) -> Vector:
    """The parameters that minimise the weighted sum of |residual|, from those of least squares."""
    here = Linearised(curve, target, weights, start)
    for _ in range(100):
        total = _total(here)
        step = _best_step(here, unknowns) if total else 0 * start
        for fraction in 0.5 ** np.arange(20):
            trial = here.at + fraction * step
            there = Linearised(curve, target, weights, trial)
            inside = np.all((unknowns.lower < trial) & (trial < unknowns.upper))
            if inside and _total(there) < total * (1 - 1e-12):
                here = there
                break
        else:
            if np.all((unknowns.lower < here.at + step) & (here.at + step < unknowns.upper)):
                return here.at
            break
    raise FitError(
        f"the fit of least absolute distances did not settle for {', '.join(unknowns.names)}. "
        "Widen any bounds, or use vertical distances"
    )


def _total(tangent: Linearised) -> float:
    return float(np.abs(tangent.rows[-1]).sum())


def _best_step(here: Linearised, unknowns: Unknowns) -> Vector:
    """Solve the dual programme, which has one constraint a parameter rather than one a point."""
    from scipy.optimize import linprog

    inverse = here.inverse(unknowns)
    size = _total(here) / here.rows.shape[1]
    basis = inverse.T @ here.rows[:-1]
    dual = linprog(-here.rows[-1] / size, A_eq=basis, b_eq=np.zeros(len(basis)), bounds=(-1, 1))
    if not dual.success:
        raise FitError(f"the fit of least absolute distances failed: {dual.message}")
    step: Vector = inverse @ dual.eqlin.marginals * -size
    return step
