"""A running log of a week, at one reading a second, in Chromium: opening it, and watching it."""

import re
import shutil
import signal
import subprocess
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from benchmarks.commands import LABACQ
from benchmarks.race import agree
from benchmarks.rows import Row, duration, figure, markdown
from benchmarks.streaming import ask
from labacq.readings import Block, InstrumentInfo
from labacq.store.compaction import SMALL_BLOCK
from labacq.store.store import Store

if TYPE_CHECKING:
    from playwright.sync_api import Page

WEEK = 7 * 86400
OPEN_WITHIN = 2.0
EARLY, LATE = 100, 400  # drawings
FLAT = 1.1
_PATIENCE = 600.0  # seconds

# The answer comes a frame after the trace, the histogram and the Allan deviation are there.
_DRAWN = """async () => {
  const parts = [".trace-plot .js-line", ".spread-plot .bars path", ".spread-plot .js-line"];
  const frame = () => new Promise(requestAnimationFrame);
  while (!parts.every((part) => document.querySelector(part))) await frame();
  await frame();
  return performance.now() / 1000;
}"""
_COUNT_DRAWINGS = """(plot) => {
  window.drawings = 0;
  plot.on("plotly_afterplot", () => window.drawings++);
}"""
# The pause between two refreshes of a trace is cut short, so that many fit into a minute.
_HURRY = """{
  const wait = setTimeout;
  window.setTimeout = (work, ms, ...rest) => wait(work, ms === 1500 ? 20 : ms, ...rest);
}"""


def long_log() -> Iterator[Row]:
    """The time until a new browser has drawn the trace, the histogram and the Allan deviation.

    The service has just started, and another program holds the run of 604 800 readings open.
    """
    # The browser comes first, so that its own start, a second of CPU time, is over before the
    # timing begins. Its cache is empty, and the service has only just started.
    with _page() as page, _running_week() as (port, _):
        page.goto(f"http://127.0.0.1:{port}/#/runs/1", wait_until="commit")
        first = page.evaluate(_DRAWN)
        counts = page.locator(".spread-plot").first.evaluate("plot => plot.data[0].y")
        agree("readings in the histogram", sum(counts), WEEK)
        page.reload(wait_until="commit")
        beside = f"a second time: {duration(page.evaluate(_DRAWN))}"
        work = "Opening a running log of a week, at one reading a second, until it is drawn"
        yield Row(work, duration(first), beside, "", duration(OPEN_WITHIN), first <= OPEN_WITHIN)


def page_memory() -> Iterator[Row]:
    """The larger growth, of the script's heap or of the DOM nodes, while the log gets longer."""
    views = [("its own page", "runs/1", ".trace-plot"), ("Live", "live", ".live-plot")]
    with _running_week() as (port, add_reading):
        for name, view, plot in views:
            with _page() as page:
                page.add_init_script(_HURRY)
                page.goto(f"http://127.0.0.1:{port}/#/{view}")
                page.locator(f"{plot}.js-plotly-plot").evaluate(_COUNT_DRAWINGS)
                early, late = (_memory_after(page, n, add_reading) for n in (EARLY, LATE))
            growth = max(after / before for before, after in zip(early, late, strict=True))
            yield Row(
                f"The browser's memory after {LATE} drawings of that log in {name}",
                _described(*late),
                f"after {EARLY}: {_described(*early)}",
                f"{figure(growth)}× the memory",
                f"flat ({FLAT}×)",
                growth <= FLAT,
            )


def _memory_after(page: "Page", drawings: int, add_reading: Callable[[], None]) -> tuple[int, int]:
    """The heap's bytes and the DOM nodes, attached or not, that survive garbage collection."""
    deadline = time.monotonic() + _PATIENCE
    while page.evaluate("window.drawings") < drawings:
        if time.monotonic() > deadline:
            raise AssertionError("the page has stopped drawing")
        add_reading()
        time.sleep(0.2)
    tools, samples = page.context.new_cdp_session(page), []
    for _ in range(5):  # the page goes on drawing, so the least of a few is what lasts
        tools.send("HeapProfiler.collectGarbage")
        heap = tools.send("Runtime.getHeapUsage")["usedSize"]
        samples.append((heap, tools.send("Memory.getDOMCounters")["nodes"]))
    heaps, nodes = zip(*samples, strict=True)
    return min(heaps), min(nodes)


def _described(heap: int, nodes: int) -> str:
    return f"{figure(heap / 1e6)} MB, {nodes} nodes"


@contextmanager
def _page() -> Iterator["Page"]:
    """A page of a new browser, whose cache is empty."""
    from playwright.sync_api import sync_playwright

    if not (chromium := shutil.which("chromium") or shutil.which("chromium-browser")):
        raise FileNotFoundError("this benchmark needs Chromium on PATH")
    with sync_playwright() as playwright:
        options = ["--disable-gpu", "--disable-background-networking"]
        with playwright.chromium.launch(executable_path=chromium, args=options) as browser:
            yield browser.new_page()


@contextmanager
def _running_week() -> Iterator[tuple[int, Callable[[], None]]]:
    """The port of a service that has just started, and what adds a reading to the log."""
    started_ns, random = time.time_ns() - WEEK * 10**9, np.random.default_rng(1)
    meter = InstrumentInfo("", "", "a meter", accuracy={"accuracy": "0.01%"})
    count = 0

    def add(n: int = 1) -> None:
        nonlocal count
        values = random.normal(10, 5e-6, n).round(6)
        times = started_ns + np.arange(count, count := count + n) * 10**9
        writer.extend("v", Block.of(values, "dcv", "V", range=10, resolution=1e-6, time_ns=times))
        writer.flush()

    with (
        tempfile.TemporaryDirectory() as folder,
        Store(db := Path(folder, "runs.db")) as store,
        store.create_run({"v": meter}, started_ns=started_ns) as writer,
    ):
        while count < WEEK:
            add(min(SMALL_BLOCK, WEEK - count))  # the blocks that a slow log is merged into
        command = [LABACQ, "serve", "--db", str(db), "--port", "0"]
        with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as serve:
            try:
                assert serve.stderr
                port = next(
                    int(m[1]) for line in serve.stderr if (m := re.search(r"1:(\d+)/", line))
                )
                while (run := ask(port, "/api/runs")["runs"][0])["counts"]["v"] < WEEK:
                    time.sleep(0.1)
                if run["status"] != "running":
                    raise AssertionError(f"the log is {run['status']}")
                yield port, add
            finally:
                serve.send_signal(signal.SIGINT)
                serve.communicate()


if __name__ == "__main__":
    print(markdown([*long_log(), *page_memory()]))
