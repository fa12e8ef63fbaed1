"""`labacq import` and `labacq export`, as a user runs them."""

import csv
import io
import json
import math
import subprocess
import sys
from pathlib import Path

import pytest

from labacq.readings import Block, InstrumentInfo
from labacq.runs.run import Run
from labacq.store.store import Store

LOG = "t (s);U (V);I (mA)\n0;5,007;19,663\n1;4,994;19,639\n2;OL;19,640\n3;4,990;19,685\n"
METER = ("--driver", "keysight-34401a", "--function", "dcv", "--range", 10)


@pytest.fixture(autouse=True)
def _log(_own_folder):
    Path("log.csv").write_text(LOG)


def stored(reference="last"):
    with Store() as store:
        return Run(store.run(reference))


def rows(text):
    return list(csv.DictReader(io.StringIO(text)))


def test_all_that_was_measured_is_stored_with_its_times(cli):
    result = cli("import", "log.csv", "--json").json
    assert (result["name"], list(result["channels"])) == ("log.csv", ["U", "I"])
    assert result["channels"]["U"]["n"] == 3
    assert result["channels"]["U"]["mean"] == pytest.approx(4.997, rel=1e-14)
    run = stored()
    assert run.stored.metadata["together"] == [["U", "I"]]
    block, _ = run.channel("I").raw()
    assert (block.time_ns - run.stored.started_ns).tolist() == [0, 10**9, 2 * 10**9, 3 * 10**9]


@pytest.mark.parametrize(("name", "minutes"), [("Time (s)", ""), ("Time", "0:0")])
def test_timings_are_readings_and_not_the_clock(cli, name, minutes):
    lines = (f"{n},{minutes}{t},1.00\n" for n, t in enumerate([2.01, 2.03, 1.99], 1))
    Path("u.csv").write_text(f"Trial,{name},L (m)\n{''.join(lines)}")
    channels = cli("import", "u.csv", "--json").json["channels"]
    assert list(channels) == ["Time", "L"]
    assert (channels["Time"]["mean"], channels["Time"]["unit"]) == (pytest.approx(2.01), "s")
    assert list(cli("stats", "u.csv", "--json").json["columns"]) == ["Time", "L"]


@pytest.mark.parametrize("times", [(3, 2, 1), (0, 1, 0, 1), (1, 2, 3, 4, 1, 2, 3, 4)])
def test_a_clock_may_run_backwards_or_start_again(cli, times):
    Path("u.csv").write_text("t (s),U\n" + "".join(f"{t},1.5\n" for t in times))
    assert list(cli("import", "u.csv", "--json").json["channels"]) == ["U"]


def test_times_of_day_beside_dates_are_the_clock(cli):
    days = "2024-03-01,10:00,1.5\n2024-03-02,09:30,1.6\n2024-03-03,11:00,1.7\n"
    Path("u.csv").write_text(f"Date,Time,U\n{days}")
    assert list(cli("import", "u.csv", "--json").json["channels"]) == ["U"]


def test_an_export_spares_the_databases_log(cli):
    cli("import", "log.csv")
    assert "database itself" in cli("export", 1, "-o", "labacq.db-wal", "--format", "csv").err


def test_a_limit_in_digits_uses_the_digits_as_written(cli):
    Path("u.csv").write_text("U (V)\n24,53\n")
    summary = cli("import", "u.csv", "--accuracy", "0.5% + 3d", "--json").json["channels"]["U"]
    assert summary["estimate"]["u"] == pytest.approx((0.005 * 24.53 + 0.03) / math.sqrt(3))


@pytest.mark.parametrize(("limit", "warned"), [("0.5% + 3d", True), ("0.5% + 3 mV", False)])
def test_digits_from_arithmetic_are_no_resolution(cli, limit, warned):
    Path("u.csv").write_text("U (V)\n4.990000000000001\n")
    assert ("--resolution" in cli("import", "u.csv", "--accuracy", limit).err) == warned


def test_a_drivers_digit_is_the_displays_however_many_the_file_has(cli):
    Path("u.csv").write_text("U (mV DC)\n1500.0000001\n")
    found = cli("import", "u.csv", "--driver", "fluke-287", "--json").json["channels"]["U"]
    one = cli("spec", 1.5, "--driver", "fluke-287", "--function", "dcv", "--json").json
    assert (found["unit"], found["estimate"]["u"]) == ("V", pytest.approx(one["u"]))


def test_a_file_with_fewer_digits_than_the_display_keeps_its_rounding(cli):
    Path("u.csv").write_text("U (V)\n5.1\n5.1\n")
    outcome = cli("import", "u.csv", *METER, "--json")
    assert outcome.json["channels"]["U"]["estimate"]["u"] >= 0.1 / math.sqrt(12)
    assert "fewer digits than the meter shows" in outcome.err


def test_a_channel_named_after_its_function_needs_no_flag(cli):
    Path("u.csv").write_text("channel,value,unit\ndcv,5.00001,V\n")
    channels = cli("import", "u.csv", "--driver", "keysight-34401a", "--json").json["channels"]
    assert channels["dcv"]["function"] == "dcv"


def test_each_column_can_have_its_own_meter(cli):
    flags = "--column U --column I --driver keysight-34401a --function dcv --function dci"
    channels = cli("import", "log.csv", *flags.split(), "--json").json["channels"]
    assert [(c["function"], c["unit"]) for c in channels.values()] == [("dcv", "V"), ("dci", "A")]
    assert channels["I"]["mean"] == pytest.approx(0.01965675, rel=1e-14)


