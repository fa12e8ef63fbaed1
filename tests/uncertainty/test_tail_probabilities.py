"""Against SciPy, from the far tails to the middle, and up to endless degrees of freedom."""

import math

import numpy as np
import pytest
from pytest import approx
from scipy import special

from labacq.uncertainty import tail_probabilities as tails

DOFS = [0.3, 1, 1.5, 2, 3, 7.3, 29, 31, 200, 4321.5, 1e6]
CHANCES = np.array([1e-100, 1e-15, 1e-6, 0.003, 0.05, 0.3173, 0.5, 0.9, 0.999])


def close_to(expected):
    return approx(expected, rel=1e-11, abs=0)


@pytest.mark.parametrize("dof", [*DOFS, 1e10, 1e14, math.inf])
def test_students_t(dof):
    outside = CHANCES[1:]
    t = -special.stdtrit(dof, outside / 2)
    assert tails.t_quantiles(outside, dof) == close_to(t)
    both_sides = np.r_[t, 0, -t]
    assert [tails.t_tail(each, dof) for each in both_sides] == close_to(
        special.stdtr(dof, -both_sides)
    )


@pytest.mark.parametrize("dof", DOFS)
def test_chi2(dof):
    chi2 = special.chdtri(dof, CHANCES)
    assert [tails.chi2_tail(each, dof) for each in chi2] == close_to(special.chdtrc(dof, chi2))


@pytest.mark.parametrize("first", DOFS[:-1])
@pytest.mark.parametrize("second", DOFS[:-1])
def test_f_and_beta(first, second):
    x = special.betaincinv(first, second, CHANCES[1:])
    found = [tails.beta_below(each, first, second) for each in x]
    assert found == close_to(special.betainc(first, second, x))
    ratios = [0, 0.01, 0.9, 1, 1.05, 1.5]
    found = [tails.f_tail(each, first, second) for each in ratios]
    assert found == close_to(special.fdtrc(first, second, ratios))


def test_many_quantiles_are_the_same_as_few():
    dof = np.linspace(1, 50, 2000)
    assert tails.t_quantiles(0.05, dof)[::100] == close_to(tails.t_quantiles(0.05, dof[::100]))


def test_the_ends_and_what_has_no_answer():
    assert [tails.t_tail(t, 3) for t in (math.inf, 1e200, -math.inf)] == [0, 0, 1]
    assert [tails.chi2_tail(chi2, 3) for chi2 in (0, 1e-200, 1e300, math.inf)] == [1, 1, 0, 0]
    assert tails.t_quantile(1.0, 5) == 0
    assert tails.t_quantile(0.0, 5) == math.inf
    assert tails.t_quantile(1e-200, 1) == close_to(2e200 / math.pi)  # Cauchy's distribution
    assert math.isnan(tails.chi2_tail(1, 0))
    assert math.isnan(tails.chi2_tail(1, math.inf))
    assert math.isnan(tails.chi2_tail(math.nan, 3))
    assert math.isnan(tails.t_tail(1, math.nan))
    assert math.isnan(tails.beta_below(0.5, -1, 2))
