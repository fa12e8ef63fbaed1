"""What a report says about each kind of run."""

import re

import numpy as np
import pytest

from labacq.experiments.loading import read_reanalysis
from labacq.readings import Event, Flag, InstrumentInfo
from labacq.report.composing import compose
from labacq.runs.run import Run
from labacq.version import __version__
from tests.report.support import EXAMPLES, START, Page, block, html_report, meter, stored, troubled

SWEEP = """
[instruments.V]
driver = "keysight-34401a"
resource = "sim"
function = "dcv"
range = 10
[plan]
n = 3
[sweep]
name = "x"
unit = "V"
values = [1, 2, 3]
"""
LOG = SWEEP.partition("[sweep]")[0]


@pytest.fixture
def page(undrawn):
    return lambda run: Page(html_report(run))


def before_results(page):
    return page.text.partition("1 Results")[0]


def test_a_log_has_its_result_statistics_budget_and_limit(store, page):
    run = stored(store, {"V": [block([4.99, 5.00, 5.01])]}, conditions={"room": "21 °C"})
    report = page(run)
    # Limit 0.5 % of 5 V + 3 × 10 mV = 55 mV; u² = 55²/3 + 10²/3 mV², so u = 32.3 mV.
    assert "V = (5.000 ± 0.032) V Standard" in report.text
    assert "Expanded: (5.000 ± 0.063) V (k = 1.96; 95 %)" in report.text
    assert report.row("V", "DC voltage")[2:] == ["3", "5.0000 V", "10 mV", "4.99 V", "5.01 V"]
    assert report.row("scatter") == ["scatter", "A", "normal", "5.8 mV", "3.2 %", "2"]
    assert report.row("Combined standard uncertainty")[3] == "32 mV"
    for words in (
        "±(0.5 % of reading + 3 digits), rectangular",
        "floor_correlation = 0.5",
        "More readings would not help",
        "room 21 °C",
        f"Unique id {run.stored.uid}",
        f"Recorded with labacq {__version__}",
    ):
        assert words in report.text
    assert before_results(report).endswith("started 2023-11-14 22:13:20 UTC ")
    assert "Flagged" not in report.text  # a section with nothing to say


def test_flags_dial_changes_gaps_and_outages_are_all_told(store, page):
    report = page(troubled(store))
    assert "Interrupted." in before_results(report)
    assert report.row("V", "42") == ["V", "42", "4", "overload: 3; hold: 1"]
    assert report.row("V", "11 to 13")[2:] == ["2023-11-14 22:13:30", "overload"]
    assert report.row("V", "21")[3] == "hold"
    assert report.row("V, series 2 (not used)")[1:4] == ["resistance", "2", "100.0 Ω"]
    assert report.row("2023-11-14 22:14:20")[1:] == ["V", "outage", "the port is gone"]
    assert "1 gap (readings lost) and 1 outage (link lost)" in report.text
    assert "lasted 2 min 5 s" in report.text
    assert len(report.named("img")) == 2


def test_a_stretch_of_flagged_readings_is_one_row_across_blocks(store, page):
    values = np.r_[1.0, np.full(140_000, np.nan), 1.0]
    report = page(stored(store, {"V": [block(values, np.isnan(values) * int(Flag.OVERLOAD))]}))
    assert report.row("V", "2 to 140001")[3] == "overload"


def test_long_lists_are_cut_and_say_so_and_keep_the_outage(store, page):
    values = np.tile([1.0, np.nan], 500)
    events = [Event(START + i, "gap", f"gap {i}") for i in range(300)]
    events.insert(150, Event(START, "outage", "unplugged"))
    report = page(stored(store, {"V": [block(values)]}, events=events))
    assert "These are only the first." in report.text
    assert "50 of the 301 events are shown." in report.text
    assert any(row[-1] == "unplugged" for row in report.rows)
    assert len(report.rows) < 110


@pytest.mark.parametrize(
    ("blocks", "words"),
    [
        ([], "the run has no reading"),
        ([block([np.nan, np.nan], int(Flag.OVERLOAD))], "the run has no valid reading"),
    ],
)
@pytest.mark.parametrize("status", ["failed", "stopped"])
def test_a_run_without_a_result_says_why(store, page, blocks, words, status):
    report = page(stored(store, {"V": blocks}, status=status))
    assert f"{status.title()}." in before_results(report)
    assert words in report.text
    assert not report.named("img")


