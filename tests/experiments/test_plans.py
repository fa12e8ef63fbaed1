import math
import signal
import sys
import threading

import numpy as np
import pytest

import labacq as lq
from labacq.bench.connecting import Bench
from labacq.errors import InputError, InstrumentError
from labacq.experiments.loading import read_experiment
from labacq.experiments.runner import Runner
from labacq.runs.run import Run
from labacq.store.store import Store
from tests.cli.processes import started, wait_until
from tests.experiments.support import RESISTOR, RULER, carry_out, output_of, wired, written
from tests.instruments.families.scripted import LineQueue

LOADS = RULER + '[sweep]\nname = "m"\nunit = "g"\nvalues = [100, 200, 300]\n'
SUPPLY = RESISTOR + '[sweep]\nname = "U"\nunit = "V"\nvalues = [1, 2, 3]\n[plan]\nn = 5\n'
TIMER = '[instruments.T]\ndriver = "stopwatch"\n'


def table(run):
    points = run.findings.points
    return list(zip(points.numbers, *(x.value for x in points.columns.values()), strict=True))


@pytest.fixture
def bench():
    with lq.simulate_bench("resistor") as served:
        yield served


def test_a_timed_log_keeps_its_pace_and_ends():
    run = carry_out(RESISTOR + '[plan]\nduration = "0.5 s"\nevery = "100 ms"')
    assert run.status == "complete"
    assert run.stored.ended_ns - run.stored.started_ns >= 0.4e9
    assert run.stored.counts["V"] <= 5


def test_a_burst_at_each_point():
    run = carry_out(SUPPLY + "burst = true")
    assert run.stored.counts == {"V": 15, "I": 15, "U": 3}
    assert run["V"].value == pytest.approx([1, 2, 3], rel=0.01)


def test_skip_redo_and_another_value():
    lines = ["", 10, "s", "= 0.31 kg", 31, "r 1", "", 11, "r", "s", ""]
    run = carry_out(LOADS, lines)
    assert run.status == "complete"
    assert table(run) == [(1, 100, 11), (3, 310, 31)]
    assert run.stored.counts["x"] == 3


def test_slips_at_the_prompt_cost_nothing():
    run = carry_out(LOADS, ["r", "12.5", "what", "= 3 V", "x" * 500, "", "1o", 10, "r 3", "q"])
    assert table(run) == [(1, 100, 10)]
    assert run.status == "stopped"
    assert 'type "= 12.5"' in run.said[1]
    assert len(run.said) == 7


def test_a_point_whose_reading_never_comes_is_asked_for_again():
    run = carry_out(LOADS, ["", "q", "", 10, "", 20, "", 30])
    assert (run.status, table(run)) == ("complete", [(1, 100, 10), (2, 200, 20), (3, 300, 30)])


def test_values_that_are_typed_point_by_point():
    text = LOADS.replace("values = [100, 200, 300]", 'u = "2 %"')
    run = carry_out(text, ["", "50", 5, "0,1 kg", 9, "q"])
    assert (run.status, table(run)) == ("complete", [(1, 50, 5), (2, 100, 9)])
    assert run["m"].u == pytest.approx([1, 2])
    assert lq.correlation(run["m"][0], run["m"][1]) == 0


@pytest.mark.parametrize(
    ("keys", "u", "r"),
    [
        ('u = [1, "2 g", "1 %"]', [1, 2, 3], 0),
        ('accuracy = "1 %"', np.array([1, 2, 3]) / math.sqrt(3), 1),
        ('accuracy = "1 %"\ndistribution = "k=1"\nu = "1 %"', np.array([1, 2, 3]) * 2**0.5, 0.5),
    ],
)
def test_the_errors_of_set_values(keys, u, r):
    m = carry_out(LOADS + keys, ["", 1, "", 2, "", 3, ""])["m"]
    assert m.u == pytest.approx(u)
    assert lq.correlation(m[0], m[2]) == pytest.approx(r)


@pytest.mark.parametrize(("keys", "warned"), [("", True), ("u = 0\n", False)])
def test_set_values_are_never_silently_exact(keys, warned):
    run = carry_out(LOADS + keys + '[results]\nk = "m/x"', ["", 1, "", 2, "", 3, ""])
    assert any(each.code == "set-values-exact" for each in run.warnings) == warned


def test_a_simulated_hand_chooses_values_where_the_file_has_none():
    run = carry_out(SUPPLY.replace("values = [1, 2, 3]\n", ""))
    assert run["V"].value == pytest.approx([1, 2, 3, 4, 5], rel=0.01)


