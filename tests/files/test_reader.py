"""Finding the table in a file, however it was saved."""

import codecs
import io
import re

import pytest

from labacq.errors import InputError
from labacq.files import source
from labacq.files.choices import AmbiguousTable
from labacq.files.options import TableOptions
from labacq.files.reader import read_table
from tests.files.support import read, table, values

U = [4.99, -5.01, 1200.5]
CLEAN = "t (s),U (µV)\n0.5,4.99\n1.5,-5.01\n2.5,1200.5\n"
ROWS = CLEAN.split("\n", 1)[1]


@pytest.fixture(params=["whole", "in pieces"], autouse=True)
def _piece_size(request, monkeypatch):
    """Where the pieces of a file end must never matter."""
    if request.param == "in pieces":
        monkeypatch.setattr(source, "_PIECE", 7)


SAME = {
    "clean": CLEAN,
    "CRLF": CLEAN.replace("\n", "\r\n"),
    "CR": CLEAN.replace("\n", "\r"),
    "CR CR LF": CLEAN.replace("\n", "\r\r\n"),
    "no last line feed": CLEAN.strip(),
    "DOS end mark": CLEAN + "\x1a",
    "zeros after a crash": CLEAN + "\0" * 5,
    "UTF-8 mark": CLEAN.encode("utf-8-sig"),
    "UTF-16": CLEAN.encode("utf-16"),
    "UTF-16 big-endian": codecs.BOM_UTF16_BE + CLEAN.encode("utf-16-be"),
    "UTF-16 unmarked": CLEAN.encode("utf-16-le"),
    "UTF-32": CLEAN.encode("utf-32"),
    "Windows": CLEAN.encode("cp1252"),
    "DOS": CLEAN.encode("cp850"),
    "stray byte": "Température élevée ".encode() + b"\xff\n" + CLEAN.encode(),
    "tabs": CLEAN.replace(",", "\t"),
    "bars": CLEAN.replace(",", " | "),
    "semicolons": CLEAN.replace(",", ";"),
    "decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "tabs and decimal commas": CLEAN.replace(",", "\t").replace(".", ","),
    "spaces": CLEAN.replace(",", " "),
    "spaces and decimal commas": CLEAN.replace(",", "   ").replace(".", ","),
    "aligned names": "elapsed time    U (µV)\n" + ROWS.replace(",", "     "),
    "spaces after commas": CLEAN.replace(",", ", "),
    "quoted decimal commas": 't,U (µV)\n"0,5","4,99"\n"1,5","-5,01"\n"2,5","1200,5"\n',
    "all quoted, under a title": 'My data\n"t","U (µV)"\n"0","4.99"\n"1","-5.01"\n"2","1200.5"\n',
    "thousands commas": CLEAN.replace("1200.5", '"1,200.5"'),
    "thousands points": "t;U (µV)\n0;4,99\n1;-5,01\n2;1.200,5\n",
    "thousands spaces": "t;U (µV)\n0;4,99\n1;-5,01\n2;1 200,5\n",
    "thousands thin spaces": "t U/µV\n0 4,99\n1 -5,01\n2 1\u202f200,5\n",
    "thousands apostrophes": CLEAN.replace("1200", "1'200"),
    "Unicode minus": CLEAN.replace("-", "−"),
    "full-width": CLEAN.replace("4.99", "４．９９"),
    "exponents": "t,U (µV)\n0,+4.99E+00\n1,-501e-2\n2,1.2005D3\n",
    "title": "Ohm's law, 3 May 2024\n\n" + CLEAN,
    "settings": "Operator,Ada\nGain,5\nOffset,2\nRate,10\nSamples,3\n" + CLEAN,
    "separator line": "sep=,\n" + CLEAN,
    "comments": "# one\n" + CLEAN.replace("1.5,", "# 1.0,7\n1.5,") + "// end\n",
    "commented header": "# t U(µV)\n" + ROWS.replace(",", " "),
    "empty rows": CLEAN.replace("\n", "\n\n,\n"),
    "first column called #": "#,U (µV)\n" + ROWS,
    "lined up with tabs": "t\t\tU (µV)\tI\n0\t4.99\t7\n1\t\t-5.01\t7\n2\t1200.5\t7\n",
    "ruled header": "t | U (µV)\n--|---\n" + ROWS.replace(",", " | "),
    "trailing separators": CLEAN.replace("\n", ",\n"),
    "leading separators": "".join(f",{line}\n" for line in CLEAN.split("\n")),
    "summary": CLEAN + "Mean,400.16\nSD,693\n",
    "summary under words": CLEAN + "\nmean,sd\n400.16,693\n",
    "summary between": CLEAN.replace("2.5,", "Subtotal,-0.02\n2.5,"),
    "summary above": "n,mean\n3,400.16\n\n" + CLEAN,
    "summary beside": "t,U (µV),,\n0,4.99,Mean,400\n1,-5.01,,\n2,1200.5,,\n",
    "summary of named rows": "name,U (µV)\nA,4.99\nB,-5.01\nC,1200.5\nTotal,1200.48\n",
    "remark between": CLEAN.replace("1.5,", "meter reconnected\n1.5,"),
    "header again": CLEAN.replace("2.5,", "t (s),U (µV)\n2.5,"),
    "unequal columns": "t,U (µV),I\n0,4.99,1\n1,-5.01\n,1200.5,\n,,\n",
    "shorter column": "t,U (µV)\n0,4.99\n1,-5.01\n2,1200.5\n3,\n4\n",
    "row of units": "t,U\ns,µV\n" + ROWS,
    "row of bracketed units": "t,U\n[s],[µV]\n" + ROWS,
    "column of units": "t,U,unit\n" + ROWS.replace("\n", ",µV\n"),
    "column of units apart": "unit,t,U\n" + "".join(f"µV,{row}\n" for row in ROWS.split()),
    "units in cells": "t,U\n" + ROWS.replace("\n", " µV\n"),
    "units in cells between spaces": "t U\n" + ROWS.replace(",", " ").replace("\n", " µV\n"),
    "unit after a slash": "t / s,U / µV\n" + ROWS,
    "unit after an underscore": "t_s,U_uV\n" + ROWS,
    "text of two lines": 't,U (µV),note\n0,4.99,"one\ntwo, 3"\n1,-5.01,\n2,1200.5,\n',
    "unclosed quote": 't,U (µV),note\n0,4.99,"oops\n1,-5.01,\n2,1200.5,\n',
    "ditto marks": 't,U (µV),note\n0,4.99,"\n1,-5.01,"\n2,1200.5,\n',
    "one column": "U (µV)\n4.99\n-5.01\n1200.5\n",
    "one column under a title": "Results\nU (µV)\n4.99\n-5.01\n1200.5\nMean\n400.16\n",
    "one column with decimal commas": "U (µV)\n4,99\n-5,01\n1200,5\n",
    "one column, unit after a comma": "U, µV\n4,99\n-5,01\n1200,5\n",
    "one column with a row of units": "U\nµV\n4.99\n-5.01\n1200.5\n",
}


