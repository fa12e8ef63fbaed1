"""What a meter's nonlinearity does to a fit.

An error that changes slowly with the reading passes into the parameters. It leaves no residuals,
and more points do not average it down. So across the readings of each range, the local error is
also taken as slow waves: a constant, and one, two and three half periods. Whatever they do to the
parameters beyond what the local errors do already is a further source of error.
"""

from __future__ import annotations

import json
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from labacq.accuracy.local_error import step_of
from labacq.fitting.point_errors import floor_terms, local_size
from labacq.fitting.weights import Vector
from labacq.uncertainty.core import Uncertain
from labacq.uncertainty.graph import leaves_of, rebuild
from labacq.uncertainty.leaves import leaf
from labacq.uncertainty.nodes import Leaf, Linearity
from labacq.uncertainty.sources import Source, new_id
from labacq.uncertainty.units import ONE

_HALF_WAVES = 3


class AddedError(NamedTuple):
    """The parameters move by `root` times `errors`, which are zeros with unit variance."""

    root: Vector
    errors: Uncertain


class _Readings(NamedTuple):
    """A meter's readings, and the derivative of each parameter by each of them."""

    leaf: Leaf
    effects: Vector


def nonlinearities(
    variables: Sequence[Uncertain], gains: Sequence[Vector], left_out: frozenset[Source]
) -> Iterator[AddedError]:
    """The error that each meter's nonlinearity adds to the parameters.

    Each of `gains` has the derivatives of the parameters by the elements of one of `variables`.
    The parameters do not have the errors that are `left_out`.
    """
    meters: dict[str, list[_Readings]] = {}
    for readings in _traced(variables, gains):
        meters.setdefault(_linearity(readings.leaf).meter, []).append(readings)
    for meter, pieces in meters.items():
        waves = dict(_waves(pieces))
        if not waves:
            continue
        root = _beyond(np.hstack(list(waves.values())), _local_effects(pieces, left_out))
        if not root.any():
            continue
        local = next(iter(floor_terms(pieces[0].leaf)))
        label = local.label.removesuffix("local error") + "nonlinearity"
        count = _HALF_WAVES + 1
        terms = {}
        for place, stretch in enumerate(waves):
            # Fits of one stretch of one meter's range share its waves, in any run.
            identity = json.dumps(["nonlinearity", meter, *stretch])
            source = Source(
                identity, label, size=count, instrument=local.instrument, kind="nonlinearity"
            )
            index = np.arange(root.shape[1])
            terms[source] = (index % count, index // count == place)
        # The limits of the local errors already allow for any nonlinearity.
        yield AddedError(root, leaf(np.zeros(root.shape[1]), ONE, terms, bounds={}))


def _traced(variables: Sequence[Uncertain], gains: Sequence[Vector]) -> list[_Readings]:
    """The readings that the variables were computed from, by whatever formula."""
    marks = {
        each: Source(new_id(), "each reading", size=np.size(each.value))
        for each in leaves_of(*variables)
        if floor_terms(each)
    }
    if not marks:
        return []

    def marked(each: Leaf) -> Uncertain:
        return leaf(each.value, each.unit, {marks[each]: 1.0} if each in marks else {})

    effects: dict[Source, Vector] = {}
    for variable, gain in zip(variables, gains, strict=True):
        for mark, term in rebuild(variable, marked).components.items():
            effects[mark] = effects.get(mark, 0.0) + np.array([term.combined(row) for row in gain])
    return [_Readings(each, effects[mark]) for each, mark in marks.items()]


def _waves(pieces: Sequence[_Readings]) -> Iterator[tuple[tuple[float, int, int], Vector]]:
    """For each range, the stretch of it in use and what each wave does to the parameters."""
    effects = np.hstack([each.effects for each in pieces])
    levels, local, following, ranges, scales = np.hstack([_columns(each.leaf) for each in pieces])
    used = effects.any(axis=0)
    for range in np.unique(ranges[used]).tolist():
        rows = used & (ranges == range)
        level, effect = levels[rows], effects[:, rows]
        low, high = float(level.min()), float(level.max())
        step = float(step_of(scales[rows].max(), max(-low, high), range > 0)) or 1.0
        angles = (level - low) * (np.pi / ((high - low) or 1.0))
        waves = np.cos(np.outer(angles, np.arange(1, _HALF_WAVES + 1)))
        # An error changes little over less than one step of the broken line.
        sizes = following[rows] * min((high - low) / step, 1.0)
        stretch = (range, round(low / step), round(high / step))
        yield stretch, np.column_stack([effect @ local[rows], (effect * sizes) @ waves])


def _columns(readings: Leaf) -> Vector:
    return np.vstack([np.ravel(readings.value), local_size(readings), _linearity(readings).table])


def _linearity(readings: Leaf) -> Linearity:
    """Readings that the first release saved state neither their range nor a linearity."""
    if readings.linearity:
        return readings.linearity
    local, source = local_size(readings), next(iter(floor_terms(readings)))
    return Linearity(source.id, np.array([local, 0 * local, 0 * local]))


def _local_effects(pieces: Sequence[_Readings], left_out: frozenset[Source]) -> Vector:
    """What each of the independent local errors does to the parameters."""
    parts: dict[Source, list[Vector]] = {}
    for readings, effects in pieces:
        for source, term in floor_terms(readings).items():
            if source not in left_out:
                parts.setdefault(source, []).append(np.array([term.combined(e) for e in effects]))
    columns = [np.empty((len(pieces[0].effects), 0))]
    for own in parts.values():
        columns.append(np.zeros((len(own[0]), max(part.shape[1] for part in own))))
        for part in own:
            columns[-1][:, : part.shape[1]] += part
    return np.hstack(columns)


def _beyond(waves: Vector, local: Vector) -> Vector:
    """The waves, scaled so that they add only the covariance that the local errors lack.

    In the combinations of parameters that make both covariances diagonal, the sum is then the
    larger of the two. It does not depend on how the model names its parameters.
    """
    both = np.hstack([waves, local])
    lengths = np.linalg.norm(both, axis=1, keepdims=True)
    if not np.isfinite(lengths).all():
        return np.zeros(waves.shape)
    _, sizes, whitened = np.linalg.svd(both / np.where(lengths > 0, lengths, 1), False)
    own = whitened[sizes > 1e-13 * sizes[0], : waves.shape[1]]
    shares, mixes = np.linalg.eigh(own.T @ own)
    excess = np.where(shares > 0.5 + 1e-9, 2 - 1 / np.maximum(shares, 0.5), 0.0)
    scaled: Vector = waves @ (mixes * np.sqrt(excess)) @ mixes.T
    return scaled
