"""Columns of pandas go into a fit as they are."""

import datetime

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import labacq as lq

FRAME = pd.DataFrame(
    {
        "I (mA)": [1, 2, np.nan, 4, 5, 6, 7],
        "U (V)": pd.array([2.1, 3.9, 6.0, None, 10.1, 11.9, 14.2], "Float64"),
        "u (mV)": [100, 200, 100, 100, 100, 200, np.nan],
    },
    index=list("gfedcba"),
)


def values(fit):
    return [each.value for each in fit.parameters.values()]


def counts(fit):
    return [n.figures["left_out"] for n in fit.notices if n.code == "rows-left-out"]


def test_rows_without_a_value_are_left_out_and_counted():
    fit = lq.fit(FRAME["I (mA)"], FRAME["U (V)"], uy=FRAME["u (mV)"])
    expected = np.polyfit([1, 2, 5, 6], [2.1, 3.9, 10.1, 11.9], 1, w=[10, 5, 10, 5], cov="unscaled")
    assert values(fit) == approx(expected[0])
    slope = fit.parameters["slope"]
    assert (slope.u**2, slope.unit, counts(fit)) == (approx(expected[1][0, 0]), "V/mA", [3])


def test_plain_arguments_lose_the_same_rows():
    x, y = pd.Series([0, 1, np.nan, 3, 4], name="a"), [0.0, 2.0, 99.0, 6.0, 8.0]
    for uy in ([0.1, 0.1, 9, 0.1, 0.1], np.diag([0.01, 0.01, 9, 0.01, 0.01])):
        slope = lq.fit(x, y, "a*x + b", uy=uy).parameters["a"]
        assert (slope.value, slope.u) == approx((2, 0.1 / 10**0.5))


def test_a_formula_may_use_the_name_of_the_column():
    assert values(lq.fit(FRAME["I (mA)"][:2], FRAME["U (V)"][:2], "R*I")) == approx([1.98])


def test_columns_are_paired_by_their_index():
    x, y = pd.Series([3.0, 1, 2]), pd.Series([6.0, 2, 4])
    assert values(lq.fit(x.sort_values(), y, uy=0.1)) == approx([2, 0])


def test_frames_as_predictors_and_as_data_sets():
    frame = pd.DataFrame({"p": [0, 1, 0, 1, 2], "q": [0, 0, 1, 1, np.nan]})
    assert values(lq.fit(frame, 2 * frame.p + 3 * frame.q, "a*p + b*q", uy=0.1)) == approx([2, 3])
    sets = pd.DataFrame({"A": [1, 3, np.nan, 7], "B": [np.nan, 4, 6, 8]})
    fit = lq.fit(np.arange(4), sets, uy=0.1, shared=["slope"])
    assert (values(fit), counts(fit)) == (approx([2, 1, 2]), [1, 1])


# Four hours in a row, across the night on which Berlin's clocks went forward.
HOURS = pd.date_range("2024-03-31 00:00", periods=4, freq="h", tz="Europe/Berlin")


@pytest.mark.parametrize(
    "times",
    [
        HOURS,
        pd.Series(HOURS),
        HOURS - HOURS[0],
        HOURS.tz_convert(None).to_numpy(),
        list(HOURS.to_pydatetime()),
        [datetime.datetime(2024, 1, 1, hour) for hour in range(4)],
    ],
)
def test_dates_count_in_seconds(times):
    slope, intercept = lq.fit(times, [5, 8.6, 12.2, 15.8], uy=0.1).parameters.values()
    assert (slope.value, slope.unit, intercept.value) == (approx(0.001), "1/s", approx(5))


def test_a_cell_of_text_is_named():
    with pytest.raises(lq.InputError, match=r'"U" has a cell that is not a number.*OL'):
        lq.fit([1, 2, 3], pd.Series([1.0, "OL", 3.0], name="U"))


@pytest.mark.parametrize("times", [HOURS, pd.Series(HOURS), list(HOURS.to_pydatetime())])
def test_a_fit_against_dates_takes_dates(times):
    fit = lq.fit(times, [5, 8.6, 12.2, 99], uy=0.1, x_range=(None, HOURS[2]))
    noon = datetime.datetime(2024, 3, 31, 12, tzinfo=datetime.UTC)  # 13 hours after the first
    assert fit.predict(noon).value == approx(5 + 13 * 3.6)
    assert fit.predict(times[1:]).value == approx([8.6, 12.2, 15.8])
    assert np.mean(fit.band(HOURS[1])) == approx(8.6)
    with pytest.raises(lq.InputError, match="time zone"):
        fit.predict(np.datetime64("2024-03-31T12:00"))


def test_data_sets_count_their_dates_from_one_moment():
    days = np.arange("2024-01-01", "2024-01-07", dtype="datetime64[D]")
    x, y = {"A": days[:3], "B": days[3:]}, {"A": [0, 1, 2], "B": [6, 8, 10]}
    fit = lq.fit(x, y, uy=0.1, shared=["intercept"])
    assert fit.parameters["intercept"].value == approx(0, abs=1e-9)
    assert fit.parts["B"].predict(datetime.date(2024, 1, 5)).value == approx(8)


def test_a_nan_that_was_calculated_is_no_gap():
    with np.errstate(all="ignore"), pytest.raises(lq.InputError, match="nan at point 2"):
        lq.fit([1, 2, 3, 4], np.log(lq.uncertain([1.0, -1.0, 2.0, 3.0], 0.1)))
