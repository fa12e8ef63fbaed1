"""Procedures: what is refused, what the operator is asked, the source's safety and the verdicts."""

import csv
import math
import signal
import time
from contextlib import ExitStack
from pathlib import Path

import pytest

import labacq as lq
from labacq.bench.connecting import Bench
from labacq.cli.live import ending_like_ctrl_c
from labacq.errors import InputError, InstrumentError
from labacq.experiments.calibration.stimulus import CalibrationStimulus
from labacq.experiments.loading import read_experiment
from labacq.experiments.runner import Runner
from labacq.instruments.families.handhelds import Handheld
from labacq.readings import Flag
from labacq.report.calibration_table import calibration_table
from labacq.runs.run import Run
from labacq.simulation.calibration import CalibrationBench
from labacq.simulation.device import Options
from labacq.simulation.meter import Meter
from labacq.simulation.simulator import Simulator
from labacq.simulation.supplies import PlainSource
from labacq.store.store import Store
from tests.experiments.support import carry_out, written
from tests.support import ROOT

EXAMPLE = (ROOT / "examples" / "calibration.toml").read_text(encoding="utf-8")
VOLTS = 'function = "dcv", range = "6 V", level = "5 V"'
OHMS = 'function = "res", range = "6 kohm", level = "5 kohm"'
SOURCE = '[source]\nresource = "sim"\nlimits = [-10, 10]\n'


def procedure(*points, meter="uni-t-ut61b-plus", at="sim", reference="", more="", n=3):
    listed = ", ".join(f"{{ {each} }}" for each in points)
    return f"""
[instruments.meter]
driver = "{meter}"
resource = "{at}"
[instruments.reference]
driver = "keysight-34465a"
resource = "sim"
{reference}
[plan]
n = {n}
[calibration]
points = [{listed}]
{more}
"""


def points_of(run):
    return run.findings.calibration.points


def codes(run):
    return {each.code for each in run.warnings}


def answering(answer, prompts):
    def lines(prompt):
        prompts.append(prompt)
        assert len(prompts) < 60, prompts
        return answer(prompt)

    return lines


def with_operator(text, answer, **options):
    experiment, prompts, said = read_experiment(written(text)), [], []
    with Store() as store, Bench(experiment.bench) as bench:
        runner = Runner(store, experiment, bench, lines=answering(answer, prompts), **options)
        runner.on_message = said.append
        runner.record()
        run = Run(runner.recorder.stored())
    run.prompts, run.said = prompts, said
    return run


def in_turn(*lines):
    left = iter(lines)
    return lambda prompt: next(left, "")


def test_the_example_passes_a_good_meter_and_knows_the_true_levels(cli):
    assert cli("run", written(EXAMPLE), "--strict").status == 0
    run = lq.Store().run(1)
    points = points_of(run)
    assert {each.function for each in points} == {"dcv", "dci", "res"}
    assert all(each.verdict == "pass" and each.conformity.tur >= 4 for each in points)
    true = [e.data["true_values"]["level"] for e in run.events if e.kind == "point"]
    for point, level in zip(points, true, strict=True):
        assert abs(point.standard.value - level) < 3 * point.standard.u
    # The 34465A's gain error on its 10 V range is one error, so it is opposite at 2 V and −2 V.
    assert (points[4].error + points[5].error).u < 0.95 * math.hypot(
        points[4].error.u, points[5].error.u
    )
    assert "is a calibration" in cli("stats", 1).err
    exported = cli("export", 1, "--wide", "-o", "points.csv")
    assert exported.status == 0 and "warning" not in exported.err
    rows = list(csv.DictReader(Path("points.csv").read_text(encoding="utf-8-sig").splitlines()))
    assert [float(row["error"]) for row in rows] == pytest.approx([p.error.value for p in points])
    assert [row["unit"] for row in rows] == [each.unit for each in points]


