"""Each model against what its manual, or a bench record of a real unit, says."""

import re
import time

import numpy as np
import pytest

from labacq.simulation.scpi.models import MODELS
from tests.simulation.support import Panel, eventually

NINE_DIGITS = r"[+-]\d\.\d{8}E[+-]\d\d"


@pytest.mark.parametrize("driver", MODELS)
def test_an_unknown_query_gets_no_reply_and_queues_an_error(driver):
    panel = Panel(driver)
    assert panel.raw("BOGUS?") == b""
    panel.raw("*RST")
    assert panel.errors() == [-113]
    panel.raw("BOGUS", "*CLS")
    assert panel.errors() == []


@pytest.mark.parametrize("driver", MODELS)
def test_serial_numbers_tell_seeds_apart_unless_the_model_has_none(driver):
    one, other = (Panel(driver, seed=seed).ask("*IDN?").split(",")[2] for seed in (1, 2))
    assert one == other == "0" if driver in ("keysight-34401a", "keysight-53131a") else one != other


@pytest.mark.slow
@pytest.mark.parametrize("driver", MODELS)
def test_no_bytes_crash_it(driver):
    panel, rng = Panel(driver), np.random.default_rng(1)
    headers = [re.sub(r"[\[\]]", "", notation) for notation in panel.device._handlers]
    arguments = [
        "",
        "0",
        "-1",
        "3",
        "1e999",
        "MAX",
        "INF",
        "ON",
        "'",
        "#",
        ",",
        "BUS",
        "NAN",
        "DEF",
    ]
    for _ in range(1500):
        header, argument = rng.choice(headers), rng.choice(arguments)
        if "COUN" not in header or argument != "MAX":  # valid, but a million readings are slow
            panel.raw(f"{header} {argument}")
        panel.device.exchange(rng.bytes(4) + b"\x03")
    panel.device.cancel_replies()
    assert panel.ask("*IDN?").count(",") == 3


def test_long_forms_any_case_and_chained_commands():
    panel = Panel("keysight-34401a")
    reply = panel.ask("sense:voltage:dc:range 1;NPLCycles 1;:VOLT:RANG?;*OPC?;NPLC?")
    assert reply == "+1.00000000E+00;1;+1.00000000E+00"
    assert panel.raw("VOLTA:RANG?", "VOLT:RANG 1;TRIG:COUN?") == b""
    assert panel.errors() == [-113, -113]


def test_a_command_may_be_split_anywhere():
    device = Panel("keysight-34401a").device
    reply = b"".join(device.exchange(bytes([byte])) for byte in b"*IDN?\r\n")
    assert reply == b"HEWLETT-PACKARD,34401A,0,11-5-2\n"


def test_the_error_queue_holds_twenty():
    panel = Panel("keysight-34401a")
    panel.raw(*["BOGUS"] * 25)
    assert panel.errors() == [-113] * 19 + [-350]
    assert panel.ask("SYST:ERR?") == '+0,"No error"'


def test_34401a_needs_remote_on_rs232_and_refuses_it_elsewhere():
    serial, gpib = Panel("keysight-34401a", serial=True), Panel("keysight-34401a")
    assert serial.ask("READ?", "SYST:ERR?") == '+550,"Command not allowed in local"'
    assert re.fullmatch(NINE_DIGITS + "\r\n", serial.raw("SYST:REM", "READ?").decode())
    assert serial.raw("SYST:LOC", "READ?") == b""
    gpib.raw("SYST:REM")
    assert gpib.errors() == [514]


def test_34401a_setup():
    panel = Panel("keysight-34401a", value=-5)
    assert panel.ask("FUNC?") == '"VOLT"'
    assert panel.numbers("VOLT:NPLC 5", "VOLT:NPLC?") == [10]
    assert panel.numbers("VOLT:NPLC 1", "CONF:VOLT:DC 0.5", "VOLT:NPLC?") == [10]
    assert panel.ask("VOLT:RANG?;RANG:AUTO?;:READ?") == "+1.00000000E+00;0;-9.90000000E+37"
    panel.raw("VOLT:RANG:AUTO ON", "READ?")
    assert panel.numbers("VOLT:RANG?") == [10]
    assert panel.ask('FUNC "CURR:AC"', "FUNC?") == '"CURR:AC"'
    assert panel.errors() == []
    panel.raw("VOLT:RANG 5000", "CONF:CAP")
    assert panel.errors() == [-222, -113]


