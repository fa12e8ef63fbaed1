"""What the reader of a fit should be warned of."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from labacq.fitting.evidence import Evidence
from labacq.fitting.least_squares import EPSILON
from labacq.fitting.propagation import Propagation
from labacq.fitting.solution import Solution
from labacq.uncertainty.core import unit_of
from labacq.uncertainty.notation import format_quantity
from labacq.uncertainty.variance import standard_uncertainty

_FEW_DOF = 4


def cautions(propagation: Propagation, evidence: Evidence) -> Iterator[str]:
    """The points' own warnings, then the fit's."""
    solution = propagation.solution
    points, errors, setup = solution.points, solution.errors, solution.setup
    for variable in (points.y, *points.x.values()):
        yield from variable.warnings
    yield from setup.model.notes
    units = zip(setup.model.parameters, setup.units, strict=True)
    if bare := [name for name, unit in units if unit is None]:
        yield (
            f"The model does not tell the unit of {', '.join(bare)}: "
            "the numbers hold for the data in their present units."
        )
    if any(axis.simplified for axis in (errors.y, *errors.x)):
        yield (
            "Correlations between the points are too many or too tight for the weights, so the "
            "weights and χ² ignore them. The parameters' uncertainties include them."
        )
    if solution.choices.weighted and evidence.point_dof < _FEW_DOF:
        yield (
            "Each point's uncertainty rests on very few readings, so the weights are rough and "
            "the parameters' uncertainties may be too small. Take more readings at each point, "
            "or fit without weights."
        )
    if loose := _loosely_determined(propagation):
        yield (
            f"The data barely determine {', '.join(loose)}: the model is far from linear within "
            "the uncertainty, which is therefore only a rough guide. Measure over a wider range, "
            "fix a parameter, or try a simpler model."
        )
    yield from _nonlinearity(solution)


def _loosely_determined(propagation: Propagation) -> list[str]:
    """Parameters that the model's curvature moves by half their u, one u from the minimum."""
    solution, gain = propagation.solution, propagation.gain
    setup, state = solution.setup, solution.state
    if setup.unknowns.linear:
        return []
    covariance = (gain * solution.variance) @ gain.T * propagation.factor**2
    loose = []
    for j, name in enumerate(setup.unknowns.names):
        u = np.sqrt(covariance[j, j])
        if u > 1000 * EPSILON * (abs(state.values[j]) + np.abs(gain[j]) @ np.abs(state.fitted)):
            ends = (state.values + sign * covariance[j] / u for sign in (1, -1))
            curves = (setup.model.values(state.placed, setup.complete(end)) for end in ends)
            moves = [gain[j] @ (curve - state.fitted) / u for curve in curves]
            if not np.allclose(moves, (1, -1), rtol=0.5):
                loose.append(name)
    return loose


def _nonlinearity(solution: Solution) -> Iterator[str]:
    """A stream's local error counts as constant, which matters where the gain error is smaller."""
    y = solution.points.y
    if not any(source.kind == "local" for source in solution.errors.y.common):
        return
    local, gain = (
        standard_uncertainty({s: t for s, t in y.components.items() if s.kind == kind}, y.shape)
        for kind in ("local", "gain")
    )
    change, size = np.ptp(solution.state.fitted), float(np.max(local))
    if change > 20 * size and np.ptp(gain) < size:
        unit = unit_of(y).step
        yield (
            f"{solution.points.y_name} changes by only {format_quantity(change, unit, 2)}, and the "
            f"meter's local error (u = {format_quantity(size, unit, 2)}) is taken to stay the same "
            "throughout. Its datasheet does not promise that: the uncertainties leave out any "
            "nonlinearity that the residuals do not show."
        )