def test_a_bad_range_fails_alone_and_strict_says_so(cli):
    bad = EXAMPLE.replace("meter_gain_error = 0.0 }", "meter_gain_error = 0.01 }")
    assert cli("run", written(bad), "--strict").status == 3
    for point in cli("show", 1, "--json").json["calibration"]["points"]:
        spoiled = (point["function"], point["range"]) == ("dcv", 2.2)
        assert point["verdict"] == ("fail" if spoiled else "pass")


def test_drift_adds_to_the_same_meter_s_errors():
    def error(years):
        more = f"[simulation]\nparameters = {{ drift = 0.002, years = {years} }}"
        return points_of(lq.run_experiment(written(procedure(VOLTS, more=more))))[0].error.value

    assert error(3) - error(0) == pytest.approx(5 * 0.006, abs=0.002)


def test_typed_readings_get_the_catalogue_s_resolution_and_limit():
    resistor = '[calibration.standards.R5k]\nvalue = "5000.2 ± 0.1 ohm"\ndue = 2001-01-01\n'
    calibrator = '[calibration.standards.box]\naccuracy = "0.01% + 0.1 mV"\n'
    text = procedure(
        f'{VOLTS}, standard = "box"',
        f'{OHMS}, standard = "R5k"',
        f'{OHMS}, standard = "R5k", tolerance = "± 2 ohm"',
        f'{VOLTS}, standard = "box"',
        meter="fluke-179",
        at="",
        more=resistor + calibrator,
        n=1,
    )
    typed = ["", "", "5", "", "5.01", "", "5.010 k", "", "5.010 k", "", "", "OL"]
    run = with_operator(text, in_turn(*typed))
    volts, ohms, tight, overloaded = points_of(run)
    # Fluke 179: 0.09 % + 2 counts of 1 mV, and 0.9 % + 1 count of 1 Ω.
    assert (volts.resolution, volts.tolerance) == pytest.approx((1e-3, 0.0045 + 0.002))
    assert volts.error.u == pytest.approx(math.hypot(1e-3 / 12**0.5, 6e-4 / 3**0.5))
    assert (ohms.error.value, ohms.tolerance) == pytest.approx((9.8, 0.009 * 5010 + 1))
    assert ohms.error.u == pytest.approx(math.hypot(1 / 12**0.5, 0.1))
    assert (ohms.standard - tight.standard).u == 0
    assert [p.verdict for p in points_of(run)] == ["pass", "pass", "fail", "overload"]
    assert overloaded.conformity is None and not run.findings.checks[3].passed
    assert any("5.01 kΩ" in each for each in run.said)
    stated, once = calibration_table(run.findings.calibration).remarks[:2]
    assert "point 3 is the procedure's own" in stated and "read once" in once
    assert [each.n for each in points_of(run)] == [1, 1, 1, 0]
    assert codes(run) == {"calibration-overdue", "point-not-judged"}


def test_each_function_has_its_own_settings_and_table():
    ac = 'function = "acv", range = "6 V", level = "5 V", frequency = "{}"'
    settings = (
        'settings = { nplc = 10, ac_filter = "slow" }\ninterval = "90d"\ncalibrated = 2001-01-01'
    )
    points = VOLTS, ac.format("60 Hz"), ac.format("80 kHz") + ', tolerance = "5%"'
    run = carry_out(procedure(*points, reference=settings))
    kept = run.metadata.settings["reference"]
    assert kept["dcv"]["nplc"] == 10 and "nplc" not in kept["acv"]
    volts, alternating, high = points_of(run)
    # Keysight 34465A, 90 days, 10 V: 0.0020 % of reading + 0.0004 % of range, stated at k = 2.
    assert volts.standard.u == pytest.approx((1e-4 + 4e-5) / 2, rel=0.02)
    assert alternating.standard.u > 10 * volts.standard.u
    assert high.standard.u > 3 * alternating.standard.u
    exported = run.to_frame().query("channel == 'reference'").groupby("point")["u"].mean()
    assert list(exported) == pytest.approx([p.standard.u for p in points_of(run)], rel=0.02)
    assert codes(run) == {"calibration-overdue"}
    assert run.findings.calibration.standards[0].due == "2001-04-01"


