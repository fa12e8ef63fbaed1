"""A short cut of `python -m benchmarks.coverage`, on the same seeds every time."""

from functools import partial

import pytest

from benchmarks import coverage


@pytest.mark.slow
@pytest.mark.parametrize(("floor", "target"), coverage.TARGETS.items())
@pytest.mark.parametrize("kind", coverage.KINDS)
def test_intervals_hold_the_truth_whatever_the_shape_of_the_floor(kind, floor, target):
    def trial(seed):
        return coverage.KINDS[kind](floor, coverage.SPANS[seed % len(coverage.SPANS)], seed)

    found = coverage.figures(trial, range(100 if floor == "wave" else 25))
    assert found.covered >= target
    assert floor != "wave" or found.ratio < 4


@pytest.mark.slow
@pytest.mark.parametrize("scatter", ["Equal", "Growing 10 times"])
@pytest.mark.parametrize("n", [3, 5])
def test_intervals_from_few_repeats_hold_the_truth_and_are_not_much_too_wide(scatter, n):
    found = coverage.figures(partial(coverage.repeats, scatter, 12, n), range(250))
    assert found.covered >= coverage.REPEATS_TARGET
    assert found.ratio <= coverage.REPEATS_MOST_RATIO