def test_another_thread_steps_and_stops_a_sweep():
    experiment, lines = read_experiment(written(SUPPLY)), LineQueue()
    with Store() as store, Bench(experiment.bench) as connected:
        runner = Runner(store, experiment, connected, lines=lines)
        thread = threading.Thread(target=runner.record)
        thread.start()
        assert wait_until(lambda: runner.step).value == 1
        lines.put("")
        wait_until(lambda: (step := runner.step) and step.point == 1)
        runner.stop()
        thread.join()
        run = Run(runner.recorder.stored())
        assert connected.instruments["V"].read().value == pytest.approx(1, rel=0.01)
    assert (run.status, run.findings.points.numbers) == ("stopped", (1,))


def test_a_source_is_stepped_after_settling_and_left_off(bench):
    run = carry_out(wired(bench, 'unit = "mV"\nvalues = [500, 1500]\nsettle = 0.2'))
    assert run.simulated == ()
    assert run["V"].value == pytest.approx([0.5, 1.5], rel=0.01)
    times = run.channel("V").raw()[0].time_ns
    assert times[3] - times[2] >= 0.2e9
    assert output_of(bench)["output"] is False


@pytest.mark.parametrize("ending", [KeyboardInterrupt, RuntimeError])
def test_the_output_goes_off_whatever_ends_the_sweep(bench, ending):
    def prepare(runner, _):
        def interrupt(message):
            assert output_of(bench)["output"] is True
            raise ending

        runner.on_message = interrupt

    text = wired(bench, "values = [1, 2]\nsettle = 0")
    if ending is KeyboardInterrupt:
        assert carry_out(text, prepare=prepare).status == "stopped"
    else:
        with pytest.raises(ending):
            carry_out(text, prepare=prepare)
    assert output_of(bench)["output"] is False


def test_a_lost_meter_does_not_leave_the_output_on(bench):
    def prepare(runner, _):
        runner.on_message = lambda message: bench.instruments["ammeter"].unplug()

    text = wired(bench, "values = [1, 2]\nsettle = 0", "duration = 60\nn = 3\nmax_outage = 0.2")
    with pytest.raises(InstrumentError):
        carry_out(text, prepare=prepare)
    assert output_of(bench)["output"] is False
    with lq.Store() as store:
        assert (store.run(1).status, store.run(1).findings.points.numbers) == ("failed", (1,))
        cause = store.run(1).warnings[1]
        assert cause.code == "cause-of-failure" and "0.2 s" in cause


@pytest.mark.slow
@pytest.mark.skipif(sys.platform == "win32", reason="Windows has no such signals")
@pytest.mark.parametrize("name", ["SIGTERM", "SIGKILL"])
def test_a_sweep_that_is_killed_resumes(bench, cli, name):
    release = threading.Event()
    ammeter = bench.instruments["ammeter"]
    current = ammeter.value

    def stalling():
        if output_of(bench)["voltage"] == 3:
            release.wait(60)
        return current()

    ammeter.value = stalling
    text = wired(bench, "values = [1, 2, 3, 4]\nsettle = 0")
    file = written(text.replace("range = 0.1", "range = 0.1\ntimeout = 60"))
    with started("run", file) as process, Store() as store:
        wait_until(lambda: store.runs().total and store.run(1).counts["V"] == 7)
        process.send_signal(getattr(signal, name))
        if name == "SIGTERM":
            wait_until(lambda: not output_of(bench)["output"])
        release.set()
        process.wait()
    before = cli("show", 1, "--json").json
    assert before["status"] == {"SIGTERM": "stopped", "SIGKILL": "interrupted"}[name]
    assert before["points"]["numbers"] == [1, 2]

    after = cli("run", file, "--resume", "last", "--json").json
    assert (after["run"], after["status"], after["warnings"]) == (1, "complete", [])
    assert [each["point"] for each in after["channels"]["V"]["series"]] == [1, 2, 3, 4]
    finished = [event for event in after["events"] if event["kind"] == "point"]
    assert [event["point"] for event in finished] == after["points"]["numbers"] == [1, 2, 3, 4]
    assert after["started"] < finished[0]["time"] < finished[3]["time"]
    volts = after["points"]["columns"]["V"]["value"]
    assert volts == pytest.approx([1, 2, 3, 4], rel=0.01)
    assert volts[:2] == before["points"]["columns"]["V"]["value"]
    assert output_of(bench)["output"] is False
    with lq.Store() as store:
        run = store.run(1)
        assert lq.correlation(run["V"][3], run["I"][3]) != 0


