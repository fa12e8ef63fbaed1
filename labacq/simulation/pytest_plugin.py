"""Fixtures for testing scripts without hardware. pytest loads this module on every run, so it
imports the simulators only when a test asks for one."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import ExitStack
from typing import TYPE_CHECKING

import pytest

if TYPE_CHECKING:
    from labacq.simulation.benches import SimulatedBench
    from labacq.simulation.simulator import Simulator


@pytest.fixture
def labacq_sim() -> Iterator[Callable[..., Simulator]]:
    """Starts instruments that last as long as the test: `labacq_sim("keysight-34401a", value=5)`.

    It takes the arguments of `labacq.simulate`, and keeps a record of the readings sent.
    """
    from labacq.simulation.simulator import simulate

    with ExitStack() as stack:
        yield lambda driver, **options: stack.enter_context(
            simulate(driver, **{"record": True, **options})
        )


@pytest.fixture
def labacq_bench() -> Iterator[Callable[..., SimulatedBench]]:
    """Starts simulated benches that last as long as the test: `labacq_bench("resistor")`."""
    from labacq.simulation.benches import simulate_bench

    with ExitStack() as stack:
        yield lambda bench, **options: stack.enter_context(
            simulate_bench(bench, **{"record": True, **options})
        )
