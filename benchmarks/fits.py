"""Fits, beside odrpack, kafe2 and lmfit. Each side gives parameters, their uncertainties and χ²."""

from collections.abc import Callable, Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

import labacq as lq
from benchmarks.race import Race, agree, race
from benchmarks.rows import Row


class Answer(NamedTuple):
    values: ArrayLike
    u: ArrayLike
    chi2: float


def line_with_errors_in_both() -> Iterator[Row]:
    """odrpack is given the exact derivatives, and a start near the answer."""
    from odrpack import odr_fit

    n, random = 100_000, np.random.default_rng(1)
    true_x = np.linspace(0, 10, n)
    ux, uy = random.uniform(0.02, 0.08, n), random.uniform(0.05, 0.2, n)
    x, y = random.normal(true_x, ux), random.normal(2 * true_x + 1, uy)

    def theirs() -> Answer:
        found = odr_fit(
            lambda x, beta: beta[0] * x + beta[1],
            x,
            y,
            np.array([1.9, 1.1]),
            weight_x=ux**-2,
            weight_y=uy**-2,
            jac_beta=lambda x, beta: np.array([x, np.ones(n)]),
            jac_x=lambda x, beta: np.full(n, beta[0]),
        )
        return Answer(found.beta, np.sqrt(np.diag(found.cov_beta)), found.sum_square)

    outcome = _race(lambda: lq.fit(x, y, ux=ux, uy=uy), ("slope", "intercept"), theirs, 9)
    yield outcome.row("Line with x and y errors, 100 000 points", "odrpack", 4)


def line_with_shared_gain() -> Iterator[Row]:
    """kafe2 uses its faster arithmetic, and no determinant, so that both minimise the same χ²."""
    from kafe2 import XYCostFunction_Chi2, XYFit

    n, random = 1000, np.random.default_rng(2)
    x = np.linspace(0, 10, n)
    y = random.normal(2 * x + 1, 0.05)

    def ours() -> lq.Fit:
        return lq.fit(x, lq.uncertain(y, 0.05) * lq.uncertain(1.0, 0.01))

    def theirs() -> Answer:
        cost = XYCostFunction_Chi2(add_determinant_cost=False, fast_math=True)
        fit = XYFit([x, y], cost_function=cost)
        fit.add_error("y", 0.05)
        fit.add_error("y", 0.01, correlation=1, relative=True, reference="model")
        fit.do_fit()
        return Answer(fit.parameter_values, fit.parameter_errors, fit.goodness_of_fit)

    outcome = _race(ours, ("slope", "intercept"), theirs, 3)
    yield outcome.row("Line with a shared gain error, 1000 points", "kafe2", 1000)


def exponential() -> Iterator[Row]:
    """Both start from the same values."""
    from lmfit import Model

    def decay(x: Any, amplitude: float, tau: float) -> Any:
        return amplitude * np.exp(-x / tau)

    n, random = 10_000, np.random.default_rng(3)
    x, uy = np.linspace(0, 5, n), random.uniform(0.01, 0.03, n)
    y = random.normal(decay(x, 5, 1.3), uy)
    start, model = {"amplitude": 4.0, "tau": 1.0}, Model(decay)
    parameters = model.make_params(**start)

    def theirs() -> Answer:
        fit = model.fit(y, parameters, x=x, weights=1 / uy, scale_covar=False)
        found = [fit.params[name] for name in start]
        return Answer([p.value for p in found], [p.stderr for p in found], fit.chisqr)

    outcome = _race(lambda: lq.fit(x, y, "exponential", uy=uy, start=start), start, theirs, 15)
    yield outcome.row("Exponential fit, 10 000 points", "lmfit", 1)


def _race(
    fit: Callable[[], lq.Fit], names: Iterable[str], theirs: Callable[[], Answer], rounds: int
) -> Race:
    def ours() -> Answer:
        result = fit()
        found = [result.parameters[name] for name in names]
        return Answer([p.value for p in found], [p.u for p in found], result.chi2)

    outcome = race(ours, theirs, rounds)
    mine, other = outcome.our_answer, outcome.their_answer
    # The peers stop iterating at about this distance from the minimum.
    tolerance = 0.01 * np.array(mine.u)
    agree("parameters", mine.values, other.values, tolerance)
    agree("uncertainties", mine.u, other.u, tolerance)
    agree("χ²", mine.chi2, other.chi2, 0.01)
    return outcome
