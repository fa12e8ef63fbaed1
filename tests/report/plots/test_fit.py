from pathlib import Path

import numpy as np
import pytest
from pytest import approx

from labacq.fitting.fit import fit
from labacq.fitting.plot_data import plot_data
from labacq.report.formats import save_figure
from labacq.report.plots.canvas import figure_bytes
from labacq.uncertainty.leaves import uncertain
from tests.report.support import texts_of

X = np.linspace(1, 10, 10)
Y = 2 * X + np.random.default_rng(0).normal(0, 1e-4, 10)


def test_the_figure_has_points_curve_band_residuals_and_units():
    result = fit(uncertain(X / 1000, 0, "A"), uncertain(Y, 1e-4, "V"), x_name="I", y_name="U")
    top, bottom = result.plot().axes
    labels = (top.get_ylabel(), bottom.get_xlabel(), bottom.get_ylabel())
    assert labels == ("U (V)", "I (mA)", "Residual (µV)")
    assert top.containers[0].has_yerr
    assert top.containers[0].lines[0].get_xdata() == approx(X)
    assert top.containers[0].lines[0].get_ydata() == approx(Y)
    assert bottom.containers[0].lines[0].get_ydata() == approx(1e6 * result.residuals)
    assert {"fit", "95 % confidence band"} < {text.get_text() for text in top.get_legend().texts}


def test_a_data_set_is_in_the_legend_whatever_its_name():
    top, _ = fit(X, Y, by=["_dark", "lit"] * 5).plot().axes
    assert {"_dark", "lit"} < {text.get_text().strip() for text in top.get_legend().texts}


def test_a_step_between_ranges_is_shown_as_a_shared_error():
    step = 0.01 * (X > 5)
    (data,) = plot_data(fit(X, uncertain(Y + step, 1e-4) + uncertain(0, 0.01) * (X > 5)))
    assert data.shared == approx(step, abs=3e-4)


def test_a_long_series_is_thinned_without_losing_its_outlier():
    x = np.linspace(0, 1, 100_000)
    y = x + np.random.default_rng(0).normal(0, 0.01, len(x))
    y[54_321] = 7
    (data,) = plot_data(fit(x, y))
    assert len(data.x) <= 2000
    assert data.y.max() == 7


def test_names_are_not_read_as_mathematics():
    name = r"cost in $\nonsense{$ <b>"
    figure = fit(X, Y, x_name=name, y_name=name + "\x00").plot(title=name)
    assert b"<b>" not in figure_bytes(figure, "svg")


@pytest.mark.parametrize(
    ("name", "start"), [("a.PNG", b"\x89PNG"), ("a.svg", b"<?xml"), ("a.pdf", b"%PDF")]
)
def test_the_suffix_sets_the_format(name, start):
    save_figure(fit(X, Y).plot(), name)
    assert [path.name for path in Path().iterdir()] == [name]
    assert Path(name).read_bytes().startswith(start)


@pytest.mark.parametrize(("unit", "symbol"), [("degC", "°C"), ("m^2", "m²"), ("%", "%")])
def test_small_residuals_in_a_unit_that_takes_no_prefix(unit, symbol):
    bottom = fit(X, uncertain(Y * 1e-4, 0, unit)).plot().axes[1]
    assert bottom.get_ylabel() == f"Residual ({symbol})"


@pytest.mark.parametrize("u", [0, 0.2])
def test_residuals_of_temperatures_are_differences(u):
    result = fit(X, uncertain(Y + 0.2 * (-1) ** X, u, "degC"))
    _, bottom = result.plot().axes
    assert bottom.containers[0].lines[0].get_ydata() == approx(result.residuals)
    assert bottom.get_ylabel() == "Residual (°C)"


def test_a_label_that_the_layout_leaves_over_the_edge_is_not_cut_off():
    from io import BytesIO

    from matplotlib.image import imread

    figure = fit(X, uncertain(Y, 1e-4, "V")).plot()
    figure.text(0, 0.5, "Residual", rotation=90, ha="center")
    image = imread(BytesIO(figure_bytes(figure, "png")))
    assert image[:, 0].min() == 1


@pytest.mark.slow
def test_a_small_drift_fills_the_plot_and_the_error_that_all_points_share_is_a_note():
    y = uncertain(10 + 2.5e-6 * X, 1e-6, "V") + uncertain(0, 2e-4, "V")
    figure = fit(X, y, y_name="U").plot()
    assert figure.axes[0].get_ylabel() == "U − 10.0000 V (µV)"
    assert np.ptp(figure.axes[0].get_ylim()) < 30  # the points span 22.5 µV
    assert "Not drawn: ± 200 µV that all values of U share." in texts_of(figure)


def test_each_data_set_has_its_own_points_and_curve():
    sets = {"cold": 2 * X + 1, "hot": 2 * X + 7}
    top, bottom = fit(X, sets, uy=0.1, shared=["slope"]).plot().axes
    for container, (label, y) in zip(top.containers, sets.items(), strict=True):
        assert (container.get_label(), container.lines[0].get_ydata()) == (label, approx(y))
    curves = [line.get_ydata() for line in top.lines if len(line.get_ydata()) > len(X)]
    assert [curve[0] for curve in curves] == approx([3, 9])
    assert len(bottom.containers) == 2


def test_counts_have_the_bars_of_their_expected_value_even_where_none_was_counted():
    figure = fit([1, 2, 3, 4], [0, 7, 4, 5], "constant", uy="poisson").plot()
    bars = figure.axes[0].containers[0].lines[2][0].get_segments()
    assert [np.ptp(bar[:, 1]) / 2 for bar in bars] == approx([2] * 4)  # the root of the mean, 4
    assert "deviance = " in "".join(texts_of(figure))


def test_decimal_commas_reach_an_axis_origin_but_not_the_model():
    y = uncertain(10 + 2.5e-6 * X, 1e-6, "V")
    figure = fit(X, y, "a + b*max(x,0.5)", y_name="U").plot(decimal_comma=True)
    assert figure.axes[0].get_ylabel() == "U − 10,0000 V (µV)"
    assert figure.get_suptitle() == "U = a + b*max(x,0.5)"
