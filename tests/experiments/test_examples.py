import itertools
import math
import shlex
import subprocess
import time
from pathlib import Path

import pytest

import labacq as lq
from labacq.instruments.scpi import meter
from labacq.simulation import circuits
from tests.cli.processes import LABACQ
from tests.experiments.support import written
from tests.support import ROOT

EXAMPLES = ROOT / "examples"
# What each simulated circuit is built from, in the unit of the result. The voltmeter has 10 MΩ.
TRUTH = {
    "ohm": {"R": 47.12},
    "pendulum": {"g": 9.812},
    "rc-discharge": {"C": 22.6, "tau": 22.6e-6 / (1 / 47.15e3 + 1 / 10e6)},
    "spring": {"k": 24.7, "rest_length": 121.3},
    "meter-check": {},
    "calibration": {},
}


@pytest.fixture
def steady_clock(monkeypatch):
    """The circuit and the meter's stamps share a clock, so a busy computer adds no jitter."""
    ticks, origin = itertools.count(), time.time_ns() + 10**12
    now = [0.0]

    def stamp():
        stamped, now[0] = now[0], 0.05 * (next(ticks) + 1)
        return origin + round(stamped * 1e9)

    monkeypatch.setattr(circuits, "monotonic", lambda: now[0])
    monkeypatch.setattr(meter, "time_ns", stamp)


def test_every_example_is_tested():
    assert {path.stem for path in EXAMPLES.glob("*.toml")} == set(TRUTH)


@pytest.mark.slow
@pytest.mark.parametrize("name", TRUTH)
def test_an_example_finds_the_truth_and_again_from_an_archive(name, cli, request):
    if name == "rc-discharge":
        request.getfixturevalue("steady_clock")
    live = cli("run", EXAMPLES / f"{name}.toml", "--json").json
    # A busy computer may miss a slot of the timed log. With its steady clock, the meter's own
    # nonlinearity is what is left to limit tau. The run rightly says both.
    due = ("so some are skipped", "slightly nonlinear") if name == "rc-discharge" else ()
    warnings = [each for each in live["warnings"] if not any(words in each for words in due)]
    assert (live["status"], live["failures"], warnings) == ("complete", {}, [])
    assert live["simulated"]
    for result, true in TRUTH[name].items():
        found = live["results"][result]
        assert abs(found["value"] - true) <= found["U"] < 0.015 * true
        assert live["true_values"][result]["value"] == pytest.approx(true)
    assert live["true_values"] or live["calibration"]["verdict"] == "pass"
    assert all(each["within"] for each in live["true_values"].values())

    assert cli("replay", 1, "--json").json == live
    assert cli("replay", 1, "--speed", 1000, "--json").json == live
    assert cli("export", 1, "-o", "run.labacq").status == 0
    assert cli("import", "run.labacq", "--db", "other.db").status == 0
    assert cli("show", 1, "--db", "other.db", "--json").json == live


def test_the_loading_correction_is_what_brings_ohms_law_to_the_truth(cli):
    run = cli("run", EXAMPLES / "ohm.toml", "--json").json
    slope = run["fits"]["fit"]["parameters"]["slope"]
    assert abs(slope["value"] - 47120) > slope["U"]
    assert run["results"]["R"]["value"] == pytest.approx(1e-3 / (1 / slope["value"] - 1e-7))
    assert run["verdict"] == "pass"


@pytest.mark.parametrize(("gain_error", "verdict"), [("0.0", "pass"), ("0.002", "fail")])
def test_the_meter_check_passes_a_good_meter_and_fails_a_bad_one(cli, gain_error, verdict):
    text = (EXAMPLES / "meter-check.toml").read_text(encoding="utf-8")
    outcome = cli("run", written(text.replace("error = 0.0", f"error = {gain_error}")))
    assert f"Verdict: {verdict}" in outcome.out
    checks = cli("show", 1, "--json").json["conformity"]
    assert [each["verdict"] for each in checks.values()] == [verdict] * 5
    # The Fluke 287's limit on its 5 V range is 0.025 % + 2 digits of 0.1 mV.
    assert checks["error[4]"]["upper"] == pytest.approx(0.025e-2 * 4000 + 0.2, rel=0.005)


@pytest.mark.slow
def test_a_constant_is_the_same_error_in_a_new_process_and_another_database(cli):
    assert cli("run", EXAMPLES / "spring.toml").status == 0
    cli("export", 1, "-o", "run.labacq")
    cli("import", "run.labacq", "--db", "other.db")
    script = "import labacq as lq; print(lq.Store('other.db').run(1)['k'].to_json())"
    saved = subprocess.run([LABACQ[0], "-c", script], capture_output=True, text=True, check=True)
    assert cli("run", EXAMPLES / "spring.toml").status == 0
    with lq.Store() as store:
        first, second = store.run(1), store.run(2)
        assert (lq.Uncertain.from_json(saved.stdout) - first["k"]).u < 1e-9 * first["k"].u
        assert lq.correlation(first["g"], second["g"]) == 0


def test_the_demo_prints_its_result_and_commands_that_work(cli):
    outcome = cli("demo", "--db", "my lab.db")
    assert outcome.status == 0
    for part in ("R = (254.", "gain (10 mA range)", "true value is 254.300 Ω", "within its 95 %"):
        assert part in outcome.out
    assert "warning" not in outcome.err
    assert Path("labacq-demo.png").read_bytes().startswith(b"\x89PNG")
    steps = [line for line in outcome.out.splitlines() if line.startswith("  labacq ")]
    assert len(steps) == 5
    for step in steps:
        tried = cli(*shlex.split(step, comments=True)[1:])
        assert tried.status == 0, (step, tried.err)
    assert not Path("labacq.db").exists()


@pytest.mark.slow
def test_the_demo_in_json_follows_its_seed(cli):
    runs = [cli("demo", "--json", "--plot", "p.svg", "--seed", seed).json for seed in (1, 1, 2)]
    first, again, other = (run["results"]["R"] for run in runs)
    assert first["value"] == again["value"] != other["value"]
    # The ammeter's gain, 500 ppm and rectangular, is most of it; averaging cannot remove it.
    assert 1 < first["u"] / (254.3 * 500e-6 / math.sqrt(3)) < 1.15
    assert runs[0]["true_values"]["R"]["value"] == 254.3
    assert Path(runs[0]["plot"]).read_text(encoding="utf-8").startswith("<?xml")


@pytest.mark.parametrize("flags", [("--seed", -1), ("--plot", "plot.doc")])
def test_the_demo_refuses_bad_flags_before_it_stores_anything(cli, flags):
    assert cli("demo", *flags).status == 2
    assert not Path("labacq.db").exists()
