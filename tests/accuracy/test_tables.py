import copy
import math
import re

import pytest
from hypothesis import given
from hypothesis import strategies as st

from labacq.accuracy.datasheet import Datasheet
from labacq.accuracy.limits import parse_limit
from labacq.accuracy.presentation import present_table
from labacq.accuracy.table import check_table, read_table
from labacq.errors import InputError
from labacq.instruments.catalogue import driver_names, load_definition
from labacq.readings import FUNCTION_UNITS

HP, KEITHLEY = "keysight-34401a", "keithley-2000"
SETTINGS = ("nplc", "autozero", "null", "ac_filter", "gate")


def limit_terms(
    definition, function, range, value=None, resolution=math.nan, settings=None, options=None
):
    """The a and b of Δ = a·|x| + b, by default in the middle of the range; None if not known."""
    value = range / 2 if value is None else value
    sheet, unit = Datasheet(definition, settings, options), FUNCTION_UNITS[function]
    range = float(sheet.range_of(function, unit, value, range))
    spec = sheet.specify(function, unit, value, range, resolution)
    return (float(spec.a), float(spec.b)) if spec.known else None


def limit(driver, function, range, value, **conditions):
    settings = {key: conditions.pop(key) for key in SETTINGS if key in conditions}
    terms = limit_terms(
        load_definition(driver), function, range, value=value, settings=settings, options=conditions
    )
    return terms and terms[0] * abs(value) + terms[1]


