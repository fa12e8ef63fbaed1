import io
import math
import os
import sys

import pytest

from labacq.errors import InputError, LinkFault
from labacq.instruments.families import stopwatch
from labacq.instruments.links.link import Interrupted
from labacq.instruments.opening import open_instrument
from labacq.readings import Flag
from tests.instruments.families.scripted import LineQueue, interrupt_soon


def typed(driver, *lines, accuracy=None, **setup):
    queue = LineQueue()
    for line in lines:
        queue.put(line)
    queue.close()
    instrument = open_instrument(driver, source=queue, accuracy=accuracy)
    instrument.configure(**setup)
    return instrument


@pytest.mark.parametrize(
    ("line", "setup", "expected"),
    [
        ("4.70", {"function": "dcv"}, (4.7, "V", 0.01)),
        ("−4,70\r\n", {"function": "dcv"}, (-4.7, "V", 0.01)),
        ("12.5 mV", {"function": "dcv"}, (0.0125, "V", 1e-4)),
        ("4.700k", {"function": "res"}, (4700, "ohm", 1)),
        ("1.5e-3", {"function": "dci"}, (1.5e-3, "A", 1e-4)),
        ("125 mm", {"unit": "cm"}, (12.5, "cm", 0.1)),
        ("12.5 cm", {}, (12.5, "cm", 0.1)),
        ("293.15 K", {"function": "temp"}, (20, "degC", 0.01)),
    ],
)
def test_a_typed_reading_keeps_its_digits(line, setup, expected):
    reading = typed("manual", "", "# a remark", line, **setup).read()
    assert (pytest.approx(reading.value, rel=1e-14), reading.unit, reading.resolution) == expected


@pytest.mark.parametrize(
    "line", ["4.9.9", "nan", "inf", "1e999", "0e999", "3 A", "four", "4 5", "9" * 500, "3 div"]
)
def test_a_mistyped_line_is_left_out_and_the_next_one_counts(line):
    meter = typed("manual", line, "5", function="dcv")
    with pytest.raises(LinkFault, match="was left out: "):
        meter.read()
    assert meter.read().value == 5


@pytest.mark.parametrize("lines", [(), ("q", "5")])
def test_the_end_of_the_input(lines):
    with pytest.raises(EOFError):
        typed("manual", *lines).read()


def test_a_typed_overload():
    reading = typed("manual", "-OL", function="dcv", range=2).read()
    assert math.isnan(reading.value)
    assert (reading.flags, reading.range) == (Flag.OVERLOAD | Flag.NEGATIVE, 2)


@pytest.mark.parametrize(
    ("nominal", "asked"),
    [(0.6, "(V, 600 mV range; for mV, type the unit too)"), (6, "(V, 6 V range)")],
)
def test_the_prompt_says_when_the_display_has_another_unit(nominal, asked):
    meter = typed("fluke-179", "60.1 mV", function="dcv", range=nominal)
    assert meter.read().value == 0.0601
    assert asked in meter.source.prompt


def test_an_analogue_meter():
    meter = typed(
        "analogue",
        *("3.7", "range 5", "37 div", "7.4", "range 7"),
        accuracy={"accuracy": "class 1.5", "divisions": 50},
        function="dci",
        range=20,
        ranges="5; 10; 20 A",
    )
    assert [(r.value, r.range) for r in meter.stream(2)] == [(3.7, 20), (3.7, 5)]
    assert "5 A range" in meter.source.prompt
    with pytest.raises(LinkFault, match="beyond the 5 A range"):
        meter.read()
    with pytest.raises(LinkFault, match="Choose from: 5 A, 10 A, 20 A"):
        meter.read()
    with pytest.raises(InputError, match="give the range in use"):
        meter.configure("dci")


@pytest.mark.parametrize(
    ("line", "seconds", "step"),
    [("20.07", 20.07, 0.01), ("1:02,3", 62.3, 0.1), ("1:00:02", 3602, 1), ("850 ms", 0.85, 1e-3)],
)
def test_a_timing_is_divided_by_its_periods(line, seconds, step):
    watch = typed("stopwatch", line, periods=10)
    reading = watch.read()
    assert (reading.value, reading.resolution) == (seconds / 10, step / 10)
    assert watch.info.settings == {"function": "period", "periods": 10}


@pytest.mark.parametrize("lines", [["-1"], ["0"], ["1:75"], ["3 V"]])
def test_what_is_no_timing(lines):
    with pytest.raises(LinkFault):
        typed("stopwatch", *lines).read()


def test_the_enter_key_starts_and_stops(monkeypatch):
    presses = iter([100.0, 100.01, 200.0, 212.3456])
    monkeypatch.setattr(stopwatch, "perf_counter", lambda: next(presses))
    watch = typed("stopwatch", "", "", "", "")
    with pytest.raises(LinkFault, match="twice at once"):
        watch.read()
    reading = watch.read()
    assert (reading.value, reading.function, reading.valid) == (12.346, "interval", True)


def test_a_wait_can_be_interrupted_or_limited():
    meter = open_instrument("manual", source=LineQueue())
    meter.configure()
    interrupt_soon(meter)
    with pytest.raises(Interrupted):
        meter.read()
    meter.timeout = 0.01
    with pytest.raises(LinkFault, match="nothing was typed"):
        meter.read()


def test_piped_input_gets_no_prompt(monkeypatch, capsys):
    monkeypatch.setattr(sys, "stdin", io.StringIO("1" + " " * 1500 + "7\n2\n"))
    meter = open_instrument("manual")
    with pytest.raises(LinkFault, match="too long"):
        meter.read()
    assert meter.read().value == 2
    assert capsys.readouterr() == ("", "")


@pytest.mark.skipif(sys.platform == "win32", reason="needs a pseudo-terminal")
def test_a_terminal_gets_one_prompt_and_its_wait_can_end(monkeypatch, capsys):
    keys, terminal = os.openpty()
    with os.fdopen(terminal) as stdin, os.fdopen(keys, "wb", buffering=0) as keyboard:
        monkeypatch.setattr(sys, "stdin", stdin)
        meter = open_instrument("manual", label="ruler")
        meter.configure(unit="cm")
        interrupt_soon(meter)
        with pytest.raises(Interrupted):
            meter.read()
        keyboard.write(b"12.5\n")
        assert meter.read().value == 12.5
    assert capsys.readouterr().err.count("ruler (cm), or q to end: ") == 1
