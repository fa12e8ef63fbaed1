from pathlib import Path

import numpy as np
import pytest

import labacq as lq
from benchmarks.kills import kill_once


@pytest.mark.parametrize("seed", [0, 1, 5])
@pytest.mark.slow
def test_a_killed_acquisition_keeps_an_exact_prefix(seed):
    aftermath = kill_once(seed, Path("labacq.db"))
    assert aftermath.status == "interrupted"
    assert aftermath.sent and aftermath.stored == aftermath.sent[: len(aftermath.stored)]
    assert aftermath.lost_seconds <= 0.25


@pytest.mark.slow
def test_no_fault_stores_a_wrong_value_as_a_good_one():
    requests = iter(range(10**9))
    faults = dict.fromkeys(("late", "partial", "doubled", "empty", "garbled", "overload"), 0.01 / 6)
    with (
        lq.simulate(
            "keysight-34401a",
            value=lambda: 1 + next(requests) % 9000 / 1000,
            faults=faults,
            record=True,
        ) as simulator,
        lq.connect("keysight-34401a", simulator.resource, range=10, timeout=0.05) as meter,
        lq.Store() as store,
    ):
        run = store.acquire(meter, 10_000)
        block = run.channel().raw()[0]
    good = iter(float(f"{each.value:.8e}") for each in simulator.sent if each.fault != "garbled")
    assert all(value in good for value in block.value[block.valid])  # in order, each at most once
    assert np.count_nonzero(block.valid) > 9900
    assert sum(event.kind == "gap" for event in run.events) > 40
