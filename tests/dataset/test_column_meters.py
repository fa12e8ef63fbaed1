"""Meter flags for all columns or for each, and the Python functions that give arrays a meter."""

import math
from pathlib import Path

import numpy as np
import pytest
from pytest import approx

import labacq as lq

ROOT_3 = math.sqrt(3)


@pytest.fixture(autouse=True)
def _table(_own_folder):
    Path("t.csv").write_text("U (V),I (mA)\n5.000,20.00\n5.000,20.00\n5.000,\n")


def u_of(cli, *flags):
    columns = cli("stats", "t.csv", *flags, "--json").json["columns"]
    return [columns[name]["estimate"]["u"] for name in "UI"]


@pytest.mark.parametrize(
    ("flags", "limits"),
    [
        (["--accuracy", "3d"], [0.003, 0.03]),
        (["--accuracy", "U=3d", "--accuracy", "i=5d"], [0.003, 0.05]),
        (["--accuracy", "2=5d", "--accuracy", "3d"], [0.003, 0.05]),
        (["--accuracy", "3d", "--resolution", "I (mA)=0.1"], [0.003, 0.3]),
        (["--accuracy", "3d", "--distribution", "k=2"], [0.0015 * ROOT_3, 0.015 * ROOT_3]),
        (["--accuracy", "3d", "--distribution", "U=k=2"], [0.0015 * ROOT_3, 0.03]),
    ],
)
def test_a_flag_is_for_all_columns_or_for_the_one_it_names(cli, flags, limits):
    assert u_of(cli, *flags) == approx(np.array(limits) / ROOT_3)


def test_a_shorter_column_has_no_readings_left_out(cli):
    found = cli("stats", "t.csv", "--accuracy", "3d", "--json").json
    assert ([each["n"] for each in found["columns"].values()], found["warnings"]) == ([3, 2], [])


def test_each_column_has_its_own_reference_tolerance_and_unit(cli):
    asked = ["--compare", "U=5.1 ± 0.01 V k=2", "--tolerance", "I=19..21 mA", "--unit", "U=mV"]
    columns = cli("stats", "t.csv", "--accuracy", "3d", *asked, "--json").json["columns"]
    checks = [(c["name"], c["kind"], c["verdict"]) for v in columns.values() for c in v["checks"]]
    assert checks == [("U", "comparison", "disagrees"), ("I", "tolerance", "pass")]
    assert (columns["U"]["estimate"]["value"], columns["U"]["estimate"]["unit"]) == (5000, "mV")


def test_python_describes_several_columns():
    found = lq.describe("t.csv", ["U", "I"], accuracy={"U": "3d", "I": "5d"})
    assert [each.estimate.u for each in found.values()] == approx([0.003 / ROOT_3, 0.05 / ROOT_3])
    with pytest.raises(lq.InputError, match="Choose one"):
        lq.describe("t.csv")


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (["--accuracy", "U=1%", "--accuracy", "u=2%"], "given twice"),
        (["--accuracy", "W=1%"], 'unknown column "W"'),
        (["--accuracy", "U="], "COLUMN=VALUE"),
        (["--periods", "10"], "name the one that was timed"),
        (["--periods", "U=2.5"], "whole number"),
        (["--setting", "nplc=1"], 'unknown option "nplc"'),
        (["--driver", "U=stopwatch"], "measures nothing in V"),
        (["--unit", "I=V"], "cannot convert"),
    ],
)
@pytest.mark.parametrize("command", ["fit", "stats"])
def test_what_cannot_be_meant_is_refused(cli, command, flags, cause):
    outcome = cli(command, "t.csv", *flags)
    assert (outcome.status, cause in outcome.err) == (2, True), outcome.err


@pytest.mark.parametrize("flags", ["--uy 1 --uy=2", "--start slope=1 --start slope=2"])
def test_no_flag_drops_an_earlier_value_silently(cli, flags):
    Path("line.csv").write_text("x,y\n1,1.1\n2,1.9\n3,3.2\n")
    assert "given twice" in cli("fit", "line.csv", *flags.split()).err


