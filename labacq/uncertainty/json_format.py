"""An `Uncertain` as JSON, with the calculation behind it, so that every method works on loading.

The document lists `ensembles`, `sources` and `nodes`; each refers to earlier ones by position.
An array is its shape and its little-endian bytes in base 64, so that nothing is rounded.
A leaf of version 1 has `warnings`, which are bare sentences; one of version 2 has `notices`.
"""

from __future__ import annotations

import base64
import json
from typing import Any

import numpy as np

from labacq import jsontext
from labacq.errors import InputError
from labacq.notices import Notice, distinct, note
from labacq.uncertainty.arithmetic import compute, rearrange
from labacq.uncertainty.core import Uncertain, from_leaf, node_of, unit_of, with_unit
from labacq.uncertainty.derivatives import DERIVATIVES, SPECIAL, special
from labacq.uncertainty.distributions import Distribution
from labacq.uncertainty.jacobian import Jacobian
from labacq.uncertainty.linear_steps import Cumulative, Join, Product, Take, Total
from labacq.uncertainty.nodes import Leaf, Linearity, Node, history
from labacq.uncertainty.nonlinear_steps import Interpolated, Ranked, Solved
from labacq.uncertainty.running_sums import Increments, RunningSum
from labacq.uncertainty.sources import Ensemble, Source
from labacq.uncertainty.temperatures import ZeroShift
from labacq.uncertainty.terms import Terms, plain
from labacq.uncertainty.units import ONE, parse_unit
from labacq.uncertainty.wrapping import Wrapped

FORMAT, VERSION = "labacq-uncertain", 2
_UFUNCS = {step.__name__: step for step in DERIVATIVES}
_PLAIN_STEPS: dict[str, Any] = {
    step.__name__.lower(): step for step in (Total, Join, Cumulative, Interpolated, Solved)
}
_SOURCE_FIELDS = ("id", "label", "size", "type", "pooled", "instrument", "kind", "unit")


def save(x: Uncertain) -> str:
    """`x` as one JSON document."""
    writer = _Writer()
    nodes = history([node_of(x)])
    if any(isinstance(node.step, Wrapped) for node in nodes):
        text = (
            "This value was saved without the wrapped function behind it, so Monte Carlo and "
            "bounds see only its first-order errors."
        )
        notices = (*x.notices, note("saved-to-first-order", text))
        nodes = [Leaf(x.value, unit_of(x), x.components, notices=notices)]
    places = {node: place for place, node in enumerate(nodes)}
    written = [
        writer.leaf(node) if isinstance(node, Leaf) else _step(node, places) for node in nodes
    ]
    document: dict[str, Any] = {"format": FORMAT, "version": VERSION, "unit": x.unit}
    parts = {"ensembles": writer.ensembles, "sources": writer.sources, "nodes": written}
    if x.zero_shift:
        up, down, origin = x.zero_shift
        document["zero_shift"] = [_pack(up), _pack(down), origin]
    return json.dumps(document | parts, allow_nan=False)


def _pack(numbers: Any) -> Any:
    if numbers is None:
        return None
    if hasattr(numbers, "indptr"):
        parts = (numbers.data, numbers.indices, numbers.indptr)
        return {"csr": [_pack(part) for part in parts], "shape": numbers.shape}
    array = np.asarray(numbers)
    kind = "i8" if array.dtype.kind in "iu" else "f8"
    if kind == "f8" and not array.ndim and np.isfinite(array):
        return float(array)
    return {
        kind: base64.b64encode(array.astype(f"<{kind}").tobytes()).decode(),
        "shape": array.shape,
    }


def _unpack(packed: Any) -> Any:
    if not isinstance(packed, dict):
        return None if packed is None else float(packed)
    if "csr" in packed:
        from scipy.sparse import csr_array

        matrix = csr_array(tuple(map(_unpack, packed["csr"])), shape=tuple(packed["shape"]))
        matrix.check_format(full_check=True)
        return matrix
    kind = "i8" if "i8" in packed else "f8"
    array = np.frombuffer(base64.b64decode(packed[kind]), f"<{kind}").reshape(packed["shape"])
    return plain(array.astype(kind)) if kind == "f8" else array.astype(kind)


def _shape(distribution: Distribution) -> list[Any]:
    return [distribution.name, distribution.divisor, list(distribution.parameters)]


def _distribution(name: str, divisor: float, parameters: list[float]) -> Distribution:
    return Distribution(name, divisor, tuple(parameters))


def _step(node: Node, places: dict[Node, int]) -> dict[str, Any]:
    step = node.step
    written: dict[str, Any] = {
        "step": step.__name__ if isinstance(step, np.ufunc) else type(step).__name__.lower(),
        "operands": [
            {"node": places[x]} if isinstance(x, Node) else {"constant": _pack(x)}
            for x in node.operands
        ],
    }
    if isinstance(step, Take):
        written["indices"] = _pack(step.indices)
    if isinstance(step, Ranked):
        written["ranks"] = _pack(step.ranks)
    if isinstance(step, Product):
        written |= {"matrix": _pack(step.matrix), "shape": step.shape}
    return written


