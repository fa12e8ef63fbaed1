"""Reports of fits, statistics and calculations, from the command line and from Python."""

import math
import re
from pathlib import Path

import numpy as np
import pytest
from pytest import approx

import labacq as lq
from tests.chromium import print_to_pdf
from tests.report.support import MARKUP, OHM, OHM_FLAGS, Page, latex_body, markdown_page

RESISTANCE = ("--model", "proportional", "--derive", "R = slope", "--unit", "R=ohm")
POWER = ("P = R*I^2", "R = 15.7 ± 1 ohm", "I = 274 ± 2 mA")
TIMES = {
    0.3: (22.05, 21.93, 21.98),
    0.5: (28.31, 28.44, 28.41),
    0.7: (33.62, 33.47, 33.52),
    0.9: (38.02, 38.14, 38.11),
    1.1: (42.11, 42.03, 42.16),
}
COMMANDS = {
    "fit": ("fit", "ohm.csv", *OHM_FLAGS, "--predict", "10 mA", "--invert", "3 V"),
    "stats": ("stats", "ohm.csv", "--accuracy", "0.5% + 3d", "--compare", "U=4 V"),
    "calc": ("calc", *POWER, "--tolerance", "P=1..2 W", "--target", "P=2 %"),
}


@pytest.fixture(autouse=True)
def _table(_own_folder):
    Path("ohm.csv").write_text(OHM, "utf-8")


def written(name="r.html"):
    return Page(Path(name).read_text("utf-8"))


def sections(name="r.html"):
    return re.findall(r"</span> ([^<]+)</h2>", Path(name).read_text("utf-8"))


def test_one_command_takes_two_meters_to_a_report_of_the_resistance(cli, undrawn):
    outcome = cli("fit", "ohm.csv", *OHM_FLAGS, *RESISTANCE, "--report", "r.html")
    assert (outcome.status, outcome.err) == (0, "")
    assert sections() == ["Result", "Graph", "Points", "Uncertainty budget", "Assumptions"]
    report = written()
    value, u = map(float, re.search(r"1 Result R = \((\S+) ± (\S+)\) Ω", report.text).groups())
    U, I = np.loadtxt(OHM.replace(",", ".").splitlines()[1:], delimiter=";").T
    assert value == approx(1000 * (U @ I) / (I @ I), abs=0.3)
    # No less than the two gain errors, and no more than if the whole limit at the top were one.
    assert (
        220 * math.hypot(0.005, 0.01) / 3**0.5 < u < 220 * math.hypot(0.0087, 0.0182) / 3**0.5 + 0.3
    )
    # (1 % of 4.65 + 0.03) mA and (0.5 % of 1.02 + 0.03) V, over √3
    assert report.row("1") == ["1", "4.650 ± 0.044", "1.020 ± 0.020"]
    assert "Meter of I ±(1 % of reading + 3 digits)" in report.text
    assert "Meter of U ±(0.5 % of reading + 3 digits)" in report.text
    assert "The last digit of U is taken as 10 mV" in report.text
    assert "Warnings" not in report.text and "`" not in report.text


def test_one_command_takes_lengths_and_repeated_timings_to_g(cli, undrawn):
    rows = [";".join([f"{L:.3f}", *(f"{t:.2f}" for t in times)]) for L, times in TIMES.items()]
    Path("g.csv").write_text("\n".join(["L (m);t1 (s);t2 (s);t3 (s)", *rows]), "utf-8")
    outcome = cli(
        *("fit", "g.csv", "--repeats", "T=t1,t2,t3", "--driver", "T=stopwatch"),
        *("--periods", "T=20", "--accuracy", "L=2 mm", "--x", "L", "--y", "T^2"),
        *("--derive", "g = 4*pi^2/slope", "--report", "r.html", "--json"),
    )
    g = outcome.json["results"]["g"]
    assert (outcome.err, outcome.json["report"]) == ("", ["r.html"])
    periods = np.mean(list(TIMES.values()), axis=1) / 20
    assert g["value"] == approx(
        4 * math.pi**2 / np.polyfit(list(TIMES), periods**2, 1)[0], abs=0.01
    )
    report = written()
    assert f"1 Result g = {g['text'].partition(',')[0]}" in report.text
    assert report.row("Point") == ["Point", "L (m)", "T (s)", "T^2 (s²)"]
    assert float(report.row("1")[2].split()[0]) == approx(periods[0], abs=1e-4)
    assert "T is the mean of 3 readings" in report.text


@pytest.mark.slow
@pytest.mark.parametrize("flags", [RESISTANCE, ()], ids=["one result", "two results"])
def test_the_students_report_prints_on_two_pages(cli, flags):
    heading = ("--title", "Ohm's law", "--author", "Group 4")
    assert cli("fit", "ohm.csv", *OHM_FLAGS, *flags, *heading, "--report", "r.html").status == 0
    assert len(re.findall(rb"/Type\s*/Page\b", print_to_pdf("r.html").read_bytes())) == 2


