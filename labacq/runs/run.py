"""`Run`: a stored dataset with its findings."""

from __future__ import annotations

import copy
import dataclasses
import os
from collections.abc import Iterable, Iterator, Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Any
from warnings import warn

from labacq.accuracy.model import ErrorModel
from labacq.accuracy.options import OPTION_NAMES, check_options
from labacq.analysis.findings import Findings, PointTable
from labacq.dataset.channel import Channel
from labacq.dataset.column_meters import EVERY, ColumnMeters
from labacq.dataset.dataset import Dataset
from labacq.dataset.repeats import Repeats
from labacq.dataset.replay import at_pace
from labacq.dataset.running import RunningSummaries
from labacq.dataset.selection import Selection
from labacq.dataset.stored import from_stored, metadata_of
from labacq.dataset.xy_tables import stepped_column
from labacq.errors import InputError, unknown
from labacq.notices import Notice, as_json, distinct, note, option, warning, warnings_in
from labacq.presentable import Presentable
from labacq.readings import Event, InstrumentInfo
from labacq.stats.summary import ABOUT_THE_MEAN
from labacq.uncertainty.core import Uncertain
from labacq.uncertainty.estimate import Estimate

if TYPE_CHECKING:
    from labacq.analysis.table_analysis import Analysed
    from labacq.experiments.loading import Experiment
    from labacq.experiments.schema import ExperimentFile
    from labacq.fitting.result import Fit
    from labacq.runs.exporting import Exported
    from labacq.store.runs import StoredRun

Accuracy = Mapping[str, Mapping[str, Any] | str]
_OF_ONE_FUNCTION = ("separate-series", "points-left-out", "no-reading", "no-valid-reading")


