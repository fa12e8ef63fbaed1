"""Random expressions, slices and reductions, against GTC and `uncertainties`."""

import math
import operator

import GTC
import numpy as np
import pytest
import uncertainties
from hypothesis import given, settings
from hypothesis import strategies as st
from uncertainties import unumpy

from labacq.uncertainty.covariance import correlation, covariance, split
from labacq.uncertainty.derivatives import DERIVATIVES
from labacq.uncertainty.graph import evaluate
from labacq.uncertainty.leaves import correlated, uncertain

SEEDS = st.integers(0, 2**32 - 1)

# Each keeps its argument inside the function's domain. `m` is the library under test or the oracle.
UNARY = [
    lambda m, x: m.sin(x),
    lambda m, x: m.cos(x),
    lambda m, x: m.tanh(x / 3),
    lambda m, x: m.exp(m.sin(x)),
    lambda m, x: m.log(1 + x * x),
    lambda m, x: m.sqrt(2 + x**2),
    lambda m, x: -x,
    lambda m, x: 2.5 - x,
    lambda m, x: 1.5 ** m.cos(x),
]
BINARY = [
    lambda m, a, b: a + b,
    lambda m, a, b: a - b,
    lambda m, a, b: a * m.cos(b),
    lambda m, a, b: a / (1 + b * b),
    lambda m, a, b: (2 + m.sin(a)) ** m.cos(b),
]


def grow(rng, pools, steps, extra=()):
    """Apply the same random operations to each library's pool of values."""
    for _ in range(steps):
        choices = [*UNARY, *BINARY, *BINARY, *extra]
        operation = choices[rng.integers(len(choices))]
        size = len(pools[0][1])
        picks = rng.integers(max(size - 5, 0), size, operation.__code__.co_argcount - 1)
        for library, pool in pools:
            pool.append(operation(library, *(pool[i] for i in picks)))


@given(SEEDS)
def test_scalar_expressions_match_gtc(seed):
    rng = np.random.default_rng(seed)
    inputs = [(rng.normal(), rng.uniform(0.01, 0.1), dof) for dof in (3, 12.5, math.inf)]
    ours = [uncertain(x, u, dof=dof) for x, u, dof in inputs]
    theirs = [GTC.ureal(x, u, dof) for x, u, dof in inputs]
    r = rng.uniform(-0.9, 0.9)
    ours += correlated([1, 2], [[0.01, 0.02 * r], [0.02 * r, 0.04]], dof=7)
    theirs += GTC.multiple_ureal([1, 2], [0.1, 0.2], 7)
    GTC.set_correlation(r, *theirs[-2:])
    grow(rng, [(np, ours), (GTC, theirs)], 12)
    a, b = sum(ours[-4:]), sum(theirs[-4:])
    assert a.value == pytest.approx(b.x, rel=1e-12, abs=1e-14)
    assert a.u == pytest.approx(b.u, rel=1e-9, abs=1e-14)
    if b.u > 1e-9:
        assert 1 / a.dof == pytest.approx(1 / b.df, rel=1e-7, abs=1e-5)  # GTC: above 1e5 is inf
        assert sum(row.share for row in a.budget()) == pytest.approx(1)
    assert covariance(a, ours[-1]) == pytest.approx(GTC.get_covariance(b, theirs[-1]), abs=1e-12)


N = 6
MATRIX = np.random.default_rng(1).normal(size=(N, N))
ARRAY_STEPS = [
    lambda m, a: a[::-1],
    lambda m, a: a - a.mean(),
    lambda m, a: a[[0, 0, 5, 2, 2, 1]],
    lambda m, a: MATRIX @ a,
    lambda m, a: np.roll(a, 2),
    lambda m, a, b: a * m.sin(b[1:4].sum()),
    lambda m, a, b: a + b[2] - b[-1],
    lambda m, a, b: np.concatenate([a[1:4] - a[:3], b[::2]]),
    lambda m, a, b: np.where(np.arange(N) % 2 == 0, a, b),
    lambda m, a, b: np.concatenate([a.reshape(2, 3).mean(axis=0), b.reshape(3, 2).sum(axis=1)]),
    lambda m, a, b: (a[:, None] * m.cos(b)[None, :]).mean(axis=0),
    lambda m, a, b: np.append(np.diff(a), b.mean()),
]


@pytest.mark.slow
@settings(max_examples=150)
@given(SEEDS)
@pytest.mark.filterwarnings("ignore::FutureWarning")
def test_array_expressions_match_uncertainties(seed):
    rng = np.random.default_rng(seed)
    columns = [(rng.normal(size=N), rng.uniform(0.01, 0.1, N)) for _ in range(2)]
    gain, their_gain = uncertain(1, 0.03), uncertainties.ufloat(1, 0.03)
    ours = [uncertain(*column) * gain for column in columns]
    theirs = [unumpy.uarray(*column) * their_gain for column in columns]
    grow(rng, [(np, ours), (unumpy, theirs)], 8, ARRAY_STEPS * 2)
    a, b = ours[-1] + ours[-2], theirs[-1] + theirs[-2]
    expected = np.array(uncertainties.covariance_matrix(b))
    assert a.value == pytest.approx(unumpy.nominal_values(b), abs=1e-12)
    assert a.u**2 == pytest.approx(np.diag(expected), rel=1e-9, abs=1e-14)
    assert covariance(a[:, None], a[None, :]) == pytest.approx(expected, rel=1e-9, abs=1e-14)
    assert a.sum().u ** 2 == pytest.approx(expected.sum(), rel=1e-9, abs=1e-13)
    alone, shared = split(a)
    whole = np.diag(alone) + sum(np.outer(column, column) for _, column in shared)
    assert whole == pytest.approx(expected, rel=1e-9, abs=1e-14)
    replayed = evaluate([a], lambda leaf: np.repeat(np.asarray(leaf.value)[..., None], 3, -1))[0]
    assert replayed[:, 2] == pytest.approx(unumpy.nominal_values(b), abs=1e-12)
    assert np.abs((type(a).from_json(a.to_json()) - a).u).max() < 1e-7 * max(a.u.max(), 1e-3)


@given(SEEDS)
def test_degrees_of_freedom_of_arrays_match_gtc(seed):
    rng = np.random.default_rng(seed)
    values, u, dof = rng.normal(size=N), rng.uniform(0.1, 1, N), rng.integers(2, 20, N)
    ours = uncertain(values, u, dof=dof)
    theirs = [GTC.ureal(*map(float, each)) for each in zip(values, u, dof, strict=True)]
    mean = sum(theirs) / N
    assert ours.dof == pytest.approx(dof)
    assert ours.mean().dof == pytest.approx(mean.df)
    assert (ours - ours.mean()).dof == pytest.approx([(x - mean).df for x in theirs])
    assert np.diff(ours).dof == pytest.approx([d.df for d in map(operator.sub, theirs[1:], theirs)])
    assert correlation(ours[0], ours.mean()) == pytest.approx(GTC.get_correlation(theirs[0], mean))


@pytest.mark.parametrize("step", DERIVATIVES, ids=lambda step: step.__name__)
@pytest.mark.parametrize("shape", [(), (2,)])
def test_each_derivative_matches_a_central_difference(step, shape):
    point = [1.7 if step is np.arccosh else 0.6, 0.3][: step.nin]
    inputs = [uncertain(np.full(shape, x), 1.0) for x in point]
    for x, h in zip(inputs, np.eye(step.nin) * 1e-6, strict=True):
        slope = (step(*(point + h)) - step(*(point - h))) / 2e-6
        assert covariance(step(*inputs), x) == pytest.approx(np.full(shape, slope), abs=1e-8)
