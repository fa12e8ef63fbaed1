"""`Fit`: the parameters, the verdict, and what can be read from the curve."""

from __future__ import annotations

import dataclasses
import itertools
import math
from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from labacq.fitting import prediction
from labacq.fitting.data_sets import JointModel
from labacq.fitting.diagnostics import diagnose
from labacq.fitting.goodness_of_fit import (
    GoodnessOfFit,
    Verdict,
    chi2_of,
    goodness_of_fit,
    verdict_of,
)
from labacq.fitting.models import Polynomial
from labacq.fitting.pandas_input import Origins, in_seconds
from labacq.fitting.poisson import deviance_of
from labacq.fitting.profile import profile_intervals
from labacq.fitting.propagation import Propagation
from labacq.fitting.rectangles import Crossing, cross_rectangles
from labacq.fitting.solution import Solution
from labacq.fitting.weights import Vector
from labacq.notices import Notice, as_json, distinct, warnings_in
from labacq.plurals import counted
from labacq.presentable import Presentable
from labacq.uncertainty.core import Uncertain, unit_of
from labacq.uncertainty.covariance import correlation
from labacq.uncertainty.distributions import RECTANGULAR
from labacq.uncertainty.estimate import Estimate, check_coverage
from labacq.uncertainty.notation import DEFAULT, Notation, format_quantity, format_uncertain
from labacq.uncertainty.numbers import check_k
from labacq.uncertainty.tail_probabilities import t_quantiles


@dataclass(frozen=True, repr=False, eq=False)
class FittedCurve:
    """A fitted curve: that of a `Fit`, or of one data set in a fit of several.

    Attributes:
        parameters: The parameters by name, as uncertain numbers with units.
    """

    parameters: dict[str, Uncertain]
    _propagation: Propagation
    _part: int | None = field(default=None, kw_only=True)
    _origins: Origins = field(default_factory=dict, kw_only=True)

    def predict(self, x: Any, new_reading: bool = False) -> Uncertain:
        """The curve's y at `x`, as an uncertain number or array. It warns of extrapolation.

        Args:
            x: One value or several: plain or uncertain numbers, a text such as `"50 cm"`, or
                dates. With several predictors, a dict of them by name.
            new_reading: Include the scatter of one new point, as a reading there would have it.
        """
        x = in_seconds(x, self._origins)
        with np.errstate(all="ignore"):
            return prediction.predict(self._propagation, x, int(new_reading), self._part)

    def band(
        self, x: Any, coverage: float = 0.95, new_reading: bool = False
    ) -> tuple[Vector, Vector]:
        """The lower and the upper edge of the confidence band around the curve.

        Args:
            x: Where to give the edges, as for `predict`.
            coverage: The probability that the band holds the truth at any one x.
            new_reading: Give the wider prediction band, which holds a new reading.
        """
        curve = self.predict(x, new_reading)
        reach = t_quantiles(1 - check_coverage(coverage), curve.dof) * curve.u
        return curve.value - reach, curve.value + reach

    def invert(self, y: Any, near: Any = None, repeats: bool = False) -> Uncertain:
        """The x at which the curve has the value `y`, as in reading a calibration curve.

        Args:
            y: A reading, or a list of them. A plain number gets the scatter of the fitted points.
                An uncertain one keeps its own errors, so a gain that it shares with them cancels.
            near: Where the curve has the value more than once, an x near the one that is meant.
            repeats: Take a list as n repeats of one reading. That gives one x, for their mean,
                whose scatter is √n times smaller.
        """
        near = in_seconds(near, self._origins)
        with np.errstate(all="ignore"):
            return prediction.invert(self._propagation, y, near, repeats, self._part)

    def __str__(self) -> str:
        return "\n".join(
            f"{name} = {format_uncertain(x.value, x.u, x.unit, DEFAULT)}"
            for name, x in self.parameters.items()
        )

    __repr__ = __str__