def test_34401a_null_left_on_shifts_readings():
    panel = Panel("keysight-34401a", value=5)
    assert panel.numbers("CALC:STAT ON", "CALC:NULL:OFFS 2", "READ?") == [pytest.approx(3, 1e-3)]


def test_34401a_memory():
    panel = Panel("keysight-34401a")
    assert panel.raw("FETC?", "SAMP:COUN 513", "INIT", "R?") == b""
    assert panel.errors() == [-230, -225, -113]
    assert len(panel.numbers("READ?")) == 513
    fetched = panel.numbers("SAMP:COUN 512", "INIT", "FETC?")
    assert len(fetched) == 512
    assert panel.numbers("FETC?") == fetched


def test_keithley_2000_on_rs232():
    panel = Panel("keithley-2000", value=5, serial=True)
    assert panel.device.exchange(b"*IDN?\n") == b""
    assert panel.device.exchange(b"\x03") == b"DCL\r"
    assert panel.raw("*IDN?").endswith(b"A17  /A02  \r")
    assert re.fullmatch(NINE_DIGITS + "VDC,00INTCHAN", panel.ask(":READ?"))
    panel.raw(":FORM:DATA SRE")
    assert panel.errors() == [-213, 808]


def test_keithley_2000_replies():
    panel = Panel("keithley-2000", value=50)
    assert panel.ask("*RST", ":FUNC?") == '"VOLT:DC"'
    assert panel.ask(":VOLT:DC:RANG 1000", ":VOLT:DC:RANG?") == "1010.000000"
    assert panel.ask(":VOLT:DC:RANG 100", ":VOLT:DC:RANG?") == "100.000000"
    assert panel.ask(":CONF:CURR:DC", ":READ?;:CURR:DC:RANG?") == "+9.9E37;3.1000"
    assert panel.ask(":FREQ:RANG?", ":SYST:ERR?") == '-113,"Undefined header"'


def test_keithley_2000_waiting_for_a_trigger_is_freed_only_by_device_clear():
    panel = Panel("keithley-2000")
    assert panel.raw("*RST", "TRIG:SOUR BUS", "INIT", "FETC?", "ABOR", "*IDN?") == b""
    panel.device.exchange(b"\x03")
    assert "MODEL 2000" in panel.ask("*IDN?")
    assert len(panel.numbers("INIT", "*TRG", "FETC?")) == 1


def test_keithley_2000_buffer_in_swapped_binary():
    panel = Panel("keithley-2000", value=5)
    panel.raw("*RST", "TRAC:POIN 9", "TRIG:COUN 9", "TRAC:FEED:CONT NEXT", "STAT:MEAS:ENAB 512")
    assert (panel.ask("*STB?"), panel.ask("INIT", "*STB?")) == ("0", "1")
    block = panel.raw("FORM:DATA DRE", "TRAC:DATA?")
    assert block[:2] == b"#0"
    assert np.frombuffer(block[2:-1], "<f8") == pytest.approx([5] * 9, abs=1e-3)


def test_6485_reads_plausible_nonsense_until_zero_check_is_off():
    panel = Panel("keithley-6485", value=1.5e-6)
    current, _, status = panel.ask("*RST", "READ?").split(",")
    assert abs(float(current.removesuffix("A"))) < 1e-12
    assert status == "+5.120000E+02"
    current, _, status = panel.ask("SYST:ZCH OFF;:READ?").split(",")
    assert float(current.removesuffix("A")) == pytest.approx(1.5e-6, rel=3e-3)
    assert float(status) == 0
    assert panel.numbers("CURR:RANG?") == [2.1e-6]
    assert panel.numbers("CURR:RANG 2e-9", "FORM:ELEM READ,STAT", "READ?") == [9.9e37, 1]


