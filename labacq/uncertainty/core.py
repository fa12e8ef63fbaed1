"""`Uncertain`: a number or an array with a unit, that knows its sources of error."""

from __future__ import annotations

import importlib
import math
import operator
import sys
from collections.abc import Callable, Iterator
from functools import lru_cache
from typing import TYPE_CHECKING, Any, NoReturn

import numpy as np

from labacq.errors import InputError
from labacq.notices import Notice, distinct, warnings_in
from labacq.uncertainty import variance
from labacq.uncertainty.derivatives import DERIVATIVES, SPECIAL, special
from labacq.uncertainty.nodes import Leaf, Node, history
from labacq.uncertainty.notation import DEFAULT, Notation
from labacq.uncertainty.scalar_variance import uncertainty_of
from labacq.uncertainty.terms import Shape, Terms
from labacq.uncertainty.unit_rules import UnitRule, rule_for
from labacq.uncertainty.units import ONE, Unit, parse_unit

if TYPE_CHECKING:
    from numpy.typing import NDArray

    from labacq.uncertainty.arrays import Axis
    from labacq.uncertainty.budget import Budget
    from labacq.uncertainty.estimate import Estimate
    from labacq.uncertainty.temperatures import ZeroShift

_PLOT_UNITS = "labacq.uncertainty.plot_units"
Method = Callable[["Uncertain", Any], "Uncertain"]


def _operators(step: np.ufunc, on_floats: Callable[[float, float], float]) -> tuple[Method, Method]:
    """An operator method and its reflection, with a fast path for scalars."""
    by_first, by_second = DERIVATIVES[step]
    is_power = step is np.power

    def operate(a: Any, b: Any) -> Uncertain:
        first: Any
        second: Any
        if type(a) is Uncertain:
            x, first, own = a._value, a._node, a._unit.name if a._zero is None else None
        else:
            x = first = float(a) if type(a) is int else a
            own = ""
        if type(b) is Uncertain:
            y, second, other = b._value, b._node, b._unit.name if b._zero is None else None
        else:
            y = second = float(b) if type(b) is int else b
            other = ""
        if type(x) is not float or type(y) is not float:
            return apply(step, a, b)
        unit = _plain_result(step, own, other, y if is_power and own and second is y else None)
        if unit is None:
            return apply(step, a, b)
        try:
            value = on_floats(x, y)
            partials = []
            if first is not x and first.terms != {}:
                partials.append((first, float(by_first(value, x, y))))
            if second is not y and second.terms != {}:
                partials.append((second, float(by_second(value, x, y))))
        except (ValueError, ArithmeticError):
            return apply(step, a, b)
        return Uncertain(value, unit, Node(step, (first, second), partials))

    return operate, lambda self, other: operate(other, self)


@lru_cache(maxsize=4096)
def _plain_result(step: np.ufunc, a: str | None, b: str | None, power: float | None) -> Unit | None:
    """The result's unit, or None if the operation needs a conversion or a check of units."""
    if a is None or b is None or (step is np.power and a and power is None):
        return None
    try:
        units = parse_unit(a), parse_unit(b)
        rule = rule_for(step, units, power) if a or b else UnitRule(None, ONE)
    except InputError:
        return None
    special_case = units[0].offset or units[1].offset or rule.scaled
    return None if special_case or rule.operands or rule.factor != 1 else rule.result


def _as_method(function: Any) -> Callable[..., Uncertain]:
    def method(self: Uncertain, *arguments: Any, **options: Any) -> Uncertain:
        result: Uncertain = function(self, *arguments, **options)
        return result

    method.__doc__ = f"The same as `np.{function.__name__}`."
    return method


def _refusal(advice: str) -> Callable[..., NoReturn]:
    def refuse(*_: Any) -> NoReturn:
        _register_with_matplotlib()
        raise TypeError(advice)

    return refuse


def _register_with_matplotlib() -> None:
    """Register our converter if Matplotlib is in use; importing it for that would be slow.

    Before it looks for a converter, Matplotlib asks an unknown array for its `ndim`, iterates it,
    or tries an element as a float. So each of those calls this.
    """
    if "matplotlib.units" in sys.modules and _PLOT_UNITS not in sys.modules:
        importlib.import_module(_PLOT_UNITS)


def _comparison(test: Callable[[Any, Any], Any]) -> Callable[[Uncertain, Any], Any]:
    def compare(self: Uncertain, other: Any) -> Any:
        if isinstance(other, Uncertain) and (self._unit.offset or self.unit.startswith("dB")):
            other = other.to(self._unit)
        return test(apply(np.subtract, self, other).value, 0)

    return compare


