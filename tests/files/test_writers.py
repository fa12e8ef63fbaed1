import csv
import io
import json
import math
import tracemalloc

import numpy as np
import openpyxl
import pytest

from labacq.errors import InputError
from labacq.files import xlsx
from labacq.files.export_rows import Piece, reading_rows
from labacq.files.reader import read_table
from labacq.files.writers import to_frame, write_stream, write_table
from labacq.readings import Block, Flag

COLUMNS = ["time", "channel", "value", "unit", "u", "range", "flags"]
VALUES = [0.1 + 0.2, 5e-324, -1.7976931348623157e308, 1.234, math.nan]
FLAGS = [0, 0, Flag.AUTO, Flag.HOLD, Flag.OVERLOAD | Flag.NEGATIVE]
TIMES = [1_700_000_000_123_456_789 + step for step in range(5)]
U = [1 / 3, 1, 2, math.nan, math.nan]
STYLES = [("csv", False), ("csv", True), ("tsv", False), ("tsv", True), ("xlsx", 0), ("json", 0)]


def table(pieces):
    return reading_rows(Piece(*piece) for piece in pieces)


def readings(name="U"):
    yield name, Block.of(VALUES, "dcv", "V", 10, 1e-5, FLAGS, TIMES), U
    yield "I", Block.of([0.02], "dci", "A", time_ns=-1), 0.001


def written(format, decimal_comma=False, name="U"):
    file = io.BytesIO()
    assert write_stream(table(readings(name)), file, format, decimal_comma) == 6
    file.seek(0)
    return file


def test_csv():
    lines = written("csv").read().decode().splitlines()
    assert lines[:2] + lines[-2:] == [
        ",".join(COLUMNS),
        "2023-11-14T22:13:20.123456789Z,U,0.30000000000000004,V,0.3333333333333333,10.0,",
        "2023-11-14T22:13:20.123456793Z,U,,V,,10.0,overload negative",
        "1969-12-31T23:59:59.999999999Z,I,0.02,A,0.001,,",
    ]


def test_decimal_comma_touches_only_numbers():
    line = written("csv", True, "U.1").read().decode().splitlines()[4]
    assert line == "2023-11-14T22:13:20.123456792Z;U.1;1,234;V;;10,0;hold"


def test_json_is_strict():
    rows = json.load(written("json"), parse_constant=pytest.fail)["readings"]
    assert list(rows[0]) == COLUMNS
    assert [row["value"] for row in rows] == [*VALUES[:4], None, 0.02]
    assert rows[4]["flags"] == ["overload", "negative"]


def test_xlsx_has_numbers_at_full_precision():
    rows = list(openpyxl.load_workbook(written("xlsx")).active.values)
    assert list(rows[0]) == COLUMNS
    assert [row[2] for row in rows[1:]] == [*VALUES[:4], None, 0.02]


def test_frame():
    frame = to_frame(table(readings()))
    assert list(frame) == COLUMNS
    assert frame["time"].astype("int64").tolist() == [*TIMES, -1]
    assert frame["channel"].tolist() == ["U"] * 5 + ["I"]
    assert frame["flags"].tolist() == ["", "", "auto", "hold", "overload negative", ""]
    np.testing.assert_array_equal(frame["value"], [*VALUES, 0.02])
    assert to_frame(table([])).shape == (0, 7)


@pytest.mark.parametrize(("format", "decimal_comma"), STYLES)
@pytest.mark.parametrize("name", ["U", "=1+1", "'=1", 'a,b;"c" <Ω>', "max", "7", "# 1"])
def test_what_is_written_reads_back_bit_for_bit(format, decimal_comma, name):
    found = read_table(written(format, decimal_comma, name))
    assert found.names == [name, "I"]
    column = found.column(name)
    np.testing.assert_array_equal(column.values, VALUES)
    np.testing.assert_array_equal(found.columns(name, "u")[1].values, U)
    assert (column.flags.tolist(), found.times(column).tolist()) == (FLAGS, TIMES)
    assert (column.unit, found.warnings) == ("V", [])


@pytest.mark.parametrize("name", ["=1+1", "+1", "-1+A1", "@SUM(A1)", " =1", "\t=1"])
def test_a_formula_stays_text(name):
    rows = list(csv.reader(io.TextIOWrapper(written("csv", name=name), newline="")))
    assert rows[1][1] == f"'{name}"
    cell = openpyxl.load_workbook(written("xlsx", name=name)).active["B2"]
    assert (cell.data_type, cell.value) == ("s", name)


@pytest.mark.parametrize(("rows", "sizes"), [(3, [3, 3, 3]), (5, [5, 3]), (7, [7])])
def test_a_full_sheet_goes_on_in_the_next(monkeypatch, rows, sizes):
    monkeypatch.setattr(xlsx, "SHEET_ROWS", rows)
    assert [sheet.max_row for sheet in openpyxl.load_workbook(written("xlsx"))] == sizes
    np.testing.assert_array_equal(read_table(written("xlsx")).column("U").values, VALUES)


def test_no_readings(tmp_path):
    for format in ("csv", "json", "xlsx"):
        assert write_table(table([]), tmp_path / f"empty.{format}") == 0
    assert json.loads((tmp_path / "empty.json").read_text()) == {"readings": []}
    assert openpyxl.load_workbook(tmp_path / "empty.xlsx").active.max_row == 1


@pytest.mark.parametrize("format", ["csv", "xlsx", "json"])
def test_a_failure_leaves_the_old_file(tmp_path, format):
    def failing():
        yield from readings()
        raise KeyboardInterrupt

    path = tmp_path / f"out.{format}"
    path.write_text("old")
    with pytest.raises(KeyboardInterrupt):
        write_table(table(failing()), path)
    assert [file.read_text() for file in tmp_path.iterdir()] == ["old"]


def test_wrong_formats(tmp_path):
    with pytest.raises(InputError, match='unknown format "xls"'):
        write_table(table(readings()), tmp_path / "out.xls")
    with pytest.raises(InputError, match="`decimal_comma` is for csv and tsv"):
        write_table(table(readings()), tmp_path / "out.json", decimal_comma=True)
    assert not list(tmp_path.iterdir())


@pytest.mark.slow
def test_memory_does_not_grow_with_the_readings(tmp_path):
    block = Block.of(np.linspace(0, 1, 5000), "dcv", "V")
    peaks = []
    for blocks in (1, 2, 20):
        tracemalloc.start()
        write_table(table(("U", block, 0.1) for _ in range(blocks)), tmp_path / "out.csv")
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] < 1.2 * peaks[1]