def test_a_standard_is_due_by_the_calendar():
    run = carry_out(procedure(VOLTS, reference="calibrated = 2020-01-01"))
    assert run.findings.calibration.standards[0].due == "2021-01-01"


def test_a_resistor_goes_to_one_meter_at_a_time_and_skipped_points_are_no_pass():
    run = with_operator(procedure(OHMS, OHMS, VOLTS), in_turn("", "", "", "s"))
    assert "to reference alone" in run.prompts[0] and "from reference to meter" in run.prompts[1]
    assert [each.verdict for each in points_of(run)] == ["pass", "skipped", "pass"]
    assert (run.findings.verdict, codes(run)) == ("incomplete", {"points-missing"})
    assert "set your supply to 5 V" in run.prompts[-2]


def test_a_run_is_resumed_and_analysed_again(cli):
    text = procedure(VOLTS, OHMS, VOLTS, more=SOURCE)
    first = with_operator(text, in_turn("", "", "q"))
    assert [each.verdict for each in points_of(first)] == ["pass", "missing", "missing"]
    with pytest.raises(InputError, match="calibration of this file"):
        carry_out(text.replace('"5 kohm"', '"4 kohm"'), resume=1)
    run = carry_out(text, resume=1)
    assert (run.status, run.findings.verdict, run.warnings) == ("complete", "pass", ())
    assert points_of(run)[0].error.value == points_of(first)[0].error.value

    def replayed(other):
        return cli("replay", 1, "--experiment", written(other, "other.toml"), "--json")

    assert replayed('[analysis]\nrule = "simple"').json["calibration"]["rule"] == "simple"
    tight = replayed(text.replace(OHMS, f'{OHMS}, tolerance = "1 mohm"')).json
    assert tight["verdict"] != "pass"
    assert "cannot be changed" in replayed(text.replace('"5 kohm"', '"4 kohm"')).err


@pytest.mark.parametrize(
    ("point", "more", "complaint"),
    [
        ('function = "dcv", range = "6 V", level = "7 V"', "", "beyond the 6 V range"),
        ('function = "dcv", range = "7 V", level = "5 V"', "", 'no dcv range "7 V"'),
        ('function = "dcv", level = "5 V"', "", "one range of the meter"),
        ('function = "dvc", range = 6, level = 5', "", "dvc"),
        ('function = "dcv", range = 6, level = "5 A"', "", "point 1: level"),
        ('function = "dcv", range = 60, level = 50', SOURCE, "declared limits"),
        ('function = "res", range = 600, level = -5', "", "negative"),
        (f'{VOLTS}, standard_range = "1 V"', "", "beyond the 1 V range"),
        (f'{VOLTS}, standard_function = "acv"', "", "does not measure"),
        (f'{VOLTS}, standard = "meter"', "", "standard"),
        (f'{VOLTS}, frequency = "50 Hz"', "", "AC function"),
        (f'{VOLTS}, tolerance = "tight"', "", "tolerance"),
        (f'{OHMS}, standard = "R"', '[calibration.standards.R]\nvalue = "5 kohm"', "uncertainty"),
        (f'{OHMS}, standard = "R"', '[calibration.standards.R]\nvalue = "50 ± 1 ohm"', "far from"),
        (OHMS, SOURCE, "none of the points"),
        (VOLTS, '[results]\nx = "meter"', "no place"),
        (VOLTS, '[simulation]\nparameters = { function = "dcv", range = "60 V" }', "no point"),
    ],
)
def test_a_mistake_is_found_before_anything_is_connected(point, more, complaint):
    with pytest.raises(InputError, match=complaint):
        read_experiment(written(procedure(point, more=more)))


def test_a_meter_without_a_limit_needs_a_tolerance():
    with pytest.raises(InputError, match="no limit is known for the meter"):
        read_experiment(written(procedure(VOLTS, meter="uni-t-ut61d")))
    ac = 'function = "acv", range = 6, level = 5, frequency = 50'
    points = [f'{each}, tolerance = "1%"' for each in (VOLTS, ac, OHMS)]
    run = carry_out(procedure(*points, meter="uni-t-ut61d"))
    assert (run.findings.verdict, run.warnings) == ("pass", ())


