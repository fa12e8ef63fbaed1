"""A log that ended early goes on as one run, with its own instruments and plan."""

import dataclasses
import time
from itertools import count

import numpy as np
import pytest

import labacq as lq
from labacq.bench import connecting
from labacq.bench.logs import Log
from labacq.bench.recorder import Recorder
from labacq.bench.schedule import Schedule
from labacq.readings import Reading
from labacq.runs.run import Run
from tests.bench.support import Scripted
from tests.cli.processes import started, wait_until

METER = "keysight-34401a"


@pytest.fixture
def cut_short(monkeypatch):
    """Each sitting of a log is stopped after three readings."""
    add = Recorder.add

    def add_three(self, channel, reading):
        add(self, channel, reading)
        self.added = getattr(self, "added", 0) + 1
        if self.added == 3:
            self.stop()

    monkeypatch.setattr(Recorder, "add", add_three)


@pytest.mark.slow
def test_a_log_killed_three_times_holds_each_reading_once_and_gives_one_result(cli, store):
    levels = count()
    with lq.simulate(METER, value=lambda: 1 + 0.001 * next(levels), record=True) as meter:
        flags = ("--driver", METER, "--resource", meter.resource, "--range", 10, "--every", 0.01)
        flags, kept = (*flags, "--setting", "nplc=1", "-n", 400), [[]]
        for _ in range(3):
            with started("acquire", *flags):
                wait_until(lambda: sum(r.count for r in store.runs().runs) > len(kept[-1]) + 5)
            assert store.run(1).status == "interrupted"
            kept.append(Run(store.run(1)).channel().values.tolist())
            flags = ("--resume", "last")
        result = cli("acquire", *flags, "--json").json
        sent = [each.value for each in meter.sent]
    run = Run(store.run(1))
    values = run.channel().values
    assert (result["run"], result["status"], result["counts"]) == (1, "complete", {"dcv": 400})
    assert all(values[: len(before)].tolist() == before for before in kept)
    assert (np.diff(values) > 0).all() and {*values.tolist()} <= {*sent}
    assert (np.diff(run.channel().times()) > 0).all()
    assert [e.kind for e in run.events if e.kind != "gap"] == ["outage", "restored"] * 3
    assert len(run.channel().series) == 1 and result["channels"]["dcv"]["n"] == 400
    assert result["results"]["dcv"]["value"] == pytest.approx(values.mean(), rel=1e-12)


@pytest.mark.parametrize("as_released", [False, True])
@pytest.mark.parametrize(
    "flags",
    [
        (METER, "--function", "res", "--setting", "nplc=1", "--seed", 7, "--label", "mine"),
        ("keithley-6485", "--range", "2 mA", "--interval", "1y"),
        ("uni-t-ut61e", "--channel", "U"),
        ("stopwatch", "--setting", "periods=10"),
    ],
)
def test_the_stored_set_up_serves_again(cli, cut_short, monkeypatch, flags, as_released):
    if as_released:  # release 0.1.0 kept no tables of a bench file
        made = connecting.metadata_for
        monkeypatch.setattr(
            connecting, "metadata_for", lambda c: dataclasses.replace(made(c), instruments=None)
        )
    before = cli("acquire", "--driver", *flags, "--resource", "sim", "-n", 5, "--json").json
    after = cli("acquire", "--resume", 1, "--json").json
    assert (before["status"], after["status"]) == ("stopped", "complete")
    assert [each["n"] for each in after["channels"].values()] == [5]


def test_another_instrument_or_plan_is_refused_and_a_new_port_is_not(cli, cut_short, store):
    model = "keysight-34461a"
    with lq.simulate(model, seed=1) as first:
        cli("acquire", "--driver", model, "--resource", first.resource, "-n", 8)
    assert cli("acquire", "--resume", 1).status == 1
    with lq.simulate(model, seed=2) as other, lq.simulate(model, seed=1) as moved:
        refused = cli("acquire", "--resume", 1, "--resource", other.resource)
        assert refused.status == 2 and other.meter.serial_number in refused.err
        assert "leave out --range, -n" in cli("acquire", "--resume", 1, "-n", 9, "--range", 1).err
        assert (store.run(1).status, store.run(1).event_count) == ("stopped", 0)
        assert cli("acquire", "--resume", 1, "--resource", moved.resource).status == 0
        assert cli("acquire", "--resume", 1, "--json").json["counts"] == {"dcv": 8}
    assert "nothing to resume" in cli("acquire", "--resume", 1).err


def test_a_scripts_meter_is_set_up_as_it_last_was(cli, cut_short):
    with lq.connect(METER, "sim", seed=3) as meter, lq.Store() as store:
        meter.configure("res", nplc=1)
        store.acquire({"R": meter}, 5)
    assert cli("acquire", "--resume", 1, "--json").json["channels"]["R"]["n"] == 5


def test_only_the_time_spent_recording_counts_towards_the_duration(store, computer):
    def reading():
        computer.go(awake=10)
        log.stop()
        return Reading(1.0, "dcv", "V", time_ns=time.time_ns())

    log = Log.start(store, {"V": Scripted([reading])}, Schedule(duration=25))
    for _ in range(3):
        log.record()
        computer.go(awake=1000)
        log = Log.resume(store, store.run(1), {"V": Scripted([reading])}, {})
    log.record()
    assert (store.run(1).status, store.run(1).count) == ("complete", 3)


def test_a_round_that_was_cut_short_is_filled_up_so_that_pairs_stay_pairs(store):
    meters = {"A": Scripted([1.0, 2.0], "a"), "B": Scripted([10.0, ZeroDivisionError()], "b")}
    with pytest.raises(ZeroDivisionError):
        Log.start(store, meters, Schedule(n=4), together=True).record()
    meters = {"A": Scripted([3.0, 4.0, 5.0], "a"), "B": Scripted([30.0, 40.0, 50.0], "b")}
    Log.resume(store, store.run(1), meters, {}).record()
    pairs = Run(store.run(1)).dataset.columns("A", "B").values
    assert (pairs["A"].value.tolist(), pairs["B"].value.tolist()) == ([1, 3, 4], [10, 30, 40])


def test_a_run_does_not_choose_a_library_to_load(cli, store):
    table = {"driver": METER, "visa_library": "vendor.dll", "name": "V"}
    metadata = {"schedule": {"n": 5}, "instruments": {"V": table}}
    store.create_run({"V": Scripted([]).info}, metadata=metadata).close("stopped")
    assert "--visa-library vendor.dll" in cli("acquire", "--resume", 1).err


def test_several_meters_are_named_by_flags_and_resumed(cli, cut_short):
    pairs = ("--driver", METER, "--resource", "sim", "--driver", "uni-t-ut61e", "--resource", "sim")
    flags = ("--function", "dcv", "-n", 3, "--together", "--json")
    assert cli("acquire", *pairs, *flags).json["status"] == "stopped"
    assert cli("acquire", "--resume", 1, "--json").json["counts"] == {"dcv1": 3, "dcv2": 3}
    named = cli("acquire", *pairs, "--channel", "U", "--channel", "V", "-n", 1, "--json").json
    assert {name: each["driver"] for name, each in named["instruments"].items()} == {
        "U": METER,
        "V": "uni-t-ut61e",
    }
    assert "give one for each" in cli("acquire", *pairs, "--channel", "U").err
    assert "give one for each" in cli("acquire", *pairs[:3], "COM1", *pairs[4:6]).err
