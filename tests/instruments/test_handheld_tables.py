"""The handhelds' accuracy tables, against the makers' test limits and figures worked by hand."""

import io
import math
import sys
from pathlib import Path

import pytest

from labacq.accuracy.datasheet import Datasheet
from labacq.instruments.catalogue import load_definition
from labacq.readings import FUNCTION_UNITS
from tests.instruments.families.scripted import scripted


def limit(driver, function, range, value, resolution=math.nan, settings=None, **conditions):
    sheet = Datasheet(load_definition(driver), settings, conditions)
    spec = sheet.specify(function, FUNCTION_UNITS[function], value, range, resolution)
    return float(spec.a * abs(value) + spec.b) if spec.known else None


@pytest.mark.parametrize(
    ("driver", "function", "range", "value", "printed"),
    [
        ("fluke-179", "dcv", 6, 5, "0.007"),
        ("fluke-179", "dcv", 0.6, 0.6, "0.0007"),
        ("fluke-177", "dcv", 1000, 1000, "3"),
        ("fluke-175", "res", 600, 500, "4.7"),
        ("fluke-179", "dci", 0.06, 0.05, "0.00053"),
        ("fluke-77-iv", "dcv", 6, 5, "0.016"),
        ("fluke-77-iv", "dci", 0.06, 0.05, "0.00077"),
        ("fluke-77-iv", "res", 600, 500, "2.7"),
        ("fluke-77-iv", "acv", 6, 5, "0.102"),
        ("fluke-87v", "res", 600, 330, "0.9"),
        ("fluke-87v", "res", 6e5, 3.3e5, "2.1e3"),
        ("fluke-87v", "res", 5e7, 3e7, "3.3e5"),
        ("fluke-87v", "dci", 6e-4, 3.3e-4, "1.1e-6"),
        ("fluke-87v", "dci", 0.4, 0.33, "0.0009"),
        ("fluke-87v", "dci", 10, 10, "0.04"),
        ("fluke-87v", "acv", 60, 33, "0.25"),
        ("fluke-114", "dcv", 60, 50, "0.27"),
        ("fluke-116", "acv", 600, 600, "6.3"),
        ("fluke-115", "res", 4e7, 3e7, "1.52e6"),
        ("fluke-117", "freq", 5e4, 5e4, "7e1"),
        ("fluke-289", "acv_loz", 1000, 120, "6.4"),
    ],
)
def test_a_table_gives_the_makers_test_limit_to_half_a_digit(
    driver, function, range, value, printed
):
    mantissa, _, exponent = printed.partition("e")
    half_a_digit = 0.5 * 10 ** (int(exponent or 0) - len(mantissa.partition(".")[2]))
    found = limit(driver, function, range, value, frequency=60)
    assert found == pytest.approx(float(printed), abs=half_a_digit * (1 + 1e-9))


@pytest.mark.parametrize(
    ("driver", "function", "range", "value", "conditions", "expected"),
    [
        ("uni-t-ut61e-plus", "dcv", 22, 5, {}, 0.0025 + 0.005),
        ("uni-t-ut61e-plus", "acv", 220, 100, {"frequency": 5000}, 2 + 0.5),
        ("uni-t-ut61e-plus", "acv", 22, 10, {"frequency": 50, "crest_factor": 2.2}, 0.59),
        ("uni-t-ut61e-plus", "dci", 20, 2, {}, 0.024 + 0.05),
        ("uni-t-ut61b-plus", "res", 6e3, 1e3, {}, 10 + 2),
        ("uni-t-ut61d-plus", "acv", 600, 230, {"frequency": 800}, 2.3 + 0.3),
        ("uni-t-ut61d-plus", "acv_loz", 600, 230, {"frequency": 50}, 4.6 + 0.5),
        ("uni-t-ut71b", "dcv", 20, 10, {}, 0.008 + 0.005),
        ("uni-t-ut71e", "dcv", 0.4, 0.1, {}, 25e-6 + 50e-6),
        ("uni-t-ut71d", "acv", 4, 1, {"frequency": 50e3}, 0.06 + 0.003),
        ("gw-instek-gdm-8341", "dcv", 5, 5, {}, 0.001 + 0.0004),
        ("gw-instek-gdm-8341", "res", 500, 100, {}, 0.1 + 0.05 + 0.2),
        ("gw-instek-gdm-8341", "res", 500, 100, {"settings": {"null": True}}, 0.1 + 0.05),
        ("gw-instek-gdm-8341", "acdcv", 5, 2, {"frequency": 60}, 0.007 + 0.0025),
        ("gw-instek-gdm-8342", "cap", 5e-8, 6e-9, {}, 0.12e-9 + 0.3e-9),
        ("fluke-289", "dcv_dual", 5, 4, {}, 0.001 + 0.0022),
        ("fluke-87v", "res", 5e7, 4e7, {}, 6e5 + 3e4),
    ],
)
def test_limits_worked_by_hand(driver, function, range, value, conditions, expected):
    assert limit(driver, function, range, value, **conditions) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("driver", "function", "range", "value", "conditions"),
    [
        ("fluke-115", "res", 6e3, 5e3, {}),
        ("fluke-117", "acv", 6, 5, {"frequency": 1000}),
        ("fluke-87v", "acv", 0.6, 0.33, {"frequency": 60}),
        ("fluke-87v", "acv", 6, 3.3, {"frequency": 400}),
        ("fluke-77-iv", "dcv", 60, 12, {}),
        ("uni-t-ut61e-plus", "dcv", 22, 0.1, {}),
        ("uni-t-ut61e-plus", "acv_lowpass", 220, 120, {"frequency": 50}),
        ("uni-t-ut61e-plus", "dcv_dual", 22, 5, {}),
        ("uni-t-ut61b-plus", "acv", 600, 230, {"frequency": 800}),
        ("uni-t-ut161e", "dcv", 22, 5, {}),
        ("uni-t-ut71c", "dcv", 4, 1.234, {"resolution": 0.001}),
        ("uni-t-ut71c", "acv", 0.4, 0.1, {"frequency": 50}),
        ("uni-t-ut71a", "dcv", 2, 1, {}),
        ("voltcraft-vc-920", "dcv", 4, 1, {}),
        ("uni-t-ut60e", "dcv", 4, 1, {}),
        ("fluke-289", "acv_lowpass", 1000, 230, {"frequency": 400}),
        ("fluke-289", "acv_loz", 1000, 230, {"frequency": 1000}),
        ("gw-instek-gdm-8341", "acv", 500, 400, {"frequency": 2e4}),
    ],
)
def test_what_no_source_gives_has_no_limit(driver, function, range, value, conditions):
    assert limit(driver, function, range, value, **conditions) is None


