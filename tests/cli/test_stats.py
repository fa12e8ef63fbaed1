"""`labacq stats` on textbook cases, published sets, files and runs."""

import json
import math
import re
import shutil
from fractions import Fraction
from itertools import pairwise
from pathlib import Path

import numpy as np
import pytest

import labacq as lq
from tests.support import ROOT, SHARED

MERCURY = [538.2, 554.3, 545.7, 552.3, 566.4, 537.9, 549.2, 540.3]
EXPORTS = SHARED / "reference" / "exports"
INDEX = EXPORTS / "expected.json"
EXPECTED = json.loads(INDEX.read_text("utf-8"))["files"] if INDEX.exists() else {"absent": {}}
METER = ("--driver", "keysight-34401a", "--function", "dcv")


def table(header, rows):
    lines = [",".join(map(str, row)) if isinstance(row, tuple) else str(row) for row in rows]
    Path("data.csv").write_text("\n".join([header, *lines]) + "\n", encoding="utf-8")
    return "data.csv"


def test_mercury_line(cli):
    file = table("λ (nm)", MERCURY)
    found = cli("stats", file, "--json").json
    names = ("n", "mean", "sd", "standard_error", "span", "largest_deviation", "min", "max")
    expected = (8, 548.0375, 9.715957, 3.435110, 28.5, 18.3625, 537.9, 566.4)
    assert [found[name] for name in names] == pytest.approx(expected, abs=1e-6)
    assert found["estimate"]["u"] == pytest.approx(3.435110, abs=1e-6)
    out = cli("stats", file, "--digits", 1, "--coverage", 0.6827).out
    assert "(548 ± 3) nm, standard" in out
    assert "(548 ± 4) nm, expanded uncertainty (k = 1.08" in out
    assert len(out.splitlines()) == 5


@pytest.mark.parametrize(
    ("periods", "mean", "u", "z", "agrees"),
    [
        ("2.12 1.88 1.98 1.95 1.92 2.06 2.08 2.16 2.03 2.11", 2.029, 0.0294939, 0.98, True),
        ("2.26 2.27 2.21 2.32 2.29 2.41 2.16 2.26 2.37 2.33", 2.288, 0.0232761, 12.4, False),
    ],
)
def test_pendulum(cli, periods, mean, u, z, agrees):
    found = cli("stats", table("T (s)", periods.split()), "--compare", "2 s", "--json").json
    assert (found["estimate"]["value"], found["estimate"]["u"]) == pytest.approx(
        (mean, u), abs=1e-7
    )
    assert float(f"{found['comparison']['z']:.{len(str(z).split('.')[1])}f}") == z
    assert found["comparison"]["agrees"] is agrees
    assert ("systematic error" in found["comparison"]["text"]) is not agrees


def factor(cli, n, coverage):
    file = table("x", [3.7 + (-1) ** i * (1 + i % 3) for i in range(n)])
    return cli("stats", file, "--coverage", coverage, "--json").json["estimate"]["k"]


def test_students_factors(cli):
    printed = [1.84, 1.32, 1.20, 1.14, 1.11, 1.09, 1.08, 1.07, 1.06, 1.03, 1.01]
    assert [round(factor(cli, n, 0.6827), 2) for n in [*range(2, 11), 20, 40]] == printed
    assert round(factor(cli, 5, 0.95), 3) == 2.776


@pytest.mark.parametrize(("coverage", "top", "less"), [(0.6827, 1, 1.4), (0.95, 2, 2.4)])
def test_the_shortcuts_for_checking_by_hand_come_close(cli, coverage, top, less):
    exact = factor(cli, 10, coverage) / math.sqrt(10)
    assert 0.001 < abs(top / math.sqrt(10 - less) / exact - 1) < 0.02


