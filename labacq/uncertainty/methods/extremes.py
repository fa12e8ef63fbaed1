"""The global search for a function's extremes over the box [−1, 1]ⁿ."""

import itertools
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from labacq.uncertainty.terms import Floats

_ALL_CORNERS_UP_TO = 12
_COORDINATE_SEARCH_UP_TO = 100
_SAMPLE_NUMBERS = 2**18
_STARTS = 4
_MOVES = np.array([-1, -0.75, -0.5, -0.25, 0.25, 0.5, 0.75, 1])


@dataclass(frozen=True)
class Objective:
    """A function on the box: `values` of points (n, m), and the `slope` at one point (n,)."""

    size: int
    values: Callable[[Floats], Floats]
    slope: Callable[[Floats], Floats]

    def negated(self) -> "Objective":
        return Objective(self.size, lambda t: -self.values(t), lambda t: -self.slope(t))

    def scores(self, points: Floats) -> Floats:
        """The values, with minus infinity where the function is undefined."""
        values = self.values(points)
        return np.where(np.isnan(values), -np.inf, values)

    def score(self, point: Floats) -> float:
        return float(self.scores(point[:, None])[0])


def extremes(objective: Objective) -> tuple[float, float, bool]:
    """The lowest and highest values (infinite at a pole), and whether some point is undefined."""
    points = _sample_points(objective)
    values = objective.values(points)
    finite = values[np.isfinite(values)]
    low, middle, high = np.quantile(finite, [0.05, 0.5, 0.95])
    lowest = -_highest(objective.negated(), points, -middle, high - low)
    return lowest, _highest(objective, points, middle, high - low), bool(np.isnan(values).any())


def _sample_points(objective: Objective) -> Floats:
    """The centre, the corners (or those that first order points to) and seeded random points."""
    n = objective.size
    uphill = np.sign(objective.slope(np.zeros(n)))
    inside = np.random.default_rng(0).uniform(-1, 1, (n, np.clip(_SAMPLE_NUMBERS // n, 8, 8192)))
    if n <= _ALL_CORNERS_UP_TO:
        corners = np.array(list(itertools.product((-1.0, 1.0), repeat=n))).T
    else:
        corners = np.sign(inside)
    return np.column_stack([np.zeros(n), uphill, -uphill, corners, inside])


def _highest(objective: Objective, points: Floats, typical: float, spread: float) -> float:
    scores = objective.scores(points)
    if scores.max() == np.inf:
        return np.inf
    peaks = [_gradient_search(objective, start, spread) for start in _starts(points, scores)]
    if objective.size <= _COORDINATE_SEARCH_UP_TO:
        peaks = [_coordinate_search(objective, peak) for peak in peaks]
    peak = max(peaks, key=objective.score)
    value = objective.score(peak)
    if value < np.inf and objective.size <= _COORDINATE_SEARCH_UP_TO:
        rounding = 1e-12 * abs(value)
        if _fall_beside(objective, peak) > 0.05 * (spread + abs(value - typical)) + rounding:
            return np.inf
    return value


def _starts(points: Floats, scores: Floats) -> list[Floats]:
    """The best points that are not close together."""
    starts: list[Floats] = []
    wanted = _STARTS if len(points) <= 1000 else 1
    while len(starts) < wanted and scores.max() > -np.inf:
        starts.append(points[:, scores.argmax()])
        near = np.abs(points - starts[-1][:, None]).max(axis=0) < 0.2
        scores = np.where(near, -np.inf, scores)
    return starts


def _gradient_search(objective: Objective, start: Floats, spread: float) -> Floats:
    """Follow the gradient, which copes with curved ridges and with many inputs."""
    from scipy.optimize import Bounds, minimize

    if np.all((np.abs(start) == 1) & (start * objective.slope(start) > 0)):
        return start  # a corner from which every way is down
    base, scale = objective.score(start), spread or 1.0

    def depth(point: Floats) -> tuple[float, Floats]:
        value = objective.score(point)
        if not np.isfinite(value):
            return 1.0, np.zeros_like(point)
        return (base - value) / scale, -objective.slope(point) / scale

    options = {"maxfun": 200, "ftol": 1e-14, "gtol": 1e-12}
    end = minimize(depth, start, jac=True, method="L-BFGS-B", bounds=Bounds(-1, 1), options=options)
    return max(start, np.asarray(end.x), key=objective.score)


def _coordinate_search(objective: Objective, point: Floats) -> Floats:
    """Move along one axis at a time in ever finer steps, which copes with kinks and poles."""
    value = objective.score(point)
    for step in 2.0 * 0.25 ** np.arange(24):
        for _ in range(objective.size + 3):
            candidates = _neighbours(point, step * _MOVES)
            scores = objective.scores(candidates)
            if not scores.max() > value:
                break
            point, value = candidates[:, scores.argmax()], scores.max()
    return point


def _neighbours(point: Floats, moves: Floats) -> Floats:
    """The point moved by each of `moves` along each axis in turn, kept inside the box."""
    return np.clip(point[:, None] + np.kron(np.eye(len(point)), moves), -1, 1)


def _fall_beside(objective: Objective, peak: Floats) -> float:
    """How far the function falls within a millionth of the box. A large fall marks a pole."""
    beside = _neighbours(peak, np.array([-1e-6, 1e-6]))
    falls = objective.score(peak) - objective.values(beside)
    falls[np.abs(beside - peak[:, None]).max(axis=0) < 5e-7] = np.nan
    return float(np.nan_to_num(np.fmin(falls[0::2], falls[1::2])).max())