class Run(Presentable):
    """A stored run with its readings and results, as `Store.run` and `run_experiment` give it.

    `run["U"]` is the mean of channel U, or the result called U, as an `Uncertain`. The object shows
    the run as it was when opened, and works out its results when they are first asked for.

    >>> import labacq as lq
    >>> with lq.Store("lab.db") as store, store.record("U", unit="V") as recording:
    ...     recording.add("U", [4.98, 5.02])
    >>> lq.Store("lab.db").run("last")["U"].value
    5.0
    """

    def __init__(
        self,
        stored: StoredRun,
        accuracy: Accuracy | None = None,
        experiment: Experiment | None = None,
    ) -> None:
        # `accuracy` maps a channel, or "*" for all, to options that override the stored ones.
        # `experiment` takes the place of the stored experiment file.
        self.stored = stored
        self.metadata = metadata_of(stored)
        self.sweep = self.metadata.sweep
        """Internal: the name of the quantity that a sweep sets, or None in other runs."""
        self.experiment = experiment.text if experiment else stored.experiment
        """Internal: the text of the experiment file in use."""
        instruments = _stored_instruments(stored)
        if experiment:
            from labacq.experiments.reanalysis import instruments_under

            instruments = instruments_under(experiment, stored)
        stated = self.metadata.uncertainties.values()
        instruments = {name: info for name, info in instruments.items() if name not in stated}
        self.instruments = _with_accuracy(instruments, accuracy or {}, self.sweep)

    @property
    def id(self) -> int:
        """The run's number in its database."""
        return self.stored.id

    @property
    def name(self) -> str:
        """What the user called it."""
        return self.stored.name

    @property
    def status(self) -> str:
        """`running`, `complete`, `stopped`, `interrupted` or `failed`."""
        return self.stored.status

    @cached_property
    def events(self) -> list[Event]:
        """Gaps, outages and notes, in order."""
        return list(self._readings.load_events())

    @cached_property
    def models(self) -> dict[str, ErrorModel]:
        """The error model of each channel."""
        return {name: channel.model for name, channel in self._readings.channels.items()}

    @cached_property
    def dataset(self) -> Dataset:
        """The readings with their errors, and all that an experiment works out at each point."""
        if not self._readings.swept:
            return self._readings
        swept = {name: x for name, x in self._as_recorded.quantities.items() if x.shape}
        worked_out = swept if self.experiment or self.sweep else {}
        return dataclasses.replace(self.raw_dataset, computed=worked_out)

    @cached_property
    def raw_dataset(self) -> Dataset:
        """The readings with their errors, and a sweep's set values with theirs."""
        if not self.sweep:
            return self._readings
        from labacq.experiments.sweeps import with_stated_u

        try:
            return with_stated_u(self._readings, self._file.sweep)
        except InputError:  # the findings say why
            return self._readings

    def replay(self, speed: float) -> Iterator[RunningSummaries]:
        """Internal: go through the readings at `speed` times their own pace, with summaries."""
        running = RunningSummaries(
            self.stored.uid, self.stored.started_ns, self.stored.channels | self.instruments
        )
        for due in at_pace(self.stored, speed):
            for chunk in due:
                running.add(chunk.series, chunk.block)
            yield running

    @property
    def simulated(self) -> tuple[str, ...]:
        """The channels, and any source, that a simulator stood in for."""
        return tuple(self.metadata.simulated or ())

    @property
    def reanalysed(self) -> bool:
        """Whether the accuracy or the experiment file in use is not the stored one."""
        stored = _stored_instruments(self.stored)
        return self.experiment != self.stored.experiment or any(
            info.accuracy != stored[name].accuracy for name, info in self.instruments.items()
        )

    @property
    def channels(self) -> dict[str, Channel]:
        """Each channel that an instrument read."""
        return self._readings.measured

    @cached_property
    def findings(self) -> Findings:
        """The results, fits and verdicts of the run, and the reason for any that is missing."""
        if self.analysed is None:
            return self._as_recorded
        return self.analysed.findings.after(self._as_recorded, of_experiment=bool(self.experiment))

    @cached_property
    def analysed(self) -> Analysed | None:
        """The outcome of the analysis that was saved with the run in the page, if there is one."""
        if (self.stored.table or {}).get("analysis") is None or not self.channels:
            return None
        from labacq.analysis.table_analysis import analyse
        from labacq.runs.saved_table import SavedTable

        saved = SavedTable.from_json(self.stored.table).analysis
        return None if saved is None else analyse(self.dataset, saved)

    @cached_property
    def point_rows(self) -> PointTable | None:
        """Internal: the rows of an imported x–y table, which are shown in place of its means."""
        if self.experiment or self.analysed or not (x := stepped_column(self._readings)):
            return None
        columns = self._readings.columns(*dict.fromkeys([x, *self.channels]))
        return PointTable(tuple(int(row) + 1 for row in columns.rows), columns.values)

    @cached_property
    def _as_recorded(self) -> Findings:
        """The findings of the experiment, or else the means."""
        failures = {}
        if self.experiment or self.sweep:
            from labacq.experiments.evaluation import evaluate_experiment

            try:
                return evaluate_experiment(self._readings, self._file, self.experiment)
            except InputError as error:
                failures["the experiment"] = str(error)
        means = {name: x for name, x in self._readings.means.items() if name != self.sweep}
        results = {name: x.estimate() for name, x in means.items() if not x.shape}
        swept = self._readings.columns(*(name for name, x in means.items() if x.shape)).values
        numbers = tuple((self._readings.points + 1).tolist())
        points = PointTable(numbers, swept) if swept else None
        return Findings(means, results, points=points, failures=failures)

    @property
    def quantities(self) -> Mapping[str, Uncertain]:
        """Each channel's mean, and an experiment's constants, fit parameters and results.

        What varies in a sweep is an array, with an element for each point.
        """
        return self.findings.quantities

    @property
    def results(self) -> Mapping[str, Estimate]:
        """An experiment's results by name. A run without any gives its fit's parameters or means.

        Results that have a value at each point of a sweep are only in `quantities`.
        """
        return self.findings.results

    def __getitem__(self, name: str) -> Uncertain:
        if name in self.findings.failures and name not in self.quantities:
            raise InputError(f'run {self.id} has no "{name}": {self.findings.failures[name]}')
        if name in self.instruments and name not in self.quantities:
            raise InputError(f'channel "{name}" of run {self.id} has no valid reading')
        if name not in self.quantities:
            raise unknown(f"quantity of run {self.id}:", name, self.quantities)
        return self.quantities[name]

    def channel(self, name: str | None = None) -> Channel:
        """One channel, with its readings, their times and their summary.

        Args:
            name: The channel's name, in upper or lower case. A run with one channel needs none.
        """
        if name is None and len(self.channels) == 1:
            return next(iter(self.channels.values()))
        if name is None:
            raise InputError(f"run {self.id} has the channels {', '.join(self.channels)}: name one")
        if not self._readings.has(name) or self._readings.resolve(name) not in self.channels:
            raise unknown("channel", name, self.channels)
        return self.channels[self._readings.resolve(name)]

    def readings(self, channel: str | None = None) -> Uncertain:
        """A channel's valid readings as an uncertain array, with the errors that they share.

        Args:
            channel: The channel's name. A run with one channel needs none.
        """
        return self.channel(channel).readings()

    def select(self, meters: ColumnMeters, repeats: Repeats) -> Selection:
        """Internal: the run as data to describe or fit, with the user's options for its meters."""
        self._refuse_calibration()
        if self.metadata.imported is not None and not self.experiment:
            return Selection(self.dataset, meters, repeats)
        if settled := sorted(meters.keys - {*OPTION_NAMES, "unit"}):
            raise InputError(
                f"a run knows its instruments: leave out {', '.join(map(option, settled))}. "
                f"{option('accuracy')} gives it another limit"
            )
        options, run = meters.without(["unit"]), self
        if options:
            named = {self._readings.resolve(key): own for key, own in options.named.items()}
            run = copy.copy(self)
            for name, member in vars(Run).items():
                if isinstance(member, cached_property):
                    vars(run).pop(name, None)
            accuracy = {EVERY: options.every, **named}
            run.instruments = _with_accuracy(self.instruments, accuracy, self.sweep)
        return Selection(run.dataset, meters.without(OPTION_NAMES), repeats)

    def fit(
        self, x: str | list[str], y: str, model: str | list[str] = "line", **options: Any
    ) -> Fit:
        """Fit a model to the run, as `labacq fit` does.

        Args:
            x: A channel, "t" for a log's time, or an expression such as "1/d". A list gives
                several predictors.
            y: A channel or an expression.
            model: A model's name or a formula. Of a list, the best is taken.
            **options: The other keys of an experiment's `[fit]` table, such as `ux` or `fix`.
        """
        from labacq.analysis.fit_request import FitRequest
        from labacq.analysis.fits import fit_selection

        self._refuse_calibration()
        return fit_selection(Selection(self.dataset), FitRequest.of(x, y, model, **options)).fit

    def to_frame(self, wide: bool = False) -> Any:
        """The table of `labacq export` as a pandas `DataFrame`.

        Args:
            wide: Give a row for each point of a sweep or moment of a log, not for each reading.
        """
        from labacq.files.writers import to_frame
        from labacq.runs.exporting import table_of

        return to_frame(
            table_of(self.dataset, self.findings) if wide else table_of(self.raw_dataset)
        )

    def export(
        self,
        path: str | os.PathLike[str],
        format: str | None = None,
        decimal_comma: bool = False,
        wide: bool = False,
    ) -> None:
        """Write the readings as a table, or the run as it is stored as an archive.

        Args:
            path: The file.
            format: csv, tsv, xlsx, json or labacq; by default that of the suffix.
            decimal_comma: Write 4,99, with semicolons between the cells.
            wide: Write a row for each point or moment, with results and verdicts.
        """
        for said in warnings_in(self.write(path, format, decimal_comma, wide).notices):
            warn(said, stacklevel=2)

    def write(
        self, path: str | os.PathLike[str], format: str | None, decimal_comma: bool, wide: bool
    ) -> Exported:
        """Internal: as `export`, for a front end that tells its user what was written."""
        from labacq.runs.exporting import write_run

        dataset = self.dataset if wide else self.raw_dataset
        findings = self.findings if wide else None
        return write_run(self.stored, dataset, path, format, decimal_comma, findings)

    @cached_property
    def notices(self) -> tuple[Notice, ...]:
        """Everything that a reader of the results should know."""
        findings = self.findings
        found = list(self._readings.notices())
        if findings.calibration:  # its points are of several functions, and each has its verdict
            found = [each for each in found if each.code not in _OF_ONE_FUNCTION]
            return distinct([*found, *findings.notices])
        for name, why in findings.failures.items():
            found.append(warning("no-result", f"no result for {name}: {why}", name))
        for name, channel in self.channels.items():
            found += () if name in findings.curves else channel.notices
        found += findings.notices
        found += [notice for each in self.results.values() for notice in each.notices]
        if self.point_rows:
            return _notices_for_points(self.id, distinct(found))
        return distinct(found)

    @property
    def warnings(self) -> tuple[Notice, ...]:
        """The notices that are warnings."""
        return warnings_in(self.notices)

    def to_dict(self) -> dict[str, Any]:
        """The JSON of `acquire`, `run`, `show` and `replay`."""
        header = self.stored.to_dict()
        return {
            "run": header.pop("id"),
            **header,
            "conditions": self.stored.conditions,
            "instruments": {
                name: _instrument_json(info) for name, info in self.instruments.items()
            },
            "channels": {name: each.to_dict() for name, each in self.channels.items()},
            **self.findings.to_dict(),
            "simulated": list(self.simulated),
            "experiment": self.experiment,
            "events": [event.to_dict() for event in self.events],
            "amendments": [each.to_dict() for each in self.stored.amendments],
            **as_json(self.notices),
        }

    def _refuse_calibration(self) -> None:
        if self.metadata.procedure:
            raise InputError(
                f"run {self.id} is a calibration, whose points are of different functions and "
                'ranges. To analyse some of them, make a wide table with "labacq export"'
            )

    def __repr__(self) -> str:
        return f"<{self.stored}>"

    @cached_property
    def _readings(self) -> Dataset:
        dataset = from_stored(self.stored, self.instruments)
        if not (self.stored.table or {}).get("rows"):
            return dataset
        from labacq.runs.typed_table import remarks_on

        return dataclasses.replace(
            dataset, remarks=(*remarks_on(self.stored.table), *dataset.remarks)
        )

    @cached_property
    def _file(self) -> ExperimentFile:
        """The file in use. One that holds only an analysis leaves the run its own `[sweep]`."""
        from labacq.experiments.schema import parse_file

        file = parse_file(self.experiment or "", "its file")
        # Another file that states a rule of its own is judged by that one.
        restated = {"rule", "in_tolerance"} & file.analysis.model_fields_set
        if self.metadata.decision and (self.experiment == self.stored.experiment or not restated):
            analysis = file.analysis.model_copy(update=self.metadata.decision)
            file = file.model_copy(update={"analysis": analysis})
        if file.sweep is None and self.sweep and self.stored.experiment:
            own = parse_file(self.stored.experiment, "its stored file")
            if own.calibration and not file.calibration:
                return own.model_copy(update={"analysis": file.analysis})
            return file.model_copy(update={"sweep": own.sweep})
        return file


