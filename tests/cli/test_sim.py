import json
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

import pytest

from labacq.instruments.catalogue import driver_names
from labacq.instruments.opening import open_instrument
from tests.simulation.support import PATIENCE

NEEDS_PTY = pytest.mark.skipif(sys.platform == "win32", reason="needs a pty")


@contextmanager
def serving(*arguments):
    """The standard output of `labacq sim` in another process."""
    command = [sys.executable, "-m", "labacq", "sim", *arguments]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        try:
            yield process.stdout
        finally:
            process.terminate()
        assert process.wait(PATIENCE) == 0 or sys.platform == "win32"


@pytest.mark.parametrize("link", [(), pytest.param(("--pty",), marks=NEEDS_PTY)])
def test_another_process_serves_a_meter(link):
    with serving("keysight-34401a", "--value", "-2500 mV", *link) as output:
        resource = output.readline().strip()
        with open_instrument("keysight-34401a", resource) as meter:
            assert meter.read().value == pytest.approx(-2.5, abs=2e-4)
    assert not Path(resource.removeprefix("ASRL").removesuffix("::INSTR")).is_symlink()


def test_another_process_serves_a_bench():
    with serving("resistor", "--value", "2", "--json") as output:
        document = json.loads("".join(iter(output.readline, "}\n")) + "}")
        ammeter = document["instruments"]["ammeter"]
        with open_instrument(ammeter["driver"], ammeter["resource"]) as meter:
            meter.configure("dci")
            expected = 2 / document["truth"]["resistance"]["value"]
            assert meter.read().value == pytest.approx(expected, rel=0.06)  # less its burden


@pytest.mark.parametrize("driver", driver_names())
def test_every_driver_has_a_simulator(cli, driver):
    document = cli("sim", driver, "--seed", 4, "--duration", 0, "--json").json
    assert document["label"] == f"sim-{driver}-4"
    assert document["resource"].endswith("::SOCKET") if document["resource"] else document["typed"]


def test_typed_readings_are_printed(cli):
    times = [float(line) for line in cli("sim", "stopwatch", "--value", 12.5).out.split()]
    assert times == pytest.approx([12.5] * 10, abs=0.25)
    shown = cli("sim", "pendulum").out
    assert "typed (10 periods): 1" in shown
    assert "true g = 9.812" in shown


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["resister"], "The benches are: pendulum"),
        (["missing.toml"], "missing.toml: cannot be read"),
        (["keysight-34401a", "--value", "5 A"], "V"),
        (["keysight-34401a", "--value", "nan"], "nan"),
        (["keysight-34401a", "--function", "cap"], "Choose from: dcv"),
        (["keysight-34401a", "--faults", "lots"], "Write 0.01"),
        (["keysight-34401a", "--faults", "late=2"], "from 0 to 1"),
        (["keysight-34401a", "--faults", "slow=0.1"], "Choose from: late"),
        (["keysight-34401a", "--rate", "-1"], "positive"),
        (["keysight-34401a", "--duration", "nan"], "from 0 up"),
        (["resistor", "--value", "99"], "from -30 to 30 V"),
        (["resistor", "--function", "dcv"], "for one instrument"),
    ],
)
def test_bad_input(cli, arguments, message):
    outcome = cli("sim", *arguments)
    assert (outcome.status, outcome.out) == (2, "")
    assert message in outcome.err