@pytest.mark.parametrize("content", SAME.values(), ids=SAME)
def test_same_result_however_it_was_saved(content):
    column = table(content).column("u")
    assert (column.name, column.unit) == ("U", "uV")
    assert column.values[column.valid].tolist() == U


@pytest.mark.parametrize("separator", [",", ";", "\t", "  "])
def test_no_header(separator):
    assert values(ROWS.replace(",", separator), 2) == U


def test_other_alphabets():
    text = "Время измерения;Напряжение на резисторе\n1;4,99\n2;5,01\n"
    assert values(text.encode("cp1251"), "напряжение на резисторе") == [4.99, 5.01]
    assert values("Napięcie\n4.99\n".encode("cp1250"), "napięcie", encoding="cp1250") == [4.99]


AMBIGUOUS = [
    ("4,99\n5,01\n", 'line 1: "4,99"', "`separator=none`", {"separator": "none"}, [4.99, 5.01]),
    ("4,99\n5,01\n", 'line 1: "4,99"', "`separator=comma`", {"decimal": "comma"}, [4.99, 5.01]),
    ("1 234\n2 345\n", "line 1", "`separator=space`", {"separator": "none"}, [1234, 2345]),
    ("t\tU\n0\t1,234\n", 'line 2, column "U": "1,234"', "`decimal", {"decimal": ","}, [1.234]),
    ("t\tU\n0\t1,234\n", "line 2", "`decimal=point`", {"decimal": "point"}, [1234]),
    ("t;U\n0;1.234\n", '"1.234"', "`decimal=comma`", {"decimal": "comma"}, [1234]),
    ("U\n987\n1.234\n", "line 3", "`decimal", {"decimal": "comma"}, [987, 1234]),
    ("t,U\n0,1\n1,ERR\n2,3\n", 'line 3, column "U"', "`missing", {"missing": ["ERR"]}, [1, 3]),
    ("U\n1\nERR\n3\n4\n", 'line 3, column "U": "ERR"', "`missing", {"missing": "ERR"}, [1, 3, 4]),
    ("U (mV)\nERR\n3\n4\n", "line 2", "`missing", {"missing": ["ERR"]}, [3, 4]),
    ("t,U\n0,1\n1,2\nt,I\n0,7\n1,8\n", "from line 4", "`table=1`", {"table": 2}, [7, 8]),
    ("t,U\n0,1\n1,2\nt,I\n0,7\n1,8\n", "line 4", "`lines=1..3`", {"lines": "1..3"}, [1, 2]),
    ("t,U\n0,1\nGain,5\n1,2\n2,3\n", "line 3", "`lines", {"lines": "4.."}, [2, 3]),
]


