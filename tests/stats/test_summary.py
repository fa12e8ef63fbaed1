import math
import re
import tracemalloc
from fractions import Fraction
from itertools import pairwise

import numpy as np
import pytest
from scipy.signal import lfilter

from labacq import jsontext, summarise
from labacq.errors import InputError
from labacq.readings import Block, Flag
from labacq.stats.summary import Accumulator
from tests.accuracy.meters import meter, summary_of, volts

HP = "keysight-34401a"
ROOT3 = math.sqrt(3)


def ar1(rng, n, coefficient):
    return lfilter([1], [1, -coefficient], rng.standard_normal(n + 500))[500:]


@pytest.mark.parametrize(
    ("values", "mean", "u"),
    [
        ([538.2, 554.3, 545.7, 552.3, 566.4, 537.9, 549.2, 540.3], 548.0375, 3.435110),
        ([2.12, 1.88, 1.98, 1.95, 1.92, 2.06, 2.08, 2.16, 2.03, 2.11], 2.029, 0.0294939),
        ([2.26, 2.27, 2.21, 2.32, 2.29, 2.41, 2.16, 2.26, 2.37, 2.33], 2.288, 0.0232761),
    ],
)
def test_textbook_series(values, mean, u):
    summary = summarise(values)
    assert (summary.mean, summary.estimate.u) == pytest.approx((mean, u), rel=3e-6)
    assert (summary.min, summary.max) == (min(values), max(values))
    assert summary.estimate.dof == pytest.approx(len(values) - 1)


@pytest.mark.parametrize(
    "name",
    ["Lew", "Lottery", "Mavro", "Michelso", "PiDigits", *(f"NumAcc{i}" for i in range(1, 5))],
)
def test_nist_as_closely_as_float64_allows(shared, name):
    text = (shared / "reference" / "nist" / "univariate" / f"{name}.dat").read_text()
    header, body = text.rsplit("Data:", 1)
    words = re.findall(r"^\s*(-?[\d.]+)\s*$", body, re.M)
    mean, sd, r = (float(re.search(rf"{k}:\s+(\S+)", header)[1]) for k in ("ybar", " s", r"r\(1\)"))
    summary = summarise([float(word) for word in words])
    # Reading the data as floats has moved the sd this far before any arithmetic is done.
    exact = [Fraction(float(word)) for word in words]
    centre = sum(exact) / len(exact)
    attainable = math.sqrt(sum((x - centre) ** 2 for x in exact) / (len(exact) - 1))
    assert summary.mean == pytest.approx(mean, rel=5e-15, abs=0)
    assert summary.sd == pytest.approx(attainable, rel=1e-15, abs=0)
    assert abs(summary.sd - sd) <= abs(attainable - sd) + 5e-15 * sd
    assert summary.autocorrelation == pytest.approx(r, abs=1e-10)


def test_averaging_never_shrinks_the_calibration_error():
    values = 5 + 2e-5 * np.random.default_rng(1).standard_normal(10_000)
    summary = summary_of(meter(HP), volts(values))
    limit, scatter = 35e-6 * values.mean() + 50e-6, values.std(ddof=1) / 100
    assert summary.estimate.u >= 225e-6 / ROOT3
    assert summary.estimate.u == pytest.approx(math.hypot(limit / ROOT3, scatter), rel=1e-12)
    assert (summary.u_instrument, summary.u_random) == pytest.approx((limit / ROOT3, scatter))
    same = meter(HP).readings(volts(values)).mean()
    assert (summary.uncertain - same).u == pytest.approx(scatter)


def test_results_are_identical_however_the_readings_are_cut():
    rng = np.random.default_rng(2)
    n = 70_001
    block = volts(
        1.2 + 1e-4 * ar1(rng, n, 0.99),
        rng.choice([1.0, 10.0], n),
        flags=rng.choice([0, Flag.HOLD], n, p=[0.99, 0.01]),
        time_ns=np.arange(1, n + 1),
    )
    whole = summary_of(meter(HP), block)
    assert whole.n_effective < whole.n
    for pieces in (3, 300):
        accumulator = Accumulator(meter(HP))
        cuts = [0, 1, 2, 2, *sorted(rng.integers(2, n, pieces)), n]
        for i, (start, stop) in enumerate(pairwise(cuts)):
            accumulator.add(block[start:stop])
            if i % 50 == 0:
                accumulator.summary()
        assert jsontext.dumps(accumulator.summary()) == jsontext.dumps(whole)
    valid = block.value[block.valid]
    assert (whole.mean, whole.sd) == pytest.approx((valid.mean(), valid.std(ddof=1)), rel=1e-12)


def test_memory_does_not_grow():
    block = volts(np.random.default_rng(3).normal(5, 1e-5, 20_000))
    accumulator = Accumulator(meter(HP))
    tracemalloc.start()
    try:
        for _ in range(100):
            accumulator.add(block)
        held = tracemalloc.get_traced_memory()[0]
    finally:
        tracemalloc.stop()
    assert accumulator.n == 2_000_000
    assert held < 400_000