def test_a_simulated_dial_is_awaited_while_older_frames_still_arrive(monkeypatch):
    turn, read, after_each_reading = CalibrationBench.turn_dial, Handheld._read, []

    def turn_late(*arguments):
        after_each_reading[:] = [*[lambda: None] * 5, lambda: turn(*arguments)]

    def read_and_go_on(instrument):
        reading = read(instrument)
        if after_each_reading:
            after_each_reading.pop(0)()
        return reading

    monkeypatch.setattr(CalibrationBench, "turn_dial", turn_late)
    monkeypatch.setattr(Handheld, "_read", read_and_go_on)
    run = carry_out(procedure(f'{OHMS}, tolerance = "1%"', meter="uni-t-ut61d"))
    assert run.findings.verdict == "pass"


def test_a_simulated_meter_without_ranges_shows_a_level_at_a_power_of_ten():
    for level in "99.998 mA", "-99.998 mA":
        box = f'[calibration.standards.box]\nvalue = "{level} ± 1 nA"\n'
        at = f'function = "dci", level = "{level}", tolerance = "2%", standard = "box"'
        assert carry_out(procedure(at, meter="fs9922", more=box, n=12)).findings.verdict == "pass"


class Wired:
    """Served simulators that labacq takes for real ones, with one log of all that they are told."""

    def __init__(self, stack):
        self.log = []
        self.source = stack.enter_context(Simulator(Meter({"name": "s"}), Options(), PlainSource))
        self.source.device.load = lambda: 1e7
        self.source.serve()
        self.meter = stack.enter_context(lq.simulate("fluke-287", function="dcv"))
        self.reference = stack.enter_context(lq.simulate("keysight-34465a"))
        for each in (self.meter, self.reference):
            each.value = lambda each=each: (
                4000.0 if each.meter.function == "res" else self.source.device.voltage()
            )
        for name in ("source", "reference"):
            self._listen(name, getattr(self, name).device)
        volts = 'function = "dcv", range = "5 V", level = {}'
        ohms = 'function = "res", range = "5 kohm", level = "4 kohm"'
        self.text = procedure(
            volts.format(4),
            volts.format(0.5),
            ohms,
            volts.format(-4),
            meter="fluke-287",
            at=self.meter.resource,
            more=f'settle = 0\n[source]\nresource = "{self.source.resource}"\nlimits = [-5, 5]',
        ).replace('"sim"', f'"{self.reference.resource}"')

    def _listen(self, name, device):
        command = device.command

        def logged(line):
            self.log.append((name, line))
            command(line)

        device.command = logged

    def operator(self, *script):
        """Does as asked, unless the script has a line, an error or a function for that prompt."""
        left = iter(script)

        def answer(prompt):
            self.log.append(("prompt", prompt))
            if "turn meter to" in prompt:
                function = "res" if "to res" in prompt else "dcv"
                self.meter.meter.function = function
                self.meter.meter.fix_range(5000 if function == "res" else 5)
            line = next(left, "")
            return line if isinstance(line, str) else line() or ""

        return answer

    def check_safety(self):
        """By the source's own log. It was found switched on."""
        on, switched = True, 0
        for who, line in self.log:
            if who == "source" and line.startswith("OUTP") and "?" not in line:
                on = line.endswith("ON")
                switched += on
            resets = who == "reference" and ("*RST" in line or "CONF" in line) and "?" not in line
            assert not (on and (who == "prompt" or resets)), (who, line)
        assert switched and not on and not self.source.device.channels[0].on
        assert any(who == "reference" and "CONF" in line for who, line in self.log)


@pytest.fixture
def wired():
    with ExitStack() as stack:
        yield Wired(stack)


def interrupt():
    raise KeyboardInterrupt


