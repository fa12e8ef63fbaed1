"""Runs in order, and tables that are typed, corrected and analysed."""

import csv
import math
import shutil
import sqlite3
import sys
from contextlib import closing
from dataclasses import replace
from decimal import Decimal
from pathlib import Path

import numpy as np
import pytest

import labacq as lq
from labacq.errors import InputError
from labacq.runs.amending import grid_of, new_table, save_table
from labacq.runs.run import Run
from labacq.runs.saved_table import SavedTable
from labacq.runs.typed_table import cell_text, dataset_of
from labacq.store.editing import RunConflict
from labacq.store.store import Store
from tests.store.postgres import database, postgres, postgres_url  # noqa: F401
from tests.store.test_releases import RELEASES

PAIRS = [["4.0", "1.02"], ["7.9", "2.01"], ["11.8", "3.00"], ["15.9", "4.03"], ["19.7", "5.01"]]
FLAGS = ("--x", "I", "--y", "U", "--derive", "R = slope", "--unit", "R=ohm", "--json")
METERS = ("--accuracy", "I=1% + 2d", "--accuracy", "U=0.5% + 3d")


def ohm(rows=PAIRS, **changes):
    columns = [
        {"name": "I", "unit": "mA", "meter": {"accuracy": "1% + 2d"}},
        {"name": "U", "unit": "V", "meter": {"accuracy": "±(0,5 % + 3 digits)"}},
    ]
    analysis = {"results": [{"formula": "R = slope", "unit": "ohm", "reference": "254 ohm"}]}
    return SavedTable.from_json({"columns": columns, "rows": rows, "analysis": analysis} | changes)


def as_file(rows, header="I (mA),U (V)"):
    Path("file.csv").write_text("\n".join([header, *map(",".join, rows), ""]))
    return "file.csv"


def figures(estimate):
    return pytest.approx((estimate["value"], estimate["u"]), rel=1e-9)


def of(estimate):
    return estimate["value"], estimate["u"]


@pytest.mark.slow
def test_a_corrected_table_gives_everywhere_what_its_file_gives(cli, database):  # noqa: F811
    mistyped = [*PAIRS[:2], ["11.8", "30.0"], *PAIRS[3:], ["23.7", "9.99"]]
    with Store(database) as store:
        stored = new_table(store, ohm(mistyped), "Resistor")
        save_table(store, stored, ohm([*PAIRS, mistyped[-1]], version=1, aside_rows=[5]))
    expected = figures(cli("fit", as_file(PAIRS), *FLAGS, *METERS).json["results"]["R"])
    assert cli("export", 1, "-o", "run.labacq", "--db", database).status == 0
    assert cli("import", "run.labacq", "--db", "moved.db").status == 0
    assert cli("backup", "backup.db", "--db", database).status == 0
    for db in (database, "moved.db", "backup.db"):
        shown = cli("show", 1, "--json", "--db", db).json
        assert of(shown["results"]["R"]) == expected
        assert shown["comparisons"]["R"]["agrees"]
        assert shown["warnings"] == []
        assert [(a["kind"], a["place"], a["was"], a["now"]) for a in shown["amendments"]] == [
            ("set aside", "row 6", "", ""),
            ("corrected", "U in row 3", "30.0", "3.00"),
        ]
        assert of(cli("fit", 1, *FLAGS, "--db", db).json["results"]["R"]) == expected
    db = ("--db", "moved.db")
    cli("report", 1, "-o", "report.html", *db)
    assert "corrected from 30.0 to 3.00" in Path("report.html").read_text(encoding="utf-8")
    assert "corrected from 30.0 to 3.00" in cli("show", 1, *db).out
    assert "R = (25" in cli("show", 1, *db).out
    assert "R = (25" in cli("runs", *db).out
    cli("export", 1, "-o", "run.csv", *db)
    with Path("run.csv").open(encoding="utf-8-sig") as file:
        volts = [
            (float(r["value"]), r["flags"]) for r in csv.DictReader(file) if r["channel"] == "U"
        ]
    assert (volts[2], volts[5]) == ((3.0, "corrected"), (9.99, "set_aside"))


def test_a_table_is_not_saved_over_a_later_one():
    store = Store()
    first = new_table(store, ohm())
    save_table(store, first, ohm(version=1, aside_rows=[0]))
    for stored in (first, store.run(1)):
        with pytest.raises(RunConflict):
            save_table(store, stored, ohm(version=1, aside_rows=[1]))
    assert store.run(1).table["aside_rows"] == [0]


def test_an_imported_cell_is_corrected_over_its_stored_reading(cli):
    cli("import", as_file([*PAIRS[:4], ["19.7", "50.1"]]))
    store = Store()
    assert grid_of(store.run(1)).rows[4] == ["19.7", "50.1"]
    table = ohm([], corrections={"4,1": "5,01"})
    stored = save_table(store, store.run(1), table)
    expected = figures(cli("fit", as_file(PAIRS), *FLAGS, *METERS).json["results"]["R"])
    assert of(Run(stored).results["R"].to_dict()) == expected
    assert str(stored.amendments[0]) == "U in row 5 was corrected from 50.1 to 5,01"
    store.export_archive(1, "run.labacq")
    moved = Store("other.db").import_archive("run.labacq")
    assert next(moved.read("U", 4)).block.value[0] == 5.01
    assert next(replace(moved, overlays={}).read("U", 4)).block.value[0] == 50.1