def test_truevolt_drains_in_blocks_and_overwrites_without_an_error():
    panel = Panel("keysight-34461a", value=5)
    assert panel.ask("R?") == "#10"
    panel.raw("CONF:VOLT:DC 10", "SAMP:COUN 10003", "INIT")
    assert re.fullmatch(rf"#247({NINE_DIGITS},?){{3}}", panel.ask("R? 3"))
    assert len(panel.numbers("FETC?")) == 10_000
    assert panel.numbers("STAT:QUES:COND?") == [0]
    assert len(panel.numbers("INIT", "FETC?")) == 10_000
    assert panel.numbers("STAT:QUES:COND?") == [2**14]
    assert panel.numbers("VOLT:NPLC 1", "DATA:POIN?") == [0]
    assert panel.errors() == []


def test_only_the_34465a_has_binary():
    older, newer = Panel("keysight-34461a"), Panel("keysight-34465a", value=5)
    older.raw("FORM:DATA REAL,64")
    assert older.errors() == [-113]
    block = newer.raw("FORM:DATA REAL,64", "SAMP:COUN 4", "INIT", "R?")
    assert block[:4] == b"#232"
    assert np.frombuffer(block[4:-1], ">f8") == pytest.approx([5] * 4, abs=1e-3)


def test_sdm3055():
    panel = Panel("siglent-sdm3055")
    assert panel.ask("CONF:VOLT:DC 0.2", "CONF?") == '"VOLT +2.00000000E-01"'
    assert panel.numbers("VOLT:NPLC 0.3", "VOLT:NPLC?") == [0.3]
    assert panel.numbers("SAMP:COUN 5000", "INIT", "DATA:POIN?") == [1000]
    panel.raw("VOLT:NPLC 1")
    assert panel.errors() == [-221]
    assert panel.raw("MEAS:DC?", "*IDN?") == b""


def test_8846a_needs_remote_on_lan_too():
    panel = Panel("fluke-8846a")
    assert panel.raw("READ?") == b""
    assert panel.raw("SYST:REM", "READ?").endswith(b"\r\n")


def test_dm3058_has_two_command_sets():
    panel = Panel("rigol-dm3058", value=5)
    assert panel.raw("READ?") == b""
    assert panel.ask(":FUNC:VOLT:DC", ":FUNC?") == "DCV"
    assert re.fullmatch(r"\d\.\d{6}e\+00", panel.ask(":MEAS:VOLT:DC?"))
    assert panel.ask(":MEAS:VOLT:DC:RANG?") == "2"
    assert panel.ask(":MEAS:VOLT:DC 3", ":RATE:VOLT:DC F", ":RATE:VOLT:DC?") == "F"
    assert panel.ask("CMDSET AGILENT", "*RST", "CMDSET?") == "AGILENT"
    assert panel.numbers("READ?") == [pytest.approx(5, abs=0.01)]
    assert panel.errors() == [-113]


def test_53131a():
    panel = Panel("keysight-53131a", value=9_999_978.4)
    assert re.fullmatch(r"\+9\.9999\d+E\+006", panel.ask(":FUNC 'FREQ 1'", "READ?"))
    panel.meter.value = 0
    assert panel.raw("READ?", "*IDN?") == b""


def test_53220a():
    panel = Panel("keysight-53220a", value=4.575e6)
    assert re.fullmatch(r"\+4\.57\d{12}E\+006", panel.ask("CONF:FREQ (@1)", "READ?"))
    assert panel.raw("R?") == b""
    assert panel.errors() == [-230]
    panel.meter.value = 0
    assert panel.numbers("READ?") == [9.91e37]


@pytest.mark.parametrize(
    ("driver", "setup", "seconds"),
    [
        ("keysight-34401a", "VOLT:NPLC 10", 0.42),
        ("keysight-34401a", "VOLT:NPLC 100", 4.02),
        ("keithley-2000", "VOLT:NPLC 1", 0.067),
        ("rigol-dm3058", "CMDSET AGILENT", 0.4),
    ],
)
def test_the_realistic_pace_is_the_one_measured_on_real_units(driver, setup, seconds):
    panel = Panel(driver, realistic=True)
    panel.raw(setup)
    assert panel.device.interval() == pytest.approx(seconds, rel=0.02)


def test_a_paced_reply_does_not_come_early():
    panel, asked = Panel("keysight-34401a", rate=100), time.monotonic()
    reply = panel.raw("SAMP:COUN 5", "READ?") or eventually(lambda: panel.device.exchange(b""))
    assert time.monotonic() - asked >= 0.05
    assert reply.count(b",") == 4
