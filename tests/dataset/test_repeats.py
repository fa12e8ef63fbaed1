"""Repeats as columns or as rows, and a stopwatch's N periods."""

import math
from pathlib import Path

import numpy as np
import pytest
from pytest import approx

import labacq as lq

LENGTHS = [0.400, 0.600, 0.800, 1.000, 1.200]
TIMINGS = np.array(
    [
        [12.71, 12.66, 12.74],
        [15.50, 15.58, 15.53],
        [17.97, 17.91, 17.99],
        [20.03, 20.11, 20.05],
        [22.01, 21.93, 21.98],
    ]
)
AS_COLUMNS = ("columns.csv", "--repeats", "t=t1,t2,t3")
AS_ROWS = ("rows.csv", "--repeats-by", "L")
METERS = ("--driver", "t=stopwatch", "--periods", "t=10", "--accuracy", "L=1 mm")
LAW = ("--x", "L", "--y", "t^2", "--model", "proportional", "--derive", "g = 4*pi^2/slope")


@pytest.fixture(autouse=True)
def _tables(_own_folder):
    rows = [(f"{L:.3f}", [f"{t:.2f}" for t in ts]) for L, ts in zip(LENGTHS, TIMINGS, strict=True)]
    wide = "".join(f"{L};{';'.join(ts)}\n" for L, ts in rows)
    Path("columns.csv").write_text("L (m);t1 (s);t2 (s);t3 (s)\n" + wide)
    # One round of all the lengths after another, so the repeats are not neighbours.
    long = "".join(f"{L};{ts[turn]}\n" for turn in range(3) for L, ts in rows)
    Path("rows.csv").write_text("L (m);t (s)\n" + long)


def g_of(cli, *arguments):
    found = cli("fit", *arguments, *LAW, "--json").json
    assert (found["n"], found["warnings"]) == (5, [])
    return [found["results"]["g"][key] for key in ("value", "u", "dof")]


def test_g_from_lengths_and_repeated_timings(cli):
    g, u, _ = g_of(cli, *AS_COLUMNS, *METERS)
    each = 4 * math.pi**2 * np.array(LENGTHS) / (TIMINGS.mean(axis=1) / 10) ** 2
    assert g == approx(each.mean(), abs=0.005)
    assert 0.008 < u < 0.02


@pytest.mark.parametrize("table", [AS_COLUMNS, AS_ROWS])
def test_each_point_has_its_mean_and_scatter(cli, table):
    found = cli("stats", *table, "--periods", 10, "--json").json
    points = [each for each in found["points"] if each["name"] == "t"]
    assert [each["n"] for each in points] == [3] * 5
    assert [each["sd"] for each in points] == approx(TIMINGS.std(axis=1, ddof=1) / 10)
    assert [each["estimate"]["value"] for each in points] == approx(TIMINGS.mean(axis=1) / 10)
    assert [each["estimate"]["dof"] for each in points] == approx([2] * 5)


def test_every_way_to_say_it_gives_one_result(cli):
    expected = approx(g_of(cli, *AS_COLUMNS, *METERS), rel=1e-9)
    assert g_of(cli, *AS_ROWS, *METERS) == expected
    unnamed = ("--driver", "stopwatch", "--setting", "periods=10", *METERS[4:])
    assert g_of(cli, *AS_COLUMNS, *unnamed) == g_of(cli, *AS_ROWS, *unnamed) == expected
    for file, *repeats in (AS_COLUMNS, AS_ROWS):
        cli("import", file)
        assert g_of(cli, "last", *repeats, *METERS) == expected
        cli("import", file, *repeats, *METERS)
        assert g_of(cli, "last") == expected


def test_imported_repeats_are_shown_as_points(cli):
    outcome = cli("import", *AS_COLUMNS, *METERS)
    assert ("Point" in outcome.out, "no valid reading" in outcome.out) == (True, False)
    assert cli("show", 1, "--json").json["points"]["columns"]["L"]["value"] == LENGTHS
    assert cli("report", 1, "-o", "points.md").status == 0


def test_an_empty_cell_is_one_repeat_fewer(cli):
    Path("ragged.csv").write_text("L;a;b;c\n1;2.0;2.2;2.1\n2;4.0;;4.2\n")
    found = cli("stats", "ragged.csv", "--repeats", "t=a,b,c", "--accuracy", "1%", "--json").json
    assert ([each["n"] for each in found["points"]], found["warnings"]) == ([3, 2], [])


def test_repeats_in_a_single_row_are_one_series():
    found = lq.describe({"a": [2.0], "b": [2.2], "c": [2.1]}, repeats={"t": ["a", "b", "c"]})
    assert (found.n, found.mean, found.estimate.u) == (3, approx(2.1), approx(0.1 / 3**0.5))


@pytest.mark.parametrize("repeats", [5, [5], {"t": 5}])
def test_repeats_of_another_type_are_refused(repeats):
    with pytest.raises(lq.InputError, match="two or more columns"):
        lq.describe("columns.csv", repeats=repeats)


def test_one_point_can_be_described(cli):
    assert cli("stats", *AS_COLUMNS, "--point", 2, "--json").json["max"] == 15.58


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (["--repeats", "t1,t2"], "two or more columns"),
        (["--repeats", "t=t1,t9"], 'unknown column "t9"'),
        (["--repeats", "t=t1,t1"], "named twice"),
        (["--repeats", "t=t1,L"], "one unit"),
        (["--repeats", "t=t1,t2", "--repeats-by", "t"], "has repeats itself"),
    ],
)
def test_bad_repeats(cli, flags, cause):
    outcome = cli("stats", "columns.csv", *flags)
    assert (outcome.status, cause in outcome.err) == (2, True), outcome.err
