"""The benchmarks, by the names that select them.

To add one, write a function that yields `Row`s and list it here. `race` times two functions in
turn, and `agree` compares their answers. Import the peer inside the function, and add it to
requirements.txt.
"""

from importlib import import_module

from benchmarks.rows import Row

# Each benchmark runs in a process of its own.
GROUPS = {
    "speed": {
        "mean": "propagation.mean_power",
        "scalar": "propagation.scalar_formula",
        "arrays": "propagation.array_functions",
        "running-sum": "propagation.running_sum",
        "monte-carlo": "propagation.monte_carlo",
        "line-xy": "fits.line_with_errors_in_both",
        "line-gain": "fits.line_with_shared_gain",
        "exponential": "fits.exponential",
        "store-single": "storing.single_readings",
        "store-blocks": "storing.blocks",
        "poll": "polling.polling",
        "reader": "reader.reader",
        "start-up": "start_up.start_up",
    },
    "counts": {"poisson": "counts.coverage"},
    "scale": {
        "long-runs": "scale.long_runs",
        "long-sweeps": "scale.long_sweeps",
        "long-polling": "scale.long_polling",
        "slow-log": "storing.slow_log",
        "file-faults": "file_faults.file_faults",
        "many-runs": "scale.many_runs",
        "streaming": "streaming.streaming",
        "heavy-work": "heavy_work.heavy_work",
        "long-log": "long_log.long_log",
        "page-memory": "long_log.page_memory",
        "tables": "tables.tables",
    },
}
BENCHMARKS = {name: place for group in GROUPS.values() for name, place in group.items()}


def measure(name: str) -> list[Row]:
    module, function = BENCHMARKS[name].split(".")
    return list(getattr(import_module(f"benchmarks.{module}"), function)())