def _notices_for_points(run: int, notices: Iterable[Notice]) -> tuple[Notice, ...]:
    """The notices of an x–y table: how to fit it, and none on its means."""
    text = (
        "the rows are different points, so a column's mean says nothing. "
        f'To fit them, use "labacq fit {run}"'
    )
    kept = [note("table-of-points", text)]
    for each in notices:
        if each.code == "no-accuracy":  # no uncertainty is stated yet that could lack this part
            kept.append(note(each.code, each, each.subject, **each.figures))
        elif each.code not in ABOUT_THE_MEAN:
            kept.append(each)
    return tuple(kept)


def _stored_instruments(stored: StoredRun) -> dict[str, InstrumentInfo]:
    """The meters, with the accuracy that the page has given to the columns of an imported file."""
    if not stored.table or stored.table.get("rows"):
        return stored.channels
    from labacq.runs.saved_table import SavedTable

    columns = SavedTable.from_json(stored.table).columns
    accuracy = {each.name: each.keywords for each in columns if each.keywords}
    return _with_accuracy(stored.channels, accuracy, None)


def _with_accuracy(
    instruments: Mapping[str, InstrumentInfo],
    accuracy: Accuracy,
    sweep: str | None,
) -> dict[str, InstrumentInfo]:
    for name in accuracy:
        if name != EVERY and name not in instruments:
            raise unknown("channel", name, instruments)
    return {
        name: dataclasses.replace(
            info,
            accuracy=info.accuracy
            | check_options(None if name == sweep else accuracy.get(EVERY))
            | check_options(accuracy.get(name)),
        )
        for name, info in instruments.items()
    }


def _instrument_json(info: InstrumentInfo) -> dict[str, Any]:
    names = ("name", "driver", "resource", "idn", "settings", "accuracy")
    return {name: getattr(info, name) for name in names}
