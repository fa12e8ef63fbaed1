"""The benchmarks' verdicts can be wrong too. Nothing here depends on the clock."""

import math
from importlib import import_module

import pytest

from benchmarks.catalogue import BENCHMARKS
from benchmarks.race import Disagreement, Race, agree
from benchmarks.rows import markdown


@pytest.mark.parametrize(
    ("ours", "theirs"), [([1, 2], [1, 2.2]), ([1], [1, 1]), ([math.nan], [1]), ([], [])]
)
def test_different_or_absent_answers_are_refused(ours, theirs):
    agree("close", [1, 2], [1, 2.05], 0.1)
    with pytest.raises(Disagreement):
        agree("far", ours, theirs, 0.1)


@pytest.mark.parametrize(
    ("our_time", "wanted", "cells"),
    [
        (0.001, 1000, "1 ms | peer: 2 s | 2 000× faster | 1 000× faster | met"),
        (1.0, 4, "1 s | peer: 2 s | 2× faster | 4× faster | **missed**"),
        (3.0, 0.5, "3 s | peer: 2 s | 1.5× slower | within 2× | met"),
        (3.0, 0.8, "3 s | peer: 2 s | 1.5× slower | 80 % of its rate | **missed**"),
        (2.1, 1, "2.1 s | peer: 2 s | 1.05× slower | no slower | **missed**"),
    ],
)
def test_a_row_shows_the_ratio_as_measured(our_time, wanted, cells):
    row = Race(our_time, 2.0, None, None).row("work", "peer", wanted)
    assert markdown([row]).splitlines()[-1] == f"| work | {cells} |"


@pytest.mark.parametrize("place", BENCHMARKS.values())
def test_each_benchmark_loads_without_its_peer(place):
    module, function = place.split(".")
    assert callable(getattr(import_module(f"benchmarks.{module}"), function))
