"""Writing a workbook as a stream.

openpyxl rounds numbers to 16 digits and keeps an object for each cell. An exported table needs
so little of the format that its XML is written here.
"""

import re
import zipfile
from collections.abc import Iterator, Sequence
from html import escape
from itertools import groupby
from typing import IO, Any

from labacq.files.export_rows import ExportTable, Spelling, part_of, spell

SHEET_ROWS = 2**20

_XML = '<?xml version="1.0" encoding="UTF-8" standalone="yes"?>\n'
_SCHEMAS = "http://schemas.openxmlformats.org"
_MAIN = f"{_SCHEMAS}/spreadsheetml/2006/main"
_LINKS = f"{_SCHEMAS}/officeDocument/2006/relationships"
_TYPE = "application/vnd.openxmlformats-officedocument.spreadsheetml"
_NOT_XML = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")

# An inline string is text whatever it says: only an <f> element makes a formula.
_TEXT = ('<c t="inlineStr"><is><t>', "</t></is></c>")
_NUMBER = ("<c><v>", "</v></c>")
_SHEET_START = (
    f'{_XML}<worksheet xmlns="{_MAIN}"><sheetViews><sheetView workbookViewId="0">'
    '<pane ySplit="1" topLeftCell="A2" activePane="bottomLeft" state="frozen"/>'
    '</sheetView></sheetViews><cols><col min="1" max="1" width="32" customWidth="1"/>'
    '<col min="2" max="64" width="14" customWidth="1"/></cols>'
    "<sheetData>"
)


def sheet_name(index: int) -> str:
    """Readings that do not fit one sheet go on in `readings 2`, and so on."""
    return f"readings {index + 1}" if index else "readings"


def write_workbook(rows: ExportTable, file: IO[bytes]) -> int:
    """Write the rows, and return how many there were."""
    count, sheets, spelling = 0, 0, _spelling(rows)
    header = "".join(_text(name).join(_TEXT) for name, _ in rows.header)
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        for _, parts in groupby(_by_sheet(rows), key=lambda part: part[0]):
            sheets += 1
            with archive.open(f"xl/worksheets/sheet{sheets}.xml", "w") as sheet:
                sheet.write(f"{_SHEET_START}<row>{header}</row>".encode())
                for _, batch in parts:
                    if batch:
                        text = spell(rows.header, batch, spelling).replace("".join(_NUMBER), "<c/>")
                        sheet.write(text.replace("".join(_TEXT), "<c/>").encode())
                        count += len(batch[0])
                sheet.write(b"</sheetData></worksheet>")
        for name, content in _other_parts(sheets).items():
            archive.writestr(name, _XML + content)
    return count


def _text(text: str) -> str:
    return escape(_NOT_XML.sub("\ufffd", text), quote=False)


def _spelling(rows: ExportTable) -> Spelling:
    cells = [_NUMBER if kind in ("number", "count") else _TEXT for _, kind in rows.header]
    ends = ["<row>", *(end for _, end in cells)]
    before = [end + start for end, (start, _) in zip(ends, cells, strict=False)]
    return Spelling(before, f"{ends[-1]}</row>", _text, " ".join)


def _by_sheet(rows: ExportTable) -> Iterator[tuple[int, Sequence[Any] | None]]:
    """Batches that end where a sheet does, each with its sheet. There is always a first sheet."""
    yield 0, None
    written = 0
    for batch in rows.batches:
        while len(batch[0]):
            sheet, used = divmod(written, SHEET_ROWS - 1)
            size = min(len(batch[0]), SHEET_ROWS - 1 - used)
            yield sheet, part_of(batch, slice(size))
            batch, written = part_of(batch, slice(size, None)), written + size


def _other_parts(sheets: int) -> dict[str, str]:
    """The parts of the workbook, other than its sheets, by their names in the zip file."""
    numbers = range(1, sheets + 1)
    types = "".join(
        f'<Override PartName="/xl/worksheets/sheet{n}.xml" ContentType="{_TYPE}.worksheet+xml"/>'
        for n in numbers
    )
    names = "".join(
        f'<sheet name="{sheet_name(n - 1)}" sheetId="{n}" r:id="rId{n}"/>' for n in numbers
    )
    return {
        "[Content_Types].xml": (
            f'<Types xmlns="{_SCHEMAS}/package/2006/content-types"><Default Extension="rels" '
            'ContentType="application/vnd.openxmlformats-package.relationships+xml"/>'
            '<Default Extension="xml" ContentType="application/xml"/>'
            f'<Override PartName="/xl/workbook.xml" ContentType="{_TYPE}.sheet.main+xml"/>'
            f"{types}</Types>"
        ),
        "_rels/.rels": _links("officeDocument", ["xl/workbook.xml"]),
        "xl/_rels/workbook.xml.rels": _links(
            "worksheet", [f"worksheets/sheet{n}.xml" for n in numbers]
        ),
        "xl/workbook.xml": (
            f'<workbook xmlns="{_MAIN}" xmlns:r="{_LINKS}"><bookViews><workbookView/></bookViews>'
            f"<sheets>{names}</sheets></workbook>"
        ),
    }


def _links(kind: str, targets: list[str]) -> str:
    links = "".join(
        f'<Relationship Id="rId{n}" Type="{_LINKS}/{kind}" Target="{target}"/>'
        for n, target in enumerate(targets, 1)
    )
    return f'<Relationships xmlns="{_SCHEMAS}/package/2006/relationships">{links}</Relationships>'
