"""An argument of the wrong type is bad input like any other."""

from pathlib import Path

import numpy as np
import pytest

import labacq as lq


def volts():
    return lq.uncertain(1.0, 0.1, "V")


def line():
    return lq.fit([1, 2, 3, 4], [2.1, 3.9, 6.2, 7.9], uy=0.1)


def describe(**options):
    Path("volts.csv").write_text("U (V)\n1.1\n1.2\n1.15\n", encoding="utf-8")
    return lq.describe("volts.csv", **options)


CALLS = {
    "estimate": (lambda **o: volts().estimate(**o), "k coverage"),
    "estimates": (lambda **o: line().estimates(**o), "k coverage"),
    "intervals": (lambda **o: line().intervals(**o), "k coverage"),
    "band": (lambda **o: line().band([1, 2], **o), "coverage"),
    "calc": (lambda **o: lq.calc("y = 2*x", "x = 1 ± 0.1", **o), "k coverage"),
    "conform": (lambda **o: lq.conform(volts(), "0..2 V", **o), "k coverage"),
    "monte_carlo": (lambda **o: lq.monte_carlo(volts(), **o), "coverage"),
    "errorbar": (lambda **o: lq.errorbar([1, 2], [1, 2], **o), "k"),
    "summarise": (lambda **o: lq.summarise([1, 2, 3], "V", **o), "coverage range"),
    "measured": (lambda **o: lq.measured([1, 2], "V", accuracy="1%", **o), "range"),
    "describe": (describe, "k coverage range"),
    "connect": (lambda **o: lq.connect("keysight-34401a", "sim", function="dcv", **o), "range"),
}


@pytest.mark.parametrize(
    ("name", "key"), [(name, key) for name, (_, keys) in CALLS.items() for key in keys.split()]
)
@pytest.mark.parametrize("value", ["high", [1, 10]])
def test_a_text_or_a_list_for_a_number_is_an_input_error(name, key, value):
    with pytest.raises(lq.InputError, match=rf"\b{key}\b"):
        CALLS[name][0](**{key: value})


def test_numpys_numbers_are_numbers():
    assert pytest.approx(0.2) == volts().estimate(k=np.int64(2)).U
    assert volts().estimate(np.float32(0.5)).k == pytest.approx(0.6744898)