@dataclass(frozen=True, repr=False, eq=False)
class Fit(FittedCurve, Presentable):
    """A model fitted to points, as `fit` returns it. Print it to see the results and the verdict.

    A figure that this fit cannot give is NaN, as χ² is for points without uncertainties.

    Attributes:
        parameters: The parameters by name, as uncertain numbers with units. They are correlated
            with each other, and with everything that shares the points' errors.

    >>> import labacq as lq
    >>> line = lq.fit([1, 2, 3, 4], [2.1, 3.9, 6.1, 7.9], uy=0.1)
    >>> line.predict(2.5), line.invert(5.0), line.dof
    (5.000 ± 0.050, 2.500 ± 0.057, 2)
    """

    _notes: tuple[str, ...] = ()

    @property
    def model(self) -> str:
        """The model's name, or its formula."""
        return self._solution.setup.model.name

    @property
    def equation(self) -> str:
        """The law, in the names of the data and the parameters."""
        return f"{self._solution.points.y_name} = {self._solution.setup.model.expression}"

    @property
    def n(self) -> int:
        """The number of points fitted."""
        return len(self._solution.points.y)

    @property
    def dof(self) -> int:
        """The degrees of freedom: the number of points less the number of fitted parameters."""
        return self._solution.dof

    @property
    def chi2(self) -> float:
        """χ², for the uncertainties as they were given. For counts it is the deviance."""
        with np.errstate(all="ignore"):
            return chi2_of(self._solution)

    @property
    def reduced_chi2(self) -> float:
        """χ² per degree of freedom. A true law gives 1 ± √(2/dof)."""
        return self.chi2 / self.dof if self.dof else math.nan

    @property
    def p_value(self) -> float:
        """The chance of a larger χ² if the law is true and the uncertainties are right."""
        return self._goodness.p_value

    @cached_property
    def verdict(self) -> Verdict:
        """Whether the law agrees with the data."""
        return verdict_of(self._goodness)

    @cached_property
    def residuals(self) -> Vector:
        """Each measured y less the curve at its x, as a plain array."""
        solution = self._solution
        with np.errstate(all="ignore"):
            curve = solution.setup.model.values(solution.points.x_values, solution.state.theta)
        residuals: Vector = solution.points.y.value - curve
        residuals.flags.writeable = False
        return residuals

    @property
    def scatter(self) -> float:
        """The standard deviation of the residuals, in the unit of y."""
        return math.sqrt(self.residuals @ self.residuals / self.dof) if self.dof else math.nan

    @property
    def r(self) -> float:
        """Pearson's correlation coefficient of x and y. It is near ±1 for many wrong laws too."""
        points = self._solution.points
        if len(points.x) > 1 or self.n < 2:
            return math.nan
        with np.errstate(all="ignore"):
            return float(np.corrcoef(points.x_values[0], points.y.value)[0, 1])

    @property
    def bars_crossed(self) -> float:
        """The share of points within their own standard uncertainty of the curve; 68 % is usual."""
        solution = self._solution
        if not solution.noise_known or solution.choices.limits or solution.choices.poisson:
            return math.nan
        return float(np.mean(solution.state.residuals**2 <= solution.variance))

    @cached_property
    def crossing(self) -> Crossing | None:
        """For a straight line with worst-case limits, the lines that cross every rectangle."""
        solution = self._solution
        points, setup = solution.points, solution.setup
        if not (solution.choices.limits and setup.model.straight) or setup.fixed:
            return None
        (x,) = points.x.values()
        hx, hy = (np.broadcast_to(v.u, v.shape) * RECTANGULAR.divisor for v in (x, points.y))
        assert isinstance(setup.model, Polynomial)
        slope = list(self.parameters.values())[setup.model.powers.index(1)]
        guide = slope.u or abs(slope.value) or 1.0
        origin = len(self.parameters) == 1
        return cross_rectangles(x.value, points.y.value, hx, hy, slope.value, guide, origin)

    @cached_property
    def correlations(self) -> dict[str, dict[str, float]]:
        """The correlation coefficients of the parameters, as `["slope"]["intercept"]`."""
        table = {name: {name: 1.0} for name in self.parameters}
        for (a, first), (b, second) in itertools.combinations(self.parameters.items(), 2):
            table[a][b] = table[b][a] = correlation(first, second)
        return {a: {b: table[a][b] for b in table} for a in table}

    @cached_property
    def notices(self) -> tuple[Notice, ...]:
        """Warnings of what is missing or doubtful, and notes of what was assumed."""
        with np.errstate(all="ignore"):
            found = diagnose(self._propagation, self.parameters, self._goodness)
            return distinct((*self._notes, *found))

    @property
    def warnings(self) -> tuple[Notice, ...]:
        """What is missing or doubtful in the points, or in the way that they were fitted."""
        return warnings_in(self.notices)

    @cached_property
    def parts(self) -> dict[str, FittedCurve]:
        """Each data set's curve by its label, with the parameters named as in the model.

        It is empty for a fit of one data set.
        """
        model, every = self._solution.setup.model, list(self.parameters.values())
        if not isinstance(model, JointModel):
            return {}
        return {
            label: FittedCurve(
                {name: every[j] for name, j in zip(model.base.parameters, positions, strict=True)},
                self._propagation,
                _part=number,
                _origins=self._origins,
            )
            for number, (label, positions) in enumerate(
                zip(model.labels, model.positions, strict=True)
            )
        }

    def intervals(
        self, coverage: float = 0.95, k: float | None = None
    ) -> dict[str, tuple[float, float]]:
        """Each parameter's profile interval, which need not be symmetric about its value.

        It holds the values at which, with the other parameters refitted, χ² has risen by less than
        k². An end may be a bound, or infinite where the data set no limit.

        Args:
            coverage: The probability that an interval holds the truth.
            k: A number of standard deviations, in place of `coverage`.
        """
        check_coverage(coverage)
        if k is not None:
            check_k(k)
        if (coverage, k) not in self._intervals:
            with np.errstate(all="ignore"):
                found = profile_intervals(self._propagation, self.parameters, coverage, k)
            self._intervals[coverage, k] = found
        return dict(self._intervals[coverage, k])

    def estimates(
        self, coverage: float = 0.95, k: float | None = None, notation: Notation = DEFAULT
    ) -> dict[str, Estimate]:
        """Each parameter as a finished result, with its expanded uncertainty and its budget.

        After a fit with `profile=True`, each also has its profile `interval`.

        Args:
            coverage: The coverage probability of the expanded uncertainties.
            k: A coverage factor, in place of `coverage`.
            notation: How the results are written.
        """
        found = {name: x.estimate(coverage, k, notation) for name, x in self.parameters.items()}
        if not self._solution.choices.profile:
            return found
        intervals = self.intervals(coverage, k)
        return {name: dataclasses.replace(found[name], interval=intervals[name]) for name in found}

    @property
    def summary(self) -> tuple[str, ...]:
        """The quality of the fit in sentences, with the verdict last."""
        return self._sentences(details=True)

    def _sentences(self, details: bool) -> tuple[str, ...]:
        unit = unit_of(self._solution.points.y).step
        lines = []
        if not math.isnan(self.p_value):
            chance = "p < 0.0001" if self.p_value < 1e-4 else f"p = {self.p_value:.3g}"
            freedom = f"{self.chi2:.4g} for {counted(self.dof, 'degree')} of freedom"
            if self._solution.choices.poisson:
                deviance = deviance_of(self._solution)
                usual = f"expected {deviance.expected:.4g} ± {deviance.spread:.2g} at these counts"
                lines.append(f"Deviance = {freedom}, {usual}; {chance}")
            else:
                usual = f"expected 1 ± {math.sqrt(2 / self.dof):.2g}"
                lines.append(
                    f"χ² = {freedom}; reduced χ² = {self.reduced_chi2:.3g}, {usual}; {chance}"
                )
        if self.dof and (details or not lines):
            lines.append(f"Scatter about the curve: {format_quantity(self.scatter, unit, 3)}")
        if details and self.dof and not math.isnan(self.bars_crossed):
            lines[-1] += (
                f"; it crosses {100 * self.bars_crossed:.0f} % of the error bars (68 % is expected)"
            )
        if details and self._solution.setup.model.straight and not math.isnan(self.r):
            nines = int(-math.log10(max(1 - abs(self.r), 1e-12)))
            lines.append(f"r = {self.r:.{max(7, nines + 2)}g}, which is no test of the law")
        if self._propagation.rescaled:
            lines.append(
                f"The points' own uncertainties were rescaled by {self._propagation.factor:.3g}, "
                "as asked. χ² and the verdict are for those given."
            )
        elif self.verdict.code == "rejected":
            lines.append(self._misfit)
        if (excess := self._solution.widening[0]) > 1:
            lines.append(
                "The residuals wander, so the readings are not independent: the scatter's part "
                f"in the uncertainties was widened {math.sqrt(excess):.2g} times."
            )
        if self.crossing is not None:
            lines.append(str(self.crossing))
        return (*lines, self.verdict.text)

    def to_dict(
        self, coverage: float = 0.95, k: float | None = None, notation: Notation = DEFAULT
    ) -> dict[str, Any]:
        """The fit as JSON data, with its parameters, its figures and its notices.

        Args:
            coverage: The coverage probability of the expanded uncertainties.
            k: A coverage factor, in place of `coverage`.
            notation: How the results are written.
        """
        estimates = self.estimates(coverage, k, notation)
        names = ("model", "equation", "n", "dof", "chi2", "reduced_chi2", "p_value", "scatter", "r")
        return {
            "parameters": {name: estimate.to_dict() for name, estimate in estimates.items()},
            **{name: getattr(self, name) for name in names},
            "verdict": self.verdict.text,
            "verdict_code": self.verdict.code,
            "durbin_watson": self._goodness.durbin_watson,
            "bars_crossed": self.bars_crossed,
            "crossing": self.crossing and self.crossing.to_dict(),
            "correlations": self.correlations,
            "data_sets": self._names_by_set,
            **as_json(self.notices),
        }

    def __str__(self) -> str:
        lines = [f"{self.equation}, fitted to {self.n} points"]
        estimates = self.estimates() if self._solution.choices.profile else {}
        for name, x in self.parameters.items():
            interval = f"; {interval_text(estimates[name])}" if estimates else ""
            lines.append(f"{name} = {format_uncertain(x.value, x.u, x.unit, DEFAULT)}{interval}")
        return "\n".join([*lines, *self.summary, *(f"warning: {w}" for w in self.warnings)])

    __repr__ = __str__

    @property
    def _misfit(self) -> str:
        ratio = math.sqrt(self._solution.whitened.chi2 / self.dof)
        return (
            f"The points scatter {ratio:.3g} times as much as their uncertainties allow, which "
            "the parameters' uncertainties leave out."
        )

    @property
    def _names_by_set(self) -> dict[str, dict[str, str]]:
        """For each data set, the fit's name for each of the model's parameters."""
        names = {id(x): name for name, x in self.parameters.items()}
        return {
            label: {name: names[id(x)] for name, x in part.parameters.items()}
            for label, part in self.parts.items()
        }

    @cached_property
    def _intervals(self) -> dict[tuple[float, float | None], dict[str, tuple[float, float]]]:
        return {}

    @property
    def _solution(self) -> Solution:
        return self._propagation.solution

    @cached_property
    def _goodness(self) -> GoodnessOfFit:
        with np.errstate(all="ignore"):
            return goodness_of_fit(self._solution)