def test_mixed_ranges_are_weighted_by_their_readings():
    model = meter(accuracy="1%", distribution="k=1")
    summary = summary_of(model, volts([1.0, 1.0, 1.0, 1.4], [1, 1, 1, 10]))
    assert summary.u_instrument == pytest.approx(math.hypot(0.0075, 0.0035))
    assert [(use.range, use.n, use.mean) for use in summary.ranges] == [(1, 3, 1), (10, 1, 1.4)]


def test_flagged_readings_are_counted_and_left_out():
    flags = [Flag.LOW_BATTERY, 0, Flag.OVERLOAD, Flag.HOLD]
    summary = summary_of(meter(HP), volts([4, 6, math.nan, 9], flags=flags))
    assert (summary.n, summary.total, summary.mean, summary.max) == (2, 4, 5, 6)
    assert summary.flags == {"overload": 1, "hold": 1, "low_battery": 1}
    assert [each.code for each in summary.estimate.warnings[:2]] == [
        "readings-left-out",
        "low-battery",
    ]


@pytest.mark.parametrize("values", [[], [math.nan, math.inf]])
def test_no_valid_reading(values):
    summary = summarise(values)
    document = jsontext.plain(summary)
    assert (document["n"], document["mean"], document["estimate"]) == (0, None, None)
    assert "no valid reading" in str(summary)


def test_one_reading_has_the_limit_alone():
    summary = summary_of(meter(HP), volts(5))
    assert math.isnan(summary.sd)
    assert (summary.estimate.u, summary.estimate.dof) == (pytest.approx(225e-6 / ROOT3), math.inf)


@pytest.mark.parametrize(("options", "step"), [({}, 0.01), ({"resolution": 0.001}, 0.001)])
@pytest.mark.parametrize("n", [1, 20_000])
def test_identical_readings_never_give_zero(options, step, n):
    summary = summarise([5.02] * n, "V", **options)
    assert (summary.mean, summary.estimate.u) == (5.02, pytest.approx(step / math.sqrt(12)))
    assert bool(summary.warnings) == (not options)


def test_a_wild_value_gives_no_estimate_rather_than_an_exception():
    summary = summarise([1.0, 1e200, 1.0])
    assert (summary.estimate, summary.max) == (None, 1e200)
    assert summary.warnings[0].code == "too-large"


@pytest.mark.parametrize(
    ("values", "options"),
    [(["a"], {}), ([[1, 2]], {}), ([1], {"accuracy": "class 1"}), ([1], {"coverage": 95})],
)
def test_bad_input(values, options):
    with pytest.raises(InputError):
        summarise(values, **options)


def test_a_series_has_one_function():
    accumulator = Accumulator()
    accumulator.add(volts(1))
    with pytest.raises(InputError, match="dci in A cannot follow dcv in V"):
        accumulator.add(Block.of(1, "dci", "A"))


@pytest.mark.slow
def test_the_interval_of_autocorrelated_noise_holds_the_truth():
    rng = np.random.default_rng(4)
    summaries = [summarise(ar1(rng, 2000, 0.9)) for _ in range(600)]
    assert np.mean([abs(s.mean) <= s.estimate.U for s in summaries]) >= 0.92
    # Such noise has a long-run variance of 1/(1 − 0.9)².
    assert np.median([s.u_random for s in summaries]) == pytest.approx(10 / 2000**0.5, rel=0.1)
    assert "autocorrelation" in [each.code for each in summaries[0].estimate.warnings]
    assert np.mean([s.drift for s in summaries]) < 0.02


def test_a_long_series_is_judged_from_its_batches():
    summary = summarise(ar1(np.random.default_rng(5), 500_000, 0.9))
    assert summary.n_effective == pytest.approx(500_000 / 19, rel=0.15)


@pytest.mark.slow
@pytest.mark.parametrize("n", [10, 40, 1000])
def test_white_noise_keeps_s_over_root_n(n):
    rng = np.random.default_rng(6)
    summaries = [summarise(rng.standard_normal(n)) for _ in range(400)]
    assert np.mean([s.n_effective == n and not s.drift for s in summaries]) >= 0.99


def test_a_drift_well_below_the_noise_is_found():
    n = 20_000
    summary = summarise(np.random.default_rng(7).standard_normal(n) + np.linspace(0, 0.3, n), "V")
    assert summary.drift
    assert summary.u_random > 3 * summary.sd / math.sqrt(n)
    (drift,) = (each for each in summary.warnings if each.code == "drift")
    assert 0.255 <= drift.figures["change"] < 0.345


def test_a_short_drifting_series_is_flagged_and_its_mean_allows_for_the_drift():
    summary = summarise(np.arange(12.0))
    assert [each.code for each in summary.warnings] == ["no-accuracy", "drift"]
    assert summary.u_random > 2 * summary.sd / math.sqrt(12)
    assert abs(summary.mean - 11) < summary.estimate.U