@pytest.mark.parametrize(
    ("driver", "function", "range", "value", "conditions", "expected"),
    [
        # The makers' own examples and verification limits
        (HP, "dcv", 10, 5, {"interval": "90d"}, 150e-6),
        (HP, "dcv", 10, 10, {}, 400e-6),
        (HP, "fres", 1000, 1000, {}, 0.110),
        (HP, "dci", 0.1, 0.1, {}, 55e-6),
        (HP, "dci", 3, 2, {}, 3e-3),
        (KEITHLEY, "dcv", 10, 5, {}, 200e-6),
        (KEITHLEY, "acv", 750, 120, {"frequency": 60}, 0.297),
        (KEITHLEY, "dci", 0.1, 0.1, {}, 0.13e-3),
        (KEITHLEY, "dci", 3, 2.2, {}, 2.76e-3),
        (KEITHLEY, "fres", 1e8, 1e8, {}, 153e3),
        (KEITHLEY, "dcv", 1000, 1000, {}, 61e-3),
        ("fluke-287", "dci", 0.05, 0.05, {}, 35e-6),
        ("fluke-287", "res", 500, 500, {}, 0.35),
        ("fluke-287", "res", 5000, 5000, {}, 2.7),
        # Worked by hand from the datasheets' notes
        (HP, "dcv", 10, -5, {"temperature": 33}, 225e-6 + 5 * 35e-6),
        (HP, "dcv", 10, 5, {"temperature": 27, "interval": "24h"}, 150e-6),
        (HP, "dcv", 10, 5, {"nplc": 1}, 325e-6),
        (HP, "dcv", 10, 5, {"nplc": 0.02, "autozero": False}, 225e-6 + 1020e-6 + 25e-6),
        (HP, "res", 100, 100, {}, 0.214),
        (HP, "res", 100, 100, {"null": True}, 0.014),
        (HP, "acv", 10, 10, {"frequency": 20e3}, 9e-3),
        (HP, "acv", 10, 10, {"frequency": 10}, 9e-3),
        (HP, "acv", 10, 10, {"frequency": 50, "ac_filter": "medium"}, 15e-3),
        (HP, "acv", 10, 0.2, {"frequency": 1000, "crest_factor": 2.5}, 13.12e-3 + 0.3e-3),
        (HP, "freq", 0, 20, {"gate": 0.1}, 20 * 0.0023),
        (HP, "period", 0, 0.05, {}, 0.05 * 0.0003),
        (KEITHLEY, "dcv", 1, 1, {"nplc": 1}, 39e-6),
        (KEITHLEY, "aci", 3, 2.5, {"frequency": 50}, 2.5 * 0.0055 + 1.8e-3),
        ("keysight-34465a", "dcv", 1000, 1000, {}, 46e-3 + 10e-3),
        ("keysight-34465a", "dcv", 10, 10, {"temperature": 26}, 340e-6 + 60e-6),
        ("keysight-34461a", "dci", 1, 1, {"interval": "24h"}, 0.9e-3),
        ("keithley-6485", "dci", 2e-9, 1e-9, {}, 4.4e-12),
        ("uni-t-ut60a", "dcv", 4, 2, {"temperature": 30}, 0.017 * 1.2),
        ("keysight-53131a", "freq", 0, 1e6, {"gate": 0.1, "time_base": "1 ppm"}, 1.0125),
        ("keysight-53131a", "interval", 0, 1e-3, {"time_base": "1 ppm"}, 2.5e-9),
        ("keysight-53220a", "freq", 0, 1e8, {"gate": 1, "time_base": "0.2 ppm"}, 20.01),
        (HP, "dci", 0.1, 0.1, {"nplc": 0.2}, 55e-6 + 1e-6 + 4e-6),
        (HP, "fres", 1000, 1000, {"nplc": 0.02}, 0.110 + 0.1 + 0.02),
        (HP, "aci", 1, 1, {"frequency": 30, "ac_filter": "medium"}, 1.4e-3 + 2.2e-3),
        (HP, "freq", 0, 500, {"gate": 0.01}, 500 * 0.0008),
        (KEITHLEY, "res", 100, 100, {"null": True}, 1.014),
        (KEITHLEY, "dci", 0.1, 0.1, {"nplc": 1}, 130e-6 + 4e-6),
        (KEITHLEY, "aci", 1, 1, {"frequency": 4000}, 1.8e-3),
        (KEITHLEY, "acv", 10, 10, {"frequency": 60, "ac_filter": "fast"}, 9e-3 + 0.1),
        ("keysight-34461a", "aci", 3, 2, {"frequency": 50}, 4.6e-3 + 1.2e-3),
        ("keysight-34461a", "aci", 10, 8, {"frequency": 50}, 12e-3 + 4e-3 + 16e-3),
        ("keysight-34465a", "aci", 1, 1, {"frequency": 50, "interval": "90d"}, 1.3e-3),
        ("keysight-34465a", "acv", 750, 400, {"frequency": 50}, 0.2 + 0.15 + 0.1),
        ("keysight-34465a", "freq", 0, 500, {"gate": 0.01}, 500 * 0.00207),
        ("fluke-8846a", "dcv", 10, 10, {"nplc": 0.2}, 290e-6 + 262e-6),
        ("siglent-sdm3055", "dcv", 1000, 600, {}, 0.09 + 0.03 + 0.002),
        ("fluke-287", "acv", 5, 0.2, {"frequency": 50}, 0.6e-3 + 4.5e-3),
        ("fluke-287", "acv", 5, 4, {"frequency": 70e3}, 4 * 0.06 + 4e-3),
        ("fluke-287", "dci", 0.4, 0.4, {}, 0.62e-3),
        ("fluke-287", "res", 5e6, 5e6, {}, 7.9e3),
    ],
)
def test_limits(driver, function, range, value, conditions, expected):
    assert limit(driver, function, range, value, **conditions) == pytest.approx(
        expected, abs=0, rel=1e-9
    )


@pytest.mark.parametrize(
    ("driver", "function", "range", "value", "conditions"),
    [
        (HP, "acv", 10, 5, {"frequency": 1e6}),
        (HP, "acv", 750, 100, {"frequency": 2e5}),
        (HP, "acv", 10, 0.01, {"frequency": 50}),
        (HP, "acv", 10, 5, {"frequency": 20, "ac_filter": "fast"}),
        (HP, "dcv", 10, 5, {"temperature": 60}),
        (HP, "freq", 0, 1, {}),
        (KEITHLEY, "dcv", 10, 5, {"nplc": 0.1}),
        ("fluke-287", "dcv", 5, 1, {"temperature": 35}),
        ("siglent-sdm3055", "dci", 2, 1, {}),
        ("rigol-dm3058", "dcv", 20, 5, {}),
    ],
)
def test_outside_the_makers_conditions_nothing_is_guessed(
    driver, function, range, value, conditions
):
    assert limit(driver, function, range, value, **conditions) is None


