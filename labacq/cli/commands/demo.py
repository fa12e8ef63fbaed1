"""`labacq demo`."""

import os
import shlex
import subprocess
from pathlib import Path
from typing import Annotated

from typer import Option

from labacq.cli.options import Db, Json
from labacq.cli.output import say, say_json, say_notices, tell
from labacq.cli.run_output import say_findings
from labacq.errors import LabacqError

_NEXT = (
    ("show {run} --details", "every point, and the instruments"),
    ("fit {run} --x I --y V --model line", "is there an offset?"),
    ("replay {run} --interval 90d", "if the meters were freshly calibrated"),
    ("export {run} -o demo.csv", "the readings, for a spreadsheet"),
    ("report {run} -o demo.html", "a page to hand in"),
)


def command(
    plot: Annotated[
        Path, Option(metavar="FILE", help="Where to save the plot: a .png, .svg or .pdf file.")
    ] = Path("labacq-demo.png"),
    seed: Annotated[int | None, Option(help="Chooses another pair of simulated meters.")] = None,
    db: Db = None,
    as_json: Json = False,
) -> None:
    """Sweep a simulated resistor with two meters, store the run, fit it and plot it.

    Example: labacq demo --seed 7
    """
    from labacq.cli.experiment_session import carry_out
    from labacq.experiments.loading import read_demo
    from labacq.report.formats import check_figure_path, save_figure
    from labacq.store.store import Store

    check_figure_path(plot)
    experiment = read_demo() if seed is None else read_demo().with_seed(seed)
    tell(f"{experiment.file.note}\n")
    with Store(db) as store:
        run = carry_out(store, experiment, simulate=True)
        if "fit" not in run.findings.fits:
            raise LabacqError(f"run {run.id} has no fit: {run.findings.failures['fit']}")
        # The database's own name for itself has no password in it.
        where = "" if db is None else f" --db {_quoted(store.location)}"
        steps = {f"labacq {words.format(run=run.id)}{where}": why for words, why in _NEXT}
        if not as_json:
            say_findings(run.findings)
        say_notices(run.notices, as_json=as_json)
        save_figure(run.plot(title="Ohm's law (simulated)"), plot)
        if as_json:
            say_json(run.to_dict() | {"plot": str(plot), "next": list(steps)})
        else:
            say(f"\nThe plot is in {plot}, and the readings are run {run.id}. Try next:")
            width = max(map(len, steps))
            for step, why in steps.items():
                say(f"  {step:<{width}}  # {why}")


def _quoted(word: str) -> str:
    return subprocess.list2cmdline([word]) if os.name == "nt" else shlex.quote(word)
