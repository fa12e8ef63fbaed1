"""Keeping an idle computer from going to sleep during a run."""

import os
import subprocess
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from importlib import import_module

_ES_CONTINUOUS, _ES_SYSTEM_REQUIRED = 0x80000000, 0x1


@contextmanager
def keeping_awake(platform: str = sys.platform) -> Iterator[None]:
    """Ask Windows or macOS not to sleep. Linux may want a password, so it is left to the user.

    One thread must enter and leave it. Both systems forget the request if the program is killed.
    """
    with ExitStack() as stack:
        if platform == "win32":
            request = import_module("ctypes").windll.kernel32.SetThreadExecutionState
            request(_ES_CONTINUOUS | _ES_SYSTEM_REQUIRED)
            stack.callback(request, _ES_CONTINUOUS)
        elif platform == "darwin":
            with suppress(OSError):  # the run goes on without it
                command = ["/usr/bin/caffeinate", "-i", "-w", str(os.getpid())]
                stack.callback(stack.enter_context(subprocess.Popen(command)).terminate)
        yield