def test_die(cli):
    file = table("face,throws", enumerate([25, 21, 16, 28, 14, 16], 1))
    outcome = cli("stats", file, "--column", "throws", "--odds", "equal", "--json")
    test = outcome.json["chi2_test"]
    assert (test["chi2"], test["dof"], test["p_value"]) == pytest.approx(
        (7.9, 5, 0.161834), abs=1e-6
    )
    assert not outcome.err
    assert "Agrees with equal odds" in cli("stats", file, "--column", 2, "--odds", "equal").out


@pytest.mark.parametrize(
    ("header", "u", "flag"),
    [
        ("U (V),du", [0.1, 0.2, 0.4], "du"),
        ("U (V),du (mV)", [100, 200, 400], "du"),
        ("U (V),du (%)", [10, 10, 10], "du"),
        ("U (V),du", [0, 0, 0], "10%"),
    ],
)
def test_weighted_mean(cli, header, u, flag):
    file = table(header, [*zip([1.0, 2.0, 4.0], u, strict=True), ("OL", 1)])
    found = cli("stats", file, "--column", "U", "--u", flag, "--json").json
    assert found["estimate"]["value"] == pytest.approx(175 / 131.25)
    assert found["estimate"]["u"] == pytest.approx(131.25**-0.5)
    assert found["weighted_mean"]["chi2"] == pytest.approx(300 - 175**2 / 131.25)
    assert found["mean"] == pytest.approx(7 / 3)
    assert "readings-left-out" in [each["code"] for each in found["notices"]]


def test_a_weighted_mean_does_not_average_the_meters_error(cli):
    file = table("I (mA DC),du", [(10.01, 0.02), (9.99, 0.02), (10.02, 0.02), (9.98, 0.02)])
    limit = ("--accuracy", "0.1 mA", "--distribution", "k=1")
    for u in ("du", "0.02", "20 uA"):
        found = cli("stats", file, "--column", "I", "--u", u, *limit, "--json").json
        scale = {"A": 1e3, "mA": 1}[found["unit"]]
        assert found["estimate"]["u"] * scale == pytest.approx(math.hypot(0.1, 0.01))


def test_lifetime_and_counts(cli):
    times = [0.4, 3.1, 1.2, 0.9, 5.6, 2.2, 0.1, 1.7, 2.8]
    found = cli("stats", table("t (us)", times), "--fit", "exponential", "--json").json
    assert (found["estimate"]["value"], found["estimate"]["u"]) == pytest.approx((2, 2 / 3))
    late = cli("stats", "data.csv", "--fit", "exponential", "--window", "1 us..", "--json").json
    assert late["estimate"]["value"] == pytest.approx(16.6 / 6 - 1)
    count = cli("stats", table("N", [144]), "--fit", "poisson", "--json").json
    assert (count["estimate"]["value"], count["estimate"]["u"]) == (144, 12)
    assert "no-accuracy" not in [each["code"] for each in count["notices"]]


def nbs14():
    numbers = [1234567890]
    while len(numbers) < 1000:
        numbers.append(16807 * numbers[-1] % 2147483647)
    return [number / 2147483647 for number in numbers]


