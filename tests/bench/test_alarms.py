"""Alarms: when they are raised and cleared, and what they end."""

import io
import math
import re
from pathlib import Path

import numpy as np
import pytest

import labacq as lq
from labacq.bench.alarms import Alarm
from labacq.bench.recorder import Recorder
from labacq.cli.live import LiveView
from labacq.readings import Block, Flag, Reading
from tests.bench.support import Scripted

SIM = ("--driver", "keysight-34401a", "--resource", "sim")


def events(limits, values, unit="V"):
    """Each event's kind and the place of its reading. Singly and in blocks they must agree."""
    block = Block.of(values, "dcv", unit, time_ns=np.arange(len(values)))
    singly, in_blocks = Alarm("V", limits), Alarm("V", limits)
    found = [event for i in range(len(block)) if (event := singly.judge(block.reading(i)))]
    pieces = (block[start : start + 97] for start in range(0, len(block), 97))
    assert [event for piece in pieces for event in in_blocks.judge_block(piece)] == found
    return [(event.kind, event.time_ns) for event in found]


@pytest.mark.parametrize("limits", ["4.9..5.1", "4900..5100 mV", "4.9 V .. 5.1V", "..5.1"])
def test_leaving_and_returning_are_events_and_a_reading_on_the_limit_is_inside(limits):
    assert events(limits, [5, 5.1, 5.3, 5.4, 5, math.nan, 5, 5.2, 5]) == [
        ("alarm", 2),
        ("cleared", 4),
        ("alarm", 7),
        ("cleared", 8),
    ]


@pytest.mark.slow
@pytest.mark.parametrize("limits", ["4.9..5.1", "..5.1"])
@pytest.mark.parametrize("sigma", [0.001, 0.01, 0.05])
def test_noise_at_the_edge_does_not_chatter(limits, sigma):
    noise = np.random.default_rng(1).normal(0, sigma, 5000)
    before = np.full(20, 5.1 - sigma) + noise[:20]
    assert [kind for kind, _ in events(limits, [*before, *(5.1 + noise)])] == ["alarm"]
    # This signal crosses the limit some fifty times. Calm stretches of 100, 400 and 1600 readings
    # can each clear it once, and one of 6400 cannot.
    assert len(events(limits, 5.1 - 2.3 * sigma + noise)) <= 7


def test_a_channel_that_settles_just_inside_is_cleared_after_a_calm_stretch():
    assert events("4.9..5.1", [5.2, *[5.099] * 150]) == [("alarm", 0), ("cleared", 100)]


def test_each_swing_of_a_slow_wave_is_told():
    wave = 5 + 0.3 * np.sin(np.arange(400) * 2 * math.pi / 100)
    assert [kind for kind, _ in events("4.9..5.1", wave)] == (["alarm", "cleared"] * 8)


def test_an_overload_and_a_turned_dial_raise_it_and_a_held_reading_does_not():
    def told(reading, limits="4.9..5.1"):
        event = Alarm("V", limits, "V").judge(reading)
        return event and event.message

    overload = Reading(math.nan, "dcv", "V", flags=Flag.OVERLOAD)
    assert told(overload) == "overload is above the limit of 5.1 V"
    assert told(overload, "4.9..") is None
    assert told(Reading(9.0, "dcv", "V", flags=Flag.HOLD)) is None
    assert "cannot be compared" in told(Reading(5.0, "res", "ohm"))


def test_the_command_rings_shows_the_spread_and_can_stop(cli, monkeypatch):
    typed = ("--driver", "manual", "--function", "dcv", "--channel", "V", "--alarm", "V=4.9..5.1")
    for stop, status, kinds in [
        ((), "complete", ["alarm", "cleared"]),
        (("--stop-on-alarm",), "stopped", ["alarm"]),
    ]:
        monkeypatch.setattr("sys.stdin", io.StringIO("5.00\n5.30\n5.00\n5.00\n"))
        outcome = cli("acquire", *typed, *stop, "--json")
        assert outcome.err.count("\a") == 1
        assert "alarm in V: 5.30 V is above the limit of 5.1 V" in outcome.err
        run = outcome.json
        assert (run["status"], [event["kind"] for event in run["events"]]) == (status, kinds)
        assert run["counts"] == {"V": 2 if stop else 4}
        assert "alarm" in [notice["code"] for notice in run["notices"]]


def test_the_running_line_has_the_spread_and_the_time(capsys, store):
    with Recorder.start(store, {"V": Scripted([]).info}) as recorder:
        recorder.add_block("V", Block.of([4.0, 5.0, 6.0], "dcv", "V", resolution=0.1, time_ns=1))
        LiveView(elapsed=lambda: 3723.5).update(recorder.progress)
    assert re.search(r"s 1 V  min 4.0 V  max 6.0 V  elapsed 1:02:03\n", capsys.readouterr().err)


@pytest.mark.parametrize(
    ("flags", "word"),
    [
        (("--alarm", "V=1..2"), "Choose from: dcv"),
        (("--alarm", "dcv=2..1"), "below the high one"),
        (("--alarm", "dcv=5"), "LOW..HIGH"),
        (("--alarm", "dcv=.."), "at least one limit"),
        (("--alarm", "dcv=1..2 A"), 'alarm on "dcv"'),
        (("--alarm", "dcv=a..b"), 'alarm on "dcv"'),
        (("--alarm", "dcv=1..2", "--alarm", "dcv=1..3"), "twice"),
        (("--stop-on-alarm",), "--stop-on-alarm needs an alarm"),
    ],
)
def test_a_bad_alarm_is_refused_before_the_run_starts(cli, flags, word):
    outcome = cli("acquire", *SIM, "-n", 1, *flags)
    assert outcome.status == 2 and word in outcome.err
    assert not Path("labacq.db").exists()


def test_a_script_sets_alarms_also_on_a_burst():
    with lq.connect("keysight-34401a", "sim", range=10) as meter, lq.Store() as store:
        quiet = store.acquire(meter, 20, alarms={"dcv": "4.9..5.1"}, stop_on_alarm=True)
        burst = store.acquire(meter, 20, burst=True, alarms={"dcv": "..4"})
    assert (quiet.status, quiet.events) == ("complete", [])
    assert [event.kind for event in burst.events] == ["alarm"]


def test_an_alarm_ends_a_sweep_and_switches_its_source_off(cli):
    with lq.simulate_bench("resistor") as bench:
        ammeter, source = bench.instruments["ammeter"], bench.instruments["source"]
        Path("sweep.toml").write_text(f"""
            [instruments.I]
            driver = "{ammeter.driver}"
            resource = "{ammeter.resource}"
            function = "dci"
            [source]
            resource = "{source.resource}"
            limits = [0, 5]
            [sweep]
            name = "U"
            values = [1, 2, 3, 4]
            settle = 0
            [plan]
            n = 3
            alarms = {{ I = "..10 mA" }}
            stop_on_alarm = true
        """)
        assert "stop if I leaves ..10 mA" in cli("run", "sweep.toml", "--check").out
        run = cli("run", "sweep.toml", "--json").json
        # The resistor has 254 Ω, so 3 V are too much.
        assert [event["kind"] for event in run["events"]] == ["point", "point", "alarm"]
        assert (run["status"], run["counts"]["I"]) == ("stopped", 7)
        assert ammeter.value() == 0
    Path("sweep.toml").write_text(Path("sweep.toml").read_text().replace("mA", "mV"))
    assert "plan.alarms" in cli("run", "sweep.toml", "--check").err