@pytest.mark.parametrize("driver", driver_names())
def test_a_shipped_table_covers_every_range_of_its_driver(driver):
    definition = load_definition(driver)
    sheet = Datasheet(definition)
    for function, own in sheet.table.functions.items():
        # Of this meter's AC current limits, only those of the µA ranges were found.
        if function in definition["functions"] and (driver[:8], function) != ("fluke-28", "aci"):
            nominal = [row.nominal for row in sheet.ranges(function)]
            assert [size for size in nominal if own.ranges and size not in own.ranges] == []
    view = present_table(definition)
    assert (view is None) == (not definition.get("accuracy"))
    assert view is None or view.source in str(view)


HEADINGS = {
    "DC voltage": "dcv", "DC current": "dci", "Resistance": "fres", "AC voltage": "acv",
    "AC current": "aci", "Frequency": "freq",
}  # fmt: skip
COLUMNS = {"24 h": "24h", "90 d": "90d", "1 y": "1y", "2 y": "2y"}
PREFIX = {"n": 1e-9, "µ": 1e-6, "m": 1e-3, "": 1, "k": 1e3, "M": 1e6, "G": 1e9}


def cells_of(line):
    return [cell.strip() for cell in line.split("|")[1:-1]]


def printed_rows(sheet):
    """The function and the cells by heading, of each row of limits in a sheet."""
    for section in sheet.split("\n## "):
        function = next((f for title, f in HEADINGS.items() if section.startswith(title)), None)
        table = re.search(r"(?:^\|.*\n)+", section + "\n", re.M)
        if function and table:
            header, _, *rows = (cells_of(line) for line in table[0].splitlines())
            yield from ((function, dict(zip(header, row, strict=True))) for row in rows)


def printed_ranges(text):
    if text == "1 V to 750 V":
        return [1, 10, 100]
    sizes, prefix = re.match(r"([\d., ]+) ([nµmkMG]?)[VAΩ]", text).groups()
    return [float(size) * PREFIX[prefix] for size in sizes.split(",")]


def printed_band(text):
    low, own, high, prefix = re.match(r"(\d+)(?: (k?)Hz)?-(\d+) (k?)Hz", text).groups()
    return int(low) * PREFIX[prefix if own is None else own], int(high) * PREFIX[prefix]


@pytest.mark.parametrize(
    ("driver", "cells"),
    [
        (HP, 182),
        (KEITHLEY, 82),
        ("keysight-34461a", 109),
        ("keysight-34465a", 124),
        ("fluke-8846a", 88),
        ("siglent-sdm3055", 10),
    ],
)
def test_every_cell_of_a_bench_meters_table_is_the_sheets(shared, driver, cells):
    sheet = (shared / "instruments" / "specs" / f"{driver}.md").read_text(encoding="utf-8")
    table, compared = read_table(load_definition(driver)), 0
    for function, printed in printed_rows(sheet):
        if "Square" in printed.get("Band", "") or (function == "aci" and "Band" not in printed):
            continue
        scale = 1e-6 if driver == KEITHLEY and function in ("dcv", "dci", "fres") else 1e-2
        band = printed_band(printed["Band"]) if "Band" in printed else None
        for size in printed_ranges(printed.get("Range", "1 V")):
            (row,) = (
                r for r in table.functions[function].rows if r.covers(size) and r.band == band
            )
            own = {
                title: row.limits.get(key, row.limits.get("limit"))
                for title, key in COLUMNS.items()
            }
            own |= {"TC": row.per_degree, "TC, no ACAL": row.per_degree}
            for title in own.keys() & printed.keys():
                a, b, *_ = (*(float(part) * scale for part in printed[title].split("+")), 0)
                assert own[title].terms("", 1) == pytest.approx((a, b), rel=1e-12, abs=0)
                compared += 1
    assert compared == cells


