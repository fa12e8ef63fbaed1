"""Ranking models of the same points by Akaike's information criterion (AIC)."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from labacq.errors import InputError
from labacq.fitting.result import Fit, solution_of
from labacq.uncertainty.tables import text_table

_CLEAR = 4.0  # a difference in AIC that leaves a model about an eighth of the best one's weight


@dataclass(frozen=True)
class RankedModel:
    """One model's place in a ranking.

    Attributes:
        model: The model's name, or its formula.
        free_parameters: How many parameters were fitted.
        chi2, dof, p_value, scatter: The figures of its `Fit`.
        verdict_code: The code of its `Verdict`.
        delta_aic: How much larger its AIC is than the best model's. Below 4, it is a close rival.
        weight: Its Akaike weight. The weights of all the models add up to 1.
    """

    model: str
    free_parameters: int
    chi2: float
    dof: int
    p_value: float
    scatter: float
    verdict_code: str
    delta_aic: float
    weight: float


@dataclass(frozen=True, repr=False)
class ModelComparison:
    """Models ranked by Akaike's information criterion. Print it to see the table.

    Attributes:
        models: The models, best first.
        text: The conclusion in words.
    """

    models: tuple[RankedModel, ...]
    text: str

    def to_dict(self) -> dict[str, Any]:
        """The ranking as JSON data."""
        return {"models": [dataclasses.asdict(row) for row in self.models], "text": self.text}

    def cells(self) -> tuple[list[str], list[list[str]]]:
        """Internal: the header and the rows of the ranking."""
        header = ["Model", "Parameters", "χ²", "dof", "p", "Scatter", "Verdict", "ΔAIC", "Weight"]
        rows = [
            [
                row.model,
                str(row.free_parameters),
                _figure(row.chi2, ".4g"),
                str(row.dof),
                _figure(row.p_value, ".2g"),
                _figure(row.scatter, ".3g"),
                row.verdict_code,
                _figure(row.delta_aic, ".1f"),
                f"{100 * row.weight:.0f} %",
            ]
            for row in self.models
        ]
        return header, rows

    def __str__(self) -> str:
        return f"{text_table(*self.cells())}\n\n{self.text}"

    __repr__ = __str__


def _figure(number: float, spec: str) -> str:
    return format(number, spec) if math.isfinite(number) else "-"


def compare_fits(fits: Iterable[Fit]) -> ModelComparison:
    """Rank fits of different models to the same points, by Akaike's information criterion.

    A model with one parameter more must lower χ² by more than 2 to come first.

    Args:
        fits: Two or more fits to the same points, with the same uncertainties.

    >>> import labacq as lq
    >>> x, y = [1, 2, 3, 4], [3.1, 4.9, 7.1, 8.9]
    >>> lq.compare_fits(lq.fit(x, y, model, uy=0.1) for model in ("proportional", "line")).text
    'The data prefer "line".'
    """
    fits = list(fits)
    if len(fits) < 2 or not all(isinstance(each, Fit) for each in fits):
        raise InputError("a comparison needs two or more fits")
    for other in fits[1:]:
        _check_alike(fits[0], other)
    scores = np.array([_aic(each) for each in fits])
    if not np.isfinite(scores).any():
        raise InputError("there are too few points to compare these models. Measure more")
    deltas = scores - scores.min()
    weights = np.exp(-deltas / 2) / np.exp(-deltas / 2).sum()
    order = np.argsort(deltas, kind="stable")
    rows = tuple(_row(fits[j], float(deltas[j]), float(weights[j])) for j in order)
    return ModelComparison(rows, _conclusion(rows, fits[order[0]]))


def _row(fit: Fit, delta: float, weight: float) -> RankedModel:
    return RankedModel(
        model=fit.model,
        free_parameters=fit.n - fit.dof,
        chi2=fit.chi2,
        dof=fit.dof,
        p_value=fit.p_value,
        scatter=fit.scatter,
        verdict_code=fit.verdict.code,
        delta_aic=delta,
        weight=weight,
    )


def _check_alike(first: Fit, second: Fit) -> None:
    a, b = solution_of(first), solution_of(second)
    alike = (a.noise_known, a.choices.poisson) == (b.noise_known, b.choices.poisson)
    one, other = a.as_given or a.points, b.as_given or b.points
    same = alike and np.array_equal(one.y.value, other.y.value)
    pairs = [*zip(one.x.values(), other.x.values(), strict=False)]
    if not a.choices.poisson:  # the uncertainty of a count comes from the model
        pairs.append((one.y, other.y))
    shared = (pair for pair in pairs if np.array_equal(pair[0].value, pair[1].value))
    if not (same and all(np.allclose(one.u, other.u, atol=0) for one, other in shared)):
        raise InputError(
            "only fits to the same points with the same uncertainties can be compared, and "
            f'"{first.model}" and "{second.model}" differ in those'
        )


def _aic(fit: Fit) -> float:
    """The fit's AIC. Where the scatter is estimated too, it has the correction for few points."""
    solution, free = solution_of(fit), fit.n - fit.dof
    if solution.noise_known:
        return fit.chi2 + 2 * free
    if fit.dof < 3:
        return math.inf
    # Exact fits differ by rounding alone, which must not decide between them.
    floor = max(1e-13 * float(np.abs(solution.points.y.value).max()), 1e-150)
    variance = max(fit.scatter**2 * fit.dof / fit.n, floor**2)
    return fit.n * math.log(variance) + 2 * (free + 1) * fit.n / (fit.dof - 2)


def _conclusion(rows: tuple[RankedModel, ...], best: Fit) -> str:
    close = [row for row in rows if row.delta_aic < _CLEAR]
    if len(close) == 1:
        text = f'The data prefer "{best.model}".'
    else:
        names = " and ".join(f'"{row.model}"' for row in close)
        text = f"The data cannot decide between {names}."
        counts = sorted(close, key=lambda row: row.free_parameters)
        if counts[0].free_parameters < counts[1].free_parameters:
            text += f' "{counts[0].model}" is the simplest.'
    if best.verdict.rejected:
        text += " But even the best of these does not agree with the data."
    return text
