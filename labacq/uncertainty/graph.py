"""Redoing a calculation with other inputs: exactly on plain numbers, or to first order."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from labacq.uncertainty.arithmetic import compute, rearrange
from labacq.uncertainty.core import Uncertain, node_of, unit_of, with_unit
from labacq.uncertainty.nodes import Leaf, Node, history
from labacq.uncertainty.nonlinear_steps import NonlinearStep
from labacq.uncertainty.units import ONE

if TYPE_CHECKING:
    from numpy.typing import NDArray


def leaves_of(*results: Uncertain) -> list[Leaf]:
    """The inputs that the results were computed from, in the order in which they were made."""
    return [node for node in history(map(node_of, results)) if isinstance(node, Leaf)]


def is_linear(*results: Uncertain) -> bool:
    """Whether the results are plainly linear in their inputs, so that first order is exact."""
    varying: set[Node] = set()
    for node in history(map(node_of, results)):
        varies = [isinstance(x, Node) and x in varying for x in node.operands]
        if any(varies) or (isinstance(node, Leaf) and node.terms):
            varying.add(node)
        if any(varies) and isinstance(node.step, NonlinearStep):
            return False
        if any(varies) and isinstance(node.step, np.ufunc):
            scaling = (node.step is np.multiply and not all(varies)) or (
                node.step is np.divide and not varies[1]
            )
            if not scaling and node.step not in (np.add, np.subtract, np.negative, np.positive):
                return False
    return True


def evaluate(
    results: Sequence[Uncertain], draw: Callable[[Leaf], Any], unwrap: bool = True
) -> list[NDArray[np.float64]]:
    """The exact results, when each leaf has the values that `draw` gives it.

    Draws and results have one more axis, the last, which counts trials; a draw's may have length 1.
    A trial outside a function's domain gives NaN. With `unwrap`, an angle from `arctan2` stays
    within half a turn of its estimate, so that trials on both sides of ±180° stay together.
    """
    centres: dict[Node, Any] = {}

    def step(node: Node, operands: list[Any]) -> Any:
        value = node.step(*operands)
        if node.step is not np.arctan2 or not unwrap:
            return value
        centre = centres.setdefault(node, value)
        return value - math.tau * np.round((value - centre) / math.tau)

    def one_trial(numbers: Any) -> Any:
        return np.asarray(numbers)[..., None]

    with np.errstate(all="ignore"):
        if unwrap and any(node.step is np.arctan2 for node in history(map(node_of, results))):
            _replay(results, lambda leaf: one_trial(leaf.value), step, one_trial)
        return _replay(results, draw, step, one_trial)


def rebuild(result: Uncertain, replace: Callable[[Leaf], Uncertain]) -> Uncertain:
    """The same calculation to first order, on what `replace` gives in each leaf's unit."""

    def step(node: Node, operands: list[Any]) -> Uncertain:
        if isinstance(node.step, np.ufunc):
            return compute(node.step, tuple(operands), ONE)
        return rearrange(node.step, tuple(operands), ONE)

    return with_unit(
        _replay([result], replace, step, lambda constant: constant)[0], unit_of(result)
    )


def _replay(
    results: Sequence[Uncertain],
    at_leaf: Callable[[Leaf], Any],
    at_step: Callable[[Node, list[Any]], Any],
    at_constant: Callable[[Any], Any],
) -> list[Any]:
    roots = [node_of(result) for result in results]
    nodes = history(roots)
    uses = Counter([*roots, *(x for node in nodes for x in node.operands if isinstance(x, Node))])
    known: dict[Node, Any] = {}

    def fetch(operand: Any) -> Any:
        """Leaves are drawn when first needed and values dropped when last used, to save memory."""
        if not isinstance(operand, Node):
            return at_constant(operand)
        if isinstance(operand, Leaf) and operand not in known:
            known[operand] = at_leaf(operand)
        uses[operand] -= 1
        return known[operand] if uses[operand] else known.pop(operand)

    for node in nodes:
        if not isinstance(node, Leaf):
            known[node] = at_step(node, [fetch(operand) for operand in node.operands])
    return [fetch(root) for root in roots]