@pytest.mark.parametrize(
    ("values", "sd", "rows"),
    [
        (
            [892, 809, 823, 798, 671, 644, 883, 903, 677],
            100.9770,
            {1: [91.22945] * 3, 2: [115.8082, 85.95287, 74.78849]},
        ),
        (
            nbs14(),
            0.2884664,
            {
                1: [0.2922319] * 3,
                10: [0.09965736, 0.09159953, 0.06172376],
                100: [0.03897804, 0.03241343, 0.02170921],
            },
        ),
    ],
    ids=["short", "long"],
)
def test_nbs14(cli, values, sd, rows):
    found = cli("stats", table("t (s),y", enumerate(values)), "--json").json
    allan = found["allan"]
    assert (found["sd"], allan["tau_unit"]) == (pytest.approx(sd, rel=1e-6), "s")
    for tau, expected in rows.items():
        row = [
            allan[kind][allan["tau"].index(tau)] for kind in ("plain", "overlapping", "modified")
        ]
        assert row == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize(
    "name",
    ["Lew", "Lottery", "Mavro", "Michelso", "PiDigits", *(f"NumAcc{i}" for i in range(1, 5))],
)
def test_nist_as_closely_as_float64_allows(cli, shared, name):
    head, _, body = (
        (shared / f"reference/nist/univariate/{name}.dat").read_text().rpartition("Data:")
    )
    cells = [line.strip() for line in body.splitlines()[1:] if line.strip(" -")]
    mean, sd, r = (
        float(re.search(rf"{key}:\s+(\S+)", head)[1]) for key in ("ybar", " s", r"\(1\)")
    )
    # The exact statistics of the rounded input show what no program can better.
    exact = [Fraction(float(cell)) for cell in cells]
    centre = sum(exact) / len(exact)
    squares = sum((x - centre) ** 2 for x in exact)
    lagged = sum((a - centre) * (b - centre) for a, b in pairwise(exact))
    best = (float(centre), math.sqrt(squares / (len(exact) - 1)), float(lagged / squares))
    found = cli("stats", table("y", cells), "--json").json
    assert found["n"] == len(cells)
    for key, certified, nearest in zip(
        ("mean", "sd", "autocorrelation"), (mean, sd, r), best, strict=True
    ):
        floor = 1e-14 * (1 if key == "autocorrelation" else abs(certified))
        assert abs(found[key] - certified) <= abs(nearest - certified) + floor


@pytest.mark.slow
@pytest.mark.parametrize("name", EXPECTED)
def test_files_of_other_programs(cli, shared, name):
    expected = EXPECTED[name]
    command = ("stats", EXPORTS / name, "--column", expected["column"])
    found = cli(*command, "--json").json
    assert (found["n"], found["unit"]) == (expected["n"], expected["unit"] or "")
    assert found["mean"] == pytest.approx(expected["mean"], rel=1e-9)
    assert f"{expected['n']} readings from" in cli(*command, "--details").out


@pytest.mark.parametrize(("odd", "counted"), [(0, True), (2, True), (20, False)])
def test_the_last_digit_counts_unless_the_scatter_shows_it(cli, odd, counted):
    file = table("U (V)", (["5.02", "4.98"] * odd)[:odd] + ["5.00"] * 60)
    imported = cli("import", file, "--json").json["channels"]["U"]
    for found in (cli("stats", file, "--json").json, imported, cli("stats", 1, "--json").json):
        rounding = [row["u"] for row in found["estimate"]["budget"] if row["kind"] == "resolution"]
        assert rounding == pytest.approx([0.01 / math.sqrt(12)] * counted)


@pytest.mark.parametrize("flags", [(), ("--accuracy", "1% + 3d"), ("--fit", "exponential")])
def test_a_file_and_its_imported_run_agree(cli, flags):
    file = table("T (s)", ["2.10", "1.9", "0.45", "3.07", "1.22"])
    cli("import", file)
    of_file, of_run = (cli("stats", source, *flags, "--json").json for source in (file, 1))
    assert of_run["estimate"]["u"] == pytest.approx(of_file["estimate"]["u"], rel=1e-12)


def test_an_exported_sweep_is_not_quietly_averaged(cli):
    shutil.copy(ROOT / "examples" / "pendulum.toml", ".")
    cli("run", "pendulum.toml")
    cli("export", 1, "-o", "sweep.csv")
    assert "If the run was a sweep" in cli("stats", "sweep.csv", "--column", "L").err


def test_outliers_are_found_across_the_pieces_of_a_long_series():
    values = np.random.default_rng(2).normal(5, 0.01, 1_200_000)
    values[[3, 7, 600_000, -1]] = math.nan, 5.5, 4.3, 5.2
    assert [each.reading for each in lq.describe(values).outliers] == [600_001, 8, 1_200_000]


