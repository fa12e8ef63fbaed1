"""From these instruments' bytes and lines to a stored result."""

import io
import math
import sys

import pytest

from tests.instruments.families.scripted import scripted


def test_a_turn_of_the_dial_starts_a_series_and_hold_stays_out_of_statistics(cli):
    volts, held, ohms = b"103303;000:0\r\n", b"109999;000:2\r\n", b"204700300020\r\n"
    with scripted(repeated=volts * 6 + held + ohms * 3) as peer:
        run = cli(
            "acquire", "--driver", "uni-t-ut61e", "--resource", peer.resource, "-n", 20, "--json"
        ).json
    (channel,) = run["channels"].values()
    assert {(each["function"], each["max"]) for each in channel["series"]} == {
        ("dcv", 3.303),
        ("res", 4700),
    }
    assert sum(each["n"] for each in channel["series"]) == 18


@pytest.mark.parametrize(("scale", "limit"), [(20, 0.3), (5, 0.075)])
def test_an_analogue_reading_has_the_limit_of_its_class_and_range(cli, monkeypatch, scale, limit):
    monkeypatch.setattr(sys, "stdin", io.StringIO("3.71\n"))
    setup = "--function", "dci", "--range", scale, "--accuracy", "class 1.5"
    channel = cli("acquire", "--driver", "analogue", *setup, "--json").json["channels"]["dci"]
    assert channel["estimate"]["u"] == pytest.approx(limit / math.sqrt(3))


def test_timing_ten_periods_divides_the_reaction_time_by_ten(cli, monkeypatch):
    monkeypatch.setattr(sys, "stdin", io.StringIO("20.00\n"))
    run = cli("acquire", "--driver", "stopwatch", "--setting", "periods=10", "--json").json
    estimate = run["channels"]["period"]["estimate"]
    rate, rounding = 2.0 * 2e-4 / math.sqrt(3), 0.001 / math.sqrt(12)
    assert estimate["value"] == 2.0
    assert estimate["u"] == pytest.approx(math.hypot(0.005, rate, rounding))
