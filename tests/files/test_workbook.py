import io
from datetime import datetime

import openpyxl
import pytest

from labacq.errors import InputError
from labacq.files import workbook
from tests.files.support import table, values


def book(**sheets):
    made = openpyxl.Workbook()
    made.remove(made.active)
    for title, rows in sheets.items():
        sheet = made.create_sheet(title)
        for row in rows:
            sheet.append(row)
    file = io.BytesIO()
    made.save(file)
    return file.getvalue()


def test_a_sheet_follows_the_rules_of_text():
    rows = [
        ["Ohm's law"],
        [],
        [None, "when", "U\n(mV)"],
        [None, datetime(2024, 1, 2, 3, 4, 5), 1.234],
        [None, datetime(2024, 1, 2, 3, 4, 7), "OL"],
        [None, datetime(2024, 1, 2, 3, 4, 9), 987],
        [None, "Mean", 494],
    ]
    found = table(book(notes=[["no numbers here"]], data=rows))
    when, column = found.columns("when", "U")
    assert column.values[column.valid].tolist() == [1.234, 987]
    assert (column.unit, column.lines.tolist()) == ("mV", [4, 5, 6])
    assert when.values.tolist() == [0, 2, 4]


@pytest.mark.parametrize("options", [{}, {"decimal": "comma"}])
def test_numbers_typed_as_text_do_not_change_the_real_ones(options):
    assert values(book(data=[["U"], [1.234], ["4,99"]]), **options) == [1.234, 4.99]


def test_several_sheets_need_a_choice():
    content = book(one=[["U"], [1]], two=[["U"], [2]])
    with pytest.raises(InputError, match=r'"one", "two".*--sheet'):
        table(content)
    assert values(content, sheet="TWO") == values(content, sheet="2") == [2]
    with pytest.raises(InputError, match='unknown sheet "three"'):
        table(content, sheet="three")


def test_unpacked_size_is_limited(monkeypatch):
    monkeypatch.setattr(workbook, "MAX_WORKBOOK_BYTES", 1000)
    with pytest.raises(InputError, match="above the limit"):
        table(book(one=[["U"], [1]]))
