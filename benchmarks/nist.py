"""The correct digits that `labacq.fit` reaches on NIST's Statistical Reference Datasets.

    python benchmarks/nist.py FOLDER

FOLDER holds `linear/` and `nonlinear/` with the files of https://www.itl.nist.gov/div898/strd/.
Models, starting values and certified values are all read from those files.
"""

import re
import sys
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike, NDArray

from labacq.fitting.fit import fit
from labacq.uncertainty.tables import text_table

Vector = NDArray[np.float64]


@dataclass(frozen=True)
class Case:
    name: str
    model: str
    x: dict[str, Vector]
    y: Vector
    names: list[str]
    starts: list[dict[str, float]]
    values: Vector
    deviations: Vector
    certified_digits: int

    def digits(self, results: ArrayLike, certified: Vector) -> float:
        """The fewest correct digits among `results`."""
        # NIST's rule: the relative error, or the absolute one where the certified value is 0.
        error = np.abs(certified - np.asarray(results)) / np.where(certified, np.abs(certified), 1)
        return float(-np.log10(max(error.max(), 10.0**-self.certified_digits)))


def read_case(path: Path) -> Case:
    """One data set of either kind."""
    header, _, body = path.read_text().rpartition("\nData:")
    titles, *lines = body.splitlines()
    y, *x = np.array([line.split() for line in lines if line.strip("- ")], float).T
    predictors = dict(zip(titles.split()[1:], x, strict=True))
    rows = re.findall(r"^ *([bB]\d+) +=? *((?: *[-+.\dE]+){2,4}) *$", header, re.MULTILINE)
    names = [name for name, _ in rows]
    *starts, values, deviations = np.array([numbers.split() for _, numbers in rows], float).T
    if starts:
        response, model = _formula(header)
        y = np.log(y) if response == "log(y)" else y
    elif len(x) > 1:
        model = " + ".join(["B0", *(f"B{name[1:]}*{name}" for name in predictors)])
    elif names[0] == "B0":
        model, names = f"polynomial {len(names) - 1}", [f"c{j}" for j in range(len(names))]
    else:
        model, names = "proportional", ["slope"]
    begin = [dict(zip(names, start, strict=True)) for start in starts] or [{}]
    digits = 11 if starts else 15
    return Case(path.stem, model, predictors, y, names, begin, values, deviations, digits)


def _formula(header: str) -> tuple[str, str]:
    text = header[header.index("Model:") :].replace("[", "(").replace("]", ")")
    match = re.search(r"^ *(y|log\(y\)) *=(.*?)\+ +e\s*$", text, re.DOTALL | re.MULTILINE)
    assert match is not None
    return match[1], " ".join(match[2].split())


def correct_digits(case: Case, start: dict[str, float]) -> tuple[float, float]:
    """The fewest correct digits among the parameters, and among their uncertainties."""
    found = fit(case.x, case.y, case.model, start=start).parameters
    return (
        case.digits([found[name].value for name in case.names], case.values),
        case.digits([found[name].u for name in case.names], case.deviations),
    )


def main(folder: Path) -> None:
    for kind, starts in (("linear", [""]), ("nonlinear", [", start 1", ", start 2"])):
        paths = sorted((folder / kind).glob("*.dat"))
        if not paths:
            sys.exit(f"no data sets in {folder / kind}")
        rows = []
        for case in map(read_case, paths):
            figures = (d for start in case.starts for d in correct_digits(case, start))
            rows.append([case.name, *(f"{np.floor(10 * d) / 10:.1f}" for d in figures)])
        header = [what + start for start in starts for what in ("Parameters", "u")]
        print(text_table([f"{kind.capitalize()} set", *header], rows), end="\n\n")


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    main(Path(sys.argv[1]))
