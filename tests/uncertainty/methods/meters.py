"""Readings of a meter with ±(0.5 % + 0.08 V), as in the textbook's cases of shared errors."""

import numpy as np

from labacq.accuracy.model import ErrorModel
from labacq.readings import Block


def meter(accuracy="0.5% + 0.08 V", name="meter", **options):
    """A function from values to readings of one new meter, each in a series of its own."""
    model = ErrorModel.of_options({"accuracy": accuracy, **options}, name)

    def read(*values):
        return model.readings(Block.of(values, "dcv", "V"), np.arange(len(values)))

    return read
