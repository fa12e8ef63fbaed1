"""Files saved by measuring programs: LabVIEW, Regressi, CASSY Lab, sigrok and labacq itself."""

import json
import re
from datetime import datetime

from labacq.errors import InputError
from labacq.files.export_rows import EXPORT_COLUMNS, JSON_OPENING
from labacq.files.formats import Format, line_by_line
from labacq.files.options import TableOptions
from labacq.files.splitting import JOINT

_SIGROK = re.compile(
    r"\s*[A-Z]+\d+: +(?:-?[\d.,]+|-?inf|nan)(?: [^\s:;,]+)*\s*|FRAME-(?:BEGIN|END)"
)
_CASSY_QUANTITY = re.compile(r'"*([^"]+)"+ +(?=[^" ])')


def _first(lines: list[str]) -> str:
    return next((line.strip(' \t"') for line in lines if line.strip()), "")


def labview(lines: list[str], options: TableOptions) -> Format | None:
    """Units and the time base stand in rows of their own, above the row that begins `X_Value`."""
    if not _first(lines).startswith("LabVIEW Measurement"):
        return None
    header = next((i for i, line in enumerate(lines) if line.lstrip('"').startswith("X_Value")), 0)
    found = re.match(r'"?X_Value"?([\t,;\x1f])', lines[header])
    if not found:
        return None
    rows = ([cell.strip(' "') for cell in line.split(found[1])] for line in lines[:header])
    fields = {row[0]: row[1:] for row in rows if len(row) > 1}

    def field(name: str) -> str:
        return fields.get(name, [""])[0].replace(",", ".")

    start: datetime | None
    try:
        start = datetime.fromisoformat(f"{field('Date').replace('/', '-')}T{field('Time')}")
        step = float(field("Delta_X"))
    except ValueError:
        start = step = None
    decimal = fields.get("Decimal_Separator", [""])[0]
    return Format(
        name="LabVIEW",
        separator=found[1],
        decimal=decimal if decimal in (".", ",") else None,
        span=(header + 1, None),
        units=("s" if field("X_Dimension") == "Time" else "", *fields.get("Y_Unit_Label", ())),
        start=start,
        step=step,
    )


def regressi(lines: list[str], options: TableOptions) -> Format | None:
    """Sections open with `£6 NOM VAR` or `&300 VALEUR VAR`, which counts the lines that follow."""
    if not _first(lines).startswith("EVARISTE REGRESSI"):
        return None
    sections: dict[str, tuple[int, int]] = {}
    for index, line in enumerate(lines):
        if match := re.fullmatch(r"\W{1,2}(\d{1,9}) ([A-Z ]+)", line.strip()):
            sections.setdefault(match[2], (index + 1, index + 1 + int(match[1])))
    if not {"NOM VAR", "GENRE VAR", "VALEUR VAR"} <= sections.keys():
        raise InputError("this Regressi file has no table of values. Export it from there as CSV")

    def section(name: str) -> list[str]:
        return [line.strip() for line in lines[slice(*sections.get(name, (0, 0)))]]

    # The other variables are formulas, whose values are not saved.
    stored = [index for index, genre in enumerate(section("GENRE VAR")) if genre == "0"]
    names, units = dict(enumerate(section("NOM VAR"))), dict(enumerate(section("UNITE VAR")))
    first, last = sections["VALEUR VAR"]
    return Format(
        name="Regressi",
        separator=" ",
        decimal=".",
        span=(first + 1, last),
        names=tuple(names.get(index, "") for index in stored),
        units=tuple(units.get(index, "") for index in stored),
        table_mark=" VALEUR VAR",
    )


def cassy(lines: list[str], options: TableOptions) -> Format | None:
    """Below the axes' settings, `DEF="Zeit" t / s` gives a column's quantity, symbol and unit."""
    at = next((i for i, line in enumerate(lines[:30]) if re.match(r'\s*"?DEF="', line)), None)
    if at is None:
        return None
    definitions = lines[at].partition("=")[2]
    separator = next((mark for mark in (JOINT, "\t", ";", ",") if mark in definitions), "\t")
    quantities, symbols, units = zip(*map(_cassy_column, definitions.split(separator)), strict=True)
    # The program never groups thousands, so a comma in a number is its decimal mark.
    commas = separator != "," and any("," in line for line in lines[at + 1 :])
    return Format(
        name="CASSY Lab",
        separator=separator,
        decimal="," if commas else ".",
        span=(at + 2, None),
        names=symbols,
        aliases=quantities,
        units=units,
    )


def _cassy_column(definition: str) -> tuple[str, str, str]:
    """The quantity, the symbol and the unit. A spreadsheet may have dropped the quotes."""
    quoted = _CASSY_QUANTITY.match(definition)
    rest = definition[quoted.end() if quoted else 0 :].partition("=")[0].replace('"', "")
    name, _, unit = rest.partition("/")
    quantity, _, symbol = name.strip().rpartition(" ")
    return quoted[1] if quoted else quantity, symbol, unit.strip()


def sigrok(lines: list[str], options: TableOptions) -> Format | None:
    """`sigrok-cli -O analog` writes lines such as `A1: 3.0902 V DC`."""
    written = [line for line in lines[:20] if line.strip()]
    if written and all(map(_SIGROK.fullmatch, written)):
        return Format(name="sigrok", separator=":", names=("channel", "value"))
    return None


def exported_json(lines: list[str], options: TableOptions) -> Format | None:
    """labacq writes one reading on each line. Other JSON, and XML, hold no table."""
    first = _first(lines)
    if first == JSON_OPENING:
        rewrite = line_by_line(_exported_reading)
        return Format("labacq JSON", JOINT, ".", names=EXPORT_COLUMNS, rewrite=rewrite)
    if re.match(r'[\[{]\s*(?:$|["{\[])|<[?!a-zA-Z]', first):
        raise InputError("it holds JSON, XML or HTML rather than a table. Save it as CSV or xlsx")
    return None


def _exported_reading(number: int, line: str) -> str:
    if line.strip() in (JSON_OPENING, "]}", ""):
        return ""
    try:
        reading = json.loads(line.rstrip(", "))
        reading["flags"] = " ".join(reading["flags"])
        cells = ["" if reading[key] is None else str(reading[key]) for key in EXPORT_COLUMNS]
    except (ValueError, TypeError, KeyError, RecursionError):
        raise InputError(
            f"line {number} is not a reading as labacq writes it. Export the run again"
        ) from None
    return JOINT.join(re.sub(r"[\x00-\x1f\ud800-\udfff]", " ", cell) for cell in cells)