def test_a_driver_adds_its_limit_in_the_meters_unit(cli):
    file = table("U (mV)", ["4999.90", "5000.10", "5000.30", "4999.70"])
    found = cli(
        "stats", file, *METER, "--range", "10 V", "--tolerance", "4.9..5.1 V", "--json"
    ).json
    limit = 35e-6 * 5 + 5e-6 * 10
    scatter = np.std([4.9999, 5.0001, 5.0003, 4.9997], ddof=1) / 2
    assert found["estimate"]["u"] == pytest.approx(math.hypot(limit / math.sqrt(3), scatter))
    assert (found["unit"], found["conformity"]["verdict"], found["warnings"]) == ("V", "pass", [])


def test_an_outlier_is_named_by_its_line(cli):
    outcome = cli("stats", table("λ (nm)", [*MERCURY[:3], 5457, *MERCURY[3:]]))
    assert "9 readings" in outcome.out
    assert re.search(r"kept in the result: 5.457 µm \(line 5\)", outcome.err)


def test_times_matter_only_to_the_allan_deviation(cli):
    uneven = table("t (s),x", zip([0, 1, 2, 3, 4, 5, 6, 60], MERCURY, strict=True))
    assert "evenly" not in cli("stats", uneven).err
    assert "not evenly spaced" in cli("stats", uneven, "--details").err
    days = [f"0{day}/0{day + 1}/2026 10:00:00" for day in range(1, 9)]
    found = cli("stats", table("date,x", zip(days, MERCURY, strict=True)), "--json").json
    assert (found["n"], found["allan"]["tau_unit"]) == (8, "")
    assert [each["code"] for each in found["allan"]["notices"]] == ["untimed"]


def test_decimal_comma_reaches_every_figure(cli):
    out = cli("stats", table("λ (nm)", MERCURY), "--details", "--decimal-comma").out
    assert "(548,0 ± 3,4) nm" in out
    assert not re.search(r"\d\.\d", out)


@pytest.fixture
def log(cli):
    file = table("U (V)", np.round(np.random.default_rng(0).normal(5, 3e-4, 40), 5))
    return cli("import", file, *METER, "--range", 10, "--label", "A", "--json").json


def test_a_run_gives_what_show_gives(cli, log):
    found, shown = cli("stats", "last", "--json").json, log["channels"]["U"]
    for key in ("n", "mean", "sd", "min", "max", "estimate", "limits"):
        assert found[key] == shown[key]
    looser = cli("stats", 1, "--accuracy", "1 %", "--json").json
    assert looser["estimate"]["u"] == pytest.approx(0.05 / math.sqrt(3), rel=1e-3)


def test_a_runs_result_stays_tied_to_its_meter(log):
    with lq.Store() as store:
        run = store.run(1)
        mean = run["U"]
        assert (lq.describe(run).uncertain - mean).u == 0
        of_readings = lq.describe(run.readings()).uncertain
    assert (of_readings.u, of_readings.dof) == pytest.approx((mean.u, mean.dof), rel=1e-6)
    assert lq.covariance(of_readings, mean) == pytest.approx((225e-6) ** 2 / 3, rel=1e-3)


@pytest.mark.parametrize(("stated", "expected"), [(0.1, 3.435110), (20, 20 / math.sqrt(8))])
def test_scatter_that_stated_errors_explain_is_not_counted_twice(stated, expected):
    assert lq.describe(lq.uncertain(MERCURY, stated)).estimate.u == pytest.approx(expected)


