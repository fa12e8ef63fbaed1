"""Tables with a row for each point or moment, and experiments run from Python."""

import csv
import io
import json
import shutil
from pathlib import Path

import openpyxl
import pytest
from pytest import approx

import labacq as lq
from tests.experiments.support import carry_out
from tests.support import ROOT

SWEEP = """
instruments.x = { driver = "manual", settings.unit = "mm", accuracy = "0.03 mm" }
sweep = { name = "m", unit = "g", values = [1, 2, 3], u = 0 }
results.k = { formula = "x/m", tolerance = "1.9..2.1 mm/g", compare = "2 mm/g" }
"""


def rows(cli, *flags):
    return list(csv.DictReader(io.StringIO(cli("export", "last", "-o", "-", *flags).out)))


@pytest.fixture
def sweep():
    return carry_out(SWEEP, ["", "2.00", "s", "", "7.50"])


def test_a_sweep_has_a_row_for_each_point_with_results_and_verdicts(cli, sweep):
    table = rows(cli, "--wide")
    keys = ("point", "m (g)", "x (mm)", "k (mm/g)", "k tolerance", "k comparison")
    assert [[row[key] for key in keys] for row in table] == [
        ["1", "1.0", "2.0", "2.0", "pass", "agrees"],
        ["3", "3.0", "7.5", "2.5", "fail", "disagrees"],
    ]
    assert [float(row["u_k (mm/g)"]) for row in table] == approx([0.03 / 3**0.5, 0.01 / 3**0.5])
    # A tolerance of ± 0.1 mm/g, over 1.96 u.
    ratios = [0.1 * grams / (1.96 * 0.03 / 3**0.5) for grams in (1, 3)]
    assert [float(row["k ratio"]) for row in table] == approx(ratios, rel=1e-4)


@pytest.mark.parametrize("swept", [True, False])
def test_every_row_has_the_results_and_verdicts_of_the_whole_run(cli, swept):
    if swept:
        fitted = (
            'fit = { x = "m", y = "x", model = "proportional" }\nresults.g.formula = "fit.slope"'
        )
        text, lines = SWEEP + fitted, ["", "2.00", "", "4.00", "", "6.00"]
    else:
        text = (
            SWEEP.split("sweep")[0] + 'plan.n = 3\nconstants.m = "1 g"\nresults.g.formula = "x/m"'
        )
        lines = ["1.99", "2.00", "2.01"]
    carry_out(text + '\nresults.g.unit = "mm/g"\nresults.g.tolerance = "3..4 mm/g"', lines)
    found = [(float(r["g (mm/g)"]), r["g tolerance"], r["verdict"]) for r in rows(cli, "--wide")]
    assert found == [(approx(2), "fail", "fail")] * 3
    assert float(rows(cli, "--wide")[0]["g ratio"]) > 4


def test_every_format_holds_the_wide_table(cli, sweep):
    header = list(rows(cli, "--wide")[0])
    for name in ("w.json", "w.xlsx"):
        sweep.export(name, wide=True)
    first = json.loads(Path("w.json").read_text())["points"][0]
    sheet = list(openpyxl.load_workbook("w.xlsx").active.values)
    frame = sweep.to_frame(wide=True)
    assert list(first) == list(sheet[0]) == list(frame) == header
    assert list(first.values()) == list(sheet[1]) == list(frame.iloc[0])
    assert "Leave out --wide" in cli("export", "last", "-o", "w.labacq", "--wide").err


def test_the_long_table_of_a_sweep_names_the_point(cli, sweep):
    assert [row["point"] for row in rows(cli)] == ["1", "3"] * 2
    assert list(sweep.to_frame()["point"]) == [1, 3] * 2


@pytest.mark.parametrize(
    ("together", "expected"),
    [
        (True, [("1.0", "4.0"), ("", "5.0"), ("3.0", "")]),
        (False, [("1.0", ""), ("", "4.0"), ("", ""), ("3.0", ""), ("", "5.0")]),
    ],
)
def test_a_log_has_a_row_for_each_moment(cli, monkeypatch, together, expected):
    monkeypatch.setattr("labacq.runs.wide_table._ROWS", 2)
    channels = {"a": {}, "b": {"unit": "V"}}
    with lq.Store() as store, store.record(channels, together=together) as recording:
        recording.add("a", [1.0, float("inf"), 3.0], [10, 30, 40])
        recording.add("b", [4.0, 5.0], [20, 50])
    assert [(row["a"], row["b (V)"]) for row in rows(cli, "--wide")] == expected


def test_python_runs_an_experiment_as_the_command_does(cli):
    shutil.copy(ROOT / "examples" / "meter-check.toml", ".")
    run = lq.run_experiment("meter-check.toml", simulate=True, db="own.db", seed=3)
    document = cli("run", "meter-check.toml", "--simulate", "--seed", 3, "--json").json
    assert (run.status, run.findings.verdict) == ("complete", document["verdict"])
    assert run.to_dict()["checks"] == document["checks"] != []
    assert Path("own.db").exists()
