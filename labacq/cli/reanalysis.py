"""Opening a stored run under a corrected accuracy or another experiment file."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

if TYPE_CHECKING:
    from labacq.runs.run import Run
    from labacq.store.store import Store

Channel = Annotated[
    str | None, Option(help="Apply the accuracy flags to this channel only [default: all].")
]
ExperimentFile = Annotated[
    Path | None,
    Option(
        metavar="FILE",
        help="Analyse the readings with this experiment file, in place of the stored one.",
    ),
]


def reanalysed(
    store: Store, run: str, channel: str | None, accuracy: dict[str, Any], experiment: Path | None
) -> Run:
    """The stored run, analysed with the accuracy or the experiment file that the flags give."""
    from labacq.dataset.column_meters import EVERY
    from labacq.runs.run import Run

    changed = None
    if experiment is not None:
        from labacq.experiments.loading import read_reanalysis

        changed = read_reanalysis(experiment)
    return Run(store.run(run), {channel or EVERY: accuracy}, experiment=changed)
