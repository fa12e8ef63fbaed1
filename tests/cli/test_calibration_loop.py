"""From a calibration to corrected readings and to a meter's history, through the commands."""

import re
import time
import tomllib
from pathlib import Path

import pytest

import labacq as lq
from labacq.store.store import Store
from tests.support import ROOT

EXAMPLE = (ROOT / "examples" / "calibration.toml").read_text(encoding="utf-8")
DRIVER, LABEL = "uni-t-ut61e-plus", "handheld 7"
YEAR_NS = int(365.25 * 86400) * 10**9


def short_procedure(seed=0, label=LABEL, **parameters):
    """The example with one point, and with these faults in its meter."""
    text = EXAMPLE[: EXAMPLE.index("points = [")].replace(LABEL, label)
    text += 'points = [{ function = "dcv", range = "22 V", level = "20 V" }]\n'
    faults = ", ".join(f"{key} = {value}" for key, value in parameters.items())
    Path("short.toml").write_text(
        f"{text}[simulation]\nseed = {seed}\nparameters = {{ {faults} }}\n", encoding="utf-8"
    )
    return "short.toml"


@pytest.fixture
def calibrate(cli, monkeypatch):
    """Run a short calibration, dated some years ago."""
    start = Store.create_run

    def run(years_ago=0, real=False, **changes):
        def dated(self, *arguments, **details):
            details["started_ns"] = time.time_ns() - years_ago * YEAR_NS
            if real:
                details["metadata"] = {**details["metadata"], "simulated": []}
            return start(self, *arguments, **details)

        monkeypatch.setattr(Store, "create_run", dated)
        return cli("run", short_procedure(**changes), "--json").json["run"]

    return run


def test_the_examples_entries_correct_the_same_meter_in_a_later_run(cli):
    assert cli("run", ROOT / "examples" / "calibration.toml").status == 0
    written = cli("calibration", "entries", "last", "-o", "bench.toml", "--json").json
    assert [each["code"] for each in written["notices"] if each["level"] == "warning"] == [
        "simulated"
    ]
    text = Path("bench.toml").read_text(encoding="utf-8")
    assert text == written["toml"] == cli("calibration", "entries", "last").out
    table = tomllib.loads(text)["instruments"]["meter"]
    assert (table["label"], len(table["certificate"])) == (LABEL, 7)
    # 37.5 ppm + 30.5 µV falls below the datasheet, (0.1 % + 50 µV)/√3, just above 3 mV.
    assert table["certificate"][0]["min_magnitude"] == "4 mV"
    # The meter is served apart from the file, whose entries would else set its hidden errors.
    for function, truth in [("res", 12_345.0), ("dcv", -0.15)]:
        with lq.simulate(DRIVER, value=truth, function=function, seed=0) as simulator:
            real = text.replace('"sim"', f'"{simulator.resource}"')
            found = []
            for each in (real, re.sub(r"(?s)certificate = \[.*", "", real)):
                Path("later.toml").write_text(each, encoding="utf-8")
                document = cli("acquire", "--bench", "later.toml", "-n", 1, "--json").json
                found.append(document["results"]["meter"])
        corrected, plain = found
        assert abs(corrected["value"] - truth) < corrected["U"] < 0.5 * plain["U"]
        assert abs(plain["value"] - truth) > corrected["U"]


def test_a_history_finds_the_drift_and_its_entries_allow_for_it(cli, calibrate):
    for years in (2, 0, 1):
        calibrate(2 - years, drift=1e-3, years=years)
    found = cli("calibration", "history", LABEL, "--json", "--plot", "drift.png").json
    assert [each["run"] for each in found["calibrations"]] == [2, 3, 1]
    drift = found["points"][0]["drift_per_year"]
    assert abs(drift["value"] - 0.02) < drift["U"] < 0.004
    assert Path("drift.png").read_bytes().startswith(b"\x89PNG")
    assert "Drift per year" in cli("calibration", "history", LABEL).out
    with lq.Store() as store:
        first, last = (store.certificate_entries(run).ranges[0] for run in (2, 1))
    assert (first.includes_drift, last.includes_drift) == (False, True)
    assert last.u > 0.02


def test_a_history_leaves_out_deleted_and_simulated_runs_and_other_meters(cli, calibrate):
    def history():
        found = cli("calibration", "history", LABEL, "--json").json
        return [each["run"] for each in found["calibrations"]], {
            n["code"] for n in found["notices"]
        }

    calibrate(2, seed=5), calibrate(1), calibrate(0), calibrate(0, label="another")
    runs, codes = history()
    assert runs == [2, 3] and "other-meter" in codes
    cli("delete", 2)
    assert history()[0] == [3]
    real = calibrate(3, real=True)
    runs, codes = history()
    assert runs == [real] and "simulated-left-out" in codes


def test_bad_input_is_named(cli, calibrate):
    assert "none to choose" in cli("calibration", "history", LABEL).err
    calibrate()
    assert f'Did you mean "{LABEL}"' in cli("calibration", "history", "handheld 8").err
    assert ".png" in cli("calibration", "history", LABEL, "--plot", "drift.txt").err
    Path("bench.toml").write_text("# mine\n")
    assert cli("calibration", "entries", "last", "-o", "bench.toml").status != 0
    assert Path("bench.toml").read_text() == "# mine\n"
    cli("acquire", "--driver", DRIVER, "--resource", "sim", "-n", 1)
    assert "run 2 is no calibration" in cli("calibration", "entries", "last").err
