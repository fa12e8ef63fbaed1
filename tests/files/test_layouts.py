"""The layouts of vendors' files, logs and hand-typed tables. All the tables are made up."""

import io
import json
from pathlib import Path

import numpy as np
import pytest

from labacq.errors import InputError
from labacq.files import source
from labacq.files.choices import AmbiguousTable
from labacq.files.reader import read_table
from tests.files.support import codes, read, table

FOLDER = Path(__file__).parent / "layouts"
CASES = json.loads((FOLDER / "expected.json").read_text("utf-8"))
U = [1.25, 1.5, 1.75]

TEKTRONIX = (
    "Record Length,3.000000e+00,,  -0.002000000000,   1.25000,\n"
    "Source,CH2,,   0.000000000000,   1.50000,\n"
    "Vertical Units,A,,00.002000000000,   1.75000,\n"
)
RIGOL = (
    "X,CH1,CH4,Start,Increment,\nSequence,Volt,Volt,-2.2e-03,1.0e-04,\n"
    "2,9,1.25,\n3,9,1.5,\n4,9,1.75,\n"
)
RIGOL_BARE = "CH1,Start,Increment,\nVolt,-2.0e-03,2.0e-03\n1.25e+00,\n1.50e+00,\n1.75e+00,\n"
RIGOL_RULE = "CH1V,t0 =-2.0e-03, tInc = 0.002s,\n1.25e+00,,\n1.50e+00,,\n1.75e+00,,\n"
KEYSIGHT = (
    "x-axis,1,3\nsecond,Volt,Ampere\n-4E-03,,\n-2E-03,+9,+1.25\n+0E+00,+9,+1.5\n+2E-03,+9,+1.75\n"
)

