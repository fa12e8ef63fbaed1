import itertools
import math
import threading

import numpy as np
import pytest

import labacq as lq
from labacq.bench.acquisition import Acquisition, Task
from labacq.bench.logs import Log
from labacq.bench.recorder import Recorder
from labacq.bench.schedule import Schedule
from labacq.errors import InstrumentError, LinkFault
from labacq.jsontext import dumps
from labacq.readings import Reading
from labacq.runs.run import Run
from tests.bench.support import Scripted, record

METER = "keysight-34401a"


def test_the_mean_of_ten_thousand_readings_keeps_the_calibration_error():
    with lq.connect(METER, "sim", function="dcv", range=10) as meter, lq.Store() as store:
        run = store.acquire(meter, 10_000)
    # 0.0035 % of 5 V and 0.0005 % of 10 V; the reading is within that of 5 V.
    assert run.channels["dcv"].summary.n == 10_000
    assert run["dcv"].u == pytest.approx(225e-6 / math.sqrt(3), rel=1e-4)


@pytest.mark.slow
def test_replay_gives_the_very_results_of_the_live_run(store):
    with lq.simulate_bench("resistor") as bench:
        meters = {"V": bench.instruments["voltmeter"], "I": bench.instruments["ammeter"]}
        with meters["V"].connect() as volts, meters["I"].connect() as amps:
            amps.configure("dci")
            live = record(store, {"V": volts, "I": amps}, together=True, n=5000)
    paced = Run(store.run(live.id))
    counts = [analysis.progress()[0].count for analysis in paced.replay(speed=5)]
    assert counts == sorted(counts) and counts[0] < counts[-1] == 5000
    assert dumps(live) == dumps(Run(store.run(live.id))) == dumps(paced)


def test_channels_read_together_keep_their_correlation_through_a_gap(store):
    # GUM H.2, with one more round in which the ammeter's reply is lost.
    volts = Scripted([5.007, 4.994, 5.005, 4.990, 4.999, 4.999], "V")
    amps = Scripted([19.663, 19.639, 19.640, 19.685, 19.678, LinkFault("lost")], "I")
    whole = record(store, {"V": volts, "I": amps}, together=True, n=5)
    assert lq.correlation(whole["V"], whole["I"]) == pytest.approx(-0.35531, abs=1e-4)
    volts, amps = Scripted([1.0, 9.0, 2.0, 3.0], "V"), Scripted([2.0, LinkFault("lost"), 4.0, 6.0])
    gapped = record(store, {"V": volts, "I": amps}, together=True, n=4)
    assert np.array_equal(gapped.channel("I").raw()[0].value, [2, np.nan, 4, 6], equal_nan=True)
    assert [event.kind for event in gapped.events] == ["gap"]


def test_a_slow_instrument_does_not_hold_up_a_fast_one(store):
    released = threading.Event()
    slow = Scripted([lambda: float(released.wait(30))], "slow")
    fast = Scripted([*[2.0] * 500, lambda: released.set() or 2.0], "fast")
    run = record(store, {"slow": slow, "fast": fast}, n=501)
    assert (run["slow"].value, run.channels["fast"].summary.n) == (1.0, 501)


def test_every_counts_from_the_start_and_skips_what_it_misses(store, monkeypatch):
    from labacq.bench import acquisition

    clock = [0.0]
    monkeypatch.setattr(acquisition._Reader, "_pause", lambda _, wait: advance(max(wait, 0)))
    monkeypatch.setattr(acquisition, "monotonic", lambda: clock[0])

    def advance(seconds):
        clock[0] += seconds
        return clock[0] - seconds

    costs = [0.3, 0.7, 0.1, 2.5, 0.3, 0.9, 0.2]
    meter = Scripted([lambda cost=cost: advance(cost) for cost in costs])
    run = record(store, {"t": meter}, n=7, every=1.0)
    assert run.channel("t").raw()[0].value == pytest.approx([0, 1, 2, 3, 5.5, 6, 7])
    assert "skipped" in run.events[0].message


