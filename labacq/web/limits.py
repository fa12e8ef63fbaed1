"""How much one request, and all of them together, may ask for. docs/service.md lists these."""

from collections.abc import Iterator
from contextlib import contextmanager

from labacq.web.errors import Busy

BODY_BYTES = 2**20
FILE_BYTES = 16 * 2**20  # of a request that brings a file
TEXT = 200  # characters
LONG_TEXT = 2000
DEFINITIONS = 50
MODELS = 5
TRIALS = 10**6
FIT_POINTS = 200_000
SWEEP_POINTS = 1000
CONNECTED = 16  # instruments that the page has added to the bench
INSTRUMENT_NAME = 40
LISTED_RUNS = 500
RESULT_SECONDS, RESULT_READINGS = 2.0, 20_000_000  # in one request for a list's main results
LISTED_READINGS = 10_000
SPREAD_READINGS = 2_000_000  # in the histogram and the Allan deviation of a trace
MARKS = 200  # of one kind, on a trace
STREAMS = 100  # open at once
REPLAYS = 8
IMPORTS = 4
WORKERS = 4
HEAVY_AT_ONCE = 2  # of one kind of task
HEAVY_IN_ALL = 32  # running or waiting
HEAVY_SECONDS = 60.0
DOWNLOAD_SECONDS = 600.0
PAGES_AT_ONCE = 2  # of readings


class Capacity:
    """A limit on how many things are under way. Only the event loop's thread may use it."""

    def __init__(self, most: int, what: str) -> None:
        self._most = most
        self._what = what
        self._taken = 0

    @contextmanager
    def take(self) -> Iterator[None]:
        """Count one more within the block, or raise `Busy` at once."""
        if self._taken >= self._most:
            raise Busy(f"the service has {self._most} {self._what} already. Try again soon.")
        self._taken += 1
        try:
            yield
        finally:
            self._taken -= 1
