"""`plot()` and the display in a notebook."""

import subprocess
import sys

import numpy as np
import pytest
from matplotlib.figure import Figure

import labacq as lq
from tests.report.support import MARKUP, Page, block, stored, texts_of

X = [1.0, 2.0, 3.0, 4.0]
Y = lq.uncertain([0.51, 0.99, 1.52, 1.99], 0.02, "V")


@pytest.fixture(params=["fit", "run", "statistics"])
def result(request, store):
    """Each has the values of Y as its first line of points."""
    if request.param == "fit":
        return lq.fit(X, Y, y_name=MARKUP)
    if request.param == "run":
        return stored(store, {MARKUP: [block(Y.value)]}, name=MARKUP)
    return lq.describe(Y.value, MARKUP, unit="V", accuracy="1 %")


def test_a_result_draws_on_the_users_axes_and_leaves_the_rest_alone(result):
    figure = Figure()
    mine, other = figure.subplots(2)
    assert result.plot(mine) is figure
    assert mine.lines[0].get_ydata() == pytest.approx(Y.value)
    assert mine.get_xlabel() and mine.get_ylabel().endswith("(V)")
    assert figure.axes == [mine, other] and not other.lines and not figure.get_suptitle()


def test_a_new_figure_shows_in_a_notebook_and_takes_a_title_and_commas(result):
    figure = result.plot(title="Lab 2.1", decimal_comma=True)
    assert figure._repr_png_().startswith(b"\x89PNG")
    texts = texts_of(figure)
    assert "1{,}5" in " ".join(texts)
    assert [text for text in texts if any(f"{digit}." in text for digit in range(10))] == [
        "Lab 2.1"
    ]


def test_what_is_not_one_axes_is_refused(result):
    with pytest.raises(lq.InputError, match="one matplotlib Axes, not ndarray"):
        result.plot(Figure().subplots(2))


def test_a_notebook_gets_the_result_and_its_graph_with_the_budget_folded(result):
    html = result._repr_html_()
    page, folded = Page(html), Page(html.partition("<details>")[2])
    assert page.named("img") and not folded.named("img")
    assert "± " in Page(html.partition("<img")[0]).text
    assert folded.row("Combined standard uncertainty")
    assert not page.named("script") and not page.named("body")


def test_a_run_without_a_valid_reading_says_so(store):
    with pytest.raises(lq.InputError, match="no valid reading to plot"):
        stored(store, {"V": [block([np.nan])]}).plot()


@pytest.mark.slow
def test_a_figure_belongs_to_pyplot_only_if_the_script_uses_that(monkeypatch):
    monkeypatch.setenv("MPLBACKEND", "agg")
    program = """
import sys, labacq as lq
line = lq.fit([1, 2, 3], [1.1, 1.9, 3.1])
assert "matplotlib" not in sys.modules
line.plot()
assert "matplotlib.pyplot" not in sys.modules
import matplotlib.pyplot as plt
assert line.plot() is plt.gcf()
line._repr_html_()
assert len(plt.get_fignums()) == 1
"""
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