@pytest.mark.parametrize(("content", "where", "flag", "options", "expected"), AMBIGUOUS)
def test_ambiguity_names_the_line_and_the_flag_that_settles_it(
    content, where, flag, options, expected
):
    with pytest.raises(InputError) as refusal:
        values(content)
    assert where in str(refusal.value)
    assert flag in str(refusal.value)
    assert values(content, **options) == expected


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        ("t,U\n", "no table of numbers"),
        ('t,U\n0,1.5\n1,"4,99.1"\n', 'line 3, column "U": "4,99.1" is not a number'),
        ("t;U\n0;4.99\n1;5,01\n", 'another decimal mark than "4.99" on line 2'),
        ("t;U\n0;4,99\n1;0.125\n", 'line 3, column "U": "0.125" has another decimal mark'),
        ("t,U\n0,5,4,99\n1,5,5,01\n", "line 2 has 4 cells, but the table has 2 columns"),
        ("t U I\n0 1.5 2.5\n1 3.5\n", "line 3 has 2 cells"),
        ("U\n1\n1e999\n", "too large"),
        ("t,U\n0,1\n1," + "1" * 300 + "\n", "is not a number"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", "not text"),
        (b"\xd0\xcf\x11\xe0" + bytes(100), "Save it as xlsx or CSV"),
        (b"PK\x03\x04 damaged", "not a valid xlsx"),
        ('[{"U": 1},\n{"U": 2}]', "JSON"),
        ("1," * 20_000, "the limit is 16384"),
        ("U\n4.99 ± 0.01 ± 0.02\n5.01 ± 0.01\n", 'line 2, column "U".*is not a number'),
        ("U\n4.99 V ± 0.01 A\n", "an uncertainty in another kind of unit"),
        ("t,U\n0,4.9\0\0\0007,5.1\n", "line 2 has bytes that are not text inside a number"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_refusal(content, message):
    with pytest.raises(InputError, match=message):
        values(content)


@pytest.mark.parametrize(
    ("content", "code", "place"),
    [
        (CLEAN + "Mean,400.16\n", "lines-left-out", "line 5"),
        (CLEAN + "\nt,kind\n1,max\n2,min\n", "lines-left-out", "line 6"),
        (CLEAN + ",400.16\n", "summary-read", "`lines=1..4`"),
        (CLEAN + CLEAN, "header-repeated", "line 5"),
        ("A,1\nB,ERR\nC,3\nD,4\n", "rows-passed-over", "line 1"),
        ("sensor,U,I\nA,1,5\nB,2,7\nA,3,9\n", "channels-mixed", '"sensor"'),
        (CLEAN + "\n3,400.16\n", "summary-read", "`lines=1..5`"),
        ("name,U\nA,1\nB,3\nMean of all,2\n", "summary-read", "`lines=1..3`"),
        ("t,U,\n0,1,\n1,3,\n0.5,2,<- mean\n", "summary-read", "`lines=1..3`"),
        ("id,U\n#1,2.5\nx,4.5\n", "lines-left-out", "line 2"),
        ("t,1,2\n0,5,6\n1,7,8\n", "header-holds-numbers", ""),
        ("t;U\n0,5;1.234\n", "read-as-thousands", '"1.234"'),
        ("who;U\nA;4,99\nB;5,01\nC;5,02\nD;4,97\nŚrednia;5\n", "lines-left-out", "Średnia 5"),
        ("who,U\nA,4.99\nB,5.01\nC,5.02\nD,4.97\nPurata,4.9975\n", "summary-read", "`lines=1..5`"),
        ("who,U\nA,4.99\nB,5.01\nC,5.02\nD,4.97\nE,5.00\nF,0.02\n", "summary-read", "`lines=1..5`"),
        ("t,U,I\n1,4.99,1.1\n2,5.01,1.1\n3,5.02,1.2\n4,4", "last-row-short", ""),
        ("Mode,U\nDC,4.99\n,5.01\nAC,0.02\n", "function-changes", "line 4"),
        ("t,U (raw)\n0,1\n", "unknown-unit", '"raw"'),
    ],
)
def test_doubts_are_told(content, code, place):
    found = table(content)
    found.column(2)
    assert [each for each in found.warnings if each.code == code and place in each]


@pytest.mark.parametrize("cells", [("<0.01", "<0.02"), ("1.2×10^3", "1.3×10^3")])
def test_the_row_numbers_are_not_silently_taken_for_unreadable_values(cells):
    for choose in (lambda found: found.column(), lambda found: found.measured):
        found = table("n,U\n1,{}\n2,{}\n".format(*cells))
        choose(found)
        assert 'column "U" is passed over' in found.warnings[0]


def test_a_reading_that_happens_to_be_the_mean_is_no_summary():
    found = table("U\n4.99\n5.01\n5.02\n4.98\n5.00\n")
    assert (len(found.column()), found.warnings) == (5, [])


def test_readings_beside_an_oscilloscopes_settings():
    content = (
        "Record Length,5,,-0.001,4.99,\nSample Interval,1e-3,,0.000,5.01,\n"
        ",,,0.001,5.02,\n,,,0.002,4.97,\nSource,CH1,,0.003,4.98,\n"
    )
    assert values(content, 5) == [4.99, 5.01, 5.02, 4.97, 4.98]


def test_a_garbled_name_points_to_the_encoding():
    content = "n;Napięcie\n1;4,99\n".encode("cp1250")
    with pytest.raises(InputError, match="`encoding"):
        values(content, "Napięcie")
    assert read(content, "Napięcie").values.tolist() == [4.99]
    assert values(content, "Napięcie", encoding="cp1250") == [4.99]


def test_a_clean_file_gives_no_warning_and_its_lines():
    found = table("Title\n\n" + CLEAN.replace("0.5,4", "\n# note\n0.5,4"))
    assert found.column("U").lines.tolist() == [6, 7, 8]
    assert found.warnings == []


def test_lines_from_the_middle_keep_the_header(monkeypatch):
    assert values(CLEAN, "U", lines="3..3") == [-5.01]
    monkeypatch.setattr(source, "_PIECE", 50 * source._PIECE)  # the file is long
    long = "n,U\n" + "".join(f"{n},{n / 2}\n" for n in range(1500))
    assert values(long, "U", lines="1400..1401") == [699, 699.5]


def test_a_table_far_down_needs_its_lines():
    content = "# remark\n" * 1200 + CLEAN
    with pytest.raises(InputError, match="`lines"):
        table(content)
    assert values(content, lines="1201..") == U


def test_limits_on_size(tmp_path, monkeypatch):
    monkeypatch.setattr(source, "MAX_LINE", 50)
    (tmp_path / "long.csv").write_text("U\n" + "1" * 600_000, "utf-8")
    with pytest.raises(InputError, match="line 2 is longer than the limit"):
        read_table(tmp_path / "long.csv")
    monkeypatch.setattr(source, "MAX_BYTES", 10)
    (tmp_path / "u.csv").write_text(CLEAN, "utf-8")
    for given in (tmp_path / "u.csv", io.BytesIO(CLEAN.encode())):
        with pytest.raises(InputError, match="larger than the limit"):
            read_table(given)


class Endless(io.RawIOBase):
    def __init__(self, pattern):
        self.pattern, self.given = pattern, 0

    def read(self, size):
        self.given += size
        assert self.given < 10**5, "the stream is still being copied"
        return (self.pattern * size)[:size]


@pytest.mark.parametrize("pattern", [b"\0", bytes(range(256)), b"\x7fELF\2\1\1\0\0\n"], ids=len)
def test_an_endless_binary_stream_is_refused_from_its_first_bytes(pattern):
    stream = Endless(pattern)
    with pytest.raises(InputError, match="not text"):
        read_table(stream)
    assert stream.given == 4096


def test_an_endless_line_is_refused_at_the_limit_of_a_line(monkeypatch):
    monkeypatch.setattr(source, "MAX_LINE", 1000)
    monkeypatch.setattr(source, "_PIECE", 1000)
    with pytest.raises(InputError, match="longer than the limit"):
        read_table(Endless(b"\xff"))


@pytest.mark.parametrize(
    ("content", "marks"),
    [
        ("t,U\n0,1\n1,ERR\n2,3\n", ["ERR"]),
        ("t,U\n0,1\n1,ERR\n2,3\n3,lost\n4,5\n", ["ERR", "lost"]),
        ("t,U\n0,low\n1,low\n2,high\n", []),
        ("t,U\n0,<0.1\n1,<0.2\n", []),
        ("t,U\n0,1\n1,a\n2,b\n3,c\n4,d\n", []),
        ("t,U\n0,1 foo\n1,2 baz\n", []),
    ],
)
def test_a_cell_is_offered_as_missing_only_if_that_works(content, marks):
    with pytest.raises(InputError) as refusal:
        values(content, "U")
    assert re.findall("`missing=([^`]+)`", str(refusal.value)) == marks
    assert not marks or values(content, "U", missing=marks)[:2] == [1, 3]


@pytest.mark.parametrize(
    ("content", "name", "choices"),
    [
        ("4,99\n5,01\n", "separator", ["comma", "none"]),
        ("t\tU\n0\t1,234\n", "decimal", ["comma", "point"]),
        ("day,U\n01/01/2024,1\n01/02/2024,2\n", "date_order", ["dmy", "mdy"]),
        ("t,U\n0,1\n1,2\nt,I\n0,7\n1,8\n", "table", ["1", "2"]),
        ("a,4.9,5.1,5.0\nb,5.2,4.8,5.0\n", "orientation", ["rows", "columns"]),
    ],
)
def test_an_ambiguity_carries_its_choices_and_each_settles_it(content, name, choices):
    with pytest.raises(AmbiguousTable) as refusal:
        table(content).columns(1, 2)
    assert refusal.value.option == name
    assert [choice["value"] for choice in refusal.value.to_dict()["choices"]] == choices
    for choice in choices:
        found = table(content, **{name: choice})
        assert found.column(len(found.headings)).valid.all()


@pytest.mark.parametrize("given", ["absent.csv", ".", "a\0b", 7, io.StringIO(CLEAN)], ids=type)
def test_what_is_no_file(given):
    with pytest.raises(InputError, match=r"cannot be read|binary mode"):
        read_table(given)


@pytest.mark.parametrize(
    "options",
    [
        {"separator": "colon"},
        {"decimal": "dot"},
        {"date_order": "dym"},
        {"lines": "9..3"},
        {"lines": "0.."},
        {"lines": "99.."},
        {"encoding": "hex"},
        {"sheet": "1"},
        {"orientation": "upright"},
        {"table": 2},
    ],
    ids=str,
)
def test_bad_options(options):
    with pytest.raises(InputError):
        read_table(io.BytesIO(CLEAN.encode()), TableOptions(**options))