@pytest.mark.parametrize(
    ("script", "verdicts"),
    [
        ((), "pass pass pass pass"),
        (("", "r 1", "", "", "r 2"), "pass pass pass pass"),
        (("", "s"), "pass pass skipped pass"),
        (("", "", "q"), "pass pass missing missing"),
        (("", "", "", interrupt), "pass pass pass missing"),
    ],
)
def test_the_source_is_off_at_every_prompt_and_change_of_function(wired, script, verdicts):
    run = with_operator(wired.text, wired.operator(*script))
    assert [each.verdict for each in points_of(run)] == verdicts.split()
    wired.check_safety()
    if run.status != "complete":
        wired.log.clear()
        wired.source.device.turn_to(4.0)  # as after a crash
        run = with_operator(wired.text, wired.operator(), resume=1)
        assert run.findings.verdict == "pass"
        wired.check_safety()


def test_a_declined_change_of_leads_is_not_taken_as_undone(wired):
    run = with_operator(wired.text, wired.operator("", "s"))
    assert "Point 4" in run.prompts[2] and "connect" in run.prompts[2]


def test_a_wrong_dial_or_range_is_asked_for_again(wired):
    meter = wired.meter.meter

    def on_ohms():
        meter.function = "res"

    def autoranging():
        meter.function = "dcv"  # right for 4 V, but 0.5 V takes it a range down

    run = with_operator(
        wired.text, wired.operator(on_ohms, lambda: meter.fix_range(50), autoranging)
    )
    complaints = [each for each in run.said if "needs" in each]
    assert "on res" in complaints[0] and "50 V range" in complaints[1]
    switched_on = wired.log.index(("source", "OUTP ON"))
    assert sum(who == "prompt" for who, _ in wired.log[:switched_on]) == 3
    assert run.findings.verdict == "pass"
    wired.check_safety()


def test_readings_of_a_dial_that_is_turned_within_a_point_are_kept_and_not_used(wired):
    turns = iter([False, True])

    def level():
        if wired.source.device.channels[0].on and next(turns, False):
            wired.meter.meter.fix_range(50)
        return 4000.0 if wired.meter.meter.function == "res" else wired.source.device.voltage()

    wired.meter.value = level
    run = with_operator(wired.text, wired.operator())
    assert any("50 V range" in each for each in run.said)
    assert any(each.discarded and len(run.stored.span(each)) for each in run.stored.series)
    assert [each.resolution for each in points_of(run)][:2] == [1e-4, 1e-4]
    wired.check_safety()


@pytest.mark.parametrize("for_good", [False, True])
def test_the_source_is_off_before_a_lost_meter_is_set_up_again(wired, for_good):
    faults = iter([False, True])

    def level():
        if wired.source.device.channels[0].on and next(faults, False):
            wired.reference.unplug(None if for_good else 0.1)
        return 4000.0 if wired.meter.meter.function == "res" else wired.source.device.voltage()

    wired.meter.value = level
    if for_good:
        text = wired.text.replace("[plan]", "[plan]\nmax_outage = 0.3")
        with pytest.raises(InstrumentError):
            with_operator(text, wired.operator())
    else:
        run = with_operator(wired.text, wired.operator())
        assert run.findings.verdict == "pass" and "outage" in codes(run)
    wired.check_safety()


def test_meters_without_leads_do_not_pass(wired):
    wired.meter.value = wired.reference.value = 0.0
    run = with_operator(wired.text, wired.operator("", "q"))
    assert "Check the leads" in run.said[0] and run.prompts[1] == run.prompts[0]
    assert {each.verdict for each in points_of(run)} == {"missing"}
    wired.check_safety()


def test_without_an_operator_a_point_that_never_had_its_level_is_not_judged():
    def unplug(runner, bench):
        bench.simulators["reference"].meter.value = bench.simulators["meter"].meter.value = 0.0

    run = carry_out(procedure(VOLTS), prepare=unplug)
    assert (points_of(run)[0].verdict, run.findings.verdict) == ("invalid", "incomplete")
    assert codes(run) == {"point-not-judged"}


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_in_the_middle_of_a_reading_switches_the_source_off(wired, number):
    due = iter([False, True])

    def level():
        volts = wired.source.device.voltage()
        if 0 < volts < 1 and next(due, False):
            signal.raise_signal(number)
        return volts

    wired.reference.value = level
    with ending_like_ctrl_c():
        run = with_operator(wired.text.replace("n = 3", "n = 20"), wired.operator())
    assert [each.verdict for each in points_of(run)] == ["pass", *["missing"] * 3]
    assert run.status == "stopped"
    wired.check_safety()