def test_an_instruments_readings_are_set_aside_but_never_changed(cli):
    with lq.Store() as store, store.record("U", unit="V", accuracy="0.5%") as recording:
        recording.add("U", [1.0, 2.0, 90.0, 91.0, 3.0])
    for table in (ohm([], columns=[], corrections={"2,0": "9.0"}), ohm()):
        with pytest.raises(InputError, match="never changed"):
            save_table(Store(), Store().run(1), table)
    assert cli("edit", 1, "--set-aside", "3..4").status == 0
    stats = cli("stats", 1, "--json").json
    assert (stats["n"], stats["mean"], stats["warnings"]) == (3, 2.0, [])
    assert lq.Store().edit(1, put_back=[4]).channel().summary.mean == 24.25
    for rows in ("6", "0", "x", "4..2", "1..999999999999"):
        assert cli("edit", 1, "--set-aside", rows).status == 2


def test_a_point_of_a_released_sweep_is_set_aside(cli):
    shutil.copyfile(RELEASES / "0.1.0-measurements.sqlite", "labacq.db")
    before = lq.Store().run(1)
    after = lq.Store().edit(1, set_aside=[2])
    assert after.findings.points.numbers == tuple(
        n for n in before.findings.points.numbers if n != 2
    )
    assert not after.warnings
    assert "amended" in {notice.code for notice in after.notices}
    assert len(grid_of(after.stored).rows) == len(before.findings.points.numbers)
    assert lq.Store().edit(1, put_back=[2])["R"].value == before["R"].value


def test_a_saved_analysis_leaves_an_experiment_its_results_and_its_verdict():
    shutil.copyfile(RELEASES / "0.1.0-measurements.sqlite", "labacq.db")
    before = Run(Store().run(1))
    analysis = {"x": "I", "y": "V", "results": [{"formula": "R = 2*slope", "unit": "ohm"}]}
    after = Run(save_table(Store(), before.stored, SavedTable.from_json({"analysis": analysis})))
    assert (after["R"].value, after.findings.verdict) == (before["R"].value, "pass")
    assert after.results["saved R"].value == pytest.approx(2 * 47_000, rel=0.01)
    assert next(iter(after.results)) == "R"
    lq.write_report(after, "report.md")
    assert "saved R" in Path("report.md").read_text(encoding="utf-8")


def test_repeats_a_stopwatch_and_a_plain_u_are_as_their_flags(cli):
    rows = [["0.400", "12.71", "12.66", "12.74"], ["0.600", "15.51", "15.58", "15.55"]]
    rows += [["0.800", "17.97", "17.91", "17.99"], ["1.000", "20.02", "20.09", ""]]
    stopwatch = {"unit": "s", "meter": {"driver": "stopwatch", "periods": "10"}}
    columns = [{"name": "L", "unit": "m", "u": "1 mm"}]
    columns += [
        {"name": f"t{n}", "repeats": "t"} | (stopwatch if n == 1 else {}) for n in (1, 2, 3)
    ]
    analysis = {"y": "t^2", "results": [{"formula": "g = 4*pi^2/slope"}]}
    run = Run(new_table(Store(), ohm(rows, columns=columns, analysis=analysis)))
    flags = [
        "--repeats",
        "t=t1,t2,t3",
        "--driver",
        "t=stopwatch",
        "--periods",
        "10",
        "--u",
        "L=1 mm",
    ]
    flags += ["--x", "L", "--y", "t^2", "--derive", "g = 4*pi^2/slope", "--json"]
    found = cli("fit", as_file(rows, "L (m),t1 (s),t2 (s),t3 (s)"), *flags).json["results"]["g"]
    assert of(run.results["g"].to_dict()) == figures(found)


def test_a_column_of_uncertainties_and_a_formula_without_a_name(cli):
    rows = [[*row, u] for row, u in zip(PAIRS, ["10", "20", "20", "40", "80"], strict=True)]
    columns = [
        {"name": "I", "unit": "mA"},
        {"name": "U", "unit": "V", "u": "dU"},
        {"name": "dU", "unit": "mV"},
    ]
    table = ohm(
        rows, columns=columns, analysis={"results": [{"formula": "1*slope", "unit": "ohm"}]}
    )
    found = cli("fit", as_file(rows, "I (mA),U (V),dU (mV)"), *FLAGS, "--uy", "dU").json
    result = Run(new_table(Store(), table)).results["result_1"]
    assert of(result.to_dict()) == figures(found["results"]["R"])


