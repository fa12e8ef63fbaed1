"""Files saved by other people's measurement software, against values worked out with fractions."""

import io
import json
import time

import numpy as np
import pytest

from labacq.files.reader import read_table
from tests.support import SHARED

FOLDER = SHARED / "reference" / "exports"
INDEX = FOLDER / "expected.json"
EXPECTED = json.loads(INDEX.read_text("utf-8"))["files"] if INDEX.exists() else {"absent": {}}


def nameless(name):
    return read_table(io.BytesIO((FOLDER / name).read_bytes()))


@pytest.mark.parametrize("name", EXPECTED)
def test_column_is_read_without_the_files_name(shared, name):
    expected = EXPECTED[name]
    column = nameless(name).column(expected["column"])
    values = column.values[column.valid]
    assert len(values) == expected["n"]
    assert values[0] == pytest.approx(expected["first"], rel=1e-12)
    assert values.mean() == pytest.approx(expected["mean"], rel=1e-12)
    assert column.unit == (expected["unit"] or "")
    assert column.lines[[0, -1]].tolist() == expected["data_lines"]


@pytest.mark.parametrize(
    ("name", "column", "function"),
    [
        ("keysight_edu34450a_log.csv", "DC Voltage", "dcv"),
        ("keithley_buffer.csv", "Reading", "dcv"),
        ("flukeview_289.csv", "Sample", "aci"),
        ("sigrok_cli_analog.txt", "A1", "dcv"),
        ("pymeasure_results.csv", "Random Number", ""),
    ],
)
def test_default_column_and_its_function(shared, name, column, function):
    found = nameless(name).column()
    assert (found.name, found.function) == (column, function)


@pytest.mark.parametrize(
    ("name", "wall_clock", "first_ns", "step_ns"),
    [
        ("keysight_edu34450a_log.csv", (2024, 8, 23, 13, 20, 2), 205890000, 858631000),
        ("keithley_buffer.csv", (2023, 5, 26, 16, 18, 44), 450894723, 482094970),
        ("flukeview_289_overload.csv", (2022, 9, 14, 7, 57, 45), 500000000, 3200000000),
        ("labview_decimal_comma.lvm", (2013, 2, 19, 9, 51, 40), 727189000, 39062),
        ("labview_comments.lvm", (2020, 8, 7, 9, 47, 2), 101084000, 328878000),
    ],
)
def test_times(shared, name, wall_clock, first_ns, step_ns):
    table = nameless(name)
    times = table.times(table.column(EXPECTED[name]["column"]))
    assert times[0] == int(time.mktime((*wall_clock, 0, 0, -1))) * 10**9 + first_ns
    assert np.diff(times)[0] == step_ns


@pytest.mark.slow
@pytest.mark.parametrize("name", EXPECTED)
def test_whole_file_is_imported(shared, cli, name):
    expected = EXPECTED[name]
    summaries = cli("import", FOLDER / name, "--json").json["channels"].values()
    found = [(summary["n"], summary["mean"]) for summary in summaries]
    assert (expected["n"], pytest.approx(expected["mean"], rel=1e-9)) in found


@pytest.mark.parametrize("name", EXPECTED)
def test_stats(shared, cli, name):
    expected = EXPECTED[name]
    summary = cli("stats", FOLDER / name, "--column", expected["column"], "--json").json
    assert summary["n"] == expected["n"]
    assert summary["mean"] == pytest.approx(expected["mean"], rel=1e-9)