@pytest.mark.parametrize("command", COMMANDS)
def test_the_decimal_comma_reaches_every_figure_and_no_title(cli, undrawn, command):
    flags = ("--decimal-comma", "--details", "--title", "Lab 2.1", "--report", "v1.5.html")
    outcome = cli(*COMMANDS[command], *flags)
    assert re.findall(r"\S*\d\.\d\S*", outcome.out + outcome.err) == ["v1.5.html"]
    assert re.findall(r"[\d.]*\d\.\d[\d.]*", written("v1.5.html").text) == ["2.1", lq.__version__]
    assert re.search(r"\d,\d+ ± \d+,\d", written("v1.5.html").text)


def test_the_decimal_comma_reaches_a_runs_report_but_not_its_experiment_file(cli, undrawn):
    assert cli("demo", "--plot", "d.svg").status == 0
    assert cli("report", 1, "-o", "r.html", "--decimal-comma", "--author", "Group 4").status == 0
    text, _, listing = written().text.partition("Experiment file")
    assert "Group 4" in text and not re.findall(r"\(\d+\.\d+ ±|\d\.\d+ %", text)
    assert re.search(r"R = \(254,\d+ ±", text) and re.search(r"\d\.\d", listing)
    assert cli("fit", 1, "--x", "I", "--y", "V", "--report", "r.html").status == 0
    assert "This is not a real measurement" in written().text


@pytest.mark.parametrize("command", COMMANDS)
def test_title_and_author_stay_text_in_every_format(cli, undrawn, command):
    for name in ("r.html", "r.md", "r.tex"):
        outcome = cli(*COMMANDS[command], "--title", MARKUP, "--author", MARKUP, "--report", name)
        assert f"Wrote the report to {name}" in outcome.out
    for page in (written(), markdown_page(Path("r.md").read_text("utf-8"))):
        assert page.text.startswith(f"{MARKUP} {MARKUP}") and not page.named("script")
    assert r"\input{" not in latex_body(Path("r.tex").read_text("utf-8"))


@pytest.mark.parametrize("command", COMMANDS)
@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (("--report", "r.pdf"), "For a PDF, print the page"),
        (("--report", "nowhere/r.html"), 'there is no folder "nowhere"'),
        (("--author", "Group 4"), "--author belongs to a report"),
    ],
)
def test_a_report_that_cannot_be_written_is_explained(cli, undrawn, command, flags, words):
    outcome = cli(*COMMANDS[command], *flags)
    assert (outcome.status, outcome.out) == (2, "")
    assert words in outcome.err


def test_a_fits_report_has_the_ranking_and_what_was_read_from_the_curve(cli, undrawn):
    models = ("--model", "line", "--model", "proportional")
    assert cli(*COMMANDS["fit"], *models, "--report", "r.html").status == 0
    report = written()
    assert [report.row(model)[1] for model in ("proportional", "line")] == ["1", "2"]
    assert float(report.row("U at I = 10 mA")[1][1:].split()[0]) == approx(2.2, abs=0.01)


def test_a_calculation_has_its_formula_inputs_budget_and_verdict(undrawn):
    lq.write_report(lq.calc(*POWER, compare={"P": "1.2 W"}), "r.html")
    report = written()
    assert sections() == ["Result", "Graph", "Inputs", "Uncertainty budget", "Assumptions"]
    # 15.7 Ω × (0.274 A)², with contributions of 0.0751 W and 0.0172 W
    assert "P = (1.179 ± 0.077) W" in report.text and "Worked out as P = R*I^2" in report.text
    assert report.row("I", "(274.0 ± 2.0) mA") and report.row("R", "B")[4] == "75 mW"
    assert "P against 1.2 W. Agrees" in report.text


def test_sections_with_nothing_to_say_are_left_out():
    lq.write_report(lq.calc("x = 2"), "r.html")
    assert sections() == ["Result"]


@pytest.mark.parametrize("method", ["mc", "worst-case", "interval", "all"])
def test_a_calculation_by_any_method_is_drawn(method):
    inputs = ("a = 1 ± 0.1 V rectangular", "b = 2 ± 0.1 V rectangular")
    trials = {"trials": 20000} if method in ("mc", "all") else {}
    found = lq.calc("y = a + b", *inputs, method=method, **trials)
    lq.write_report(found, "r.html")
    assert len(written().named("img")) == (method != "interval")
    assert found.methods and all(
        each["y"].text.partition(",")[0] in written().text for each in found.methods.values()
    )


