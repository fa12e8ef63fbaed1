import math

import numpy as np
import pytest

from labacq.errors import InputError
from labacq.readings import Block
from labacq.stats.means import Covariation, means_together
from labacq.uncertainty.covariance import correlation
from tests.accuracy.meters import means, meter, summary_of, volts

GUM_H2 = {
    "V": Block.of([5.007, 4.994, 5.005, 4.990, 4.999], "acv", "V"),
    "I": Block.of([19.663, 19.639, 19.640, 19.685, 19.678], "aci", "mA"),
    "phi": Block.of([1.0456, 1.0438, 1.0468, 1.0428, 1.0433], "other", "rad"),
}


def read_together(blocks, series=0):
    covariation = Covariation(blocks)
    for name, block in blocks.items():
        covariation.add(name, block)
    models = {name: meter(identity=name, channel=name) for name in blocks}
    return {name: summary_of(models[name], blocks[name], series) for name in blocks}, covariation


def test_the_array_has_the_very_errors_of_the_single_means():
    rng, model = np.random.default_rng(1), meter("keysight-34401a")
    points = [(0, 0.5, 1, 3), (1, 3.0, 10, 8), (4, -7.0, 10, 5), (5, 2.0, 10, 1)]
    summaries = [
        summary_of(model, volts(rng.normal(level, 1e-3, n), range), series)
        for series, level, range, n in points
    ]
    array, single = means(summaries), [summary.uncertain for summary in summaries]
    for i, mean in enumerate(single):
        assert (array[i].value, array[i].u, array[i].dof) == pytest.approx(
            (mean.value, mean.u, mean.dof)
        )
        assert (array[i] - mean).u == pytest.approx(0, abs=1e-12)
    assert (single[0] - single[1]).dof == pytest.approx((array[0] - array[1]).dof)
    assert [source.kind for source in array.components].count("local") == 1


def test_series_that_do_not_belong_together_are_refused():
    good = summary_of(meter(), volts([1, 2]))
    for other, message in [
        (summary_of(meter(), volts([math.nan]), 1), "series 2 of V has no valid reading"),
        (summary_of(meter(channel="W"), volts([1]), 1), "different channels"),
        (summary_of(meter(), Block.of(1, "dci", "A"), 1), "mixes"),
    ]:
        with pytest.raises(InputError, match=message):
            means([good, other])


def mean_together(summaries, covariation):
    arrays = means_together({name: [own] for name, own in summaries.items()}, [covariation])
    return {name: array[0] for name, array in arrays.items()}


def test_gum_h2():
    V, I, phi = mean_together(*read_together(GUM_H2)).values()
    Z = (V / I).to("ohm")
    R, X = Z * np.cos(phi), Z * np.sin(phi)
    assert (R.value, R.u, X.u, Z.u) == pytest.approx(
        (127.73217, 0.071071, 0.295582, 0.236336), abs=1e-5
    )
    assert correlation(R, X) == pytest.approx(-0.58843, abs=1e-4)
    assert R.dof == pytest.approx(4)


def test_each_sweep_point_has_its_own_correlation():
    x = np.array([1.0, 2.0, 4.0, 3.0])
    points = [read_together({"a": volts(x), "b": volts(k * x)}, i) for i, k in enumerate([2, -1])]
    summaries = {name: [point[name] for point, _ in points] for name in "ab"}
    a, b = means_together(summaries, [covariation for _, covariation in points]).values()
    assert correlation(a, b) == pytest.approx([1, -1])
    assert correlation(a[0], b[1]) == 0
    (a0, b0), (a1, b1) = (mean_together(*point).values() for point in points)
    assert correlation(a0 + a1, b0 + b1) == pytest.approx(correlation(a.sum(), b.sum()))


def test_the_correlation_is_the_same_however_channels_are_interleaved():
    rng = np.random.default_rng(2)
    a = 1e7 + rng.standard_normal(20_000)
    blocks = {"a": volts(a), "b": volts(a + rng.standard_normal(20_000))}
    pieces = Covariation(blocks)
    for step in range(200):
        pieces.add("a", blocks["a"][step * 100 : (step + 1) * 100])
        pieces.add("b", blocks["b"][step * 333 : (step + 1) * 333])
    assert np.array_equal(pieces.correlation(), read_together(blocks)[1].correlation())
    assert pieces.correlation() == pytest.approx(np.corrcoef(a, blocks["b"].value), rel=1e-12)


def test_unpaired_and_constant_readings():
    blocks = {"a": volts([1, 2, 3, 4]), "b": volts([1, math.nan, 3, 4]), "c": volts([7] * 4)}
    r = math.sqrt(3 / 4)
    expected = np.array([[1, r, 0], [r, 1, 0], [0, 0, 1]])
    assert read_together(blocks)[1].correlation() == pytest.approx(expected)
