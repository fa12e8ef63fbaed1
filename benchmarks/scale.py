"""Whole commands on 10 million readings, on 10 000 points and on 10 000 runs."""

import json
import tempfile
from collections.abc import Iterator
from pathlib import Path

import labacq as lq
from benchmarks.commands import LABACQ, Cost, run, started
from benchmarks.polling import METER, instant_meter
from benchmarks.race import agree
from benchmarks.rows import Row, duration, figure

_MOST_MEGABYTES = 120
_MOST_GROWTH = 12
_FLAT = 1.1
"""Memory is flat if ten times the readings take at most this much more."""
_INSTANT = 1.0
"""Seconds for a whole command, Python's start included."""
_MOST_FOR_POINTS = 1.5
"""`show` on 1000 points may take this many times as long as on 10."""
_SWEEP = """
instruments.V = {{ driver = "keysight-34401a", resource = "sim", function = "dcv", range = 10 }}
instruments.I = {{ driver = "keithley-2000", resource = "sim", function = "dci", range = 0.1 }}
source = {{ resource = "sim", limits = ["0 V", "10 V"] }}
sweep = {{ name = "supply", from = 1, to = 9, points = {points} }}
plan = {{ n = 3 }}
fit = {{ x = "I", y = "V", model = "proportional" }}
results = {{ R = "fit.slope", P = "V*I" }}
simulation = {{ bench = "resistor" }}
"""


def long_runs() -> Iterator[Row]:
    """A burst from `labacq sim`, then each command that reads it, with Python's start included.

    `show` and `replay` must repeat the mean and u of `acquire` exactly.
    """
    with tempfile.TemporaryDirectory() as folder:
        small, large = (_life_of_a_run(n, Path(folder)) for n in (10**6, 10**7))
    for name, cost in large.items():
        growth = cost.seconds / small[name].seconds
        met = cost.megabytes < _MOST_MEGABYTES and growth <= _MOST_GROWTH
        target = f"{_MOST_MEGABYTES} MB, {_MOST_GROWTH}× the time"
        beside = f"1 million: {small[name]}"
        ratio = f"{figure(growth)}× the time"
        yield Row(f"`{name}`, 10 million readings", str(cost), beside, ratio, target, met)
    bursts = small["acquire --burst"], large["acquire --burst"]
    yield _flatness("Memory of `acquire --burst`, 10 million readings", "1 million", *bursts)


def long_sweeps() -> Iterator[Row]:
    """A simulated sweep with three readings of two meters a point, a fit and a result by point.

    `--json`, and a check at every point, are not measured: they take longer as the points grow.
    """
    with tempfile.TemporaryDirectory() as folder:
        recorded = {points: _sweep(points, Path(folder)) for points in (10, 1000, 10_000)}
        databases = {points: Path(folder, f"{points}.db") for points in recorded}
        shows = [(LABACQ, "show", "last", "--db", databases[points]) for points in (10, 1000)]
        rounds = [[run(*command) for command in shows] for _ in range(5)]
        few, many = (min(costs) for costs in zip(*rounds, strict=True))
        growth = many.seconds / few.seconds
        ratio, target = f"{figure(growth)}× the time", f"{_MOST_FOR_POINTS}× the time"
        beside, met = f"10 points: {few}", growth <= _MOST_FOR_POINTS
        yield Row("`show`, a sweep of 1000 points", str(many), beside, ratio, target, met)
        costs = {"run": (recorded[1000], recorded[10_000])}
        for name, *flags in (["show"], ["report", "-o", str(Path(folder, "run.html"))]):
            small, large = (
                run(LABACQ, name, "last", *flags, "--db", databases[n]) for n in (1000, 10_000)
            )
            costs[name] = small, large
        with lq.Store(databases[10_000]) as store:
            agree("points fitted", store.run("last").findings.fits["fit"].n, 10_000)
    for name, (small, large) in costs.items():
        growth = large.seconds / small.seconds
        ratio, target = f"{figure(growth)}× the time", f"{_MOST_GROWTH}× the time"
        work, beside = f"`{name}`, a sweep of 10 000 points", f"1000 points: {small}"
        yield Row(work, str(large), beside, ratio, target, growth <= _MOST_GROWTH)