# The content, a column that holds U, and that column's unit.
LAYOUTS = {
    "sideways": ("I (mA);10;20;30\nU (V);1,25;1,5;1,75\n", "U", "V"),
    "sideways by position": ("Lab 2\n\nmass,50,100,150\nt1,1.25,1.5,1.75\nt2,1.3,1.4,1.8\n", 2, ""),
    "sideways under names": ("Quantity,A,B,C,Mean\nU,1.25,1.5,1.75,1.5\nI,3,4,5,4\n", "U", ""),
    "sideways with units apart": (",,\n,I,mA,1,2,3\n,U,V,1.25,1.5,1.75\n", "U", "V"),
    "sideways between blanks": ("length in cm  10 20 30\nfall time (s) 1.25 1.5 1.75\n", 2, "s"),
    "sideways, label merged": (
        "m,50,100,150\nt,1.25,1.5,1.75\n,1.3,1.4,1.8\n,1.2,1.5,1.7\n",
        2,
        "",
    ),
    "sideways, one row": ("1.25, 1.5, 1.75\n", None, ""),
    "sideways, corner blank": (",50,100,150\nt1,1.25,1.5,1.75\nt2,1.3,1.4,1.8\n", 2, ""),
    "sideways, all of one size": (
        "L,0.8,1.1,1.5\nT1,1.25,1.5,1.75\nT2,1.2,1.5,1.7\nT3,1.3,1.4,1.8\nT4,1.2,1.6,1.7\n",
        2,
        "",
    ),
    "sideways under runs": ("what,Run 1,Run 2,Run 3\nmass,5,5,5\ntime,1.25,1.5,1.75\n", 3, ""),
    "sideways, units in cells": ("I,5 mA,2 mA,9 mA\nU,1.25 V,1.5 V,1.75 V\n", 2, "V"),
    "sideways lists": ("I (mA): 1, 2, 3\nU (V) = [1.25, 1.5, 1.75]\n", "U", "V"),
    "upright with numbered names": (
        "s1,1.25,20,300,4e3\ns2,1.5,21,310,4e3\ns3,1.75,22,305,4e3\n",
        2,
        "",
    ),
    "upright, first row apart": ("foam,U,a,b\nx,1.25,2,3\ny1,1.5,90,80\ny2,1.75,91,81\n", "U", ""),
    "repeats under a merged cell": (
        "L,U (V),,\n,1,2,3\n5,9,1.25,9\n6,9,1.5,9\n7,9,1.75,9\n",
        "U 2",
        "V",
    ),
    "a header of two rows": ("U (V),Time,\n,t1,t2\n1.25,8,9\n1.5,8,9\n1.75,8,9\n", "U", "V"),
    "upright, one name apart": ("Cu,1.25,20,300\nAl1,1.5,21,310\nAl2,1.75,22,305\n", 2, ""),
    "upright with names": ("Ada,1.25,20\nBen,1.5,21\nCy,1.75,22\n", 2, ""),
    "rows with a remark": ("n,U,note\n1,1.25,gain=2\n2,1.5,gain=2\n3,1.75,gain=2\n", "U", ""),
    "Keysight": (KEYSIGHT, "CH3", "A"),
    "Keysight by position": ("x-axis;1\nsecond;Volt\n0;1,25\n1;1,5\n2;1,75\n", 2, "V"),
    "Rigol": (RIGOL, "CH4", "V"),
    "Rigol without X": (RIGOL_BARE, None, "V"),
    "Rigol in seconds": ("X,CH1,\nSecond,Volt,\n0,1.25,\n1e-6,1.5,\n2e-6,1.75,\n", None, "V"),
    "Rigol, first name blank": (",CH2\nSecond,Volt\n0,1.25, \n1,1.5, \n2,1.75, \n", "CH2", "V"),
    "Rigol, units in the names": ("Time(s),CH1V\n0,1.25\n1e-6,1.5\n2e-6,1.75\n", "CH1V", "V"),
    "Rigol with t0": (RIGOL_RULE, "CH1", "V"),
    "units among the settings": (
        "Vertical Units,CH1:V CH2:A,,\nSource,CH1,CH2\nSecond,Value,Value\n"
        "0,9,1.25\n1,9,1.5\n2,9,1.75\n",
        "CH2",
        "A",
    ),
    "Tektronix": (TEKTRONIX, None, "A"),
    "Tektronix, two channels": (
        "".join(f"{line.replace('CH2', 'CH1')},{line}\n" for line in TEKTRONIX.splitlines()),
        "CH2",
        "A",
    ),
    "Tektronix, quoted": (
        '"Record Length",3,"Points",0,1.25\n"Sample Interval",1e-9,s,1e-9,1.5\n"",,,2e-9,1.75\n',
        None,
        "",
    ),
    "Tektronix, settings above": (
        "Model,MSO2024\nHorizontal Units,S\nRecord Length,3\nVertical Units,V,A\nLabel,,\n"
        "TIME,CH1,CH2\n0,9,1.25\n1e-6,9,1.5\n2e-6,9,1.75\n",
        "CH2",
        "A",
    ),
    "CASSY": (
        'MIN=0\t0\nDEC=0\t3\nDEF="Ereignisse" n\t"Widerstand" R_A1 / kOhm\n'
        "1\t1,250\n2\t1,500\n3\t1,750\n",
        "Widerstand",
        "kohm",
    ),
    "CASSY, saved again": (
        '"DEF=""Zeit"" t / s";Spannung U_B1 / V\n0;1,25\n1;1,5\n2;1,75\n',
        "U_B1",
        "V",
    ),
    "unit and comma": (
        "9:00:01 3.0V, 1.25mA,\n9:00:02 3.1V, 1.5mA,\n9:00:03 3.2V, 1.75mA,\n",
        3,
        "mA",
    ),
    "unit and comma after a count": (
        "10 3.0 V, 1.25 A\n20 3.1 V, 1.5 A\n30 3.2 V, 1.75 A\n",
        3,
        "A",
    ),
    "name: value": (
        "DHT test!\nHumidity: 40.0 %\tTemperature: 1.25 *C 34.3 *F\nFailed to read\n"
        "Humidity: 40.1 %\tTemperature: 1.5 *C 34.7 *F\n"
        "Humidity: 40.2 %\tTemperature: 1.75 *C 35.2 *F\n",
        "Temperature",
        "degC",
    ),
    "name=value": (
        "len:4\nt=0,U=1.25V,ok=yes\nt=1,U=1.5V,ok=no\nt=2,U=1.75V\nt=3,U=nan,ok=no\n",
        "U",
        "V",
    ),
    "name=value, decimal commas": ("n=1; U=1,25 V\nn=2; U=1,5 V\nn=3; U=1,75 V\n", "U", "V"),
    "one name on each line": (
        "".join(
            f"09:00:0{n}.250 -> Bus voltage = {u} V\n09:00:0{n}.260 -> Load = 7 mA\n\n"
            for n, u in enumerate(U)
        ),
        "Bus voltage",
        "V",
    ),
    "a row over two lines": (
        "".join(f"Accel X: 9, Y: 8\nGyro X: 7, Y: {u}\n" for u in U),
        "Gyro Y",
        "",
    ),
    "whole lines in quotes": ("".join(f'"U: {u} V, I: 7 mA"\n' for u in U), "U", "V"),
    "a table's lines in quotes": ('"n,U"\n' + "".join(f'"7,{u}"\n' for u in U), "U", ""),
    "numbers in quotes": ('"U"\n"1,25"\n"1,5"\n"1,75"\n', "U", ""),
    "a sentence": ("".join(f"Asking...\nProbe 1 (index 0) is: {u} V\n" for u in U), None, "V"),
    "a name and an uncertainty": ("".join(f"U = {u} ± 0.01 V\n" for u in U), "U", "V"),
    "short header between blanks": ("ms U\n10 1.25 7\n20 1.5 8\n30 1.75 9\n", "U", ""),
    "names, by position": ("".join(f"U: {u} I: 7\n" for u in U), 2, ""),
    "names between dashes": ("".join(f"100 ms - U: {u}V - I: 7A\n" for u in U), "U", "V"),
    "a program's log": ("".join(f"2024-03-14 09:00:00,123 INFO U={u} I=7\n" for u in U), "U", ""),
    "spaced unit and comma": ("".join(f"21.5 C, {u} %, 1013 hPa\n" for u in U), 2, "%"),
    "unpadded clock": ("".join(f"3/8/2024 9:1:{n} {u}V, 2.5V\n" for n, u in enumerate(U)), 2, "V"),
    "numbered names": ("".join(f"Sensor 1: 9 Sensor 2: {u}\n" for u in U), "Sensor 2", ""),
    "stamped by the monitor": (
        "9:00:00.100 -> boot\n9:00:00.200 -> n;U (V)\n"
        + "".join(f"9:00:0{n}.300 -> {n};{u}\n" for n, u in enumerate(U)),
        "U",
        "V",
    ),
    "stamped in brackets": (
        "".join(f"[2024-03-14 09:00:0{n}.3] {u}\n" for n, u in enumerate(U)),
        None,
        "",
    ),
    "short header": ("ms,U (V)\n10,1.25,7,1\n20,1.5,8,1\n30,1.75,9,0\n", "U", "V"),
    "short header, stamped rows": (
        "I;U (V)\n9:00:01;7;1,25\n9:00:02;8;1,5\n9:00:03;9;1,75\n",
        "U",
        "V",
    ),
    "chatter": (
        "ets Jun  8 2016\nms,U\nInit SD card\ncard ok\nready\n10,1.25\n20,1.5\n30,1.75\n",
        "U",
        "",
    ),
    "begun in mid-line": ("5,7\n10,1.25,7\n20,1.5,7\n30,1.75,7\n", 2, ""),
    "NUL bytes": ("\0t\tU\0\n\0s\t( V )\n\0000\t1,25\0\n\0001\t\0001,5\n2\t1,75\n", "U", "V"),
    "terminal colours": ("".join(f"\x1b[0;32mU={u} V\x1b[0m\n" for u in U), "U", "V"),
    "undefined and /": ("t U I\n0 1.25 /\n1 / 7\n2 1.5 7\n3 undefined 7\n4 1.75 7\n", "U", ""),
    "uncertainties between blanks": (
        "n U\n1 1.25 ± 0.01 V\n2 1.5 +- 0.1 V\n3 1.75(2) V\n",
        "U",
        "V",
    ),
}


