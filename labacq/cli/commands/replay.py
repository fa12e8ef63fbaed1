"""`labacq replay`."""

from pathlib import Path
from typing import Annotated, Any

from typer import Option

from labacq.cli.accuracy_options import with_accuracy_options
from labacq.cli.live import LiveView
from labacq.cli.options import Db, Json, RunReference
from labacq.cli.run_output import say_run


@with_accuracy_options
def command(
    run: RunReference,
    speed: Annotated[
        float | None, Option(help="1 is the original pace, 10 ten times faster [default: at once].")
    ] = None,
    channel: Annotated[
        str | None, Option(help="The channel that the accuracy flags are for [default: all].")
    ] = None,
    experiment: Annotated[
        Path | None,
        Option(metavar="FILE", help="Analyse the readings with this experiment file instead."),
    ] = None,
    db: Db = None,
    as_json: Json = False,
    *,
    accuracy: dict[str, Any],
) -> None:
    """Feed a stored run's readings through the analysis again. The stored run never changes.

    Accuracy flags correct what was recorded. Example: labacq replay 3 --interval 90d
    """
    from labacq.bench.runs import EVERY_CHANNEL, Run
    from labacq.store.store import Store

    changed = None
    if experiment is not None:
        from labacq.bench.experiments.loading import read_reanalysis

        changed = read_reanalysis(experiment)
    with Store(db) as store:
        replayed = Run(store.run(run), {channel or EVERY_CHANNEL: accuracy}, experiment=changed)
        if speed is not None:
            with LiveView() as view:
                for analysis in replayed.replay(speed):
                    view.update(analysis.progress)
        say_run(replayed, as_json)
