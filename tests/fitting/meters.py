"""Readings of simulated meters, whose hidden errors do not follow labacq's error model."""

from functools import cache

import numpy as np

from labacq.accuracy.model import ErrorModel
from labacq.instruments.catalogue import load_definition
from labacq.readings import FUNCTION_UNITS, Block, InstrumentInfo
from labacq.simulation.meter import Meter

definition_of = cache(load_definition)


def readings(driver, function, levels, seed, stream=False, name=None):
    """One autoranged reading of each level: a sweep's points, or with `stream` one series."""
    meter = Meter(definition_of(driver), seed=seed, function=function)
    rows = []
    for meter.value in map(float, levels):
        taken = meter.measure()
        rows.append((taken.value, *taken.range[:2]))
    values, ranges, resolutions = np.array(rows).T
    settings = {"function": function, "range": "auto", "nplc": 10}
    info = InstrumentInfo(
        "", meter.label, name or driver, definition=meter.definition, settings=settings
    )
    block = Block.of(values, function, FUNCTION_UNITS[function], ranges, resolutions)
    return ErrorModel(info).readings(block, 0 if stream else np.arange(len(levels)))
