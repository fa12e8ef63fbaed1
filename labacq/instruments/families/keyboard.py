"""Where typed lines come from."""

import sys
import time
from collections.abc import Callable

from labacq.errors import InputError

LineSource = Callable[[str], str | None]
"""Given the prompt, returns a line, or None to be asked again. Raises `EOFError` at the end."""

_SLICE = 0.05  # seconds for which a source waits before it lets an interruption through
_LONGEST = 1000


class Terminal:
    """Standard input. The prompt goes to standard error, and only if a person is there."""

    def __init__(self) -> None:
        self._prompted = False

    def __call__(self, prompt: str) -> str | None:
        if sys.stdin is None or sys.stdin.closed:
            raise EOFError
        if sys.stdin.isatty():
            if not self._prompted:
                print(prompt, end="", file=sys.stderr, flush=True)
            self._prompted = not _typing()
            if self._prompted:
                return None
        try:
            line = rest = sys.stdin.readline(_LONGEST)
            while len(rest) == _LONGEST and not rest.endswith("\n"):
                rest = sys.stdin.readline(_LONGEST)  # so that its end is not taken for a reading
        except UnicodeDecodeError as error:
            raise InputError(f"the typed input is not {error.encoding} text") from None
        if not line:
            raise EOFError
        return line


def _typing() -> bool:
    """Wait a moment for input, and return the instant there is some: a stopwatch depends on it."""
    if sys.platform == "win32":
        import msvcrt

        time.sleep(0.001)
        return msvcrt.kbhit()
    import select

    return bool(select.select([sys.stdin], [], [], _SLICE)[0])