@pytest.mark.parametrize("case", CASES, ids=lambda case: case["file"])
def test_commands_give_the_expected_result(cli, case):
    command, name, *flags = case["args"]
    result = cli(command, FOLDER / name, *flags, "--json").json
    if command == "fit":
        result = {"slope": result["parameters"]["slope"]["value"]}
    for key, expected in case["expect"].items():
        assert result[key] == (expected if key == "unit" else pytest.approx(expected, rel=1e-9))


@pytest.mark.parametrize("piece", [2**19, 7])
@pytest.mark.parametrize(("content", "key", "unit"), LAYOUTS.values(), ids=LAYOUTS)
def test_layout(monkeypatch, content, key, unit, piece):
    monkeypatch.setattr(source, "_PIECE", piece)
    column = read(content, key)
    assert (column.values[column.valid].tolist(), column.unit) == (U, unit)


@pytest.mark.parametrize("content", [KEYSIGHT, RIGOL, RIGOL_BARE, RIGOL_RULE, TEKTRONIX], ids=len)
def test_an_oscilloscopes_time_axis_is_kept(content):
    found = table(content)
    seconds = [-2e-3, -1.9e-3, -1.8e-3] if content is RIGOL else [-2e-3, 0, 2e-3]
    channel = found.column(found.measured[-1])
    assert (found.column("t").values[-3:].tolist(), found.column("time").unit) == (seconds, "s")
    assert found.times(channel)[-3:].tolist() == [round(second * 1e9) for second in seconds]
    assert (channel.values[-3:].tolist(), found.warnings) == (U, [])


