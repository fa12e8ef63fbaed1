"""Whatever the bytes: the numbers that were written, or an InputError."""

import contextlib
import csv
import io
import os
import random
from decimal import Decimal

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from labacq.errors import InputError
from tests.files.support import table
from tests.files.test_layouts import LAYOUTS

EXAMPLES = int(os.environ.get("LABACQ_TEST_EXAMPLES", "200"))
TOKENS = [
    *",;\t |\n\n\n\n\"'#.-+:/()eE%µ−²٣\r\x1f\x1c\x85",
    *("0", "1", "23", "456", "1.5", "2,5", "1e5", "9.9E37", "1e400", "OL", "NaN", "mV", " V DC"),
    *("t", "U", "(s)", "unit", "value", "channel", "Mean", "2024-01-02", "1/2/24", "12:30", " PM"),
    *("time,channel,value,unit,u,range,flags\n", "A1: ", '{"readings": [\n', "Date,Time,"),
    *("LabVIEW Measurement\n", "X_Value\t", "Delta_X\t", "Fractional Seconds"),
    "EVARISTE REGRESSI\n£1 NOM VAR\nx\n£1 GENRE VAR\n0\n&2 VALEUR VAR\n",
    *("±", "+-", "(1)", "4k7", "k", "C", "(MA)", "\0", "=", "a: ", " b=", "undefined", "\n\n"),
    *("12:00:01.250 -> ", "1/2/2024 15.09.27", "x-axis,1\nsecond,Volt\n", 'DEF="Zeit" t / s\t'),
    *("X,CH1,Start,Increment\nSequence,Volt,", "CH1,Start,Increment\nVolt,0,1e-3\n"),
    *("Record Length,5,,0,1\n", "Vertical Units,V\nTIME,CH1\n", "m,1,2,3,4\n"),
]


def use_fully(content, wanted=(), **options):
    with contextlib.suppress(InputError):
        found = table(content, wanted, **options)
        for key in dict.fromkeys([None, *found.measured, 1, 2]):
            with contextlib.suppress(InputError):
                column = found.column(key)
                block = column.block()
                assert len(block) == len(column.lines) == len(column.resolution)
                assert (block.resolution[block.valid] > 0).all()
                times = found.times(column)
                assert times is None or len(times) == len(column)


@settings(max_examples=EXAMPLES)
@given(st.binary(max_size=200) | st.lists(st.sampled_from(TOKENS), max_size=40).map("".join))
def test_any_content(content):
    use_fully(content)


def test_a_long_list_that_ends_badly_does_not_hang():
    use_fully("U: " + "1, " * 60 + "x\n")


CELLS = st.lists(st.sampled_from(TOKENS), max_size=2).map("".join)


@pytest.mark.slow
@settings(max_examples=EXAMPLES)
@given(st.lists(st.lists(CELLS, max_size=4), max_size=6), st.sampled_from(",;\t "))
def test_any_cells(rows, separator):
    use_fully("\n".join(map(separator.join, rows)))


@pytest.mark.slow
@settings(max_examples=EXAMPLES, derandomize=True)
@given(
    content=st.sampled_from([case[0] for case in LAYOUTS.values() if isinstance(case[0], str)]),
    edits=st.lists(st.tuples(st.floats(0, 1), st.integers(0, 9), CELLS), max_size=3),
    wanted=st.sampled_from([(), ("U",), ("2",)]),
    options=st.sampled_from([{}, {}, {"orientation": "rows"}, {"table": 1}, {"lines": "3.."}]),
)
def test_any_damage_to_a_known_layout(content, edits, wanted, options):
    for place, length, text in edits:
        at = int(place * len(content))
        content = content[:at] + text + content[at + length :]
    use_fully(content, wanted, **options)


NUMBERS = st.builds(
    lambda digits, places: Decimal(digits).scaleb(-places),
    st.integers(-(10**7), 10**7),
    st.integers(0, 5),
)


@pytest.mark.slow
@settings(max_examples=EXAMPLES)
@given(
    rows=st.integers(1, 3).flatmap(
        lambda width: st.lists(st.tuples(*[NUMBERS] * width), min_size=1, max_size=6)
    ),
    separator=st.sampled_from(",;\t|"),
    mark=st.sampled_from(".,"),
    style=st.sampled_from("feE"),
    above=st.sampled_from(["", "My data\n", "# 1 2\n\n", "Gain: 5\nRate: 10\n"]),
    below=st.sampled_from(["", "\n\n", "End of log\n"]),
    quoting=st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
    encoding=st.sampled_from(["utf-8", "utf-16", "cp1252"]),
)
def test_a_table_is_read_right_or_a_flag_settles_it(
    rows, separator, mark, style, above, below, quoting, encoding
):
    names = ["Länge (mm)", "U", "I [A]"][: len(rows[0])]
    text = io.StringIO()
    writer = csv.writer(text, delimiter=separator, quoting=quoting)
    writer.writerow(names)
    writer.writerows([format(number, style).replace(".", mark) for number in row] for row in rows)
    content = (above + text.getvalue() + below).encode(encoding)
    try:
        columns = table(content).columns(*names)
    except InputError as error:
        assert "`decimal" in str(error)
        columns = table(content, decimal=mark).columns(*names)
    read = zip(*(column.values.tolist() for column in columns), strict=True)
    assert list(read) == [tuple(map(float, row)) for row in rows]


WRITERS = {
    "sideways": lambda us: f"n,{','.join(map(str, range(len(us))))}\nU (V),{','.join(us)}\n",
    "Keysight": lambda us: "x-axis,U\nsecond,Volt\n" + lines("{n}E-3,{u}", us),
    "Rigol": lambda us: "CH1,U,Start,Increment,\nVolt,Volt,0,1e-3\n" + lines("{n},{u},", us),
    "Tektronix": lambda us: (
        "Record Length,9,,0,{},\nSource,U,,1,{},\nVertical Units,V,,2,{},\n".format(*us)
        + lines(",,,3{n},{u},", us[3:])
    ),
    "CASSY": lambda us: (
        'DEF="Zeit" t / s\t"Spannung" U / V\n' + lines("{n}\t{u}", us).replace(".", ",")
    ),
    "named": lambda us: "ready\n" + lines("n={n} U: {u} V", us),
    "stamped": lambda us: "09:00:00 -> n,U (V)\n" + lines("09:00:0{n} -> {n},{u}", us),
    "plus-minus": lambda us: "n;U\n" + lines("{n};({u} ± 0.25) V", us),
    "concise": lambda us: "n,U (V)\n" + lines("{n},{u}(3)", us),
}


def lines(pattern, us):
    return "".join(pattern.format(n=n, u=u) + "\n" for n, u in enumerate(us))


@settings(max_examples=EXAMPLES, derandomize=True)
@given(st.lists(NUMBERS, min_size=3, max_size=9), st.sampled_from(sorted(WRITERS)))
def test_each_layout_gives_back_the_numbers_written_in_it(numbers, layout):
    content = WRITERS[layout]([format(number, "f") for number in numbers])
    column = table(content, ["U"]).column("U")
    assert (column.values.tolist(), column.unit) == (list(map(float, numbers)), "V")


def test_numbers_are_rounded_as_python_rounds_them():
    chance = random.Random(1)
    cells = [
        f"{chance.uniform(-9, 9):.{chance.randrange(18)}f}e{chance.randrange(-25, 25)}"
        for _ in range(3000)
    ]
    for some in (cells, [cell for cell in cells if abs(int(cell.partition("e")[2])) < 8]):
        assert table("\n".join(["U", *some])).column().values.tolist() == list(map(float, some))