class Uncertain:
    """A number or an array with its unit, which knows where its errors come from.

    Make one with `uncertain`, or get one from an instrument, a summary or a fit. Arithmetic,
    indexing, `@` and NumPy's functions give new ones, by the law of propagation of JCGM 100, 5.2.
    An error that two values share is counted once, so `x - x` is exactly 0.

    `<` and `>` compare the values, and `==` tests whether two are the same object. Printing a
    doubtful result raises a Python warning.

    A format such as `f"{x:.1c}"` takes `.1` or `.2` for the digits of u, then any of `c` (concise),
    `r` (relative), `L` (LaTeX), `f` (plain), `p` (SI prefix), `e` (power of ten) and `,` (decimal
    comma).

    >>> import labacq as lq
    >>> V = lq.uncertain([1.0, 2.0, 3.0], 0.03, "V")
    >>> R = (V.sum() / lq.uncertain(2, 0.01, "mA")).to("kohm")
    >>> R, f"{R:.1c}"
    ((3.000 ± 0.030) kΩ, '3.00(3) kΩ')
    """

    __pandas_priority__ = 5000  # so that a column times an Uncertain is one array

    __slots__ = ("_node", "_terms", "_unit", "_value", "_zero")

    def __init__(self, value: Any, unit: Unit, node: Node, terms: Terms | None = None) -> None:
        self._value = value
        self._unit = unit
        self._node = node
        self._terms = terms  # None for a scalar, whose node works them out when asked
        self._zero: ZeroShift | None = None

    @property
    def value(self) -> Any:
        """The best estimate: a float, or a NumPy array."""
        return self._value

    @property
    def u(self) -> Any:
        """The standard uncertainty to first order, in the unit and the shape of the value."""
        if type(self._value) is float:
            return uncertainty_of(self._node)
        return variance.standard_uncertainty(self.components, self.shape)

    @property
    def unit(self) -> str:
        """The unit in ASCII, as in JSON: "ohm", "uA", "degC". It is empty for a plain number."""
        return self._unit.name

    @property
    def dof(self) -> Any:
        """The effective degrees of freedom, by Welch-Satterthwaite (JCGM 100, G.4)."""
        return variance.effective_dof(self.components, self.shape)

    @property
    def shape(self) -> Shape:
        """As in NumPy: `()` for a scalar."""
        return () if type(self._value) is float else tuple(self._value.shape)

    @property
    def ndim(self) -> int:
        """The number of axes: 0 for a scalar."""
        _register_with_matplotlib()
        return len(self.shape)

    @property
    def size(self) -> int:
        """The number of elements."""
        return math.prod(self.shape)

    @property
    def T(self) -> Uncertain:
        """The array with its axes reversed."""
        return self if self.ndim < 2 else self._pick(np.arange(self.size).reshape(self.shape).T)

    @property
    def components(self) -> Terms:
        """Internal: the signed standard uncertainty that each source causes."""
        return self._node.expanded() if self._terms is None else self._terms

    @property
    def zero_shift(self) -> ZeroShift | None:
        """Internal: how the value depends on the zero of °C or °F, beyond its unit."""
        return self._zero

    def shifting(self, shift: ZeroShift | None) -> Uncertain:
        """Internal: the same value with another `zero_shift`."""
        if shift is self._zero:
            return self
        same = Uncertain(self._value, self._unit, self._node, self._terms)
        same._zero = shift
        return same

    @property
    def notices(self) -> tuple[Notice, ...]:
        """The warnings and the notes that the inputs carry, each with its `code` and `level`."""
        leaves = (node for node in history([self._node]) if isinstance(node, Leaf))
        return distinct(notice for leaf in leaves for notice in leaf.notices)

    @property
    def warnings(self) -> tuple[Notice, ...]:
        """The notices that say what is missing or doubtful in the inputs."""
        return warnings_in(self.notices)

    def to(self, unit: str | Unit) -> Uncertain:
        """The same quantity in another unit. Arithmetic keeps a unit such as V/mA until then.

        Args:
            unit: Such as "mV", "degF" or "dBm".
        """
        target = parse_unit(unit)
        if target == self._unit:
            return self
        from labacq.uncertainty.conversions import converted

        return converted(self, target)

    def budget(self) -> Budget:
        """What each source contributes to a scalar's uncertainty, largest first."""
        from labacq.uncertainty.budget import budget_of

        return budget_of(self)

    def estimate(
        self, coverage: float = 0.95, k: float | None = None, notation: Notation = DEFAULT
    ) -> Estimate:
        """A scalar as a finished result: expanded uncertainty, text, budget and notices.

        Args:
            coverage: The probability that the expanded uncertainty is for.
            k: A coverage factor, in place of `coverage`.
            notation: How the text is written.
        """
        from labacq.uncertainty.first_order import first_order

        return first_order(self, coverage, k, notation)

    def to_json(self) -> str:
        """The value as a text, from which `from_json` restores it with all its correlations."""
        from labacq.uncertainty.json_format import save

        return save(self)

    @staticmethod
    def from_json(text: str) -> Uncertain:
        """Restore a saved value, in this process or another.

        Args:
            text: What `to_json` gave.
        """
        from labacq.uncertainty.json_format import load

        return load(text)

    def to_frame(self) -> Any:
        """A pandas frame with the columns `value` and `u`, and the unit in `attrs["unit"]`."""
        from labacq.uncertainty.display import as_frame

        return as_frame(self)

    def to_uncertainties(self) -> Any:
        """The same in the package `uncertainties`, with its correlations but without the unit."""
        from labacq.uncertainty.exchange import UNCERTAINTIES

        return UNCERTAINTIES.from_labacq(self)

    def to_gtc(self) -> Any:
        """The same in the package GTC, with its correlations but without the unit."""
        from labacq.uncertainty.exchange import GTC

        return GTC.from_labacq(self)

    def sum(self, axis: Axis = None) -> Uncertain:
        """The sum of the elements.

        Args:
            axis: The axis to add along, as in NumPy. By default all elements are added.
        """
        from labacq.uncertainty.arrays import total

        return total(self, axis)

    def mean(self, axis: Axis = None) -> Uncertain:
        """The mean of the elements. It adds nothing for scatter: for repeats, use `summarise`.

        Args:
            axis: The axis to average along, as in NumPy. By default all elements are averaged.
        """
        from labacq.uncertainty.arrays import mean

        return mean(self, axis)

    cumsum, prod, std, var = map(_as_method, (np.cumsum, np.prod, np.std, np.var))
    min, max, clip, dot, ravel = map(_as_method, (np.min, np.max, np.clip, np.dot, np.ravel))
    # NumPy calls these on each number of a list, as in np.sqrt([a, b]).
    sqrt, exp, log, log10 = map(_as_method, (np.sqrt, np.exp, np.log, np.log10))
    sin, cos, tan, arcsin = map(_as_method, (np.sin, np.cos, np.tan, np.arcsin))
    arccos, arctan, conjugate = map(_as_method, (np.arccos, np.arctan, np.positive))

    def reshape(self, *shape: Any) -> Uncertain:
        """The same elements in another shape.

        Args:
            shape: The length of each axis, as in NumPy.
        """
        return self._pick(np.arange(math.prod(self.shape)).reshape(*shape))

    def _pick(self, indices: NDArray[np.intp]) -> Uncertain:
        from labacq.uncertainty.arithmetic import pick

        return pick(self, indices)

    def __reduce__(self) -> tuple[Any, ...]:
        # The saved form is flat, where the record of a long calculation is too deep to pickle.
        return Uncertain.from_json, (self.to_json(),)

    def __len__(self) -> int:
        if not self.shape:
            raise TypeError("a scalar Uncertain has no length")
        return self.shape[0]

    def __bool__(self) -> bool:
        return True

    def __iter__(self) -> Iterator[Uncertain]:
        _register_with_matplotlib()
        return (self[index] for index in range(len(self)))

    def __getitem__(self, key: Any) -> Uncertain:
        if not self.shape:
            raise TypeError("a scalar Uncertain has no elements to index")
        size = len(self)
        if len(self.shape) == 1 and isinstance(key, slice):
            return self._pick(np.arange(*key.indices(size)))
        if len(self.shape) == 1 and type(key) is int:
            return self._pick(np.array(range(size)[key]))
        return self._pick(np.asarray(np.arange(self._value.size).reshape(self.shape)[key]))

    __add__, __radd__ = _operators(np.add, operator.add)
    __sub__, __rsub__ = _operators(np.subtract, operator.sub)
    __mul__, __rmul__ = _operators(np.multiply, operator.mul)
    __truediv__, __rtruediv__ = _operators(np.divide, operator.truediv)
    __pow__, __rpow__ = _operators(np.power, math.pow)
    __lt__, __le__ = _comparison(operator.lt), _comparison(operator.le)
    __gt__, __ge__ = _comparison(operator.gt), _comparison(operator.ge)

    def __neg__(self) -> Uncertain:
        return apply(np.negative, self)

    def __pos__(self) -> Uncertain:
        return self

    def __abs__(self) -> Uncertain:
        return apply(np.absolute, self)

    def __matmul__(self, other: Any) -> Uncertain:
        from labacq.uncertainty.numpy_functions.linear_algebra import matmul

        return matmul(self, other)

    def __rmatmul__(self, other: Any) -> Uncertain:
        from labacq.uncertainty.numpy_functions.linear_algebra import matmul

        return matmul(other, self)

    def __array__(self, dtype: Any = None, copy: Any = None) -> Any:
        """An array of one object for each element. This is slow, and NumPy's functions avoid it."""
        if dtype is not None and np.dtype(dtype) != np.dtype(object):
            self.__float__()
        cells = np.empty(self.size, object)
        for place, element in enumerate(self.reshape(-1) if self.shape else [self]):
            cells[place] = element
        return cells.reshape(self.shape)

    def __array_ufunc__(self, step: np.ufunc, method: str, *operands: Any, **options: Any) -> Any:
        if "out" in options:
            raise TypeError(
                "a plain array cannot hold an uncertainty. Write a = a + x rather than a += x, "
                "and leave out `out`."
            )
        if method != "__call__" or options:
            raise TypeError(
                f"{step.__name__} carries an uncertainty only when it is called with its operands "
                "alone. Use np.sum, np.cumsum, np.prod, np.outer or np.where for the rest."
            )
        if step in DERIVATIVES or (step.__name__ in SPECIAL and special(step.__name__) is step):
            return apply(step, *operands)
        return self.__array_function__(step, (), operands, {})

    def __array_function__(self, function: Any, _: Any, arguments: Any, options: Any) -> Any:
        from labacq.uncertainty.numpy_functions.dispatch import call

        return call(function, arguments, options)

    __float__ = __int__ = __complex__ = _refusal(
        "a plain number would lose the uncertainty. Use NumPy's functions (np.sin, not math.sin), "
        "or lq.wrap for another function; or take .value."
    )
    __round__ = __mod__ = __rmod__ = __floordiv__ = __rfloordiv__ = __divmod__ = _refusal(
        'rounding and remainders have no useful slope. To print fewer digits, use f"{x:.1}". For '
        "a remainder, subtract the whole multiples, as in x - m * (x.value // m); or take .value."
    )
    __setitem__ = _refusal(
        "an uncertain array cannot be changed. Make a new one with np.where or np.concatenate."
    )

    def __format__(self, spec: str) -> str:
        from labacq.uncertainty.display import as_text

        return as_text(self, spec)

    def __str__(self) -> str:
        return self.__format__("")

    __repr__ = __str__

    def _repr_html_(self) -> str:
        from labacq.uncertainty.display import as_html

        return as_html(self)