def test_times_by_rule_hold_for_a_part_of_the_file():
    assert read(RIGOL_BARE, "t", lines="4..").values.tolist() == [0, 2e-3]


def test_an_axis_finer_than_time_stamps_is_measured_too():
    assert table(RIGOL).measured == [2, 3]
    assert table(RIGOL.replace("1.0e-04", "5.0e-10")).measured == [1, 2, 3]


def test_a_position_that_is_also_a_channels_number_is_pointed_out():
    found = table(KEYSIGHT)
    assert (found.column(2).name, codes(found)) == ("CH1", [])
    assert (found.column("1").name, codes(found)) == ("t", ["position-not-channel"])


def test_values_on_several_lines_are_paired():
    x, y = table(LAYOUTS["a row over two lines"][0]).columns("Accel X", "Gyro Y")
    assert (x.values.tolist(), y.values.tolist(), y.lines.tolist()) == ([9] * 3, U, [1, 3, 5])


@pytest.mark.parametrize(
    ("name", "code"),
    [
        ("short header", "header-short"),
        ("name: value", "lines-left-out"),
        ("begun in mid-line", "rows-passed-over"),
        ("sideways", "sideways"),
    ],
)
def test_what_was_assumed_is_told(name, code):
    assert codes(table(LAYOUTS[name][0]))[0] == code


def test_a_table_that_may_run_either_way_needs_the_option():
    content = "Ada,4.99,5.01,5.02\nBen,5.03,4.98,5.00\n"
    with pytest.raises(AmbiguousTable, match="may run sideways"):
        read(content, 2)
    assert read(content, 2, orientation="rows").values.tolist() == [5.03, 4.98, 5.00]
    assert read(content, 2, orientation="columns").values.tolist() == [4.99, 5.03]
    assert read(content, "Ada").values.tolist() == [4.99, 5.01, 5.02]


@pytest.mark.parametrize(
    "content",
    [
        "mass,50,100\nt1,4.12,5.71\nt2,4.18,5.75\nt3,4.09,5.69\n",
        ",A,B,C\nmass,50,100,150\nt1,4.12,5.71,6.98\nt2,4.18,5.75,7.02\n",
        "50,100,150,200\n4.12,5.71,6.98,8.05\n",
        "50,100,150\n" + "4.12,5.71,6.98\n4.18,5.75,7.02\n" * 3,
        "mass,150,50,100\nt1,6.98,4.12,5.71\nt2,7.02,4.18,5.75\nt3,6.95,4.09,5.69\n",
    ],
)
def test_a_mass_is_never_averaged_with_its_timings(content):
    with pytest.raises(AmbiguousTable, match="may run sideways"):
        read(content, 2)


