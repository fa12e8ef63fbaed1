"""Tying stated inputs together by correlations, covariances or readings taken together."""

import itertools
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from labacq.errors import InputError
from labacq.uncertainty.core import Uncertain
from labacq.uncertainty.leaves import checked_correlation
from labacq.uncertainty.sources import Ensemble, new_id
from labacq.uncertainty.statements import Statement
from labacq.uncertainty.terms import Floats

Links = Mapping[tuple[str, ...], Any]
"""For two names a number, or for any number of names their matrix."""


def link(
    stated: Mapping[str, Statement],
    correlation: Links,
    covariance: Links,
    together: Sequence[str] | Sequence[Sequence[str]],
) -> dict[str, Uncertain]:
    """The inputs, with the stated ties between them. Impossible ties are an error."""
    stated = dict(stated)
    matrices: list[tuple[Sequence[str], Floats]] = []
    # Whole matrices go first, as they may supply the uncertainties that a pair is divided by.
    for names, given in sorted(covariance.items(), key=lambda item: np.isscalar(item[1])):
        matrices.append((names, _from_covariance(stated, names, given)))
    matrices += [(names, _from_correlation(stated, names, r)) for names, r in correlation.items()]
    sets = [each for each in together if not isinstance(each, str)]
    bare = [each for each in together if isinstance(each, str)]
    sampled = [
        (names, _from_readings(stated, names)) for names in ([bare, *sets] if bare else sets)
    ]
    pairs = _pairs(matrices + sampled)
    # A stated 0 ties nothing, but series read together are one sample whatever their correlation.
    ties = [pair for pair, r in pairs.items() if r] + list(_pairs(sampled))
    inputs = {}
    for group in _groups(stated, ties):
        ids = tuple(new_id() for _ in group)
        ensemble = Ensemble(ids, _matrix(group, pairs)) if len(group) > 1 else None
        for name, source_id in zip(group, ids, strict=True):
            inputs[name] = stated[name].declare(name, source_id, ensemble)
    return {name: inputs[name] for name in stated}


def _members(stated: Mapping[str, Statement], names: Sequence[Any]) -> list[Statement]:
    if isinstance(names, str) or len(set(names)) != len(names) or len(names) < 2:
        raise InputError(f"a correlation needs two or more different inputs, not {names!r}")
    for name in names:
        if name not in stated:
            raise InputError(
                f'"{name}" cannot be given a correlation: it is not an input that is stated here. '
                f"These are: {', '.join(stated) or 'none'}."
            )
    return [stated[name] for name in names]


def _square(names: Sequence[str], given: Any, diagonal: Sequence[float]) -> Floats:
    """The matrix that `given` is, or that it makes with `diagonal`."""
    try:
        matrix = np.array(given, np.float64)
    except (TypeError, ValueError):
        matrix = np.empty(0)
    if not matrix.ndim and len(names) == 2:
        matrix = np.array([[diagonal[0], matrix], [matrix, diagonal[1]]])
    if matrix.shape != (len(names), len(names)) or not np.isfinite(matrix).all():
        raise InputError(
            f"{', '.join(names)} need a {len(names)}×{len(names)} matrix of finite numbers"
            + (", or one number" if len(names) == 2 else "")
        )
    return matrix


def _checked(names: Sequence[str], matrix: Floats) -> tuple[Floats, Floats]:
    try:
        return checked_correlation(matrix)
    except InputError as error:
        raise InputError(f"{', '.join(names)}: {error}") from None


def _from_covariance(stated: dict[str, Statement], names: Sequence[str], given: Any) -> Floats:
    """The correlations. Inputs that were written as bare values get their u from the diagonal."""
    members = _members(stated, names)
    us, coefficients = _checked(names, _square(names, given, [each.u**2 for each in members]))
    for name, member, u in zip(names, members, us, strict=True):
        if not member.u:
            stated[name] = replace(member, u=float(u))
        elif abs(member.u - u) > 0.01 * u:
            raise InputError(
                f"{name} has u = {member.u:g}, but the covariance matrix gives it {u:g}. "
                "Leave out its ± figure, or correct the matrix"
            )
    return coefficients


def _from_correlation(stated: Mapping[str, Statement], names: Sequence[str], given: Any) -> Floats:
    for name, member in zip(names, _members(stated, names), strict=True):
        if not member.u:
            raise InputError(f"{name} is exact, so it has no correlation. Give it a ± figure")
    matrix = _square(names, given, [1, 1])
    if np.abs(matrix).max() > 1 or np.any(np.diag(matrix) != 1):
        raise InputError(
            f"{', '.join(names)}: correlation coefficients lie from -1 to 1, "
            "and a matrix of them has 1 on its diagonal"
        )
    return _checked(names, matrix)[1]


def _from_readings(stated: Mapping[str, Statement], names: Sequence[Any]) -> Floats:
    """The correlations of the means of paired readings (JCGM 100, 5.2.3)."""
    members = _members(stated, names)
    lengths = [len(member.readings) for member in members]
    if not all(lengths) or len(set(lengths)) > 1:
        found = ", ".join(f"{name} has {n}" for name, n in zip(names, lengths, strict=True))
        raise InputError(
            f"inputs read together must be series of one length, such as [5.01, 4.99] V; {found}"
        )
    readings = np.array([member.readings for member in members])
    return _checked(names, np.cov(readings - readings[:, :1]))[1]


def _pairs(matrices: Iterable[tuple[Sequence[str], Floats]]) -> dict[frozenset[str], float]:
    pairs: dict[frozenset[str], float] = {}
    for names, matrix in matrices:
        for (i, a), (j, b) in itertools.combinations(enumerate(names), 2):
            if frozenset((a, b)) in pairs:
                raise InputError(f"the correlation of {a} and {b} is given twice")
            pairs[frozenset((a, b))] = float(matrix[i, j])
    return pairs


def _groups(names: Iterable[str], pairs: Iterable[frozenset[str]]) -> Iterator[list[str]]:
    """The names in sets that no pair connects."""
    group_of = {name: frozenset([name]) for name in names}
    for a, b in pairs:
        joined = group_of[a] | group_of[b]
        group_of.update(dict.fromkeys(joined, joined))
    for group in dict.fromkeys(group_of.values()):
        yield [name for name in group_of if name in group]


def _matrix(group: list[str], pairs: Mapping[frozenset[str], float]) -> Floats:
    rows = [[pairs.get(frozenset((a, b)), float(a == b)) for b in group] for a in group]
    return _checked(group, np.array(rows))[1]
