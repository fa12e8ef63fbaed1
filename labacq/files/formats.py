"""The few formats that the general rules cannot read, each known by its first line."""

import json
import re
from collections.abc import Callable
from dataclasses import dataclass
from datetime import datetime

from labacq.errors import InputError
from labacq.files.splitting import JOINT, Chunk

EXPORT_COLUMNS = ("time", "channel", "value", "unit", "u", "range", "flags")
JSON_OPENING = '{"readings": ['


@dataclass(frozen=True)
class Format:
    """What a file says of itself. The defaults leave all to the general rules."""

    separator: str | None = None
    decimal: str | None = None
    span: tuple[int, int | None] = (1, None)  # the table's lines
    names: tuple[str, ...] = ()
    units: tuple[str, ...] = ()
    start: datetime | None = None  # by the writer's wall clock
    step: float | None = None  # seconds between rows that have no time of their own
    rewrite: Callable[[Chunk], Chunk] | None = None  # keeps the number of lines
    table_mark: str = ""  # opens each table of a file that may hold several


def recognise(head: Chunk) -> Format:
    """The format of the file that begins with `head`."""
    lines = head.text.split("\n")
    first = next((line.strip(' \t"') for line in lines if line.strip()), "")
    if first.startswith("LabVIEW Measurement"):
        return _labview(lines)
    if first.startswith("EVARISTE REGRESSI"):
        return _regressi(lines)
    if first == JSON_OPENING:
        return Format(JOINT, ".", names=EXPORT_COLUMNS, rewrite=_exported_json)
    if re.match(r'[\[{]\s*(?:$|["{\[])|<[?!a-zA-Z]', first):
        raise InputError("it holds JSON, XML or HTML rather than a table. Save it as CSV or xlsx")
    if all(_SIGROK.fullmatch(line) for line in lines[:20] if line.strip()):
        return Format(":", names=("channel", "value"))
    return Format()


# sigrok-cli -O analog: "A1: 3.0902 V DC"
_SIGROK = re.compile(
    r"\s*[A-Z]+\d+: +(?:-?[\d.,]+|-?inf|nan)(?: [^\s:;,]+)*\s*|FRAME-(?:BEGIN|END)"
)


def _labview(lines: list[str]) -> Format:
    """Units and the time base stand in rows of their own, above the row that begins `X_Value`."""
    header = next((i for i, line in enumerate(lines) if line.lstrip('"').startswith("X_Value")), 0)
    found = re.match(r'"?X_Value"?([\t,;])', lines[header])
    if not found:
        return Format()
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
        separator=found[1],
        decimal=decimal if decimal in (".", ",") else None,
        span=(header + 1, None),
        units=("s" if field("X_Dimension") == "Time" else "", *fields.get("Y_Unit_Label", ())),
        start=start,
        step=step,
    )


def _regressi(lines: list[str]) -> Format:
    """Sections open with `£6 NOM VAR` or `&300 VALEUR VAR`, which counts the lines that follow."""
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
        separator=" ",
        decimal=".",
        span=(first + 1, last),
        names=tuple(names.get(index, "") for index in stored),
        units=tuple(units.get(index, "") for index in stored),
        table_mark=" VALEUR VAR",
    )


def _exported_json(chunk: Chunk) -> Chunk:
    """labacq writes one reading on each line."""
    rows = []
    for number, line in enumerate(chunk.text.split("\n")[:-1], chunk.line):
        if line.strip() in (JSON_OPENING, "]}", ""):
            rows.append("")
            continue
        try:
            reading = json.loads(line.rstrip(", "))
            reading["flags"] = " ".join(reading["flags"])
            cells = ["" if reading[key] is None else str(reading[key]) for key in EXPORT_COLUMNS]
        except (ValueError, TypeError, KeyError, RecursionError):
            raise InputError(
                f"line {number} is not a reading as labacq writes it. Export the run again"
            ) from None
        rows.append(JOINT.join(re.sub(r"[\x00-\x1f\ud800-\udfff]", " ", cell) for cell in cells))
    return Chunk(chunk.line, "\n".join(rows) + "\n")