def interval_text(estimate: Estimate) -> str:
    """A parameter's profile interval in words, with as many digits as its nearer end needs."""
    assert estimate.interval is not None
    nearer = min(abs(end - estimate.value) for end in estimate.interval)
    size = max(nearer, estimate.U / 10) if nearer < math.inf else estimate.U
    place = math.floor(math.log10(size)) - 1 if size else -15

    def written(end: float) -> str:
        if math.isinf(end):
            return "∞" if end > 0 else "-∞"
        end = round(end, -place) + 0.0
        digits = math.floor(math.log10(abs(end))) - place + 1 if end else 1
        return format_quantity(end, estimate.unit, min(digits, 15))

    low, high = map(written, estimate.interval)
    return f"{100 * estimate.coverage:.4g} % profile interval: {low} to {high}"


def summary_of(fit: Fit, details: bool) -> tuple[str, ...]:
    """The fit's `summary`. Without `details` it leaves out r and the other lesser figures."""
    return fit._sentences(details)


def solution_of(fit: Fit) -> Solution:
    """The points and plain numbers behind a fit. For labacq's own use."""
    return fit._solution


def with_notes(fit: Fit, notes: Iterable[str]) -> Fit:
    """The fit with further warnings, such as on how its points were chosen."""
    return dataclasses.replace(fit, _notes=(*fit._notes, *notes))