@pytest.mark.parametrize("name", ["out.csv", "out.xlsx", "out.tsv"])
def test_an_exported_table_keeps_its_u(cli, log, name):
    cli("export", 1, "-o", name)
    expected = log["channels"]["U"]["estimate"]["u"]
    found = cli("stats", name, "--json").json
    assert found["estimate"]["u"] == pytest.approx(expected, rel=1e-6)
    assert [n["code"] for n in found["notices"] if n["level"] == "warning"] == ["exported-table"]
    again = cli("stats", name, *METER, "--json").json
    assert again["estimate"]["u"] == pytest.approx(expected, rel=1e-6)
    assert "cannot weight" in cli("stats", name, "--u", "u").err


def test_a_sweep_lists_its_points(cli):
    shutil.copy(ROOT / "examples" / "pendulum.toml", ".")
    series = cli("run", "pendulum.toml", "--json").json["channels"]["T"]["series"]
    found = cli("stats", 1, "--json").json
    periods = [row for row in found["points"] if row["name"] == "T"]
    assert (found["mean"], found["estimate"]) == (None, None)
    assert [row["point"] for row in periods] == list(range(1, len(series) + 1))
    assert [row["estimate"]["u"] for row in periods] == [each["estimate"]["u"] for each in series]
    assert f"A sweep of {len(series)} points" in cli("stats", 1, "--plot", "points.svg").out
    assert cli("stats", 1, "--point", 3, "--json").json["mean"] == series[2]["mean"]
    assert "values disagree" in cli("stats", 1, "--weighted").out
    for flags, cause in [
        (("--point", 99), "Choose from: 1, 2"),
        (("--compare", "2 s"), "Choose a --point"),
        (("--fit", "normal"), "is a sweep"),
        (("--column", "X"), "Choose from: L, T"),
        (METER, "knows its instruments"),
        (("--separator", "tab"), "are for a file"),
    ]:
        outcome = cli("stats", 1, *flags)
        assert (outcome.status, cause in outcome.err) == (2, True), outcome.err


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ((), "--column"),
        (("--column", "z"), "Choose from"),
        (("--column", "over"), "no valid reading"),
        (("--column", "x", "--bins", 0), "bins must be"),
        (("--column", "x", "--coverage", 95), "probability"),
        (("--column", "x", "--k", -1), "above 0"),
        (("--column", "x", "--unit", "A"), "is in V"),
        (("--column", "x", "--u", "dx"), "line 3 has no"),
        (("--column", "x", "--u", "dy"), "also takes a number"),
        (("--column", "x", "--u", "3 A"), "A"),
        (("--column", "x", "--u", -1), "negative"),
        (("--column", "x", "--weighted"), "--u"),
        (("--column", "x", "--u", 1, "--fit", "normal"), "one at a time"),
        (("--column", "x", "--fit", "poisson"), "of counts"),
        (("--column", "x", "--window", "1..2"), "--fit exponential"),
        (("--column", "x", "--window", "1:2"), "0.5..20"),
        (("--column", "x", "--point", 1), "stored sweep"),
        (("--column", "x", "--compare", "2 s"), "convert"),
        (("--column", "x", "--plot", "x.gif"), ".png"),
    ],
)
def test_bad_input(cli, flags, cause):
    file = table("x (V),dx,over", [(1.5, 0.1, "OL"), (2.5, "", "OL"), (2.1, 0.1, "OL")])
    outcome = cli("stats", file, *flags)
    assert (outcome.status, outcome.out) == (2, "")
    assert cause in outcome.err


def test_a_tolerance_may_be_a_pair():
    assert lq.describe(MERCURY, unit="nm", tolerance=(None, "0.5 um")).conformity.verdict == "fail"


@pytest.mark.parametrize("source", ["absent.csv", "7"])
def test_nothing_to_read(cli, source):
    assert cli("stats", source).status == 2
    assert not list(Path().iterdir())


@pytest.mark.parametrize(
    "values",
    [[], [math.nan], [1, math.inf], [1e200, 1], [1e-200, 0], [[1, 2]], 3, None, ["a"], {"a": 1}],
)
def test_bad_arrays(values):
    with pytest.raises(lq.InputError):
        lq.describe(values)