@pytest.mark.parametrize("command", ["fit", "stats"])
@pytest.mark.parametrize("column", ["", "U="])
def test_the_last_of_two_meter_flags_holds_with_one_warning(cli, command, column):
    Path("t.csv").write_text("U (V),I (mA)\n1.0,2.1\n2.0,3.9\n3.0,6.0\n")
    last = ("--accuracy", f"{column}2%")
    twice = cli(command, "t.csv", "--accuracy", f"{column}1%", *last)
    assert (twice.status, twice.out) == (0, cli(command, "t.csv", *last).out)
    assert twice.err.count("given twice") == 1


@pytest.mark.parametrize(
    ("flags", "labels"),
    [
        ("--label SN=7", ["SN=7", "SN=7"]),
        ("--label SN=7 --label SN=8", ["SN=7", "SN=8"]),
        ("--label I=SN=8 --label U=red", ["red", "SN=8"]),
    ],
)
def test_a_label_names_a_column_only_if_there_is_one(cli, flags, labels):
    cli("import", "t.csv", *f"--column U --column I --driver fluke-287 {flags}".split())
    with lq.Store() as store:
        assert [info.name for info in store.run("last").instruments.values()] == labels


def test_a_driver_is_taken_to_read_dc_and_says_so(cli):
    found = cli("stats", "t.csv", "--column", "I", "--driver", "fluke-287", "--json").json
    assert (found["function"], found["unit"]) == ("dci", "A")
    assert {"function-assumed", "unit-converted"} <= {each["code"] for each in found["notices"]}


def test_a_bare_size_beside_a_converted_column_is_warned_of(cli):
    Path("line.csv").write_text("x,I (mA)\n1,1.1\n2,1.9\n3,3.2\n")
    fit = ("fit", "line.csv", "--x", "x", "--y", "I", "--driver", "I=fluke-287", "--uy")
    assert "taken in A" in cli(*fit, 0.1).err
    assert "taken in A" not in cli(*fit, "0.1 mA").err


def test_one_meter_has_a_gain_error_for_each_quantity(cli):
    cli("import", "t.csv", "--accuracy", "1%", "--label", "dmm")
    with lq.Store() as store:
        run = store.run(1)
        assert lq.correlation(run["U"], run["I"]) == 0


def test_measured_gives_each_reading_its_limit_and_shares_the_gain():
    x = lq.measured([10.0, 20.0], "mA", accuracy="1%")
    assert (x.unit, list(x.u)) == ("mA", approx([0.1 / ROOT_3, 0.2 / ROOT_3]))
    assert (x[1] / x[0]).u == approx(0, abs=1e-12)
    assert lq.measured(24.53, "V", accuracy="0.5% + 3d").u == approx(0.15265 / ROOT_3)


@pytest.mark.parametrize("meter", [{"driver": "keysight-34401a"}, {"accuracy": "class 1"}])
def test_readings_that_the_range_cannot_show_are_warned_of(meter):
    x = lq.measured([5.0, 11.9, -50.0], "V", function="dcv", range=10, **meter)
    assert [(each.code, each.figures) for each in x.warnings] == [("beyond-range", {"readings": 1})]


@pytest.mark.parametrize(
    ("values", "unit", "meter"),
    [
        ([1.5, 1.999], "V", {"accuracy": "0.1% + 0.01% of range", "range": 1}),
        ([110.0, -120.0], "mV", {"driver": "keysight-34401a", "function": "dcv", "range": 0.1}),
    ],
)
def test_a_meters_overrange_is_not_warned_of(values, unit, meter):
    assert "beyond-range" not in [each.code for each in lq.measured(values, unit, **meter).notices]


