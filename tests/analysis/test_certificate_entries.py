"""Certificate entries from a calibration, and how often corrected readings hold the truth."""

import tomllib
from dataclasses import replace

import numpy as np
import pytest

from labacq.analysis.calibration_history import history_of
from labacq.analysis.certificate_entries import entries_of
from labacq.analysis.correction_line import Drift, RangeFacts, correction_line
from labacq.bench.bench_file import read_bench_file
from tests.analysis.calibrated_meters import (
    FLOOR,
    GAIN,
    TrueMeter,
    calibrate,
    later,
    true_standard,
)

SHAPES = ("offset", "bow", "wave", "mixed")
BOTH = [0, 3, 5.4, -5.4]
FINE = 1e-6  # a display that hides nothing


def codes(result):
    return {notice.code for notice in result.notices}


def only(entries):
    (entry,) = entries.options["certificate"]
    return entry


def holds(found, truth):
    return np.abs(found.value - truth) <= 1.96 * found.u


def with_points(run, change):
    points = tuple(map(change, run.calibration.points))
    return replace(run, calibration=replace(run.calibration, points=points))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("levels", "gain", "span", "most"),
    [
        ([5.4], GAIN, (0, 6), 0.55),
        ([1.5, 4], GAIN, (0, 4.9), 0.7),
        (BOTH, GAIN, (-6, 6), 0.5),
        ([0.6, 5.4, -5.4], 10 * GAIN, (-6, 6), 0.55),
    ],
)
def test_corrected_readings_hold_the_truth_with_a_smaller_u(levels, gain, span, most):
    rng = np.random.default_rng(len(levels))
    hits, steps, ratios = {shape: [] for shape in SHAPES}, [], []
    for shape in SHAPES * 15:
        meter = TrueMeter.drawn(rng, shape, gain)
        entries = entries_of(calibrate(meter, levels, standard=true_standard(rng), rng=rng))
        truth = rng.uniform(*span, 50)
        read = later(meter.read(truth, rng), entries)
        hits[shape].append(holds(read, truth))
        steps.append(holds(read[1:] - read[:-1], np.diff(truth)))
        top = max(levels)
        ratios.append(later([top], entries).u[0] / ((GAIN * top + FLOOR) / np.sqrt(3)))
    assert min(np.mean(each) for each in hits.values()) >= 0.93
    assert np.mean(steps) >= 0.93
    assert np.median(ratios) < most


@pytest.mark.slow
def test_a_wave_that_fills_the_floor_is_covered_too():
    rng, hits = np.random.default_rng(5), []
    for _ in range(60):
        meter = replace(TrueMeter.drawn(rng, "wave"), wave=FLOOR)
        entries = entries_of(calibrate(meter, BOTH, standard=true_standard(rng), rng=rng))
        truth = rng.uniform(-6, 6, 50)
        hits.append(holds(later(meter.read(truth, rng), entries), truth))
    assert np.mean(hits) >= 0.93


@pytest.mark.parametrize("standard", ["0.01% + 0.2 mV", "0.1% + 0.2 mV"])
def test_no_reading_of_a_meter_that_passed_is_less_sure_than_by_its_datasheet(standard):
    rng, levels, gains = np.random.default_rng(7), np.linspace(-6, 6, 601), []
    datasheet = (GAIN * np.abs(levels) + FLOOR) / np.sqrt(3)
    for shape in SHAPES * 3:
        meter = TrueMeter.drawn(rng, shape, GAIN / 2, FLOOR / 2)
        entries = entries_of(calibrate(meter, [0.6, 5.4, -5.4], rng=rng, accuracy=standard))
        ratios = later(levels, entries).u / datasheet
        assert ratios.max() < 1 + 1e-9
        gains.append(ratios.min())
    assert np.median(gains) < 1


def test_a_failed_range_that_cannot_be_corrected_loses_its_datasheet():
    entries = entries_of(calibrate(TrueMeter(offset=0.05), [0]))
    assert only(entries) == {"function": "dcv", "range": "6 V", "failed": True}
    assert "failed" in str(entries) and "no-entries" in codes(entries)
    assert "no-accuracy" in codes(later([1.0], entries))
    assert not later([10.0], entries, range=60).warnings