def test_readings_in_order_by_chance_do_not_turn_a_table():
    with pytest.raises(AmbiguousTable, match="may run sideways"):
        read("Ada,4.99,5.01,5.02,5.05\nBen,5.03,4.98,5.00,5.1\n", 2)


def test_a_log_that_is_cut_off_is_told():
    assert codes(table("U=1.25 I=7\n" * 3 + "U=1.")) == ["last-row-short"]


def test_a_cell_of_a_sideways_table_is_named_as_the_file_has_it():
    with pytest.raises(InputError, match='row "U", column 3: "ERR"'):
        read("I,1,2,3\nU,1.5,ERR,2.5\n", "U")


@pytest.mark.parametrize(
    ("header", "encoding"),
    [
        ("电压/V,电流/mA", "gbk"),
        ("次数,直径", "gbk"),
        ("時間(s),温度(℃)", "shift_jis"),
        ("おもり,のび", "shift_jis"),
        ("시간,전압", "cp949"),
        ("時間,電壓", "big5"),
        ("Время,Ток", "cp1251"),
        ("ВРЕМЯ,МАССА", "cp1251"),
        ("время,масса", "koi8-r"),
        ("Время,Напряжение", "cp866"),
        ("Χρόνος,Τάση", "cp1253"),
        ("Größe,Maß", "cp1252"),
        ("MEDIÇÃO,Pressão", "cp1252"),
    ],
)
def test_code_pages(header, encoding):
    assert table(f"{header}\n1.5,2.5\n".encode(encoding)).names == header.split(",")


def test_cyrillic_units():
    column = read("U, В;I, мА\n1,5;2,5\n".encode("cp1251"), "I")
    assert (column.values.tolist(), column.unit) == ([2.5], "mA")


@pytest.mark.parametrize(
    "pattern",
    [
        "20/10/2024-01:18:{}",
        "10/01/2025 15.09.{}",
        "2024-10-20_01-18-{}",
        "20.10.2024 - 01:18:{}:500",
        "2024年10月20日 01:18:{}",
        "10/01/2025;15.09.{}",
    ],
)
def test_spellings_of_a_time(pattern):
    header = "date;time;U\n" if ";" in pattern else "date;U\n"
    content = header + "".join(f"{pattern.format(second)};1\n" for second in (27, 45))
    assert read(content, "date").values.tolist() == [0, 18]


def test_milliseconds_since_1970():
    found = table("Time,U\n1700000000000,1.5\n1700000000500,2.5\n")
    assert found.times(found.column("U")).tolist() == [17 * 10**17, 17 * 10**17 + 5 * 10**8]


@pytest.mark.parametrize(
    ("header", "cell", "value", "u", "unit"),
    [
        ("U", "4.99 ± 0.01", 4.99, 0.01, ""),
        ("U", "-4,99+/-0,01", -4.99, 0.01, ""),
        ("U", "2500+-50", 2500, 50, ""),
        ("U", "1,234 ± 0,005", 1.234, 0.005, ""),
        ("U", "(4.99 ± 0.01) V", 4.99, 0.01, "V"),
        ("U", "(4.99 ± 0.01)e-3 µA", 4.99e-3, 1e-5, "uA"),
        ("U", "4.99e-3 ± 2e-5", 4.99e-3, 2e-5, ""),
        ("U", "4.99 V ± 10 mV", 4.99, 0.01, "V"),
        ("U (mV)", "4.99 ± 0.01 V", 4990, 10, "mV"),
        ("U (V)", "5.0 ± 2 %", 5, 0.1, "V"),
        ("U (%)", "45.0 ± 2 %", 45, 2, "%"),
        ("U (K)", "20.0 ± 0.5 °C", 293.15, 0.5, "K"),
        ("U (ohm)", "4.7k ± 5%", 4700, 235, "ohm"),
        ("U", "4.99(1)", 4.99, 0.01, ""),
        ("U", "4.9900(12) mV", 4.99, 0.0012, "mV"),
        ("U", "6.67(15)e-11", 6.67e-11, 0.15e-11, ""),
        ("U", "12.3(1.5)", 12.3, 1.5, ""),
    ],
)
def test_a_cell_carries_its_uncertainty(header, cell, value, u, unit):
    found = table(f"n;{header}\n1;{cell}\n2;OL\n")
    column = found.column("U")
    assert (column.values[0], column.u[0]) == pytest.approx((value, u), rel=1e-14)
    assert (column.unit, np.isnan(column.u[1]), found.warnings) == (unit, True, [])