@pytest.mark.parametrize(
    ("dial", "modes", "frequency", "expected"),
    [
        ("V_AC", "1,RECORD", 50, 0.69 + 2.5),
        ("V_AC_LOZ", "0", 50, 4.6 + 4),
        ("V_AC_LOZ", "0", 400, 4.6 + 4),
        ("V_AC", "1,LOW_PASS_FILTER", 50, 4.6 + 4),
        ("V_AC", "1,LOW_PASS_FILTER", 30, 4.6 + 8),
        ("V_AC_OVER_DC", "0", 50, None),
        ("V_AC", "1,CALIBRATION", 50, None),
    ],
)
def test_a_fluke_289_gets_the_limit_of_its_mode(cli, dial, modes, frequency, expected):
    shown = "230.0,VAC,0,1,5,NORMAL,NONE"
    state = f"{dial},NONE,MANUAL,VAC,1000,0,ON,0.000,{modes}"
    display = f"0\r{state},2,LIVE,{shown},%d.0,PRIMARY,{shown},1.0\r"
    replies = {
        b"ID\r": b"0\rFLUKE 289,V1.00,90000001\r",
        b"QDDA\r": [display.encode() % second for second in range(9)],
    }
    asked = ["--function", "acv"] if expected else []
    with scripted(replies) as peer:
        meter = "--driver", "fluke-289", "--resource", peer.resource, *asked
        run = cli("acquire", *meter, "--frequency", frequency, "-n", 2, "--json").json
    (channel,) = run["channels"].values()
    if expected:
        assert channel["estimate"]["u"] == pytest.approx(expected / math.sqrt(3), rel=1e-3)
    else:
        assert run["warnings"]
        assert channel["estimate"]["u"] < 0.1  # no more than the rounding


@pytest.mark.parametrize(
    ("driver", "options", "line", "expected", "guessed"),
    [
        ("fluke-179", [], "5.000", 0.0045 + 0.002, False),
        ("fluke-179", [], "5.95", 0.005355 + 0.02, False),
        ("fluke-179", [], "300.0 mV", 0.00027 + 0.0002, False),
        ("fluke-179", [], "5.00000", 0.0045 + 0.002, True),
        ("fluke-87v", ["--range", 60], "15.000", 0.0075 + 0.01, False),
    ],
)
def test_typed_digits_tell_the_range_and_never_shrink_the_limit(
    cli, monkeypatch, driver, options, line, expected, guessed
):
    monkeypatch.setattr(sys, "stdin", io.StringIO(f"{line}\n"))
    run = cli("acquire", "--driver", driver, "--function", "dcv", *options, "--json").json
    assert run["channels"]["dcv"]["estimate"]["u"] == pytest.approx(expected / math.sqrt(3))
    codes = [notice["code"] for notice in run["channels"]["dcv"]["notices"]]
    assert ("range-assumed" in codes) == guessed


@pytest.mark.parametrize(
    ("cells", "codes"),
    [
        ("5.001 4.999", ["function-assumed"]),
        ("5.0012 4.9988", ["function-assumed", "range-assumed"]),
    ],
)
def test_a_table_from_a_typed_meter_is_dc_and_its_digits_tell_the_range(cli, cells, codes):
    Path("t.csv").write_text("\n".join(["U (V)", *cells.split()]))
    found = cli("stats", "t.csv", "--driver", "fluke-179", "--json").json
    assert sorted(notice["code"] for notice in found["notices"]) == codes


def test_a_range_with_a_limit_is_not_called_better_than_one_without(cli):
    outcome = cli("spec", "30 V", "--driver", "fluke-77-iv", "--function", "dcv")
    assert "the 600 V range has a known limit" in outcome.out