@pytest.mark.parametrize(("label", "shared_errors"), [(("--label", "dmm"), True), ((), False)])
def test_only_a_label_shares_errors_between_imports(cli, label, shared_errors):
    Path("u.csv").write_text("U (V)\n9.00000\n")
    for _ in range(2):
        assert cli("import", "u.csv", *METER, *label).status == 0
    first, second = stored(1)["U"], stored(2)["U"]
    assert ((first - second).u < 0.99 * math.sqrt(2) * first.u) == shared_errors


def test_repeated_names_stay_apart(cli):
    Path("u.csv").write_text("U,U\n1.5,2.5\n")
    channels = cli("import", "u.csv", "--json").json["channels"]
    assert {name: c["mean"] for name, c in channels.items()} == {"U": 1.5, "U 2": 2.5}


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--column I --function dcv", "is in mA, but dcv is measured in V"),
        ("--column U --driver keysight-34401a --function dcv --range 7", "no dcv range"),
        ("--column U --range -1", "range"),
        ("--column U --function volts", 'unknown function "volts"'),
        ("--column U --driver nothing", "unknown driver"),
        ("--column U --column I --range 1 --range 2 --range 3", "once for each --column"),
        ("--column U --accuracy 1%+2mA", "mA"),
        ("--column R", 'unknown column "R"'),
        ("--separator colon", "unknown separator"),
    ],
)
def test_a_refused_import_stores_nothing(cli, flags, message):
    outcome = cli("import", "log.csv", *flags.split())
    assert (outcome.status, message in outcome.err) == (2, True), outcome.err
    assert not Path("labacq.db").exists()


def test_flags_reach_the_reader(cli):
    Path("u.csv").write_text("U\n1\n-999\nERR\n3\n9\n")
    flags = ["--missing", "-999", "--missing", "ERR", "--lines", "1..5"]
    assert cli("import", "u.csv", *flags, "--json").json["channels"]["U"]["mean"] == 2


def test_export_gives_each_readings_u(cli):
    cli("import", "log.csv", "--column", "U", "--accuracy", "1%", "--range", 20)
    table = rows(cli("export", 1, "-o", "-").out)
    assert [row["value"] for row in table] == ["5.007", "4.994", "", "4.99"]
    assert (table[2]["u"], table[2]["flags"], table[0]["range"]) == ("", "overload", "20.0")
    # A limit with no floor leaves the last digit's rounding to be added.
    expected = math.hypot(0.05007 / math.sqrt(3), 0.001 / math.sqrt(12))
    assert float(table[0]["u"]) == pytest.approx(expected, rel=1e-12)
    assert stored().to_frame()["u"][0] == float(table[0]["u"])


@pytest.mark.parametrize("flags", ["r.csv", "r.CSV --decimal-comma", "r.tsv", "r.xlsx", "r.json"])
def test_a_table_comes_back_with_the_same_readings(cli, flags):
    cli("import", "log.csv")
    assert cli("export", "last", "-o", *flags.split(), "--json").json["n"] == 8
    assert cli("import", flags.split()[0]).status == 0
    assert cli("export", 1, "-o", "-").out == cli("export", 2, "-o", "-").out
    assert stored(2).stored.metadata["together"] == [["U", "I"]]


def test_an_exported_u_is_not_taken_for_a_budget(cli):
    cli("import", "log.csv", "--column", "U", *METER)
    cli("export", 1, "-o", "r.csv")
    assert "the u column is not imported" in cli("import", "r.csv").err


def test_an_archive_moves_the_results(cli):
    before = cli("import", "log.csv", "--column", "U", *METER, "--json").json
    assert cli("export", 1, "-o", "run.labacq").status == 0
    Path("run.labacq").rename("renamed.csv")
    after = cli("import", "renamed.csv", "--db", "other.db", "--json").json
    assert after["results"] == before["results"]
    assert "restored as it is" in cli("import", "renamed.csv", "--accuracy", "1%").err


@pytest.mark.slow
@pytest.mark.parametrize("format", ["labacq", "xlsx"])
def test_through_pipes(cli, format):
    cli("import", "log.csv")
    labacq = [sys.executable, "-m", "labacq"]
    data = subprocess.check_output([*labacq, "export", "1", "-o", "-", "--format", format])
    out = subprocess.check_output([*labacq, "import", "-", "--db", "b.db", "--json"], input=data)
    assert json.loads(out)["counts"] == {"U": 4, "I": 4}


def test_what_a_table_leaves_out_is_told(cli):
    info = InstrumentInfo("", "", "dmm", accuracy={"accuracy": "1%", "correction": "2 mV"})
    with Store() as store, store.create_run({"U": info}) as writer:
        writer.discard(writer.extend("U", Block.of([9.0, 9.1], "dcv", "V")))
        writer.start_series("U", "dcv", "V")
        writer.extend("U", Block.of([5.0], "dcv", "V"))
    outcome = cli("export", 1, "-o", "-")
    assert [row["value"] for row in rows(outcome.out)] == ["5.0"]
    assert "2 readings of discarded points" in outcome.err
    assert "without its calibration correction" in outcome.err


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("1 -o r.xls", 'unknown format "xls"'),
        ("1 -o r", "--format"),
        ("1 -o r.labacq --decimal-comma", "is for csv and tsv"),
        ("1 -o labacq.db --format csv", "the database itself"),
        ("1 -o absent/r.csv", "no folder"),
        ("1 -o - --json", "--format json"),
        ("9 -o log.csv", "no run 9"),
    ],
)
def test_a_refused_export_harms_nothing(cli, flags, message):
    cli("import", "log.csv")
    outcome = cli("export", *flags.split())
    assert (outcome.status, message in outcome.err) == (2, True), outcome.err
    assert (Path("log.csv").read_text(), stored().stored.count) == (LOG, 8)