@pytest.mark.parametrize(
    ("header", "cells", "expected", "unit"),
    [
        (
            "R (ohm)",
            "470 4.7k 4k7 4K7 4.1M 2M2 4R7",
            [470, 4700, 4700, 4700, 4.1e6, 2.2e6, 4.7],
            "ohm",
        ),
        ("R (kΩ)", "4.7 4k7 1M", [4.7, 4.7, 1000], "kohm"),
        ("R", "470 10k 1M", [470, 1e4, 1e6], ""),
        ("R", "470R 4k7Ω 1k 4R7Ω", [470, 4700, 1000, 4.7], "ohm"),
        ("C (F)", "100n 4µ7 2.2m", [1e-7, 4.7e-6, 2.2e-3], "F"),
        ("Rx", "10K 22K", [1e4, 2.2e4], ""),
        ("value", "10K 1M", [1e4, 1e6], ""),
        ("L", "4.7m 2.2m", [4.7, 2.2], "m"),
        ("T", "293K 295K", [293, 295], "K"),
    ],
)
def test_a_prefix_without_its_unit(header, cells, expected, unit):
    column = read("\n".join([header, *cells.split()]))
    assert (column.values.tolist(), column.unit) == (expected, unit)


@pytest.mark.parametrize(
    ("header", "cell", "unit", "level"),
    [
        ("Temp", "26.69C", "degC", None),
        ("probe", "26.69C", "degC", "note"),
        ("probe", "26.69c", "degC", "note"),
        ("outside (F)", "71.5", "degF", "note"),
        ("Q", "26.69 C", "C", None),
        ("e (C)", "1.6e-19", "C", None),
        ("C (F)", "1.5", "F", None),
        ("CURRENT (MA)", "12.6", "mA", "note"),
        ("I", "12.6MA", "mA", "note"),
        ("VOLTAGE (MV)", "12.6", "mV", "warning"),
        ("U (MV)", "12.6", "MV", "warning"),
        ("Power (MW)", "12.6", "MW", None),
        ("TIME (S)", "12.6", "s", None),
        ("TIME (MS)", "12.6", "ms", "note"),
        ("Time (mS)", "12.6", "ms", "note"),
        ("time (m)", "12.6", "min", "note"),
        ("d (Mm)", "12.6", "mm", "warning"),
        ("m (Kg)", "12.6", "kg", None),
        ("Charger (C)", "26.5", "degC", "note"),
        ("dT (C)", "0.05", "degC", None),
        ("G (S)", "12.6", "S", None),
        ("PRESSURE (PA)", "12.6", "Pa", None),
        ("MASS (G)", "12.6", "g", None),
        ("SPEED (M/S)", "12.6", "m/s", "note"),
        ("FREQ (MHZ)", "12.6", "MHz", None),
        ("light", "512 blips", "", "warning"),
    ],
)
def test_no_unit_is_read_as_something_absurd_without_a_word(header, cell, unit, level):
    found = table(f"n,{header}\n1,{cell}\n2,{cell}\n")
    assert found.column(2).unit == unit
    assert [notice.level for notice in found.notices] == ([level] if level else [])


def test_a_cell_that_lacks_its_uncertainty_is_named():
    found = table("U\n4.99 ± 0.01\n5.01\n")
    assert np.isnan(found.column().u).tolist() == [False, True]
    assert (codes(found), "line 3" in found.warnings[0]) == (["uncertainty-missing"], True)