@pytest.mark.slow
def test_a_poor_standard_does_not_average_down():
    rng, hits, poor = np.random.default_rng(6), [], {"accuracy": "0.05% + 0.2 mV"}
    for _ in range(60):
        meter = TrueMeter.drawn(rng, "offset", 20 * GAIN)
        standard = TrueMeter(gain=rng.uniform(-5e-4, 5e-4), digit=FINE)
        entries = entries_of(calibrate(meter, BOTH, standard=standard, rng=rng, **poor))
        hits.append(holds(later(meter.read([6, -6], rng), entries), [6, -6]))
    assert np.mean(hits) >= 0.93
    many = entries_of(calibrate(TrueMeter(gain=0.01), np.linspace(-5.5, 5.5, 23), **poor))
    assert later([5.5], many).u[0] > 5e-4 * 5.5 / np.sqrt(3)


def test_the_correction_undoes_gain_and_offset_at_both_polarities():
    entries = entries_of(calibrate(TrueMeter(gain=0.02, offset=-0.03, digit=FINE), BOTH))
    assert later([5.07, -5.13, -0.03], entries).value == pytest.approx([5, -5, 0], abs=1e-4)
    assert "span" not in only(entries)
    assert "range-failed" in codes(entries)


def test_different_gains_at_the_two_polarities_do_not_pass_for_an_offset():
    run = calibrate(TrueMeter(offset=0.005, digit=FINE), [5.4, -5.4])  # as 0.09 % of |x| looks
    zero = later([0.0], entries_of(run))
    assert holds(zero, 0.0).all()


def test_readings_far_from_the_points_and_other_ranges_keep_the_datasheet():
    entries = entries_of(calibrate(TrueMeter(gain=8e-4, digit=FINE), [1, 4]))
    read, plain = later([-4.0, 5.5, 4.9], entries), later([-4.0, 5.5, 4.9])
    assert read.value == pytest.approx([-4, 5.5, 4.9 / 1.0008], abs=1e-4)
    assert read.u[:2] == pytest.approx(plain.u[:2])
    assert later([4.0], entries, range=60).value == [4.0]


def test_one_failed_point_speaks_only_for_readings_near_it():
    rng, meter = np.random.default_rng(0), TrueMeter(offset=0.05)
    entries, truth = entries_of(calibrate(meter, [4])), np.array([3.25, 4, 4.95])
    assert holds(later(meter.read(truth, rng), entries), truth).all()
    assert "no-accuracy" in codes(later([1.0], entries))


def test_a_bow_beyond_the_floor_widens_u():
    rng, meter = np.random.default_rng(0), TrueMeter(bow=0.03)
    entries, truth = entries_of(calibrate(meter, [0, 1.5, 3, 4.5, 5.8])), np.linspace(0.1, 5.9, 30)
    assert "not-linear" in codes(entries)
    assert holds(later(meter.read(truth, rng), entries), truth).all()


def test_a_stated_linearity_and_more_points_each_lower_u():
    def u(levels, **options):
        return entries_of(calibrate(TrueMeter(), levels, options=options)).ranges[0].u

    assert u(BOTH, linearity="0.1 mV") < 0.95 * u(BOTH)
    assert u(np.linspace(-5.4, 5.4, 11)) < u(BOTH)


def test_rounding_never_shrinks_u():
    rng, facts = np.random.default_rng(2), RangeFacts(span=(-6, 6), floor=FLOOR, drift=Drift())
    levels = np.array([-6, -2, 2, 6.0])
    for _ in range(5):
        run = calibrate(TrueMeter.drawn(rng, "offset", GAIN / 2), BOTH, rng=rng)
        exact, read = correction_line(run.calibration.points, facts), later(levels, entries_of(run))
        moved = np.abs(read.value - levels * (1 + exact.gain) - exact.offset)
        assert (2 * read.u >= exact.expanded(levels) + moved).all()


