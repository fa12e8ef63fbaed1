"""Standard normal draws of the sources, and the errors that they cause."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterable, Mapping

import numpy as np

from labacq.uncertainty.covariance import correlation_root
from labacq.uncertainty.jacobian import Jacobian
from labacq.uncertainty.nodes import Leaf
from labacq.uncertainty.sources import Source
from labacq.uncertainty.terms import Floats, Shape, Terms
from labacq.uncertainty.variance import groups_of


def sources_of(leaves: Iterable[Leaf]) -> list[Source]:
    """Each source of the leaves once, at its largest size."""
    largest: dict[str, Source] = {}
    for leaf in leaves:
        for source in leaf.terms:
            largest[source.id] = largest.get(source.id, source).merged(source)
    return list(largest.values())


def normal_draws(
    sources: Iterable[Source], rng: np.random.Generator, trials: int
) -> dict[Source, Floats]:
    """For each source its errors in `trials` trials, on the last axis; ensembles are correlated."""
    draws: dict[Source, Floats] = {}
    for group in groups_of(dict.fromkeys(sources)):
        members = list(group)
        sizes = [member.size for member in members if member.size is not None]
        elements = (max(sizes),) if sizes else ()
        z = rng.standard_normal((*elements, len(members), trials))
        if len(members) > 1:
            z = correlation_root(members) @ z
        draws.update((member, z[..., row, :]) for row, member in enumerate(members))
    return draws


def deviation(terms: Terms, shape: Shape, draws: Mapping[Source, Floats]) -> Floats:
    """The first-order error of a value in each trial. An exact value gets one trial, of 0."""
    total = np.zeros((*shape, 1))
    for source, term in terms.items():
        z = draws[source]
        if source.size is None:
            total = total + np.asarray(term)[..., None] * z
        else:
            total = total + term.apply(z).reshape(*shape, z.shape[-1])
    return total


def without_unused_elements(terms_of: Mapping[Leaf, Terms]) -> dict[Leaf, Terms]:
    """The same errors, without the elements of sized sources that no leaf uses.

    One reading of a million then needs one draw and not a million. Each sized source has the same
    size wherever it appears in the result.
    """
    users: dict[Source, dict[Leaf, Jacobian]] = {}
    widest: dict[Source, Source] = {}
    for leaf, terms in terms_of.items():
        for source, term in terms.items():
            if source.size is not None:
                users.setdefault(source, {})[leaf] = term
                widest[source] = widest.get(source, source).merged(source)
    result = {leaf: dict(terms) for leaf, terms in terms_of.items()}
    for key, jacobians in users.items():
        source = widest[key]
        if source.ensemble is None and all(term.simple for term in jacobians.values()):
            source, jacobians = _used_only(source, jacobians)
        for leaf, term in jacobians.items():
            del result[leaf][key]
            result[leaf][source] = term.widened(source.size or 0)
    return result


def _used_only(
    source: Source, jacobians: dict[Leaf, Jacobian]
) -> tuple[Source, dict[Leaf, Jacobian]]:
    used = np.unique(np.concatenate([term.positions for term in jacobians.values()]))
    if len(used) == source.size:
        return source, jacobians
    dof = source.dof[used] if isinstance(source.dof, np.ndarray) else source.dof
    return dataclasses.replace(source, size=len(used), dof=dof), {
        leaf: Jacobian(term.rows, len(used), term.coefficient, used.searchsorted(term.positions))
        for leaf, term in jacobians.items()
    }
