"""Whatever the bytes: the numbers that were written, or an InputError."""

import contextlib
import csv
import io
import os
from decimal import Decimal

from hypothesis import given, settings
from hypothesis import strategies as st

from labacq.errors import InputError
from tests.files.support import table

EXAMPLES = int(os.environ.get("LABACQ_TEST_EXAMPLES", "200"))
TOKENS = [
    *",;\t |\n\n\n\n\"'#.-+:/()eE%µ−²٣\r\x1f\x1c\x85",
    *("0", "1", "23", "456", "1.5", "2,5", "1e5", "9.9E37", "1e400", "OL", "NaN", "mV", " V DC"),
    *("t", "U", "(s)", "unit", "value", "channel", "Mean", "2024-01-02", "1/2/24", "12:30", " PM"),
    *("time,channel,value,unit,u,range,flags\n", "A1: ", '{"readings": [\n', "Date,Time,"),
    *("LabVIEW Measurement\n", "X_Value\t", "Delta_X\t", "Fractional Seconds"),
    "EVARISTE REGRESSI\n£1 NOM VAR\nx\n£1 GENRE VAR\n0\n&2 VALEUR VAR\n",
]


def use_fully(content):
    with contextlib.suppress(InputError):
        found = table(content)
        for key in [None, *found.measured, 1, 2]:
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


CELLS = st.lists(st.sampled_from(TOKENS), max_size=2).map("".join)


@settings(max_examples=EXAMPLES)
@given(st.lists(st.lists(CELLS, max_size=4), max_size=6), st.sampled_from(",;\t "))
def test_any_cells(rows, separator):
    use_fully("\n".join(map(separator.join, rows)))


NUMBERS = st.builds(
    lambda digits, places: Decimal(digits).scaleb(-places),
    st.integers(-(10**7), 10**7),
    st.integers(0, 5),
)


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
        assert "--decimal" in str(error)
        columns = table(content, decimal=mark).columns(*names)
    read = zip(*(column.values.tolist() for column in columns), strict=True)
    assert list(read) == [tuple(map(float, row)) for row in rows]