def test_resuming_keeps_skips_and_refuses_what_is_not_the_same_sweep(cli):
    assert carry_out(LOADS, ["", 10, "s", "q"]).status == "stopped"
    for text, flags, message in [
        (LOADS.replace("300", "400"), (), "the sweep of this file and of run 1 differ"),
        (LOADS.replace("1 mm", "2 mm"), (), "the channels of this file"),
        (LOADS, ("--simulate",), "run 1 was real"),
    ]:
        outcome = cli("run", written(text), "--resume", 1, *flags)
        assert outcome.status == 2 and message in outcome.err
    run = carry_out(LOADS, ["", 30, ""], resume=1)
    assert (run.status, table(run)) == ("complete", [(1, 100, 10), (3, 300, 30)])
    with pytest.raises(InputError, match="nothing to resume"):
        carry_out(LOADS, [], resume=1)
    carry_out(RULER, [1])
    with pytest.raises(InputError, match="only a sweep"):
        carry_out(RULER, [], resume=2)


def test_resuming_refuses_another_meter(bench):
    def prepare(runner, _):
        runner.on_message = lambda message: runner.stop()

    carry_out(wired(bench, "values = [1, 2]\nsettle = 0"), prepare=prepare)
    with lq.simulate_bench("resistor") as other:
        with pytest.raises(InputError, match="Connect the same instrument"):
            carry_out(wired(other, "values = [1, 2]\nsettle = 0"), resume=1)
        assert output_of(other)["voltage"] != 2


def timings(count, spread):
    """Readings about 10 s whose standard deviation is close to `spread`."""
    noise = np.random.default_rng(1).standard_normal(count)
    return [f"{10 + spread * x:.3f}" for x in noise]


def test_reading_stops_at_the_target():
    run = carry_out(TIMER + '[plan]\ntarget = { T = "0.1 %" }', timings(1000, 0.1))
    # s/√n = 0.01 s needs about a hundred readings.
    assert 50 < run.stored.counts["T"] < 160
    assert run["T"].u <= 0.001 * run["T"].value
    assert run.warnings == ()


@pytest.mark.parametrize(("target", "missed"), [("best", False), ("1 ms", True)])
def test_reading_stops_when_more_no_longer_help(target, missed):
    text = TIMER + '[constants]\ndelay = "0 ± 0.03 s"\n[results]\ny = "T - delay"\n'
    run = carry_out(text + f'[plan]\ntarget = {{ y = "{target}" }}', timings(1000, 0.1))
    assert 50 < run.stored.counts["T"] < 160
    assert 0.03 < run["y"].u < 0.03 / 0.95 * 1.001
    assert any(each.code == "target-missed" for each in run.warnings) == missed


def test_a_target_that_the_readings_run_out_on_is_reported():
    run = carry_out(TIMER + '[plan]\nn = 12\ntarget = { T = "5 ms" }', timings(100, 0.1))
    assert run.stored.counts["T"] == 12
    assert run.warnings[0].code == "target-missed"


def test_a_target_holds_at_each_point_of_a_sweep():
    text = SUPPLY.replace("n = 5", 'target = { R = "5 %" }') + '[results]\nR = "V/I"'
    assert carry_out(text).stored.counts == {"V": 30, "I": 30, "U": 3}


def test_an_ammeter_that_changes_range_does_not_spoil_the_first_reading():
    run = carry_out(SUPPLY.replace("range = 0.1\n", "").replace("[1, 2, 3]", "[1, 9, 1]"))
    volts = run.channel("V").raw()[0].value.reshape(3, 5)
    assert np.ptp(volts, axis=1).max() < 1e-3


def test_a_mistyped_reading_is_asked_for_again_and_stays_paired():
    text = RULER + RULER.replace(".x", ".y") + "[plan]\nn = 2"
    run = carry_out(text, [1, "2O", 20, 3, 40])
    assert [list(run.channel(name).raw()[0].value) for name in "xy"] == [[1, 3], [20, 40]]


@pytest.mark.parametrize(
    ("lines", "warnings"),
    [
        (["", 1, "q", "", 3, 4, ""], ["target-missed"]),
        (["", 1, "q", "r", "", 1, 2, "", 3, 4, ""], []),
        (["s", "", 3, 4, ""], ["points-missing"]),
    ],
)
def test_what_is_missing_from_the_plan_is_said_until_it_is_made_up(lines, warnings):
    run = carry_out(RULER + '[sweep]\nname = "m"\nvalues = [1, 2]\n[plan]\nn = 2', lines)
    assert [
        w.code for w in run.warnings if w.code in ("target-missed", "points-missing")
    ] == warnings


def test_typed_repeats_that_end_early_say_so():
    run = carry_out(RULER + "[plan]\nn = 5", [1, 2, "q"])
    (short,) = (each for each in run.warnings if each.code == "target-missed")
    assert "2 of the 5" in short
