"""`labacq replay`."""

from typing import Annotated, Any

from typer import Option

from labacq.cli.accuracy_options import with_accuracy_options
from labacq.cli.live import LiveView
from labacq.cli.options import Db, Details, Json, RunReference
from labacq.cli.reanalysis import Channel, ExperimentFile, reanalysed
from labacq.cli.run_output import say_run


@with_accuracy_options
def command(
    run: RunReference,
    speed: Annotated[
        float | None,
        Option(
            help="Show the readings as they came: 1 is the original pace, and 10 is ten times "
            "faster [default: at once]."
        ),
    ] = None,
    channel: Channel = None,
    experiment: ExperimentFile = None,
    details: Details = False,
    db: Db = None,
    as_json: Json = False,
    *,
    accuracy: dict[str, Any],
) -> None:
    """Feed a stored run's readings through the analysis again. The stored run never changes.

    The flags about accuracy replace what was recorded, for this analysis only.

    Example: labacq replay 3 --interval 90d
    """
    from labacq.store.store import Store

    with Store(db) as store:
        replayed = reanalysed(store, run, channel, accuracy, experiment)
        if speed is not None:
            with LiveView() as view:
                for running in replayed.replay(speed):
                    view.update(running.progress)
        say_run(replayed, as_json, details)
