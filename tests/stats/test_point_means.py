import numpy as np
import pytest
from pytest import approx

from labacq.accuracy.model import ErrorModel
from labacq.errors import InputError
from labacq.readings import Flag
from labacq.stats.point_means import point_means, scatter_ensemble
from tests.accuracy.meters import means, meter, summary_of, volts


@pytest.mark.parametrize("model", [meter("keysight-34401a"), ErrorModel.of_options(None)])
def test_the_means_are_those_of_a_summary_of_each_series_to_the_bit(model):
    random = np.random.default_rng(0)
    series = np.repeat([4, 0, 1, 2, 3, 7, 8, 9, 10], [3, 1, 3, 12, 12, 40, 5, 5, 2])
    values = (1.1 + random.normal(0, 1e-4, len(series))).round(5)
    values[series == 3] += np.arange(12) * 1e-3  # a drift
    ranges, flags = np.full(len(series), 10.0), np.where(series == 10, Flag.HOLD, 0)
    ranges[np.argmax(series == 8)], flags[np.argmax(series == 9)] = 1, Flag.OVERLOAD
    block = volts(values, ranges, resolution=1e-5, flags=flags)
    found = point_means(model, block, series)
    assert found.series.tolist() == [0, 1, 2, 3, 4, 7, 8, 9]
    expected = means([summary_of(model, block[series == i], i) for i in found.series.tolist()])
    x = found.uncertain()
    assert (x.value.tolist(), x.u.tolist()) == (expected.value.tolist(), expected.u.tolist())
    assert not (x - expected).u.any()
    assert x.notices == expected.notices
    assert {"drift", "readings-left-out"} <= {notice.code for notice in x.notices}


def test_a_channel_without_a_valid_reading_is_refused():
    with pytest.raises(InputError, match="V has no valid reading"):
        point_means(meter(), volts([np.nan, np.nan]), [0, 1])


def test_the_scatter_of_channels_read_together_cancels_in_their_difference():
    random, series = np.random.default_rng(0), np.repeat([0, 2, 3], 6)
    common = random.normal(5, 1, 18)
    values = {name: common + random.normal(0, 0.01, 18) for name in "ab"}
    own = {n: point_means(meter(channel=n), volts(v), series) for n, v in values.items()}
    ensemble = scatter_ensemble(own, values, series)
    difference = own["a"].uncertain(ensemble) - own["b"].uncertain(ensemble)
    gaps = (values["a"] - values["b"]).reshape(3, 6)
    assert difference.u == approx(gaps.std(axis=1, ddof=1) / np.sqrt(6))
