import tracemalloc

import numpy as np
import pytest

from labacq.report.composing import compose
from tests.report.support import EXAMPLES, block, html_report, meter, stored, texts_of, troubled


def drawn(run):
    """The axes of a run's first figure, and its lines by label."""
    axes = compose(run).plots()[0].drawing.draw().axes[0]
    return axes, {line.get_label(): line for line in axes.lines}


def test_a_million_readings_give_a_small_report_with_their_peaks(store):
    values = np.random.default_rng(0).normal(5, 1e-3, 1_000_000)
    values[123_457], values[876_543] = 5.5, 4.25
    run = stored(store, {"V": [block(values)]})
    assert len(html_report(run)) < 250_000
    y = drawn(run)[1]["readings"].get_ydata()
    assert (y.min(), y.max()) == (4.25, 5.5)
    assert len(y) <= 2000
    assert "1000000 readings" in compose(run).plots()[0].caption


def test_memory_does_not_grow_with_the_readings(store):
    def peak(n):
        values = np.arange(n) % 7.0
        values[-1] = np.nan  # so that the search for flagged readings sees them all
        run = stored(store, {"V": [block(values)]})
        tracemalloc.start()
        try:
            compose(run)
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    assert peak(2_000_000) < 1.3 * peak(500_000)


def test_flagged_readings_are_marked_where_they_were(store):
    axes, lines = drawn(troubled(store))
    assert list(lines["left out"].get_xdata()) == [10, 11, 12, 20]
    assert axes.get_xlabel() == "Time (s)"


def test_no_line_crosses_an_outage(store):
    run = stored(store, {"V": [block(np.ones(50)), block(np.ones(50), start=7200)]})
    axes, lines = drawn(run)
    assert list(np.flatnonzero(np.isnan(lines["readings"].get_ydata()))) == [50]
    assert axes.get_xlabel() == "Time (min)"


@pytest.mark.parametrize("step", [0, -1])
def test_readings_without_a_sound_clock_are_drawn_by_number(store, step):
    axes, lines = drawn(stored(store, {"I": [block([1e-3, 2e-3], 0, "dci", "A", step=step)]}))
    assert (axes.get_xlabel(), axes.get_ylabel()) == ("Reading number", "I (mA)")
    assert lines["readings"].get_xydata() == pytest.approx(np.array([[1, 1], [2, 2]]))


def test_a_corrected_mean_is_called_so(store):
    info = meter(accuracy="1%", correction="0.5 V")
    _, lines = drawn(stored(store, {"V": [block([1.0, 1.6])]}, info=info))
    assert lines["corrected mean"].get_ydata() == pytest.approx([1.8, 1.8])


def test_a_label_is_never_mathematics(store):
    run = stored(store, {r"$\frac{$": [block([1.0, 2.0])]})
    assert compose(run).plots()[0].content("png").startswith(b"\x89PNG")
    assert drawn(run)[0].get_ylabel() == r"\$\frac{\$ (V)"


@pytest.mark.parametrize("values", [[0.0], [0.0, 0.0], [1e-300, 3e-300], [-1e100, 1e100]])
def test_extreme_readings_still_give_a_report(store, values):
    assert "Provenance" in html_report(stored(store, {"V": [block(values)]}))


def test_the_tolerance_is_drawn_at_each_point(carry_out):
    run = carry_out((EXAMPLES / "meter-check.toml").read_text("utf-8"))
    axes, lines = drawn(run)
    limits = [end for each in run.findings.conformity.values() for end in (each.lower, each.upper)]
    assert axes.get_ylabel() == f"error ({run['error'].unit})"
    assert lines["tolerance"].get_ydata() == pytest.approx(limits)


@pytest.mark.parametrize(("accuracy", "banded"), [("1 ppm", True), ("0.01 %", False)])
def test_the_means_uncertainty_is_a_band_only_where_it_leaves_the_readings_room(
    store, accuracy, banded
):
    values = 10 + np.random.default_rng(0).normal(0, 1e-5, 50)
    run = stored(store, {"V": [block(values, resolution=1e-7)]}, info=meter(accuracy=accuracy))
    figure = run.plot()
    assert np.ptp(figure.axes[0].get_ylim()) < 2e6 * np.ptp(values)  # in µV
    assert bool(figure.axes[0].collections) == banded
    # 1 mV / √3, times 1.96
    assert any("U = 1.1 mV" in text for text in texts_of(figure)) != banded


def test_a_run_of_several_channels_has_a_panel_for_each(store):
    run = stored(store, {"U": [block([1.0, 1.1])], "V": [block([5.0, 5.1])]})
    assert [axes.get_ylabel() for axes in run.plot().axes] == ["U (V)", "V (V)"]