def test_a_run_that_is_still_being_recorded(store, page):
    with store.create_run({"V": meter()}) as writer:
        writer.extend("V", block([1.0]))
        writer.flush()
        report = page(Run(store.run(writer.uid)))
    assert "Still running." in before_results(report)
    assert "Ended" not in report.text


def test_an_imported_table_owns_up_to_its_missing_accuracy(cli, store, page, tmp_path):
    (tmp_path / "old.csv").write_text("U (mV);T (°C)\n1,5;20,1\nOL;20,3\n1,4;20,2\n", "utf-8")
    assert cli("import", "old.csv").status == 0
    report = page(Run(store.run("last")))
    assert 'The readings come from the table "old.csv"' in before_results(report)
    assert "T = (20.200 ± " in report.text
    assert "accuracy is known for U" in report.text.partition("2 Plots")[0]
    assert ["U", "2", "overload"] in report.rows  # and no invented time


def test_calibration_and_identity_are_stated(store, page):
    accuracy = {"accuracy": "1%", "calibrated": "2020-01-31", "correction": "2 mV"}
    info = InstrumentInfo("", "no. 7", "DMM", "COM3", "ACME,M1,7", accuracy=accuracy)
    text = page(stored(store, {"V": [block([1.0, 1.01])]}, info=info)).text
    assert "Identifies itself as ACME,M1,7 Address COM3 Identity no. 7" in text
    assert "Calibration on 2020-01-31; correction: 2 mV" in text
    assert "was overdue" in text.partition("2 Plots")[0]


def test_a_changed_accuracy_is_told_at_the_top(store, page):
    run = stored(store, {"V": [block([5.0])]})
    report = page(Run(run.stored, {"V": "1% + 1d"}))
    assert "Re-analysed." in before_results(report)
    assert "for V, accuracy is 1% + 1d (it was 0.5% + 3d)" in before_results(report)
    assert "V = (5.000 ± 0.035) V" in report.text  # 60 mV / √3


def test_a_changed_experiment_shows_both_files(carry_out, page, tmp_path):
    run = carry_out(LOG + '[results.double]\nformula = "2*V"\n')
    (tmp_path / "new.toml").write_text('[results.triple]\nformula = "3*V"\n')
    report = page(Run(run.stored, experiment=read_reanalysis("new.toml")))
    assert "another experiment file is used" in before_results(report)
    assert "Worked out as triple = 3*V" in report.text
    assert re.search(r're-analysed with this file.*"3\*V".*recorded with.*"2\*V"', report.text)


# A calibration's report is its certificate, which has tests of its own.
@pytest.mark.parametrize(
    "example", sorted({path.name for path in EXAMPLES.glob("*.toml")} - {"calibration.toml"})
)
def test_each_example_has_its_results_first_and_all_the_rest(cli, store, page, example):
    shown = cli("run", EXAMPLES / example, "--json").json
    run = Run(store.run(shown["run"]))
    report = page(run)
    assert "This is not a real measurement" in before_results(report)
    sections = ["Results", "Plots", "Readings", "Unc", "Instr", "Assum", "Flag", "Exp", "Prov"]
    found = re.findall(rf" \d ({'|'.join(sections)})", report.text)
    # A busy computer may miss a timed reading. Only then is there a gap to tell of.
    if not any(event.kind == "gap" for event in run.events):
        sections.remove("Flag")
    assert found == sections
    for name, estimate in shown["results"].items():
        assert f"{name} = {estimate['text'].partition(', standard')[0]}" in report.text
    assert report.named("img")
    assert report.row("Combined standard uncertainty")
    assert " ".join((EXAMPLES / example).read_text("utf-8").split()) in report.text
    assert re.search(r"seed = \d", report.text.partition(f"{len(sections)} Provenance")[2])


def test_a_meter_that_fails_its_check(carry_out, page):
    text = (EXAMPLES / "meter-check.toml").read_text("utf-8")
    report = page(carry_out(re.sub(r"meter_gain_error = [\d.]+", "meter_gain_error = 0.01", text)))
    assert "Conformity: fail." in report.text
    assert report.row("Tolerance of error")[1] == "fail"
    assert sum(row[0].isdigit() and row[-1] == "fail" for row in report.rows) >= 3
    assert "Decision rule" in report.text
    assert re.search(r"Maker's limit .*? source: ", report.text)


