"""labacq: read meters, keep their errors, and report results with their uncertainty.

The names in `__all__` are the public interface. Each is imported when first used, so that the
command line starts quickly.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from labacq.version import __version__

if TYPE_CHECKING:
    from labacq.bench.library import Store
    from labacq.bench.meter import Meter, connect
    from labacq.bench.runs import Run
    from labacq.errors import FitError, InputError, InstrumentError, LabacqError, StoreError
    from labacq.fitting.comparison import compare_fits
    from labacq.fitting.fit import fit
    from labacq.fitting.result import Fit
    from labacq.report.writing import write_report
    from labacq.simulation.benches import simulate_bench
    from labacq.simulation.simulator import simulate
    from labacq.stats.summary import Summary, summarise
    from labacq.uncertainty.core import Uncertain
    from labacq.uncertainty.covariance import correlation, covariance
    from labacq.uncertainty.decisions.advice import advise
    from labacq.uncertainty.decisions.comparison import compare
    from labacq.uncertainty.decisions.conformity import conform
    from labacq.uncertainty.decisions.corrections import correct
    from labacq.uncertainty.decisions.requirement import require
    from labacq.uncertainty.estimate import Estimate
    from labacq.uncertainty.inputs import parse_input
    from labacq.uncertainty.leaves import correlated, uncertain
    from labacq.uncertainty.methods.bounds import interval, worst_case
    from labacq.uncertainty.methods.calculation import calc
    from labacq.uncertainty.methods.monte_carlo import monte_carlo
    from labacq.uncertainty.notation import Notation

__all__ = [
    "Estimate",
    "Fit",
    "FitError",
    "InputError",
    "InstrumentError",
    "LabacqError",
    "Meter",
    "Notation",
    "Run",
    "Store",
    "StoreError",
    "Summary",
    "Uncertain",
    "__version__",
    "advise",
    "calc",
    "compare",
    "compare_fits",
    "conform",
    "connect",
    "correct",
    "correlated",
    "correlation",
    "covariance",
    "fit",
    "interval",
    "monte_carlo",
    "parse_input",
    "require",
    "simulate",
    "simulate_bench",
    "summarise",
    "uncertain",
    "worst_case",
    "write_report",
]

_HOMES = {
    "Estimate": "uncertainty.estimate",
    "Fit": "fitting.result",
    "FitError": "errors",
    "InputError": "errors",
    "InstrumentError": "errors",
    "LabacqError": "errors",
    "Meter": "bench.meter",
    "Notation": "uncertainty.notation",
    "Run": "bench.runs",
    "Store": "bench.library",
    "StoreError": "errors",
    "Summary": "stats.summary",
    "Uncertain": "uncertainty.core",
    "advise": "uncertainty.decisions.advice",
    "calc": "uncertainty.methods.calculation",
    "compare": "uncertainty.decisions.comparison",
    "compare_fits": "fitting.comparison",
    "conform": "uncertainty.decisions.conformity",
    "connect": "bench.meter",
    "correct": "uncertainty.decisions.corrections",
    "correlated": "uncertainty.leaves",
    "correlation": "uncertainty.covariance",
    "covariance": "uncertainty.covariance",
    "fit": "fitting.fit",
    "interval": "uncertainty.methods.bounds",
    "monte_carlo": "uncertainty.methods.monte_carlo",
    "parse_input": "uncertainty.inputs",
    "require": "uncertainty.decisions.requirement",
    "simulate": "simulation.simulator",
    "simulate_bench": "simulation.benches",
    "summarise": "stats.summary",
    "uncertain": "uncertainty.leaves",
    "worst_case": "uncertainty.methods.bounds",
    "write_report": "report.writing",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'labacq' has no attribute {name!r}")
    found = globals()[name] = getattr(import_module(f"labacq.{_HOMES[name]}"), name)
    return found


def __dir__() -> list[str]:
    return list(__all__)