def node_of(x: Uncertain) -> Node:
    """The record of how `x` was computed."""
    return x._node


def unit_of(x: Uncertain) -> Unit:
    """The unit of `x`, parsed."""
    return x._unit


def with_unit(x: Uncertain, unit: str | Unit) -> Uncertain:
    """The same numbers under another unit, without conversion."""
    return Uncertain(x._value, parse_unit(unit), x._node, x._terms)


def from_leaf(leaf: Leaf) -> Uncertain:
    """The input that `leaf` describes."""
    return Uncertain(leaf.value, leaf.unit, leaf, leaf.terms)


def with_notices(x: Uncertain, *notices: Notice | None) -> Uncertain:
    """`x`, with notices that reach every result computed from it. None stands for no notice."""
    if not any(notices):
        return x
    from labacq.uncertainty.arithmetic import compute

    carrier = Leaf(1.0, ONE, {}, notices=distinct(filter(None, notices)))
    return compute(np.multiply, (x, from_leaf(carrier)), x._unit).shifting(x._zero)


def as_uncertain(item: Any) -> Uncertain:
    """`item` itself, a list of uncertain numbers as an array, or plain numbers as exact ones."""
    operand = _operand(item)
    return operand if isinstance(operand, Uncertain) else from_leaf(Leaf(operand, ONE, {}))


def exact_one(unit: str | Unit) -> Uncertain:
    """Exactly 1 in `unit`. Arithmetic on it gives the unit of a result, and its factor."""
    return with_unit(as_uncertain(1.0), unit)


def _operand(item: Any) -> Any:
    """An Uncertain, a float, or a private copy of an array of floats."""
    if type(item) is Uncertain or type(item) is float:
        return item
    if isinstance(item, int | np.floating | np.integer):
        return float(item)
    from labacq.uncertainty.operands import read_operand

    return read_operand(item)


def apply(step: np.ufunc, *operands: Any) -> Uncertain:
    """One operation of the table of derivatives, with its units."""
    operands = tuple(map(_operand, operands))
    for x in operands:
        if type(x) is Uncertain and (x._unit.offset or x._zero):
            from labacq.uncertainty.temperatures import apply_on_scale

            return apply_on_scale(step, operands)
    from labacq.uncertainty.arithmetic import apply_rule

    return apply_rule(step, operands)
