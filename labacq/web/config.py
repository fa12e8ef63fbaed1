"""The bench and the experiments that the service is started with."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

from labacq.bench.bench_file import BenchFile, read_bench_file
from labacq.errors import InputError
from labacq.experiments.loading import Experiment, parse_experiment, read_experiment
from labacq.experiments.schema import parse_file
from labacq.notices import option
from labacq.tomlfile import read_text

_DEMO = Path(__file__).with_name("demo")


@dataclass(frozen=True)
class ServiceConfig:
    """`experiments` has each one under the name of its file, without the suffix."""

    bench: BenchFile = field(default_factory=lambda: BenchFile.model_construct(instruments={}))
    experiments: dict[str, Experiment] = field(default_factory=dict)
    simulate: bool = False


def read_config(
    bench: Path | BenchFile | None = None, experiments: Sequence[Path] = (), simulate: bool = False
) -> ServiceConfig:
    """Without a bench file the first experiment's bench is served, or else the demonstration's."""
    if bench is None and not experiments:
        # The demonstration's file says what is simulated, as its typed instrument must not be.
        return (
            read_config(_DEMO / "bench.toml", [_DEMO / "ohms-law.toml"])
            if simulate
            else ServiceConfig()
        )
    file = read_bench_file(bench) if isinstance(bench, Path) else bench
    file = file or read_experiment(experiments[0]).bench
    if any(each.function or each.range for each in file.instruments.values()):
        # A procedure's bench leaves its meters as they are. A plain one sets them up for logs.
        file = BenchFile.model_construct(**dict(file))
    offered: dict[str, Experiment] = {}
    for path in experiments:
        if path.stem in offered:
            raise InputError(f'two experiment files are called "{path.stem}": rename one')
        offered[path.stem] = _experiment_on(file, path)
    return ServiceConfig(file, offered, simulate)


def _experiment_on(bench: BenchFile, path: Path) -> Experiment:
    text = read_text(path)
    tables = parse_file(text, str(path))
    if not (tables.bench or tables.instruments):
        return parse_experiment(text, str(path), bench=bench)
    experiment = read_experiment(path)
    for name, entry in experiment.bench.instruments.items():
        if bench.instruments.get(name) != entry:
            raise InputError(
                f'{path}: its instrument "{name}" is not on the bench that is served, or is set up '
                "otherwise there. Let all the experiments name one bench file, and give it as "
                f"{option('bench')}"
            )
    return experiment