def long_polling() -> Iterator[Row]:
    """`acquire` with one query for each reading."""
    costs = []
    for n in (50_000, 500_000):
        with tempfile.TemporaryDirectory() as folder, instant_meter() as resource:
            costs.append(_acquire(resource, n, Path(folder, "labacq.db")))
    yield _flatness("Memory of `acquire`, polling 500 000 readings", "50 000", *costs)


def many_runs() -> Iterator[Row]:
    """`labacq runs` lists the newest 50 runs, or all with `--json`. The best of five turns."""
    count = 10_000
    with tempfile.TemporaryDirectory() as folder:
        few, many = Path(folder, "few.db"), Path(folder, "many.db")
        _fill(few, 1)
        _fill(many, count)
        for flags in ([], ["--search", "pendulum"], ["--json"]):
            commands = [(LABACQ, "runs", *flags, "--db", path) for path in (few, many)]
            rounds = [[run(*command) for command in commands] for _ in range(5)]
            one, all_ = (min(costs) for costs in zip(*rounds, strict=True))
            if "--json" in flags:
                agree("runs listed", len(json.loads(all_.output)["runs"]), count)
            yield Row(
                f"`{' '.join(['runs', *flags])}`, 10 000 runs",
                duration(all_.seconds),
                f"one run: {duration(one.seconds)}",
                f"{figure(all_.seconds / one.seconds)}× the time",
                duration(_INSTANT),
                all_.seconds <= _INSTANT,
            )


def _life_of_a_run(n: int, folder: Path) -> dict[str, Cost]:
    database, table = folder / f"{n}.db", folder / "run.csv"
    with started(r"TCPIP0::\S+::SOCKET", "sim", METER, "--value", 5) as resource:
        acquired = _acquire(resource, n, database, "--burst")
    costs = {"acquire --burst": acquired}
    for name in ("show", "replay"):
        costs[name] = run(LABACQ, name, "last", "--db", database, "--json")
        agree(f"n, mean and u of {name}", _summary(costs[name]), _summary(acquired))
    costs["stats"] = run(LABACQ, "stats", "last", "--db", database)
    costs["export"] = run(LABACQ, "export", "last", "-o", table, "--db", database)
    with table.open("rb") as lines:
        agree("rows exported", sum(1 for _ in lines) - 1, n)
    costs["report"] = run(LABACQ, "report", "last", "-o", folder / "run.html", "--db", database)
    return costs


def _sweep(points: int, folder: Path) -> Cost:
    file = folder / f"{points}.toml"
    file.write_text(_SWEEP.format(points=points))
    return run(LABACQ, "run", file, "--db", folder / f"{points}.db")


def _acquire(resource: str, n: int, database: Path, *flags: str) -> Cost:
    meter = ("--driver", METER, "--resource", resource, "--function", "dcv", "--range", 10)
    cost = run(LABACQ, "acquire", *meter, "-n", n, *flags, "--db", database, "--json")
    agree("readings acquired", _summary(cost)[0], n)
    return cost


def _summary(cost: Cost) -> list[float]:
    channel = json.loads(cost.output)["channels"]["dcv"]
    return [channel["n"], channel["mean"], channel["estimate"]["u"]]


def _fill(database: Path, runs: int) -> None:
    with lq.Store(database) as store:
        for number in range(runs):
            with store.record("T", unit="s", name=f"pendulum {number}") as recording:
                recording.add("T", [2.01, 2.02, 1.99])


def _flatness(work: str, fewer: str, small: Cost, large: Cost) -> Row:
    growth = large.megabytes / small.megabytes
    ours, beside = f"{large.megabytes:.0f} MB", f"{fewer}: {small.megabytes:.0f} MB"
    return Row(work, ours, beside, f"{growth:.2f}× the memory", f"flat ({_FLAT}×)", growth <= _FLAT)
