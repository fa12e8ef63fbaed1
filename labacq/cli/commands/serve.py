"""`labacq serve`."""

import os
import threading
from contextlib import ExitStack, suppress
from importlib.util import find_spec
from pathlib import Path
from typing import Annotated

from typer import Option

from labacq.cli import instrument_options as flags
from labacq.cli.live import ending_like_ctrl_c, ring
from labacq.cli.options import Db
from labacq.cli.output import tell, warn
from labacq.errors import InputError, LabacqError

_EXTRA = ("fastapi", "uvicorn", "plotly")


def command(
    bench: Annotated[
        Path | None, Option(metavar="FILE", help="The bench file whose instruments to serve.")
    ] = None,
    driver: flags.Drivers = None,
    resource: flags.Resources = None,
    function: flags.Functions = None,
    range: flags.Ranges = None,
    label: flags.Labels = None,
    channel: flags.Channels = None,
    experiment: Annotated[
        list[Path] | None,
        Option(metavar="FILE", help="An experiment file to offer on the page. May be repeated."),
    ] = None,
    simulate: Annotated[
        bool,
        Option(
            "--simulate",
            help="Simulate the instruments. If none is named, serve a demonstration bench.",
        ),
    ] = False,
    resume: Annotated[
        bool,
        Option(
            "--resume",
            help="Go on with the logs that the service was recording when it last ended.",
        ),
    ] = False,
    open_browser: Annotated[
        bool, Option("--open", help="Open the page in this computer's browser.")
    ] = False,
    port: Annotated[
        int, Option(min=0, max=65535, help="The port to listen on. 0 takes any free one.")
    ] = 8000,
    host: Annotated[
        str,
        Option(
            metavar="ADDRESS",
            help="The address to listen on. One that other computers can reach needs "
            "LABACQ_TOKEN to be set.",
        ),
    ] = "127.0.0.1",
    allow_host: Annotated[
        list[str] | None,
        Option(
            metavar="NAME",
            help="A further host name by which browsers reach the service. May be repeated.",
        ),
    ] = None,
    db: Db = None,
) -> None:
    """Serve a live bench and the stored runs to a browser, until Ctrl-C.

    Example: labacq serve --simulate
    """
    if missing := [name for name in _EXTRA if find_spec(name) is None]:
        raise LabacqError(
            f'serving needs the extra "web" ({", ".join(missing)} not found). '
            'In labacq\'s folder, run: pip install ".[web]"'
        )
    from labacq.store.store import Store
    from labacq.web.config import read_config
    from labacq.web.guard import Access
    from labacq.web.resuming import Resumer
    from labacq.web.server import Server, listen, url_of
    from labacq.web.service import Service

    access = Access(host, os.environ.get("LABACQ_TOKEN") or None, allow_host or ())
    each = {"resource": resource, "function": function, "range": range, "label": label}
    each["channel"] = channel
    if driver and bench:
        raise InputError("give either --bench or --driver, not both")
    if not driver and (stray := [key for key, given in each.items() if given]):
        raise InputError(f"--{stray[0]} belongs to a --driver, and none is given")
    instruments = flags.bench_from_flags(driver, {}, **each) if driver else bench
    config = read_config(instruments, experiment or (), simulate)
    with (
        suppress(KeyboardInterrupt),
        ending_like_ctrl_c(),
        listen(host, port) as listener,
        Store(db) as store,
        Service(store, config, access) as service,
        ExitStack() as stack,
    ):
        server = Server(service)
        service.workers.keep_one_ready()
        warn(f"{name}: {m.problem}" for name, m in service.controller.monitors.items() if m.problem)
        service.controller.on_alarm = _sound
        if resume:
            stack.callback(Resumer(store, service.controller, tell).close)
        served = ", ".join(config.bench.instruments) or "no instruments"
        tell(f"Serving {served} and the runs in {store.location}.")
        tell(f"Open {url_of(listener)} in a browser. Ctrl-C ends the service and its runs.")
        if open_browser:
            # Some browsers return only when they are closed. The port takes connections already.
            threading.Thread(target=_open, args=(url_of(listener),), daemon=True).start()
        server.run([listener])


def _open(url: str) -> None:
    import webbrowser

    with suppress(webbrowser.Error, OSError):
        if webbrowser.open(url):
            return
    tell(f"No browser could be started. Open {url} yourself.")


def _sound(alarm: str) -> None:
    ring()
    tell(f"alarm in {alarm}")
