"""Do the shipped experiments' intervals hold the truth? Each seed is another pair of meters.

`pytest tests/simulation/test_coverage.py -s` prints the figures.
"""

import tomllib
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from benchmarks.coverage import figures
from labacq.accuracy.model import ErrorModel
from labacq.fitting.fit import fit
from labacq.instruments.catalogue import load_definition
from labacq.readings import FUNCTION_UNITS, Block, InstrumentInfo
from labacq.simulation.bench_file import InstrumentTable, read_bench
from labacq.simulation.benches import SimulatedBench
from labacq.simulation.imperfection import FLOORS
from labacq.stats.point_means import point_means
from labacq.uncertainty.numbers import quantity_in
from tests.support import ROOT

DEMO, OHM = ROOT / "labacq" / "experiments" / "demo.toml", ROOT / "examples" / "ohm.toml"
REPEATS = 10


def sweep(bench, set_points):
    """The means of the current and of the voltage, and the true voltage and current at the end."""
    meters = {role: bench.instruments[role].meter for role in ("ammeter", "voltmeter")}
    rows = {role: [] for role in meters}
    for bench.set_point in set_points:
        for meter in meters.values():
            meter.measure()  # both ranges settle, and with them the burden
        for role, meter in meters.items():
            rows[role] += [(value, *meter.range[:2]) for value in meter.measure_many(REPEATS)]
    found = []
    for role, meter in meters.items():
        info = InstrumentInfo("", meter.label, role, definition=meter.definition)
        values, *settings = np.array(rows[role]).T
        block = Block.of(values, meter.function, FUNCTION_UNITS[meter.function], *settings)
        series = np.arange(len(set_points)).repeat(REPEATS)
        found.append(point_means(ErrorModel(info), block, series).uncertain())
    return *found, bench.truth["voltage"], bench.truth["current"]


@pytest.mark.slow
def test_95_percent_intervals_hold_the_truth_without_being_much_too_wide():
    plan, results = read_bench("resistor"), {}
    for seed in range(150):
        current, voltage, volts, amps = sweep(SimulatedBench(plan, seed), (1, 2, 3, 7, 9, 5))
        for name, result in {
            "mean voltage": (voltage[-1], volts),
            "mean current": (current[-1], amps),
            "V/I": (voltage[-1] / current[-1], volts / amps),
            "slope": (fit(current, voltage).parameters["slope"], volts / amps),
        }.items():
            results.setdefault(name, []).append(result)
    for name, rows in results.items():
        found = figures(rows.__getitem__, range(len(rows)))
        print(name, found)
        assert found.covered >= 0.94
        assert found.ratio <= 1.6


@pytest.mark.slow
@pytest.mark.parametrize(("path", "low", "high"), [(DEMO, 2.0, 2.1), (OHM, 27.0, 30.0)])
def test_the_demo_and_the_ohm_example_cover_over_a_narrow_span_with_an_intercept(path, low, high):
    file = tomllib.loads(path.read_text(encoding="utf-8"))
    own = {"voltmeter": file["instruments"]["V"], "ammeter": file["instruments"]["I"]}
    plan = read_bench("resistor", file["simulation"].get("parameters"))
    plan = replace(plan, definitions={r: load_definition(t["driver"]) for r, t in own.items()})

    def trial(seed):
        floor = FLOORS[seed % len(FLOORS)]
        tables = {
            role: InstrumentTable(driver=table["driver"], function=table["function"], floor=floor)
            for role, table in own.items()
        }
        bench = SimulatedBench(replace(plan, instruments=tables), seed)
        for role, table in own.items():
            unit = FUNCTION_UNITS[table["function"]]
            bench.instruments[role].meter.fix_range(quantity_in(table["range"], unit))
        current, voltage, volts, amps = sweep(bench, np.linspace(low, high, 10).tolist())
        return fit(current, voltage, "line").parameters["slope"], volts / amps

    found = figures(trial, range(100))
    print(path.name, found)
    assert found.covered >= 0.93


@pytest.mark.slow
@pytest.mark.parametrize(
    ("path", "changes"),
    [
        (DEMO, {"from = 0.25": "from = 2.0", "step = 0.25": "step = 0.05"}),
        (OHM, {'from = "3 V"': 'from = "27 V"', 'step = "3 V"': 'step = "0.3 V"', "50 ms": "0 s"}),
    ],
)
def test_a_narrow_run_of_either_has_the_nonlinearity_in_its_one_figure(cli, path, changes):
    text = path.read_text(encoding="utf-8")
    for old, new in (changes | {'"proportional"': '"line"'}).items():
        assert old in text
        text = text.replace(old, new)
    Path("narrow.toml").write_text(text, encoding="utf-8")
    run = cli("run", "narrow.toml", "--simulate", "--json").json
    result = run["results"]["R"]
    assert abs(result["value"] - {DEMO: 254.3, OHM: 47.12}[path]) < result["U"]
    assert result["budget"][0]["kind"] == "nonlinearity"
    assert run["warnings"] == []