class _Writer:
    """Lists each source and ensemble once."""

    def __init__(self) -> None:
        self.sources: list[dict[str, Any]] = []
        self.ensembles: list[dict[str, Any]] = []
        self._places: dict[object, int] = {}

    def leaf(self, leaf: Leaf) -> dict[str, Any]:
        return {
            "value": _pack(leaf.value),
            "unit": leaf.unit.name,
            "terms": self._terms(leaf.terms),
            "distribution": _shape(leaf.distribution),
            "bounds": None if leaf.bounds is None else self._terms(leaf.bounds),
            "time_ns": _pack(leaf.time_ns),
            "notices": [jsontext.plain(notice.to_dict()) for notice in leaf.notices],
            "linearity": leaf.linearity and [leaf.linearity[0], *map(_pack, leaf.linearity[1:])],
        }

    def _terms(self, terms: Terms) -> list[Any]:
        return [[self._source(source), self._term(term)] for source, term in terms.items()]

    @staticmethod
    def _term(term: Any) -> Any:
        if not isinstance(term, Jacobian):
            return _pack(term)
        parts = [_pack(part) for part in (term.coefficient, term.index, term.sparse)]
        outers = [list(map(_pack, pair)) for pair in term.outers]
        running = [
            list(map(_pack, (factors, counts, steps.matrix, steps.diagonal)))
            for factors, counts, steps in term.running
        ]
        return [term.rows, term.columns, *parts, outers, *running]

    def _source(self, source: Source) -> int:
        key = (source.id, source.size)
        if key not in self._places:
            self._places[key] = len(self.sources)
            self.sources.append(
                {name: getattr(source, name) for name in _SOURCE_FIELDS}
                | {"dof": _pack(np.asarray(source.dof, float)), "u": _pack(source.u)}
                | {"distribution": _shape(source.distribution)}
                | {"ensemble": source.ensemble and self._ensemble(source.ensemble)}
            )
        return self._places[key]

    def _ensemble(self, ensemble: Ensemble) -> int:
        if ensemble not in self._places:
            self._places[ensemble] = len(self.ensembles)
            self.ensembles.append({"ids": ensemble.ids, "correlation": _pack(ensemble.correlation)})
        return self._places[ensemble]


def load(text: str) -> Uncertain:
    """The value in a document that `save` wrote."""
    try:
        document = json.loads(text.removeprefix("\ufeff") if isinstance(text, str) else text)
        if document["format"] != FORMAT:
            raise ValueError(f"its format is not {FORMAT}")
        if document["version"] > VERSION:
            raise ValueError("it was saved by a newer labacq; upgrade to read it")
        x = with_unit(_restored(document), document["unit"])
        if "zero_shift" in document:
            up, down, origin = document["zero_shift"]
            x = x.shifting(ZeroShift(_unpack(up), _unpack(down), str(origin)))
        x.u  # noqa: B018 - arrays that do not fit together show only when used
    except (ValueError, TypeError, LookupError, AttributeError, RecursionError) as error:
        raise InputError(f"this text is not a saved uncertain number: {error}") from None
    return x


def _restored(document: dict[str, Any]) -> Uncertain:
    ensembles = [
        Ensemble(tuple(e["ids"]), _unpack(e["correlation"])) for e in document["ensembles"]
    ]
    sources = [
        Source(
            **{name: each[name] for name in _SOURCE_FIELDS},
            dof=_unpack(each["dof"]),
            u=_unpack(each["u"]),
            distribution=_distribution(*each["distribution"]),
            ensemble=None if each["ensemble"] is None else ensembles[each["ensemble"]],
        )
        for each in document["sources"]
    ]
    values: list[Uncertain] = []
    for node in document["nodes"]:
        values.append(_redone(node, values) if "step" in node else _leaf(node, sources))
    return values[-1]


def _leaf(node: dict[str, Any], sources: list[Source]) -> Uncertain:
    def terms(listed: list[Any]) -> Terms:
        return {sources[place]: term(packed) for place, packed in listed}

    def term(packed: Any) -> Any:
        if not isinstance(packed, list):
            return _unpack(packed)
        rows, columns, coefficient, index, sparse, outers, *sums = packed
        pairs = tuple((_unpack(left), _unpack(right)) for left, right in outers)
        running = tuple(
            RunningSum(factors, counts, Increments(matrix, diagonal))
            for factors, counts, matrix, diagonal in (map(_unpack, each) for each in sums)
        )
        single = _unpack(coefficient), _unpack(index)
        return Jacobian(rows, columns, *single, _unpack(sparse), pairs, running)

    return from_leaf(
        Leaf(
            _unpack(node["value"]),
            parse_unit(node["unit"]),
            terms(node["terms"]),
            _distribution(*node["distribution"]),
            bounds=None if node["bounds"] is None else terms(node["bounds"]),
            time_ns=_unpack(node["time_ns"]),
            notices=_notices(node),
            linearity=_linearity(node),
        )
    )


def _linearity(leaf: dict[str, Any]) -> Linearity | None:
    if not leaf.get("linearity"):
        return None
    meter, table, rows = [*leaf["linearity"], None][:3]
    size = np.size(_unpack(leaf["value"]))
    rows = None if rows is None else _unpack(rows).astype(np.int64).reshape(size)
    return Linearity(str(meter), _unpack(table).reshape(3, size), rows)


def _notices(leaf: dict[str, Any]) -> tuple[Notice, ...]:
    if "notices" not in leaf:
        return distinct(leaf["warnings"])
    return tuple(Notice(**written) for written in leaf["notices"])


def _redone(node: dict[str, Any], values: list[Uncertain]) -> Uncertain:
    operands = tuple(
        values[x["node"]] if "node" in x else _unpack(x["constant"]) for x in node["operands"]
    )
    match node["step"]:
        case "take":
            return rearrange(Take(_unpack(node["indices"])), operands, ONE)
        case "product":
            return rearrange(Product(_unpack(node["matrix"]), tuple(node["shape"])), operands, ONE)
        case "ranked":
            return rearrange(Ranked(_unpack(node["ranks"])), operands, ONE)
        case name if name in _PLAIN_STEPS:
            return rearrange(_PLAIN_STEPS[name](), operands, ONE)
        case name:
            return compute(special(name) if name in SPECIAL else _UFUNCS[name], operands, ONE)