def test_a_later_readings_scatter_is_in_u():
    entries = entries_of(calibrate(TrueMeter(noise=0.004, digit=FINE), BOTH * 2))
    assert entries.ranges[0].u > 0.004


def test_a_meter_that_passed_keeps_a_datasheet_that_is_better():
    entries = entries_of(calibrate(TrueMeter(), BOTH, accuracy="0.2% + 1 mV"))
    assert entries.options["certificate"] == []
    assert {"no-better", "no-entries"} <= codes(entries)


@pytest.mark.parametrize(
    "run",
    [
        lambda: calibrate(TrueMeter(), [0]),
        lambda: calibrate(TrueMeter(), BOTH, accuracy=None, resolution=None),
        lambda: calibrate(TrueMeter(), [1, 5], point={"function": "acv"}),
    ],
    ids=["zero alone", "a standard of unknown accuracy", "AC without a frequency"],
)
def test_points_that_cannot_vouch_for_a_range_give_no_entry(run):
    entries = entries_of(run())
    assert entries.options["certificate"] == []
    assert "no-entry" in codes(entries)


def test_an_ac_entry_is_for_its_frequency_and_not_for_small_readings():
    point = {"function": "acv", "frequency": 50.0}
    entries = entries_of(calibrate(TrueMeter(gain=0.005, digit=FINE), [2, 5], point=point))
    read = later([0.5, 4.02], entries, function="acv", frequency=50)
    assert read.value == pytest.approx([0.5, 4], abs=2e-4)
    assert later([4.02], entries, function="acv", frequency=400).value == [4.02]


@pytest.mark.parametrize(
    ("status", "code"), [("overload", "point-not-used"), ("missing", "calibration-unfinished")]
)
def test_a_point_without_a_result_narrows_the_span(status, code):
    def lost(point):
        return replace(point, status=status, error=None) if point.nominal < 0 else point

    entries = entries_of(with_points(calibrate(TrueMeter(), BOTH), lost))
    assert only(entries)["span"] == ["0 V", "6 V"]
    assert code in {each.code for each in entries.warnings}


def test_the_history_gives_an_allowance_that_covers_the_next_year():
    rng = np.random.default_rng(0)
    runs = [calibrate(TrueMeter(gain=1e-3 * year), BOTH, years=year) for year in range(3)]
    alone, allowing = entries_of(runs[-1]), entries_of(runs[-1], history_of("DMM-7", runs))
    assert "drift-not-included" in codes(alone) and "drift-included" in codes(allowing)
    truth = np.array([-5.0, 5.0])
    values = TrueMeter(gain=3e-3).read(truth, rng)
    assert holds(later(values, allowing), truth).all()
    assert not holds(later(values, alone), truth).any()


def test_a_meter_that_is_drifting_out_does_not_fall_back_on_its_datasheet():
    runs = [calibrate(TrueMeter(gain), BOTH, years=y) for y, gain in enumerate([-8e-4, 8e-4])]
    entries = entries_of(runs[-1], history_of("DMM-7", runs))
    assert "drifting-out" in {each.code for each in entries.warnings}
    assert holds(later([5 * 1.0024], entries), 5).all()


def test_a_history_of_a_week_gives_no_allowance():
    runs = [calibrate(TrueMeter(), BOTH, years=years) for years in (0, 0.02)]
    assert "drift-not-included" in codes(entries_of(runs[-1], history_of("DMM-7", runs)))


def test_users_text_stays_text_in_the_file(tmp_path):
    text = 'a "b" \\ µ\x7f\x85]\n[simulation]'
    run = calibrate(TrueMeter(), BOTH)
    meter = replace(run.calibration.meter, name=text, label=text)
    calibration = replace(run.calibration, meter=meter, number=text)
    run = replace(run, calibration=calibration, instruments={text: run.instruments["meter"]})
    entries = entries_of(run)
    assert tomllib.loads(entries.to_toml()) == {
        "instruments": {text: {"driver": "fluke-179", **entries.options}}
    }
    entries.write(tmp_path / "bench.toml")
    options = read_bench_file(tmp_path / "bench.toml").instruments[text].options
    assert options == {"calibrated": "2024-03-01", "certificate": [only(entries)]}
