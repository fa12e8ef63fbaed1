"""Instruments and readings for the tests of the error model and of summaries."""

from labacq.accuracy.model import ErrorModel
from labacq.instruments.catalogue import load_definition
from labacq.readings import Block, InstrumentInfo
from labacq.stats.means import Covariation, means_together
from labacq.stats.summary import Accumulator


def meter(driver="", identity="bench meter", run="run-1", channel="V", settings=None, **options):
    definition = load_definition(driver) if driver else {}
    info = InstrumentInfo(
        driver, identity, identity, definition=definition, settings=settings or {}, accuracy=options
    )
    return ErrorModel(info, run, channel)


def volts(values, range=10.0, **columns):
    return Block.of(values, "dcv", "V", range, **columns)


def summary_of(model, block, series=0):
    accumulator = Accumulator(model, series)
    accumulator.add(block)
    return accumulator.summary()


def means(summaries):
    """The means of one channel's series, as an array."""
    return means_together({"V": summaries}, [Covariation("V")] * len(summaries))["V"]