def test_every_cell_of_a_handheld_or_picoammeter_table_is_the_sheets(shared):
    def sheet(name):
        return (shared / "instruments" / "specs" / f"{name}.md").read_text(encoding="utf-8")

    cases = []  # the driver, the function, the ranges, a frequency, the limit
    functions = {"DC V": "dcv", "DC I": "dci", "Resistance": "res", "AC V": "acv", "AC I": "aci"}
    for line in sheet("uni-t-ut60a").splitlines():
        title, *cells = cells_of(line) or [""]
        if title in functions:
            cases.append(("uni-t-ut60a", functions[title], cells[0], 50, cells[2] + "d"))
    for function, row in printed_rows(sheet("fluke-287-289")):
        for title, cell in row.items():
            if title == "1 y" or ("Hz" in title and cell != "unspecified"):
                frequency = sum(printed_band(title)) / 2 if "Hz" in title else None
                cases.append(
                    ("fluke-289", function, row["Range"], frequency, cell.strip(" †") + "d")
                )
    for _, row in printed_rows(sheet("keithley-6485")):
        cell = f"{row['% of reading']} + {row['Offset']}"
        cases.append(("keithley-6485", "dci", row["Range"], None, cell))
    assert len(cases) == 20 + 38 + 8
    for driver, function, ranges, frequency, cell in cases:
        for size in printed_ranges(ranges):
            options = {"frequency": frequency, "resolution": size / 1000}
            expected = parse_limit(cell.replace(" +", "% +")).terms("A", size, size / 1000)
            found = limit_terms(load_definition(driver), function, size, options=options)
            assert found == pytest.approx(expected, rel=1e-9, abs=0), (driver, function, size)


GOOD = {
    "source": "a manual",
    "dcv": {
        "rows": [{"range": 2, "1y": "0.5% + 3d"}, {"range": [20, 200], "limit": "1% + 2 mV"}],
        "adders": [{"for": "speed", "add": "1d", "when": {"nplc": {"below": 1}}}],
    },
    "diode": {"like": "dcv"},
}


def changed(path, value):
    section = target = copy.deepcopy(GOOD)
    for key in path[:-1]:
        target = target[key]
    target[path[-1]] = value
    return {"accuracy": section}


@pytest.mark.parametrize(
    ("path", "value", "message"),
    [
        (("source",), "", "accuracy.source"),
        (("dvc",), {}, 'Did you mean "dcv"'),
        (("temperature",), [28, 18], "accuracy.temperature"),
        (("dcv", "rows", 0, "1y"), "0.5 + 3", r"accuracy.dcv.rows\[0\].1y: .*ambiguous"),
        (("dcv", "rows", 0, "1y"), "1 mA", r"rows\[0\].1y: .*readings in V"),
        (("dcv", "rows", 1, "range"), -1, r"rows\[1\].range"),
        (("dcv", "rows", 1, "range"), 2, r"rows\[1\]: .*overlap"),
        (("dcv", "rows", 1), {"range": 20}, r"rows\[1\]: give a limit"),
        (("dcv", "adders", 0, "when"), {"plc": 1}, r'adders\[0\].when: .*"nplc"'),
        (("dcv", "adders", 0, "when"), {"nplc": {"under": 1}}, r"adders\[0\].when.nplc"),
        (("diode", "like"), "acv", "accuracy.diode.like"),
    ],
)
def test_a_fault_in_a_table_names_the_file_and_the_key(path, value, message):
    with pytest.raises(InputError, match=f"^mine.toml: .*{message}"):
        check_table(changed(path, value), "mine.toml")


PATHS = [
    ("dcv",), ("dcv", "rows"), ("dcv", "rows", 0), ("dcv", "rows", 0, "band"), ("dcv", "adders"),
    ("dcv", "adders", 0, "when"), ("dcv", "adders", 0, "when", "nplc"), ("distribution",),
    ("dcv", "adders", 0, "add"), ("diode", "like"), ("time_base",), ("dcv", "rows", 0, "range"),
]  # fmt: skip
SCALARS = st.one_of(st.booleans(), st.integers(), st.floats(), st.text(max_size=3))
JUNK = st.one_of(SCALARS, st.lists(SCALARS, max_size=2), st.dictionaries(st.just("to"), SCALARS))


@pytest.mark.slow
@given(st.sampled_from(PATHS), JUNK)
def test_any_table_is_refused_by_key_or_can_be_used(path, junk):
    definition = changed(path, junk)
    try:
        check_table(definition)
    except InputError as error:
        assert str(error).startswith("accuracy")
    else:
        assert "dcv" in str(present_table(definition))
        terms = limit_terms(definition, "dcv", 2, resolution=1e-3, settings={"nplc": 0.5})
        assert terms is None or terms[0] == 0.005


def test_the_presented_table_shows_cells_and_adders():
    text = str(present_table(load_definition(HP)))
    assert re.search(r"10 V .* 0\.0035 % \+ 0\.0005 % range", text)
    assert "For 2-wire without null: add 0.2 Ω." in text