def test_the_source_goes_off_without_waiting_for_a_reading_that_hangs(wired):
    output, seen = wired.source.device.channels[0], []

    def answer(prompt):
        if "reading" in prompt:  # as a pipe does, this takes no notice of an interruption
            signal.raise_signal(signal.SIGINT)
            end = time.monotonic() + 5
            while output.on and time.monotonic() < end:
                time.sleep(0.01)
            seen.append(output.on)
        return ""

    text = wired.text.replace("fluke-287", "manual").replace(wired.meter.resource, "", 1)
    text = text.replace("level =", 'tolerance = "1%", level =')
    assert with_operator(text, answer).status == "stopped"
    assert seen == [False]


@pytest.mark.parametrize("ending", [("", "", ""), ("", "q"), ("", interrupt)])
def test_the_operator_is_asked_once_to_switch_off_however_the_run_ends(ending):
    left = iter(ending)

    def answer(prompt):
        line = next(left)
        return line if isinstance(line, str) else line()

    assert with_operator(procedure(VOLTS), answer).said.count("Switch your supply off.") == 1


def test_a_served_meter_keeps_its_function_while_a_hand_s_supply_may_be_on(wired):
    text = procedure('function = "dcv", range = 5, level = 4', meter="fluke-287", more="settle = 0")
    text = text.replace('"sim"', f'"{wired.meter.resource}"', 1)
    text = text.replace('"sim"', f'"{wired.reference.resource}"\nfunction = "res"')
    wired.meter.value = wired.reference.value = 4.0
    experiment = read_experiment(written(text))
    with Store() as store, Bench(experiment.bench) as bench:
        bench.instruments["reference"].configure("res")
        Runner(store, experiment, bench, lines=wired.operator()).record()
    assert wired.reference.meter.function == "dcv"


def test_the_leads_leave_the_current_sockets_before_a_voltage():
    amperes = 'function = "dci", range = "60 mA", level = "50 mA"'
    for script in (), ("s",):  # a skipped point may have been wired all the same
        run = with_operator(procedure(amperes, VOLTS, OHMS), in_turn(*script))
        told = [each[:7] for each in run.prompts if "out of the current sockets" in each]
        assert told == ["Point 2"]


def test_a_typed_reading_from_a_finer_range_is_asked_for_again():
    point = 'function = "dcv", range = "60 V", level = "6 V", standard = "box"'
    box = '[calibration.standards.box]\naccuracy = "0.01%"'
    text = procedure(point, meter="fluke-179", at="", more=box, n=1)
    run = with_operator(text, in_turn("", "", "6.003", "", "", "6.09"))
    assert run.prompts[2].startswith("meter: at 6 V, ") and "more digits" in run.said[0]
    assert (points_of(run)[0].reading.value, run.findings.verdict) == (6.09, "fail")


def test_a_meter_that_shows_a_relative_reading_is_asked_for_again(wired, monkeypatch):
    vet, flags = CalibrationStimulus.check_reading, iter([Flag.REL])

    def flagged(steps, name, reading):
        vet(steps, name, reading._replace(flags=reading.flags | next(flags, 0)))

    monkeypatch.setattr(CalibrationStimulus, "check_reading", flagged)
    run = with_operator(wired.text, wired.operator())
    assert "REL" in run.said[0] and run.findings.verdict == "pass"


def test_one_stated_resolution_cannot_serve_several_ranges():
    points = [f'{each}, tolerance = "1%"' for each in (VOLTS, OHMS)]

    def typed(*points):
        text = procedure(*points, meter="manual", at="")
        return read_experiment(written(text.replace('resource = ""', "resolution = 0.001")))

    assert typed(points[0], points[0]).points[0].resolution == 0.001
    with pytest.raises(InputError, match="resolution: holds for one range"):
        typed(*points)