def test_an_unplugged_meter_is_an_outage_and_is_set_up_again(store):
    with lq.simulate(METER, value=0.05, function="dci", record=True) as simulator:
        with simulator.connect() as meter:
            meter.configure("dci", 1)
            log = Log.start(store, {"I": meter}, Schedule(every=0.002))
            recorder, marks = log.recorder, []

            def script():
                kinds = [event.kind for event in marks]
                if not kinds and recorder.progress()[0].count > 3:
                    simulator.unplug()
                elif kinds[-1:] == ["outage"]:
                    simulator.plug()
                elif "restored" in kinds:
                    log.stop()

            recorder.on_event = lambda event: event.kind == "gap" or marks.append(event)
            log.record(script)
        sent = [each.value for each in simulator.sent]
    run = Run(recorder.stored())
    block = run.channel().raw()[0]
    assert [event.kind for event in marks] == ["outage", "restored"]
    assert (run.status, set(block.range), block.function) == ("stopped", {1.0}, "dci")
    assert block.time_ns[-1] > marks[0].time_ns
    assert all(np.isclose(sent, value, rtol=1e-9, atol=0).any() for value in block.value)


def test_an_outage_that_outlasts_its_limit_fails_the_run_and_keeps_its_readings(store):
    with lq.simulate(METER) as simulator, simulator.connect() as meter:
        log = Log.start(store, {"V": meter}, Schedule(max_outage=0.3))
        with pytest.raises(InstrumentError, match=r"gave no reading for 0\.3 s"):
            log.record(lambda: log.recorder.progress()[0].count and simulator.unplug())
    run = Run(store.run("last"))
    assert run.status == "failed" and run.channel().summary.n > 0


def test_a_meter_that_never_answers_ends_the_run_with_its_message(store):
    with pytest.raises(InstrumentError, match="no reply to READ"):
        record(store, {"V": Scripted(itertools.repeat(LinkFault("no reply to READ?")))})


def test_a_turned_dial_starts_a_series_and_never_mixes_functions(store):
    ohms = Reading(470.0, "res", "ohm", time_ns=2)
    run = record(store, {"x": Scripted([1.0, 2.0, 3.0, ohms, ohms])})
    assert (run["x"].value, run["x"].unit) == (2.0, "V")
    assert [each["function"] for each in run.to_dict()["channels"]["x"]["series"]] == ["dcv", "res"]
    assert "separate-series" in [each.code for each in run.warnings]


def test_a_redone_point_is_kept_but_left_out(store):
    meter = Scripted([1.0, 1.0, 7.0, 7.0, 2.0, 2.0])
    with Recorder.start(store, {"V": meter.info}) as recorder:
        for point in (0, 1, 1):
            recorder.discard_point(point)
            recorder.start_point(point)
            Acquisition(recorder, [Task({"V": meter}, Schedule(n=2))]).run()
    for run in (Run(recorder.stored()), Run(store.run("last"))):
        assert (list(run["V"].value), run.stored.count) == ([1.0, 2.0], 6)


def test_a_burst_is_stored_whole():
    with lq.connect("keysight-34465a", "sim", range=10) as meter, lq.Store() as store:
        assert store.acquire(meter, 130_000, burst=True).channel().summary.n == 130_000


def test_ctrl_c_inside_the_running_analysis_loses_no_reading_from_the_result(store, monkeypatch):
    def interrupted(*_):
        raise KeyboardInterrupt

    with Recorder.start(store, {"V": Scripted([]).info}) as recorder:
        for point, value in enumerate((1.0, 2.0, 9.0)):
            recorder.start_point(point)
            recorder.add("V", Reading(value, "dcv", "V", time_ns=1))
            if point:
                with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
                    patch.setattr("labacq.dataset.running.RunningSummaries.add", interrupted)
                    recorder.progress()
        recorder.discard_point(2)
    assert list(Run(recorder.stored())["V"].value) == [1.0, 2.0]
