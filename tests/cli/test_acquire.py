import json
import math
import os
import re
import signal
import socket
import subprocess
import sys
from pathlib import Path

import pytest

from tests.cli.processes import LABACQ, simulator, started, wait_until

METER = ("--driver", "keysight-34401a")
DCV = (*METER, "--function", "dcv", "--range", 10)
posix = pytest.mark.skipif(os.name != "posix", reason="needs ptys and signals")


@pytest.mark.parametrize("link", [(), pytest.param(("--pty",), marks=posix)])
def test_a_meter_in_another_process_from_the_wire_to_the_replay(cli, link):
    with simulator("keysight-34401a", "--value", 5, *link) as resource:
        live = cli("acquire", *DCV, "--resource", resource, "-n", 100, "--json").json
    summary = live["channels"]["dcv"]
    assert summary["n"] == 100
    assert summary["mean"] == pytest.approx(5, abs=235e-6)
    assert summary["estimate"]["u"] == pytest.approx(225e-6 / math.sqrt(3), rel=1e-3)
    assert cli("show", live["run"], "--json").json == live
    assert cli("replay", live["run"], "--json", "--speed", 100).json == live
    assert [(r["id"], r["status"]) for r in cli("runs", "--json").json["runs"]] == [(1, "complete")]
    corrected = cli("replay", 1, "--interval", "90d", "--json").json["channels"]["dcv"]
    assert corrected["estimate"]["u"] == pytest.approx(150e-6 / math.sqrt(3), rel=1e-3)
    assert cli("show", 1, "--json").json == live


@pytest.mark.slow
def test_runs_of_one_meter_stay_correlated_in_a_new_process_and_two_meters_are_not(cli):
    with simulator("keysight-34401a") as first, simulator("keysight-34401a") as second:
        for resource in (first, first, second):
            assert cli("acquire", *DCV, "--resource", resource, "-n", 20).status == 0
    program = (
        "import labacq as lq; a, b, c = (lq.Store().run(i)['dcv'] for i in (1, 2, 3));"
        "print(lq.correlation(a, b), lq.correlation(a, c))"
    )
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    same, other = map(float, done.stdout.split())
    # All but the local half of the floor's variance is shared: 1 - 50²/2/225².
    assert (same, other) == (pytest.approx(0.9753, abs=1e-3), 0)


@pytest.mark.slow
@posix
@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_ctrl_c_ends_a_run_cleanly_and_readers_work_meanwhile(cli, number):
    with started("acquire", *DCV, "--resource", "sim", "--json") as process:
        wait_until(lambda: any(r["counts"]["dcv"] for r in cli("runs", "--json").json["runs"]))
        assert cli("show", 1, "--json").json["status"] == "running"
        process.send_signal(number)
        out, err = process.communicate(timeout=60)
    assert process.returncode == 0, err
    assert json.loads(out)["status"] == "stopped"
    assert json.loads(out) == cli("show", 1, "--json").json


def test_typed_readings_come_from_standard_input():
    arguments = ["--driver", "manual", "--function", "dcv", "--accuracy", "0.5% + 3d", "--json"]
    done = subprocess.run(
        [sys.executable, "-m", "labacq", "acquire", *arguments],
        input="oops\n24.53\n",
        capture_output=True,
        text=True,
    )
    estimate = json.loads(done.stdout)["channels"]["dcv"]["estimate"]
    assert estimate["u"] == pytest.approx(0.15265 / math.sqrt(3))


@posix
def test_a_person_at_a_terminal_sees_each_timing_and_the_running_mean():
    keyboard, terminal = os.openpty()
    os.write(keyboard, b"20.0\n20.2\nq\n")
    command = [*LABACQ, "acquire", "--driver", "stopwatch", "--setting", "periods=10"]
    done = subprocess.run(command, stdin=terminal, capture_output=True, text=True, timeout=120)
    os.close(keyboard)
    os.close(terminal)
    assert re.search(r"\[1\]  2\.00 s\n.*\[2\]  2\.02 s  mean \(2\.010 ±", done.stderr, re.DOTALL)


def test_a_burst_without_a_range_starts_no_run(cli):
    outcome = cli("acquire", *METER, "--resource", "sim", "-n", 5, "--burst")
    assert outcome.status == 2 and "fixed range" in outcome.err
    assert cli("runs", "--json").json["runs"] == []


@pytest.mark.parametrize(
    ("arguments", "least"),
    [
        # 1.25 ns over a gate of 10 ms at 1 kHz; and the TICC's 60 ps, which its digits hide.
        (("keysight-53131a-talk-only", "--setting", "gate=10 ms"), 1.25e-4 / math.sqrt(3)),
        (("tapr-ticc",), 60e-12),
    ],
)
def test_one_reading_of_a_timer_has_more_than_its_time_base(cli, arguments, least):
    options = ("--resource", "sim", "-n", 1, "--time-base", "0.001 ppm", "--json")
    (summary,) = cli("acquire", "--driver", *arguments, *options).json["channels"].values()
    assert least <= summary["estimate"]["u"] < 2 * least


def test_a_bench_file_gives_several_channels(cli):
    Path("bench.toml").write_text("""
        [simulation]
        bench = "resistor"
        [instruments.voltmeter]
        driver = "keysight-34401a"
        resource = "COM3"
        calibrated = "2001-01-01"
        [instruments.ammeter]
        driver = "keithley-2000"
        resource = "COM4"
        function = "dci"
    """)
    outcome = cli("acquire", "--bench", "bench.toml", "--simulate", "-n", 5, "--json")
    means = {name: channel["mean"] for name, channel in outcome.json["channels"].items()}
    assert means["voltmeter"] / means["ammeter"] == pytest.approx(254.3, rel=0.01)
    assert "overdue" in outcome.err


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (("--driver", "keysight-34401", "--resource", "sim"), ['Did you mean "keysight-34401a"']),
        ((*METER, "--resource", "sim", "--function", "volts"), ['"volts"', "dcv, acv"]),
        ((*METER, "--resource", "sim", "--range", 7), ['"7"', "1 V, 10 V"]),
        ((*METER, "--resource", "sim", "-n", -3), ["from 1 up"]),
        ((*METER, "--resource", "sim", "--every", "nan"), ["every"]),
        ((*METER, "--resource", "sim", "--setting", "nplc"), ["NAME=VALUE"]),
        (METER, ["resource"]),
        ((), ["--driver"]),
    ],
)
def test_bad_input_names_the_cause_and_stores_nothing(cli, arguments, words):
    outcome = cli("acquire", *arguments)
    assert outcome.status == 2
    assert all(word in outcome.err for word in words), outcome.err
    assert not Path("labacq.db").exists()


def test_a_wrong_port_or_model_is_named(cli):
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        resource = f"TCPIP0::127.0.0.1::{closed.getsockname()[1]}::SOCKET"
        refused = cli("acquire", *METER, "--resource", resource)
    assert refused.status == 1 and "refused" in refused.err
    with simulator("keithley-2000") as resource:
        other = cli("acquire", *METER, "--resource", resource)
    assert other.status == 1 and "keithley-2000" in other.err
