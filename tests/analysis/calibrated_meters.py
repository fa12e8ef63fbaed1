"""Meters and standards with true errors of their own, and the calibrations that they give.

The errors are drawn here from the makers' figures, and owe nothing to labacq's error model.
"""

from dataclasses import dataclass
from datetime import UTC, datetime

import numpy as np

import labacq as lq
from labacq.analysis.calibration import Calibration, CalibrationPoint, Equipment
from labacq.analysis.calibration_history import CalibrationRun
from labacq.dataset.meter_description import MeterDescription

START_NS = int(datetime(2024, 3, 1, 12, tzinfo=UTC).timestamp()) * 10**9
YEAR_NS = int(365.25 * 86400) * 10**9
DIGIT = 0.001
GAIN, FLOOR = 0.09e-2, 2 * DIGIT  # the Fluke 179 on its 6 V range
STANDARD_GAIN, STANDARD_FLOOR = 0.01e-2, 0.2e-3
STANDARD = {"accuracy": "0.01% + 0.2 mV", "range": 10, "resolution": 1e-6, "label": "standard"}
METER = {"driver": "fluke-179", "function": "dcv", "range": 6}


@dataclass
class TrueMeter:
    """A meter whose error at x is gain·x + offset + a bow or a wave."""

    gain: float = 0.0
    offset: float = 0.0
    bow: float = 0.0
    wave: float = 0.0
    waves: float = 1.0
    phase: float = 0.0
    noise: float = 0.0
    digit: float = DIGIT

    @classmethod
    def drawn(cls, rng, shape, gain=GAIN, floor=FLOOR, digit=DIGIT):
        """One anywhere within the limit gain·|x| + floor."""
        size = rng.uniform(-floor, floor)
        constant = {"offset": 1.0, "mixed": rng.uniform()}.get(shape, 0.0)
        bend = {"bow" if shape == "bow" else "wave": size * (1 - constant)}
        return cls(
            gain=rng.uniform(-gain, gain),
            offset=size * constant,
            waves=30 ** rng.uniform(),
            phase=rng.uniform(),
            noise=rng.uniform(0, 0.5) * digit,
            digit=digit,
            **bend,
        )

    def read(self, levels, rng):
        x = np.asarray(levels, float)
        part = np.abs(x) / 6
        error = self.gain * x + self.offset + self.bow * 4 * part * (1 - part)
        error += self.wave * np.sin(2 * np.pi * (self.waves * x / 6 + self.phase))
        return np.round((x + error + rng.normal(0, self.noise, x.shape)) / self.digit) * self.digit


def true_standard(rng):
    return TrueMeter.drawn(rng, "mixed", STANDARD_GAIN, STANDARD_FLOOR, 1e-6)


def calibrate(
    meter, levels, *, standard=None, rng=None, years=0.0, run=1, point=None, options=None, **stated
):
    """The calibration of `meter` at some levels. `stated` is what is said of the standard."""
    rng, standard = rng or np.random.default_rng(0), standard or TrueMeter(digit=1e-6)
    where = {"function": "dcv", "range": 6.0, "unit": "V"} | (point or {})
    said = {key: value for key, value in (STANDARD | stated).items() if value is not None}
    points = []
    for number, level in enumerate(levels, 1):
        applied = np.full(4, level + rng.uniform(-0.002, 0.002) * bool(level))
        own = {"accuracy": "resolution", "resolution": meter.digit}
        reading = lq.summarise(meter.read(applied, rng), where["unit"], **own).uncertain
        value = lq.summarise(standard.read(applied, rng), where["unit"], **said).uncertain
        found = {"reading": reading, "standard": value, "error": reading - value}
        found |= {"resolution": meter.digit, "standard_name": "reference", "status": "measured"}
        found["tolerance"] = GAIN * abs(level) + FLOOR
        points.append(CalibrationPoint(number, nominal=level, **where, **found))
    time_ns = START_NS + int(years * YEAR_NS)
    calibration = Calibration(
        Equipment("meter", "fluke-179", "Fluke 179", "179 labelled DMM-7", "DMM-7"),
        (Equipment("reference", identity="standard", calibrated=said.get("calibrated", "")),),
        tuple(points),
        datetime.fromtimestamp(time_ns // 10**9, UTC).date().isoformat(),
        time_ns,
    )
    described = MeterDescription.of({"driver": "fluke-179", "label": "DMM-7", **(options or {})})
    info = described.instrument("meter", where["function"], where["unit"])
    return CalibrationRun(run, calibration, {"meter": info})


def later(values, entries=None, **options):
    """Readings of the meter, with some entries or with its datasheet."""
    certificate = {"certificate": entries.options["certificate"]} if entries else {}
    return lq.measured(values, "V", resolution=DIGIT, **(METER | certificate | options))