def test_statistics_have_their_readings_and_their_warnings(undrawn):
    lq.write_report(lq.describe([2.12, 1.88, math.nan, 2.0], "T", unit="s"), "r.html")
    report = written()
    assert "mean of T = (2.000 ± 0.069) s" in report.text  # 0.12 s / √3
    assert report.row("1 to 4") == ["1 to 4", "2.12 s", "1.88 s", "–", "2.00 s"]
    assert "accuracy is known for T" in report.text.partition("2 Graph")[0]


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"odds": "equal"}, "Agrees with equal odds"),
        ({"u": 2.0}, "weighted mean of N = 20.7 ± 1.2"),
        ({"fit": "exponential"}, "lifetime of N"),
    ],
)
def test_other_kinds_of_statistics(undrawn, options, words):
    lq.write_report(lq.describe([25, 21, 16], "N", **options), "r.html")
    assert words in written().text


def test_results_from_python_lead_a_fits_report_with_no_budget_twice(undrawn):
    line = lq.fit([1, 2, 3], lq.uncertain([2.0, 4.1, 5.9], 0.1, "V", label="noise"), "proportional")
    slope = line.parameters["slope"]
    lq.write_report(line, "r.html", results={"twice": 2 * slope, "half": slope / 2})
    report = written()
    assert "1 Results twice = (3.986 ± 0.053) V" in report.text  # 2 × 27.9/14, and 0.2/√14
    assert sum(row[0] == "noise" for row in report.rows) == 1
    with pytest.raises(lq.InputError, match="one uncertain value"):
        lq.write_report(line, "r.html", results={"g": 9.81})
    with pytest.raises(lq.InputError, match="a fit alone"):
        lq.write_report(lq.calc("x = 2"), "r.html", results={"g": slope})


def test_data_sets_counts_and_profile_intervals_are_shown(undrawn):
    counts = {"near": [9, 7, 8], "far": [0, 1, 0]}
    lq.write_report(lq.fit([1, 2, 3], counts, "constant", uy="poisson", profile=True), "r.html")
    report = written()
    assert report.row("5")[:3] == ["5", "far", "2"]
    assert "Deviance = " in report.text
    # 2·(m − 1 − ln m) = 3.84 at m = 0.057 and 4.40, for the one count in three tries
    assert re.search(r"constant_far, 95 % profile interval: 0\.02 to 1\.47", report.text)


def test_ten_thousand_points_give_a_small_report():
    x = np.linspace(0, 1, 10_000)
    y = lq.uncertain(2 * x + np.random.default_rng(0).normal(0, 0.01, len(x)), 0.01, "V")
    (file,) = lq.write_report(lq.fit(x, y), "r.html")
    assert file.stat().st_size < 500_000
    assert written().row("10000") and "200 of the 10000 points are shown" in written().text


@pytest.mark.parametrize(
    ("flags", "rows"),
    [
        (("--y", "a"), [1, 3, 4, 5, 6, 7, 8]),
        (("--y", "a", "--x-range", "4.."), [4, 5, 6, 7, 8]),
        (("--y", "a", "--by", "g"), [1, 3, 4, 5, 6, 7, 8]),
        (("--y", "a", "--y", "b"), [1, 3, 4, 5, 6, 7, 8, *range(1, 9)]),
    ],
)
def test_a_fitted_point_keeps_the_number_of_its_row(cli, undrawn, flags, rows):
    lines = [f"{i};{'' if i == 2 else i * i};{i**3};{'pq'[i % 2]}" for i in range(1, 9)]
    Path("gap.csv").write_text("\n".join(["x (V);a;b;g", *lines]), "utf-8")
    assert cli("fit", "gap.csv", "--x", "x", *flags, "--report", "gap.md").status == 0
    text = Path("gap.md").read_text("utf-8")
    numbered = re.findall(r"^\| +(\d+) \|(?: +[a-z] \|)? +(\d+) \|", text, re.M)
    assert numbered == [(str(row), str(row)) for row in rows]
    assert ": 0.000" not in text  # nor are parameters of separate data sets said to be correlated


@pytest.mark.parametrize(
    ("command", "formulas"),
    [
        (
            ("calc", "y = max(1.5,x)", "x = 2.1 ± 0.1", "--compare", "y=min(x,0.5)"),
            ["max(1.5,x)", "min(x,0.5)"],
        ),
        (
            ("fit", "ohm.csv", "--x", "I*1.25", "--y", "U", "--derive", "g = a*2.125",
             "--model", "a*max(x,0.5)", "--model", "a*min(x,99.5)+b"),
            ["I*1.25", "a*2.125", ",0.5)", ",99.5)"],
        ),
    ],
)  # fmt: skip
def test_the_decimal_comma_leaves_formulas_as_they_are(cli, undrawn, command, formulas):
    out = cli(*command, "--decimal-comma", "--details", "--report", "r.html").out
    for formula in formulas:
        assert formula in written().text
        assert formula.replace(".", ",") not in out + written().text
    assert re.search(r"\d,\d+ ± \d+,\d", out)