def test_a_stored_table_still_says_what_was_assumed_of_its_meter():
    columns = [
        {"name": "I", "unit": "mA"},
        {"name": "U", "unit": "V", "meter": {"driver": "fluke-179"}},
    ]
    run = Run(new_table(Store(), ohm(columns=columns)))
    assert "fewer-digits" in [notice.code for notice in run.analysed.fit.warnings]


def test_a_length_that_was_measured_once_goes_with_repeated_timings():
    times = [2.01, 1.99, 2.02, 2.00, 2.03]
    rows = [["1.000" if i == 0 else "", f"{t:.2f}"] for i, t in enumerate(times)]
    columns = [{"name": "L", "unit": "m", "u": "2 mm"}, {"name": "T", "unit": "s"}]
    analysis = {"results": [{"formula": "g = 4*pi^2*L/T^2"}]}
    g = Run(new_table(Store(), ohm(rows, columns=columns, analysis=analysis))).results["g"]
    assert g.value == pytest.approx(4 * math.pi**2 / 2.01**2)
    relative = math.hypot(0.002, 2 * np.std(times, ddof=1) / math.sqrt(5) / 2.01)
    assert g.u / g.value == pytest.approx(relative, rel=0.01)


@pytest.mark.parametrize("row", [0, 2, 4])
@pytest.mark.parametrize(
    "cells", [["4.0", "1.0.2"], ["4.0", "1,020"], ["oops", "words"], ["4", "3 kg"]]
)
def test_a_cell_that_cannot_be_read_is_named_and_never_dropped(row, cells):
    rows = [*PAIRS[:row], cells, *PAIRS[row + 1 :]]
    with pytest.raises(InputError, match=r"row \d") as refusal:
        dataset_of(ohm(rows))
    assert f"row {row + 1}" in str(refusal.value)
    assert "c_" not in str(refusal.value)


@pytest.mark.parametrize(
    ("value", "digit", "text"),
    [
        (3.0, 0.01, "3.00"),
        (1200.0, 100.0, "1.2e+03"),
        (1.6e-19, 1e-21, "1.60e-19"),
        (7.0, math.nan, "7"),
    ],
)
def test_a_cell_keeps_its_digits(value, digit, text):
    assert cell_text(value, digit) == text


def test_runs_are_renamed_deleted_restored_and_purged(cli):
    for _ in range(2):
        cli("import", as_file(PAIRS))
    assert cli("edit", "last", "--name", "Second", "--note", "warm").status == 0
    assert [run.id for run in lq.Store().runs(search="second warm")] == [2]
    assert cli("edit", 1).status == cli("purge", 2).status == cli("purge").status == 2
    assert cli("delete", "last", "--json").json["deleted"]
    assert "labacq restore 2" in cli("show", 2).err
    assert cli("show", "last", "--json").json["run"] == 1
    assert [run["id"] for run in cli("runs", "--deleted", "--json").json["runs"]] == [2]
    assert cli("restore", "last", "--json").json["name"] == "Second"
    lq.Store().delete(2)
    assert cli("purge", "--all", "--json").json == {"purged": [2]}
    assert cli("restore", 2).status == 2
    assert cli("import", "file.csv", "--json").json["run"] == 3


def test_a_table_that_was_opened_is_not_changed_by_a_later_save(database):  # noqa: F811
    with Store(database) as store:
        first = new_table(store, ohm())
        second = save_table(store, first, ohm([[i, "9.99"] for i, _ in PAIRS], version=1))
        save_table(store, second, ohm(PAIRS[:3], version=2))
        assert list(Run(first).readings("U").value) == [float(u) for _, u in PAIRS]
        assert list(Run(second).readings("U").value) == [9.99] * 5
        assert list(next(first.read("U", 1, 3)).block.value) == [2.01, 3.0]


@pytest.mark.parametrize("cell", ["0.0010000000000000000000", "9.462703288511235000e-01"])
def test_a_cell_keeps_more_digits_than_a_float_has(cell):
    last = 10.0 ** Decimal(cell).as_tuple().exponent
    assert Decimal(cell_text(float(cell), last)).as_tuple() == Decimal(cell).as_tuple()


def test_a_listing_gives_results_as_json_and_does_not_wait_to_keep_them(cli, monkeypatch):
    with Store("lab.db") as store:
        new_table(store, ohm())
    with closing(sqlite3.connect("lab.db")) as other, monkeypatch.context() as patch:
        other.execute("BEGIN")
        other.execute("SELECT * FROM runs").fetchall()
        if sys.platform == "linux":
            patch.delattr("labacq.store.database.Database.writing")
        (listed,) = cli("runs", "--json", "--db", "lab.db").json["runs"]
    assert listed["result"].startswith("R = (25")
    cli("runs", "--db", "lab.db")
    with Store("lab.db") as store:
        assert store.info(1).result == listed["result"]


@pytest.mark.parametrize("rows", [2, "2"])
def test_rows_to_set_aside_must_be_a_list(rows):
    with lq.Store("rows.db") as store:
        with store.record("U", unit="V") as recording:
            recording.add("U", [4.98, 50.1, 5.02])
        with pytest.raises(InputError, match="as a list of numbers"):
            store.edit("last", set_aside=rows)
