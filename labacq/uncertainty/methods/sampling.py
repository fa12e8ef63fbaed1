"""Drawing trials of a model, with each shared error drawn once a trial."""

from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np

from labacq.uncertainty.core import Uncertain
from labacq.uncertainty.draws import deviation, normal_draws, without_unused_elements
from labacq.uncertainty.graph import evaluate, leaves_of
from labacq.uncertainty.nodes import Leaf
from labacq.uncertainty.sources import Source
from labacq.uncertainty.terms import Floats, Shape, Terms, add_scaled, plain
from labacq.uncertainty.variance import covariance_of, standard_uncertainty

# How many numbers are drawn at once, whatever the size of the model.
_NUMBERS = 2**20


class Sampler:
    """Trials of scalar results.

    An input with an error of its own is drawn straight from its distribution. Inputs that share
    errors are joined by a Gaussian copula: their sources are drawn as normal, and each input's
    total is then mapped to its declared distribution. A normal error with finite degrees of freedom
    is Student's t, scaled by u (JCGM 101, 6.4.9).
    """

    def __init__(self, results: Sequence[Uncertain], seed: int) -> None:
        self._results = results
        self._rng = np.random.Generator(np.random.SFC64(seed))
        self._terms = without_unused_elements({leaf: leaf.terms for leaf in leaves_of(*results)})
        uses = Counter(source for terms in self._terms.values() for source in terms)
        self._direct = {leaf for leaf in self._terms if self._stands_alone(leaf, uses)}
        joined = {leaf: terms for leaf, terms in self._terms.items() if leaf not in self._direct}
        self._shared = list({source: None for terms in joined.values() for source in terms})
        self._u = {
            leaf: np.asarray(standard_uncertainty(leaf.terms, leaf.shape))[..., None]
            for leaf in joined
            if leaf.distribution.name != "normal"
        }
        for leaf in self._u:
            if leaf.distribution.name == "rectangular":
                self._terms[leaf] = _corrected_for_copula(joined[leaf], leaf.shape)
        linear = {source: None for leaf in joined if leaf not in self._u for source in joined[leaf]}
        self.students = [source for source in linear if np.isfinite(source.dof).any()]
        self.size = sum(np.size(leaf.value) for leaf in self._terms)
        self.size += sum(source.size or 1 for source in self._shared)

    def _stands_alone(self, leaf: Leaf, uses: Counter[Source]) -> bool:
        if len(self._terms[leaf]) != 1:
            return False
        ((source, term),) = self._terms[leaf].items()
        student = leaf.distribution.name == "normal" and np.isfinite(source.dof).any()
        own = not leaf.shape if source.size is None else term.simple and term.index is None
        return bool(own and uses[source] == 1 and source.ensemble is None and not student)

    def run(self, trials: int) -> Floats:
        """The results' values in new trials, with shape (results, trials)."""
        values = np.empty((len(self._results), trials))
        step = max(_NUMBERS // self.size, 1)
        for start in range(0, trials, step):
            batch = values[:, start : start + step]
            for row, result in zip(batch, self._batch(batch.shape[1]), strict=True):
                row[:] = result
        return values

    def _batch(self, trials: int) -> list[Floats]:
        normals = normal_draws(self._shared, self._rng, trials)
        students = normals | self._student_draws(normals, trials)

        def draw(leaf: Leaf) -> Any:
            terms = self._terms[leaf]
            if leaf in self._direct:
                ((source, term),) = terms.items()
                error = leaf.distribution.sample(self._rng, (*leaf.shape, trials))
                error *= term if source.size is None else term.coefficient.reshape(*leaf.shape, 1)
            elif leaf in self._u:
                u = self._u[leaf]
                z = deviation(terms, leaf.shape, normals) / np.where(u > 0, u, 1.0)
                error = leaf.distribution.from_normal(z) * u
            else:
                error = deviation(terms, leaf.shape, students)
            error += np.asarray(leaf.value)[..., None]
            return error

        return evaluate(self._results, draw)

    def _student_draws(self, normals: dict[Source, Floats], trials: int) -> dict[Source, Floats]:
        """Student draws. Errors whose variances come from one sample share their χ²."""
        factors: dict[object, Floats] = {}
        widened = {}
        for source in self.students:
            each = source.size is not None and not source.pooled
            dof = np.fmin(source.dof if each else np.nanmin(source.dof), 1e15)[..., None]
            sample = source.id if source.ensemble is None else source.ensemble.ids[0]
            shape = (source.size, trials) if each and source.size else (trials,)
            key = (sample, shape, dof.tobytes())
            if key not in factors:
                with np.errstate(divide="ignore"):
                    factors[key] = np.sqrt(dof / self._rng.chisquare(dof, shape))
            widened[source] = normals[source][: source.size] * factors[key]
        return widened


def _corrected_for_copula(terms: Terms, shape: Shape) -> Terms:
    """A reading's terms with the same total, and a little more weight on those that it shares.

    Normal errors with the correlation ρ become rectangular ones with r = (6/π)·asin(ρ/2). Left
    alone, that loss would widen the difference of two close readings by 5 %.
    """
    own = {source: term for source, term in terms.items() if source.kind in ("local", "noise")}
    shared = {source: term for source, term in terms.items() if source not in own}
    if not own or not shared:
        return terms
    alone, together = (np.asarray(covariance_of(each, each, shape)) for each in (own, shared))
    corrected: Terms = {}
    with np.errstate(all="ignore"):
        r = together / (alone + together)
        rho = 2 * np.sin(np.pi * r / 6)
        mixed = (r > 0) & (r < 1 - 1e-12)
        for part, weight in ((shared, rho / r), (own, (1 - rho) / (1 - r))):
            add_scaled(corrected, part, shape, plain(np.sqrt(np.where(mixed, weight, 1))), shape)
    return corrected
