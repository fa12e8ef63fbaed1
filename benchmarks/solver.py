"""labacq's Levenberg-Marquardt solver beside `scipy.optimize.least_squares`.

    python -m benchmarks.solver FOLDER

FOLDER holds `nonlinear/` with NIST's files, as for `nist.py`. Each solver fits each data set from
both of NIST's starts, with the same exact derivatives. Only the search is timed, in CPU time.
"""

import resource
import statistics
import sys
import time
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from scipy.optimize import least_squares

from benchmarks.commands import run
from benchmarks.nist import Case, Vector, read_case
from benchmarks.rows import duration
from labacq.errors import FitError
from labacq.fitting.catalogue import build_model
from labacq.fitting.parameters import ModelSetup, set_up
from labacq.fitting.search import first_fit
from labacq.fitting.weights import Weights
from labacq.uncertainty.tables import text_table

Solver = Callable[[ModelSetup, list[Vector], Vector], Vector]
_ENOUGH_DIGITS = 4  # a fit with fewer has failed
_TIGHT: dict[str, Any] = {"ftol": 1e-15, "xtol": 1e-15, "gtol": 1e-15, "max_nfev": 5000}


def ours(setup: ModelSetup, x: list[Vector], y: Vector) -> Vector:
    return first_fit(setup, x, y, Weights(1.0)).at


def scipys(setup: ModelSetup, x: list[Vector], y: Vector, **options: Any) -> Vector:
    curve = setup.curve(x)
    found = least_squares(
        lambda values: setup.model.values(x, values) - y,
        [setup.start[name] for name in setup.model.parameters],
        lambda values: np.array(np.broadcast_arrays(y, *curve(values)[1])[1:]).T,
        x_scale="jac",
        **options,
    )
    return np.asarray(found.x)


SOLVERS: dict[str, Solver] = {
    "labacq": ours,
    "SciPy `lm`": partial(scipys, method="lm"),
    "SciPy `lm`, tight": partial(scipys, method="lm", **_TIGHT),
    "SciPy `trf`": partial(scipys, method="trf"),
    "SciPy `trf`, tight": partial(scipys, method="trf", **_TIGHT),
}


def attempts(solver: Solver, case: Case) -> Iterator[tuple[float, float]]:
    """From each start: the parameters' correct digits, and the best of three times."""
    model = build_model(case.model, case.x, case.names, constrained=True)
    order = [model.parameters.index(name) for name in case.names]
    for start in case.starts:
        setup = set_up(model, [None] * len(order), start, {}, {})
        times = []
        for _ in range(3):
            began = time.process_time()
            try:
                with np.errstate(all="ignore"):
                    found = solver(setup, list(case.x.values()), case.y)[order]
            except FitError:
                found = np.full(len(order), np.inf)
            times.append(time.process_time() - began)
        yield case.digits(found, case.values), min(times)


def import_time(module: str) -> float:
    """The CPU time of a Python that only imports `module`: the best of five."""

    def used() -> float:
        return float(sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]))

    times = []
    for _ in range(5):
        before = used()
        run(sys.executable, "-c", f"import {module}")
        times.append(used() - before)
    return min(times)


def main(folder: Path) -> None:
    cases = [read_case(path) for path in sorted(folder.glob("nonlinear/*.dat"))]
    if not cases:
        sys.exit(f"no data sets in {folder / 'nonlinear'}")
    # The solvers take turns, so that a busy spell of the machine costs each the same.
    results = [{name: [*attempts(each, case)] for name, each in SOLVERS.items()} for case in cases]
    rows = []
    for name in SOLVERS:
        digits, times = zip(*(each for result in results for each in result[name]), strict=True)
        good = [each for each in digits if each >= _ENOUGH_DIGITS]
        rows.append(
            [
                name,
                f"{len(digits) - len(good)} of {len(digits)}",
                f"{min(good):.1f}",
                f"{statistics.median(good):.1f}",
                duration(statistics.median(times)),
            ]
        )
    print(text_table(["Solver", "Failed", "Fewest digits", "Median digits", "Median time"], rows))
    for module in ("numpy", "scipy.optimize"):
        print(f"import {module}: {duration(import_time(module))}")


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    main(Path(sys.argv[1]))