def test_verdicts_on_one_number(carry_out, page):
    results = """
    [results.low]
    formula = "V"
    tolerance = "..1 mV"
    compare = "1000 ± 1 V"
    [results.high]
    formula = "V"
    tolerance = "1 mV.."
    """
    report = page(carry_out(LOG + results))
    assert report.row("Tolerance of low: at most 1 mV")[1] == "fail"
    assert report.row("Tolerance of high: at least 1 mV")[1] == "pass"
    assert report.row("low against 1000 ± 1 V")[1] == "disagrees"
    assert "Conformity: fail. 2 checks against a tolerance: 1 fail, 1 pass." in report.text


def test_a_result_that_cannot_be_worked_out_is_told_once(carry_out, page):
    run = carry_out(SWEEP + '[fit]\nx = "x"\ny = "V"\nx_range = [10, 20]\n')
    first = page(run).text.partition("2 Plots")[0]
    assert "No result for fit:" in first
    assert first.count("point lies between 10 and 20") == 1


def test_a_sweep_without_a_fit_plots_and_lists_its_points(carry_out, page):
    run = carry_out(SWEEP + '[results.y]\nformula = "V"\ncompare = "1000 V"\n')
    report = page(run)
    assert report.row("y against 1000 V")[1:] == ["disagrees", "It agrees at 0 of 3 points."]
    points = report.rows.index(["Point", "x (V)", "V (V)", "y (V)"])
    assert [row[:2] for row in report.rows[points + 1 : points + 4]] == [
        ["1", "1"],
        ["2", "2"],
        ["3", "3"],
    ]
    assert "V is the mean of 3 readings" in report.text
    assert [plot.drawing.draw().axes[0].get_xlabel() for plot in compose(run).plots()] == ["x (V)"]


def test_a_sweep_that_only_counts_its_points_shows_no_counter(carry_out, page):
    counted = LOG + '[sweep]\nname = "point_number"\nvalues = [1, 2, 3]\nu = 0\n'
    run = carry_out(counted + '[results.y]\nformula = "V"\ntolerance = "0..20 V"\n')
    assert "point_number" not in page(run).text.partition("Experiment file")[0]
    assert run.plot().axes[0].get_xlabel() == "Point"


def test_a_point_that_was_redone_is_told(store, page):
    channels = {"V": meter(), "x": InstrumentInfo("", "", "x as set")}
    with store.create_run(channels, metadata={"sweep": "x"}) as writer:
        for attempt in range(2):
            series = writer.start_series("V", "dcv", "V", 0)
            writer.extend("V", block([1.0, 1.1, 1.2]))
            if not attempt:
                writer.discard(series)
        writer.start_series("x", "other", "m", 0)
        writer.extend("x", block([2.0], function="other", unit="m"))
    assert "Set aside: 3 readings, of point 1." in page(Run(store.run(writer.uid))).text


@pytest.mark.parametrize(
    ("method", "words"),
    [
        ("mc", "trials with seed 0"),
        ("worst-case", "These are limits, not standard uncertainties"),
        ("interval", "The interval method gives no budget"),
    ],
)
def test_other_methods_say_what_their_figures_are(carry_out, page, method, words):
    run = carry_out(f'{LOG}[results.P]\nformula = "V^2"\n[analysis]\nmethod = "{method}"\n')
    report = page(run)
    assert f"P = {run.results['P'].text} {run.results['P'].expanded_text}" in report.text
    assert words in report.text
    assert "Combined standard uncertainty" not in report.text


def test_a_long_sweep_lists_both_its_ends(store, page):
    channels = {"V": meter(), "x": InstrumentInfo("", "", "x as set")}
    with store.create_run(channels, metadata={"sweep": "x"}) as writer:
        for point in range(203):
            for name in channels:
                writer.start_series(name, "dcv", "V", point)
                writer.extend(name, block([point + 1.0]))
    report = page(Run(store.run(writer.uid)))
    listed = [int(row[0]) for row in report.rows if row[0].isdigit()]
    assert listed == [*range(1, 101), *range(104, 204)]
    assert "200 of the 203 points are shown." in report.text
