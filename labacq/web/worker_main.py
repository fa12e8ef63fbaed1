"""The program of a worker process, which carries out the service's heavy tasks one at a time.

An order is a line of JSON on standard input, and its answer a line on standard output: an HTTP
status, a space, and the JSON of the task's result or of its error's message. The first line out
says that the worker is ready.
"""

from __future__ import annotations

import inspect
import json
import os
import sys
import threading
import traceback
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from importlib import import_module
from pathlib import Path
from queue import SimpleQueue
from typing import IO, TYPE_CHECKING, Any, get_type_hints

from labacq import jsontext
from labacq.errors import LabacqError
from labacq.web.errors import UNEXPECTED, status_of

if TYPE_CHECKING:
    from pydantic import TypeAdapter

    from labacq.web.open_runs import OpenRuns

_NICENESS = 5


def main() -> None:
    """Answer orders until the service ends."""
    _lower_priority()
    # The pipes get descriptors of their own, so that no library can read or print into them.
    pipe_in, pipe_out = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    orders: SimpleQueue[bytes] = SimpleQueue()
    threading.Thread(target=_listen, args=(pipe_in, orders), daemon=True).start()
    import_module("labacq.web.tasks")
    answer, runs = "ready", None
    database = ""
    with suppress(OSError):  # the service has gone
        while True:
            pipe_out.write(f"{answer}\n".encode())
            pipe_out.flush()
            order = json.loads(orders.get())
            if runs is None or order["database"] != database:
                database, runs = order["database"], _reopened(runs, order["database"])
            answer = _answer(runs, order)
    os._exit(0)


def _lower_priority() -> None:
    """Let recording have the processor first, and the memory too if that runs out."""
    if sys.platform != "win32":
        os.nice(_NICENESS)
    if sys.platform == "linux":
        with suppress(OSError):
            Path("/proc/self/oom_score_adj").write_text("1000")


def _listen(pipe: IO[bytes], orders: SimpleQueue[bytes]) -> None:
    """Queue the orders, and exit when the pipe closes. It does so even if the service is killed."""
    for line in pipe:
        orders.put(line)
    os._exit(0)


def _reopened(before: OpenRuns | None, database: str) -> OpenRuns:
    from labacq.store.store import Store
    from labacq.web.open_runs import OpenRuns

    if before:
        before.store.close()
    return OpenRuns(Store(database))


def _answer(runs: OpenRuns, order: dict[str, Any]) -> str:
    try:
        task = getattr(import_module(order["module"]), order["task"])
        given = zip(_readers(task), order["arguments"], strict=False)
        result = task(runs, *(reader.validate_json(text) for reader, text in given))
        return f"200 {jsontext.dumps(result)}"
    except LabacqError as error:
        return f"{status_of(error)} {json.dumps(str(error))}"
    except MemoryError:
        return f"422 {json.dumps('this needs more memory than the computer has free')}"
    except Exception:
        traceback.print_exc()
        return f"500 {json.dumps(UNEXPECTED)}"


@cache
def _readers(task: Callable[..., Any]) -> list[TypeAdapter[Any]]:
    """What makes each argument after the first from its JSON, by its annotation."""
    from pydantic import TypeAdapter

    hints = get_type_hints(task)
    return [TypeAdapter(hints[name]) for name in list(inspect.signature(task).parameters)[1:]]


if __name__ == "__main__":
    main()
