"""The service while it works on two Monte Carlo requests of the greatest allowed size.

It records a meter that sends 100 readings a second, is asked for readings for 10 s, and then gets
Ctrl-C. POSIX only.
"""

import os
import re
import signal
import subprocess
import tempfile
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import labacq as lq
from benchmarks.commands import LABACQ
from benchmarks.rows import Row, duration
from benchmarks.streaming import ask
from labacq.web import limits

RATE = 100
SECONDS = 10
ANSWER_WITHIN = 2.0
END_WITHIN = 5.0


def heaviest() -> dict[str, object]:
    """As many formulas as a request may have, each nearly as long as one may be."""
    inputs = [f"x{i} = 1 ± 0.1" for i in range(limits.DEFINITIONS // 2)]
    terms = " + ".join(f"sin(x{i % len(inputs)})^x{i % 7}" for i in range(135))
    formulas = [f"y{i} = {terms} + {i}" for i in range(limits.DEFINITIONS // 2)]
    return {"definitions": inputs + formulas, "method": "mc", "trials": limits.TRIALS}


def slowest_answer(port: int, seconds: float) -> float:
    """The longest wait for the run's first thousand readings."""
    waits, end = [], time.monotonic() + seconds
    while (start := time.monotonic()) < end:
        ask(port, "/api/runs/1/readings")
        waits.append(time.monotonic() - start)
        time.sleep(0.1)
    return max(waits)


def heavy_work() -> Iterator[Row]:
    with (
        tempfile.TemporaryDirectory() as folder,
        lq.simulate("serial-line", rate=RATE, record=True) as meter,
        ThreadPoolExecutor() as pool,
    ):
        db = Path(folder, "runs.db")
        flags = ["--driver", "serial-line", "--resource", meter.resource, "--db", str(db)]
        command = [LABACQ, "serve", *flags, "--port", "0"]
        with subprocess.Popen(command, stderr=subprocess.PIPE, text=True, process_group=0) as serve:
            try:
                assert serve.stderr
                address = next(
                    found for line in serve.stderr if (found := re.search(r"1:(\d+)/", line))
                )
                port = int(address[1])
                ask(port, "/api/runs", {})
                alone = slowest_answer(port, SECONDS)
                heavy = [pool.submit(ask, port, "/api/calc", heaviest()) for _ in range(2)]
                loaded = slowest_answer(port, SECONDS)
                if any(each.done() for each in heavy):
                    raise AssertionError(f"a calculation ended early: {heavy}")
                start = time.monotonic()
                os.killpg(serve.pid, signal.SIGINT)
                told = serve.communicate()[1]
                ending = time.monotonic() - start
            finally:
                serve.kill()
        with lq.Store(db) as store:
            stored = store.run(1).channel().values.tolist()
        sent = [each.value for each in meter.sent]
    whole = any(sent[i : i + len(stored)] == stored for i in range(len(sent)))
    beside = "two of the heaviest calculations"
    yield Row(
        f"The slowest answer with readings, beside {beside}",
        duration(loaded),
        f"without them: {duration(alone)}",
        f"{loaded / alone:.1f}× the time",
        duration(ANSWER_WITHIN),
        loaded <= ANSWER_WITHIN,
    )
    lost = "none" if whole else "some"
    yield Row(f"Readings lost meanwhile, of {len(stored)}", lost, target="none", met=whole)
    yield Row(
        "Ctrl-C meanwhile",
        duration(ending) + (", with output" if told else ""),
        target=f"{duration(END_WITHIN)}, no traceback",
        met=ending <= END_WITHIN and not told and not serve.returncode,
    )
