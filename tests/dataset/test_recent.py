import numpy as np

from labacq.dataset.recent import Recent
from labacq.readings import Block, SeriesInfo
from labacq.store.runs import Chunk


def chunk(start, stop, every, series=0):
    steps = np.arange(start, stop)
    block = Block.of(steps, "dcv", "V", time_ns=steps * round(every * 1e9))
    return Chunk(SeriesInfo("v", series, "dcv", "V"), start, block)


def following(*chunks):
    recent = Recent()
    for each in chunks:
        recent.add(each)
    return recent


def test_it_keeps_half_a_minute_within_bounds():
    for every, kept in [(0.1, 301), (60, 50), (1e-4, 30_000)]:
        held = following(chunk(0, 99_990, every), chunk(99_990, 100_000, every)).chunk
        assert held.block.value.tolist() == list(range(100_000 - kept, 100_000))
        assert held.offset == 100_000 - kept


def test_a_new_series_starts_afresh():
    assert following(chunk(0, 5, 1), chunk(5, 7, 1, series=1)).chunk.block.value.tolist() == [5, 6]


def test_a_reading_is_overdue_after_three_of_its_intervals_or_two_seconds():
    assert following(chunk(0, 9, 10)).overdue_after() == 30
    assert following(chunk(0, 9, 0.01)).overdue_after() == 2
    assert following(chunk(0, 1, 1)).overdue_after(every=60) == 180