@pytest.mark.parametrize("header", [",1,Temp", ",0,1", ",2024,Temp"])
def test_a_number_in_a_header_is_a_name_and_no_reading(header):
    found = table(f"{header}\n0,1.25,20\n1,1.5,21\n2,1.75,22\n")
    assert [found.column(key).values.tolist() for key in (2, 3)] == [U, [20, 21, 22]]
    assert codes(found) == ["header-holds-numbers"]


@pytest.mark.parametrize("header", ["n,1,2", ",1,2", ",2024,2025", "0,1,Temp", ",10,20"])
def test_whole_numbers_above_fractions_are_names(header):
    content = f"{header}\n0.5,1.25,2.5\n1.5,1.5,2.6\n2.5,1.75,2.7\n"
    assert table(content).column(2).values.tolist() == U


@pytest.mark.parametrize("first", ["1,2,ERR", "1,2,", ",2,3", ",2.5,ERR"])
def test_a_faulty_first_row_is_no_header(first):
    assert len(read(f"{first}\n2,3,20\n3,4,21\n4,5,22\n", 2)) == 4


@pytest.mark.parametrize("mark", ["ERR", "Error 3", "E-04", "timeout", "no data", "?", "missing"])
@pytest.mark.parametrize("first", ["1,{}", "5,{}", "90,{}"])
def test_an_error_mark_is_no_name_of_a_column(first, mark):
    assert len(read(f"{first.format(mark)}\n5.5,20\n6.5,21\n7.5,22\n", 1)) == 4
    assert len(read(f",{first.format(mark)}\n1,5.5,20\n2,6.5,21\n3,7.5,22\n", 2)) == 4


@pytest.mark.parametrize("first", ["5,20,warming", "0,20,warming", ",20,3", "0,1,odd"])
def test_whole_numbers_that_may_be_readings_are_kept(first):
    assert len(read(f"{first}\n5.5,20.5,3.5\n6.5,21.5,odd\n7.5,22.5,3.7\n8.5,23.5,3.8\n", 2)) == 5


@pytest.mark.parametrize("number", [0, 1, 20])
def test_a_lone_reading_beside_a_gap_is_kept(number):
    assert read(f",{number}\n5.5,1.25\n6.5,1.5\n7.5,1.75\n", 2).values.tolist() == [number, *U]


def test_a_numbered_column_beside_a_name_has_a_header():
    assert read("1,Temp\n1.25,20\n1.5,21\n1.75,22\n", 1).values.tolist() == U


def test_currents_of_1_2_3_are_no_row_numbers():
    assert table("I,U\n1,2.2\n2,4.4\n3,6.6\n").measured == [1, 2]


def test_a_change_of_prefix_keeps_the_digits_that_were_typed():
    assert read("I (mA)\n4.65\n22.8\n").block("dci").value.tolist() == [0.00465, 0.0228]


def test_a_lone_m_among_seconds_may_be_minutes():
    with pytest.raises(InputError, match='"1m" has m'):
        read("t (s)\n30\n1m\n")


def test_a_blank_first_cell_above_whole_rows_begins_no_summary():
    assert table("U;I\n1,5;3,2\n3,0;6,4\n;12,8\n7,5;16,1\n9,0;19,2\n").notices == []


def test_a_bound_in_quotes_is_not_cut_at_its_comma():
    with pytest.raises(InputError):
        read('"U"\n"<0,01"\n"<0,02"\n', 2)


def test_a_resistor_code_with_a_tolerance():
    column = read("R (ohm)\n4k7±5%\n2M2 ± 0.5 %\n4R7Ω+-1%\n")
    assert column.values.tolist() == [4700, 2.2e6, 4.7]
    assert column.u.tolist() == pytest.approx([235, 11000, 0.047])


@pytest.mark.parametrize(
    "text",
    [
        "Sample 1,12.1,0.52,230.4\nSample 2,12.3,0.55,229.8\n",
        "5.01,0.52,230.4,21.5,1.21,48.2,3.31,990.1\n5.02,0.55,229.8,21.6,1.22,48.1,3.30,990.4\n",
    ],
)
def test_two_rows_that_repeat_each_other_are_upright(text):
    table = read_table(io.BytesIO(text.encode()), None, [3])
    assert table.column(3).values.tolist() in ([0.52, 0.55], [230.4, 229.8])
