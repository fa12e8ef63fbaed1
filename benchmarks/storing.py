"""Storing timed readings in SQLite, beside QCoDeS. A turn is a whole run, up to its last commit."""

import contextlib
import io
import tempfile
import time
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

import labacq as lq
from benchmarks.race import Race, agree, race
from benchmarks.rows import Row, figure

METER: dict[str, Any] = {"driver": "keysight-34401a", "function": "dcv", "range": 10}


def single_readings() -> Iterator[Row]:
    """50 000 values with their times, one call for each."""
    times, values = _readings(50_000, 1e-3)
    pieces = list(zip(times.tolist(), values.tolist(), strict=True))
    outcome, _ = _race(pieces, "numeric", 3)
    yield outcome.row("Storing readings one at a time", "QCoDeS", 10, len(values))


def blocks() -> Iterator[Row]:
    """200 arrays of 10 000 values, with uneven times."""
    times, values = _readings(2_000_000, 1e-3)
    pieces = list(zip(np.split(times, 200), np.split(values, 200), strict=True))
    outcome, (ours, theirs) = _race(pieces, "array", 5)
    yield outcome.row("Storing blocks of 10 000", "QCoDeS", 2, len(values))
    beside = f"QCoDeS: {figure(theirs)} bytes"
    yield Row(
        "The size of such a reading", f"{figure(ours)} bytes", beside, "", "20 bytes", ours <= 20
    )


def slow_log() -> Iterator[Row]:
    """An hour at two readings a second. Asking for the run commits each, as the wait would."""
    times, values = _readings(7200, 0.5)
    with tempfile.TemporaryDirectory() as folder:
        with lq.Store(Path(folder, "labacq.db")) as store:
            with store.record("U", **METER) as recording:
                for count, (moment, value) in enumerate(zip(times, values, strict=True), 1):
                    recording.add("U", value, moment)
                    agree("readings committed", recording.run.stored.count, count)
            agree("readings", recording.run.channel().raw()[0].value, values)
        size = _size(folder, "labacq") / len(values)
    work = "The size of a reading in a slow log"
    yield Row(work, f"{figure(size)} bytes", target="40 bytes", met=size <= 40)


def _readings(n: int, step: float) -> tuple[Any, Any]:
    """Noisy values at uneven times, as neither should be easy to compress."""
    random = np.random.default_rng(1)
    steps = (step * 1e9 * random.uniform(0.9, 1.1, n)).astype(np.int64)
    return time.time_ns() + steps.cumsum(), random.normal(5, 0.001, n)


def _race(pieces: Sequence[tuple[Any, Any]], kind: str, rounds: int) -> tuple[Race, list[float]]:
    """The outcome, and each side's bytes a reading.

    labacq spools every 0.05 s and syncs a commit every 0.2 s. QCoDeS by default commits every 5 s.
    """
    from qcodes import dataset

    with tempfile.TemporaryDirectory() as folder, lq.Store(Path(folder, "labacq.db")) as store:
        dataset.initialise_or_create_database_at(Path(folder, "qcodes.db"))
        experiment = dataset.load_or_create_experiment("benchmark", "none")
        measurement = dataset.Measurement(experiment)
        measurement.register_custom_parameter("t", unit="ns", paramtype=kind)
        measurement.register_custom_parameter("U", unit="V", setpoints=["t"], paramtype=kind)

        def ours() -> Any:
            with store.record("U", **METER) as recording:
                for time_ns, values in pieces:
                    recording.add("U", values, time_ns)
            return recording

        def theirs() -> Any:
            with contextlib.redirect_stdout(io.StringIO()), measurement.run() as saver:
                for time_ns, values in pieces:
                    saver.add_result(("t", time_ns), ("U", values))
            return saver.dataset

        outcome = race(ours, theirs, rounds)
        mine, other = (
            outcome.our_answer.run.channel().raw()[0],
            outcome.their_answer.get_parameter_data()["U"],
        )
        agree("readings sent", mine.value, np.hstack([values for _, values in pieces]))
        # QCoDeS gives single values back with 15 digits.
        agree("readings", mine.value, other["U"].ravel(), 1e-14 * mine.value)
        agree("times", mine.time_ns, other["t"].ravel(), 1e-14 * mine.time_ns)
        runs = {"labacq": len(store.runs()), "qcodes": experiment.last_counter}
        experiment.conn.close()
        store.close()
        return outcome, [_size(folder, side) / (len(mine) * count) for side, count in runs.items()]


def _size(folder: str, stem: str) -> int:
    return sum(path.stat().st_size for path in Path(folder).glob(f"{stem}.db*"))