def test_an_array_without_a_name_leaves_no_hole_in_a_message():
    assert "()" not in str(lq.summarise([12.1, 12.2], "s", driver="stopwatch"))
    with pytest.raises(lq.InputError, match="is for readings in a unit of time"):
        lq.measured([1, 2], "V", accuracy="1%", periods=10)
    with pytest.raises(lq.InputError, match="finite numbers"):
        lq.measured(math.nan, "V", accuracy="1%")


def test_measured_keeps_its_unit_with_a_driver_and_shares_by_label():
    meter = {"driver": "keysight-34401a", "function": "dcv", "range": 10}
    a, b = (lq.measured(5000.0, "mV", label="A", **meter) for _ in range(2))
    assert (a.value, a.unit, a.u) == (approx(5000), "mV", approx(0.225 / ROOT_3))
    assert lq.correlation(a, b) > 0.9
    assert lq.correlation(a, lq.measured(5000.0, "mV", **meter)) == 0


@pytest.mark.parametrize(
    ("values", "options"),
    [([], {}), ([1, math.inf], {}), ([[1, 2]], {}), (["a"], {}), ([1, 2], {"resolution": [1]})],
)
def test_measured_refuses_what_is_no_list_of_readings(values, options):
    with pytest.raises(lq.InputError):
        lq.measured(values, "V", accuracy="1%", **options)


@pytest.mark.parametrize("meter", ["--driver t=stopwatch", "--driver stopwatch", "--accuracy 0.1%"])
def test_periods_divide_the_timings_and_never_the_column_beside_them(cli, meter):
    Path("p.csv").write_text("L (cm),t (s)\n30.0,11.0\n60.0,15.5\n90.0,19.0\n")
    flags = (*meter.split(), "--periods", "10", "--json")
    stored = cli("import", "p.csv", *flags).json["channels"]
    described = cli("stats", "p.csv", *flags).json["columns"]
    for found in (stored, described):
        assert [found[name]["estimate"]["value"] for name in "Lt"] == approx([60, 45.5 / 30])
    assert "was timed" in cli("stats", "p.csv", "--column", "L", "--periods", "10").err


@pytest.mark.parametrize(
    ("heading", "is_clock"),
    [(each, True) for each in ("t (s)", "Zeit (s)", "Elapsed time (s)", "run_time", "Latest: Time")]
    + [(each, False) for each in ("T (K)", "t (°C)", "T (s)", "T", "fall time (s)", "rise_time")],
)
def test_a_limit_for_all_columns_skips_a_time_but_no_temperature(cli, heading, is_clock):
    rows = "".join(f"{x},{2 * x}\n" for x in (300, 310, 320, 330))
    Path("log.csv").write_text(f"{heading},R (ohm)\n{rows}", encoding="utf-8")
    flags = ("--model", "proportional", "--accuracy", "1%", "--json")
    slope = cli("fit", "log.csv", *flags).json["parameters"]["slope"]
    gains = {row["instrument"] for row in slope["budget"] if row["kind"] == "gain"}
    assert gains == ({"R"} if is_clock else {"R", heading.partition(" (")[0]})


@pytest.mark.parametrize("name", ["t", "time", "T"])
def test_a_time_that_is_fitted_as_y_keeps_its_meter(cli, name):
    Path("fall.csv").write_text(f"h (m),{name} (s)\n1,2.0\n2,4.0\n3,6.0\n", encoding="utf-8")
    flags = ("--x", "h", "--y", name, "--model", "proportional", "--accuracy", "1%", "--json")
    slope = cli("fit", "fall.csv", *flags).json["parameters"]["slope"]
    assert {row["instrument"] for row in slope["budget"] if row["kind"] == "gain"} == {"h", name}


def test_rows_against_a_temperature_are_points_whatever_it_is_called():
    kelvin = np.linspace(300, 310, 21)
    ohms = lq.measured(100 + kelvin / 100, "ohm", accuracy="0.05 ohm")

    def u_of_slope(name):
        return lq.fit({name: lq.uncertain(kelvin, 0, "K")}, ohms).parameters["slope"].u

    assert u_of_slope("T") == approx(u_of_slope("theta"))
