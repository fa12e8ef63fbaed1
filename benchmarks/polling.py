"""Polling a meter over loopback, beside a bare pyvisa-py loop that stores nothing."""

import itertools
import multiprocessing
import socket
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

import labacq as lq
from benchmarks.race import agree, race
from benchmarks.rows import Row, duration

METER = "keysight-34461a"
_STALL = 0.04  # Nagle's algorithm meeting a delayed acknowledgement
_VALUES = np.random.default_rng(1).normal(5, 0.001, 1000).round(6)


def polling() -> Iterator[Row]:
    """20 000 `READ?` queries to a meter in another process. labacq also stores the readings.

    labacq gains from not sleeping while its peer answers within 150 µs. A real meter is slower
    than that, and sets the pace itself.
    """
    import pyvisa

    n = 20 * len(_VALUES)
    with (
        tempfile.TemporaryDirectory() as folder,
        lq.Store(Path(folder, "labacq.db")) as store,
        instant_meter() as ours,
        instant_meter() as theirs,
        lq.connect(METER, ours, function="dcv", range=10) as meter,
    ):
        bare: Any = pyvisa.ResourceManager("@py").open_resource(
            theirs, read_termination="\n", write_termination="\n"
        )
        outcome = race(
            lambda: store.acquire(meter, n),
            lambda: [float(bare.query("READ?")) for _ in range(n)],
            7,
        )
        agree("readings", outcome.our_answer.channel().raw()[0].value, outcome.their_answer)
        work = "Polling a loopback meter, with decoding and storage"
        yield outcome.row(work, "a bare pyvisa-py loop", 0.8, n)

        def our_set_up() -> list[float]:
            return [meter.configure("dcv", 10)["range"] for _ in range(5)]

        def their_set_up() -> list[float]:
            ranges = []
            for _ in range(5):
                bare.write("VOLT:DC:RANG 10")
                ranges.append(float(bare.query("VOLT:DC:RANG?")))
            return ranges

        outcome = race(our_set_up, their_set_up, 5)
        agree("range", outcome.our_answer, outcome.their_answer)
        bare.close()
    mine, other = outcome.our_time / 5, outcome.their_time / 5
    work = "A whole set-up, read back"
    beside = f"pyvisa-py, one write and one query: {duration(other)}"
    yield Row(work, duration(mine), beside, "", "no 40 ms stall", mine < _STALL / 2)


@contextmanager
def instant_meter() -> Iterator[str]:
    """The resource of a meter in another process, which takes one connection."""
    with socket.create_server(("127.0.0.1", 0)) as listener:
        context = multiprocessing.get_context("spawn")
        ready = context.Event()
        process = context.Process(target=_serve, args=(listener, ready))
        process.start()
        try:
            if not ready.wait(60):
                raise TimeoutError("the simulated meter did not start")
            yield f"TCPIP0::127.0.0.1::{listener.getsockname()[1]}::SOCKET"
        finally:
            process.terminate()
            process.join()


def _serve(listener: socket.socket, ready: Any) -> None:
    """Answer `READ?` from a list, since a slow meter would make any two clients look alike."""
    replies = itertools.cycle([b"%+.8E\n" % value for value in _VALUES])
    with lq.simulate(METER) as simulator:
        ready.set()
        connection, _ = listener.accept()
        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        while data := connection.recv(4096):
            reply = next(replies) if data == b"READ?\n" else simulator.device.exchange(data)
            if reply:
                connection.sendall(reply)
