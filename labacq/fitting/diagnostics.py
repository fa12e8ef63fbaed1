"""A fit's warnings and notes: on its points, its search and its intervals."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping

import numpy as np

from labacq.fitting.goodness_of_fit import GoodnessOfFit, verdict_of
from labacq.fitting.profile import Profile
from labacq.fitting.propagation import Propagation
from labacq.fitting.relative_errors import biased_weights
from labacq.fitting.solution import Solution
from labacq.notices import Notice, note, option, warning
from labacq.uncertainty.core import Uncertain, unit_of
from labacq.uncertainty.estimate import coverage_factor
from labacq.uncertainty.notation import format_quantity

_FEW_DOF = 4
_LOPSIDED = 0.25  # the share of U by which an end of the profile interval may differ from it
_LOOSE = 3.0  # times U: a parameter whose interval reaches further is barely determined


def diagnose(
    propagation: Propagation, parameters: Mapping[str, Uncertain], goodness: GoodnessOfFit
) -> Iterator[Notice]:
    """The points' own notices, then the fit's."""
    solution = propagation.solution
    points, errors, setup = solution.points, solution.errors, solution.setup
    for variable in (points.y, *points.x.values()):
        yield from variable.notices
    yield from setup.model.notices
    yield from biased_weights(solution)
    units = zip(setup.model.parameters, setup.units, strict=True)
    if bare := [name for name, unit in units if unit is None]:
        yield warning(
            "unit-unknown",
            f"The model does not tell the unit of {', '.join(bare)}: "
            "the numbers hold for the data in their present units.",
            ", ".join(bare),
        )
    if any(axis.simplified for axis in (errors.y, *errors.x)):
        yield warning(
            "correlations-simplified",
            "Correlations between the points are too many or too tight for the weights, so the "
            "weights and χ² ignore them. The parameters' uncertainties include them.",
        )
    yield from _intervals(propagation, parameters)
    if solution.choices.rescale and not propagation.rescaled:
        yield warning(
            "nothing-to-rescale",
            "There is nothing to rescale: the points' scatter already comes from the residuals.",
        )
    yield from propagation.warnings
    unexplained = goodness.patterned and not (goodness.noise_known or goodness.within_shared)
    if unexplained or verdict_of(goodness).rejected:
        yield from _other_causes(solution)
    yield from _exact_axes(solution)


def _exact_axes(solution: Solution) -> Iterator[Notice]:
    """An exact x is usual. An exact y beside an uncertain x is more often an oversight."""
    points = solution.points
    if not solution.noise_known or solution.setup.model.name == "constant":
        return
    for name in points.exact:
        if name != points.y_name:
            yield note("exact-axis", f"{name} was taken as exact.", name)
        else:
            text = (
                f"{name} was taken as exact, so the result has only the uncertainty of "
                f"{', '.join(points.predictors)}. Give that of {name} as {option('uy')}, or "
                f"{option('uy', 0)} if it has none."
            )
            meant = solution.choices.distance == "horizontal"
            yield (note if meant else warning)("exact-axis", text, name)


def _other_causes(solution: Solution) -> Iterator[Notice]:
    """Warnings of a false minimum or an outlier, either of which can make a true law look wrong."""
    if guessed := ", ".join(solution.setup.guessed):
        yield warning(
            "guessed-start",
            f"The search for {guessed} started from guesses, so this may be a false minimum. "
            f"Look at the plot, and try {option('start')} before you give up the law.",
            guessed,
        )
    if solution.noise_known and solution.dof >= _FEW_DOF:
        whitened = solution.whitened
        free = 1 - np.sum(whitened.basis**2, axis=0)
        # How far χ² would fall if each point were left out.
        relief = np.where(free > 1e-6, whitened.residuals**2 / free, 0.0)
        worst = int(np.argmax(relief))
        if relief[worst] > max(16, 0.75 * whitened.chi2):
            name, x = next(iter(solution.points.x.items()))
            digits = 4 + int(np.log10(1 + abs(x.value[worst]) / (np.ptp(x.value) or np.inf)))
            place = float(f"{x.value[worst]:.{digits}g}")
            share = float(relief[worst] / whitened.chi2)
            yield warning(
                "outlier",
                f"The point at {name} = {format_quantity(place, unit_of(x))} alone makes "
                f"{100 * share:.0f} % of χ². Check it for a slip.",
                name,
                x=place,
                share=share,
            )


def _intervals(propagation: Propagation, parameters: Mapping[str, Uncertain]) -> Iterator[Notice]:
    """Warnings for the parameters whose 95 % interval is not their value ± U."""
    solution = propagation.solution
    loose, lopsided = {}, {}
    for position, name in zip(solution.setup.free, solution.setup.unknowns.names, strict=True):
        x = parameters[name]
        if not x.u:
            continue
        profile = Profile(propagation, position, x.u)
        # The exact coverage factor would cost a plain fit more than this whole check does.
        bounded = np.isfinite(profile.bounds).any()
        if not bounded and profile.is_straight(2.0):
            continue
        k = coverage_factor(0.95, x.dof)
        crossed = [float(end) for end in profile.bounds if abs(end - x.value) < k * x.u]
        if crossed and not solution.choices.profile:
            yield warning(
                "interval-crosses-bound",
                f"The 95 % interval of {name} crosses its bound of {crossed[0]:g}, so ± U is only "
                f"a rough guide. {option('profile')} gives an interval within the bounds.",
                name,
                bound=crossed[0],
            )
        if crossed or profile.is_straight(2.0):
            continue
        k = profile.coverage_factor(0.95, x.dof)
        low, high = profile.interval(k)
        sides = [(x.value - low) / (k * x.u), (high - x.value) / (k * x.u)]
        if max(sides) == math.inf or (max(sides) > _LOOSE and not solution.choices.profile):
            loose[name] = [low, high]
        elif max(abs(side - 1) for side in sides) > _LOPSIDED and not solution.choices.profile:
            lopsided[name] = [low, high]
    if names := ", ".join(loose):
        advice = "" if solution.choices.profile else f" {option('profile')} gives the interval."
        yield warning(
            "barely-determined",
            f"The data barely determine {names}: the 95 % interval reaches far beyond ± U on one "
            f"side.{advice} Measure over a wider range, fix a parameter, or try a simpler model.",
            names,
            intervals=loose,
        )
    if names := ", ".join(lopsided):
        yield warning(
            "asymmetric-interval",
            f"The 95 % interval of {names} is lopsided, so ± U is only a rough guide. "
            f"{option('profile')} gives the interval.",
            names,
            intervals=lopsided,
        )
