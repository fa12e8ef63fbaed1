"""Drafted procedures, and the ratios that are expected of a procedure before it is run."""

import math
import tomllib
from pathlib import Path

import pytest

import labacq as lq
from labacq.errors import InputError
from labacq.experiments.loading import read_experiment
from labacq.experiments.outline import outline
from labacq.instruments.description import describe_all
from tests.experiments.support import carry_out, written
from tests.support import ROOT

STANDARD = "keysight-34465a"


def points_of(text):
    return tomllib.loads(text)["calibration"]["points"]


def levels_of(text, range):
    return [point["level"] for point in points_of(text) if point["range"] == range]


def test_each_range_has_levels_that_tell_its_gain_from_its_offset():
    text = lq.draft_procedure("fluke-179", STANDARD, functions="dcv")
    assert levels_of(text, "600 mV") == ["0 V", "60 mV", "540 mV", "-540 mV"]
    assert levels_of(text, "1 kV") == ["100 V", "900 V", "-900 V"]
    marked = [line for line in text.splitlines() if line.endswith("# DANGER")]
    assert len(marked) == 8 and '"54 V"' in marked[0] and "# DANGER: " in text


def test_the_highest_level_holds_and_the_file_says_what_it_cost():
    text = lq.draft_procedure(
        "fluke-179", STANDARD, functions="dcv,aci", max_level=["8 V", "0.3 A"]
    )
    assert levels_of(text, "60 V") == ["4 V", "8 V", "-8 V"]
    assert levels_of(text, "400 mA") == ["40 mA", "300 mA"]
    assert "DANGER" not in text
    assert "dcv at the 600 V range, the 1 kV range: above the highest level" in text


def test_only_what_the_standard_can_measure_is_drafted():
    text = lq.draft_procedure("fluke-179", "keysight-34401a", functions="dci")
    assert levels_of(text, "10 A") == ["1 A", "2.7 A", "-2.7 A"]  # it ends at 3 A


def test_four_wires_are_asked_for_where_the_leads_would_count():
    points = points_of(lq.draft_procedure("fluke-179", STANDARD, functions="res"))
    assert points[0]["standard_function"] == "fres" and "standard_function" not in points[-1]


@pytest.mark.slow
def test_every_table_gives_a_sound_draft_or_a_reason():
    refused, caps = set(), ["0.1 V", "2 nA"]
    for each in (each for each in describe_all()[0] if each.specified):
        function = "dcv" if "dcv" in each.specified else each.specified[0]
        try:
            text = lq.draft_procedure(each.driver, STANDARD, functions=function, max_level=caps)
        except InputError as error:
            assert "`" not in str(error)
            refused.add(each.driver)
        else:
            assert all(point.tur > 0 for point in outline(read_experiment(written(text))).points)
    supplies = {"keithley-2400", "rigol-dp832"}
    counters = {
        name for name in refused if name.startswith(("keysight-53", "alge", "tapr", "stopwatch"))
    }
    assert refused == supplies | counters


@pytest.mark.parametrize(
    ("meter", "options", "cause"),
    [
        ("manual", {}, "no accuracy table"),
        ("rigol-dp832", {}, "is a supply"),
        ("keysight-53131a", {}, "no ranges"),
        ("fluke-179", {"functions": "cap"}, "no limit is known for the standard"),
        ("fluke-179", {"functions": "dvc"}, "dcv"),
        ("fluke-179", {"max_level": "30"}, "in the unit"),
        ("fluke-179", {"max_level": "-3 V"}, "above 0"),
        ("fluke-179", {"max_level": "3 kg"}, "in the unit"),
        ("fluke-179", {"functions": "dci,dcv", "max_level": "1 mV"}, "above the highest level"),
    ],
)
def test_what_cannot_be_drafted_is_refused_with_its_cause(meter, options, cause):
    with pytest.raises(InputError, match=cause):
        lq.draft_procedure(meter, STANDARD, **options)


def test_a_draft_runs_as_it_stands_and_never_replaces_a_file(cli):
    words = ["calibration", "draft", "fluke-179", "--standard", STANDARD, "-o", "p.toml"]
    words += ["--function", "dcv", "--max-level", "0.5 V"]
    assert cli(*words).status == 0
    assert cli("run", "p.toml", "--strict").status == 0
    Path("p.toml").write_text("mine")
    assert (cli(*words).status, Path("p.toml").read_text()) == (2, "mine")


def test_the_expected_ratio_follows_from_the_datasheets_and_is_that_of_the_run(cli):
    text = lq.draft_procedure("fluke-179", STANDARD, functions="dcv", max_level="6 V")
    checked = cli("run", written(text), "--check", "--json").json
    expected = next(point for point in checked["points"] if point["nominal"] == 5.4)
    # 0.09 % + 2 counts of 1 mV, against 0.0030 % + 0.0004 % of 10 V at k = 2, and half a count.
    tolerance, u = 0.0009 * 5.4 + 0.002, math.hypot((3e-5 * 5.4 + 4e-5) / 2, 0.0005 / math.sqrt(3))
    assert (expected["tolerance"], expected["U"]) == pytest.approx((tolerance, 1.959964 * u))
    assert expected["tur"] == pytest.approx(tolerance / (1.959964 * u))
    run = carry_out(text.replace("n = 3", "n = 1"))
    found = [point.conformity.tur for point in run.findings.calibration.points]
    assert found == pytest.approx([point["tur"] for point in checked["points"]], rel=0.02)


def test_a_check_states_the_rule_and_notes_a_poor_standard(cli):
    file = written(lq.draft_procedure("fluke-179", "fluke-175", functions="dcv", max_level="1 V"))
    found = cli("run", file, "--check", "--rule", "rss")
    assert "judge by the rule rss" in found.out and " low\n" in found.out
    notices = cli("run", file, "--check", "--json").json["notices"]
    assert [each["code"] for each in notices] == ["low-test-uncertainty-ratio"]
    sweep = cli("run", ROOT / "examples" / "meter-check.toml", "--check")
    assert "judge by the rule guarded" in sweep.out


def test_a_good_simulated_meter_keeps_the_limit_of_the_drafted_frequency():
    text = lq.draft_procedure("fluke-179", STANDARD, functions="acv", max_level="6 V")
    points = carry_out(text.replace("n = 3", "n = 1")).findings.calibration.points
    # Its limit is 1 % at 400 Hz, and 2 % in the band that is assumed without a frequency.
    assert {point.frequency for point in points} == {400}
    assert max(abs(point.error.value) / point.tolerance for point in points) < 1.1
