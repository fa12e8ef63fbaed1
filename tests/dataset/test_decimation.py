import tracemalloc

import numpy as np
import pytest

from labacq.accuracy.model import ErrorModel
from labacq.dataset.decimation import decimate
from labacq.errors import InputError
from labacq.readings import Block, Flag, SeriesInfo
from labacq.store.runs import Chunk

MODEL = ErrorModel.of_options("1%")
VOLTS = SeriesInfo("v", 0, "dcv", "V")


def chunks(values, size, flags=0):
    block = Block.of(values, "dcv", "V", flags=flags, time_ns=np.arange(len(values)) * 1000)
    return [Chunk(VOLTS, at, block[at : at + size]) for at in range(0, len(values), size)]


def test_a_short_series_is_kept_whole_with_its_uncertainty():
    (trace,) = decimate(chunks([1.0, 2.0, 3.0, 2.5], 3), MODEL, most=4)
    assert trace.value.tolist() == [1, 2, 3, 2.5]
    assert trace.u == pytest.approx(trace.value / 100 / 3**0.5)
    assert not trace.decimated


@pytest.mark.parametrize("most", [4, 5, 100, 2000])
def test_peaks_and_ends_survive_however_the_readings_are_cut(most):
    values = np.random.default_rng(1).normal(5, 0.01, 200_001).round(3)
    values[[77_777, 150_001]] = 9, 1
    (trace,), (other,) = (decimate(chunks(values, size), MODEL, most) for size in (65536, 997))
    assert {0, 77_777, 150_001, 200_000} <= set(trace.offset.tolist())
    assert most / 2 - 1 <= len(trace.value) <= most
    assert trace.value.tolist() == values[trace.offset].tolist()
    assert trace.time_ns.tolist() == (trace.offset * 1000).tolist()
    assert trace.offset.tolist() == other.offset.tolist()
    assert (trace.n, trace.decimated) == (200_001, True)


def test_a_held_reading_is_marked_and_is_no_peak():
    values, flags = np.ones(5000), np.zeros(5000, int)
    values[1234], flags[1234] = 99, Flag.HOLD
    (trace,) = decimate(chunks(values, 512, flags), MODEL, most=50)
    assert trace.value.max() == 1
    assert trace.flagged_offset.tolist() == [1234]


def test_overloads_alone_give_an_empty_line():
    (trace,) = decimate(chunks(np.full(500, np.nan), 64), MODEL, most=10)
    assert (len(trace.value), trace.flagged_offset[0]) == (0, 0)


def test_functions_are_kept_apart_and_discarded_series_left_out():
    ohms = Chunk(SeriesInfo("v", 1, "res", "ohm"), 2, Block.of([7, 8, 9], "res", "ohm"))
    gone = Chunk(SeriesInfo("v", 2, "dcv", "V", 0, True), 5, Block.of([50], "dcv", "V"))
    traces = decimate([*chunks([1.0, 2.0], 2), ohms, gone], MODEL)
    assert [(t.unit, t.value.tolist()) for t in traces] == [("ohm", [7, 8, 9]), ("V", [1, 2])]
    assert decimate([], MODEL) == []


@pytest.mark.slow
def test_memory_does_not_grow_with_the_readings():
    block = Block.of(np.random.default_rng(2).normal(size=65536), "dcv", "V")
    tracemalloc.start()
    decimate((Chunk(VOLTS, i * len(block), block) for i in range(40)), MODEL)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 40 * block.value.nbytes


def test_too_few_points_are_refused():
    with pytest.raises(InputError, match="at least 4"):
        decimate([], MODEL, most=3)
