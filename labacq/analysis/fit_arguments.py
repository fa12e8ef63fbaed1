"""What a user asks of a fit, as plain records.

Arguments from a file, from Python or over HTTP are checked by the subclasses in `fit_request`. The
command line has typed its arguments already, and starts sooner without pydantic.
"""

# The annotations are not postponed: pydantic 2.7 would look their names up in a subclass's module.
import dataclasses
from collections.abc import Collection
from dataclasses import dataclass, field
from typing import Any

from labacq.errors import InputError, unknown
from labacq.notices import option

Amount = str | float | None
Ends = list[str | float | None] | str


def without_sign(amount: Amount) -> Amount:
    """An uncertainty without the ± that a user may write before it."""
    if not isinstance(amount, str):
        return amount
    return amount.strip().removeprefix("±").removeprefix("+-")


@dataclass(frozen=True, kw_only=True)
class FitArguments:
    """A fit's arguments, named alike in Python, on the command line and in files.

    `x` and `y` are columns or expressions of columns. `ux`, `uy` and the values of `u`, which goes
    by column, are a column, a number, a percentage or an expression. Where `x` or `y` is an
    expression of one column, `ux` or `uy` is that column's and is carried through. Of several
    models, the best is taken. Several `y`, or the values of the column `by`, make several data
    sets, which have the `shared` parameters in common.
    """

    x: str | list[str]
    y: str | list[str]
    model: str | list[str] = "line"
    ux: Amount = None
    uy: Amount = None
    u: dict[str, str | float] = field(default_factory=dict)
    correlation: Amount = None
    start: dict[str, str | float] = field(default_factory=dict)
    fix: dict[str, str | float] = field(default_factory=dict)
    bounds: dict[str, Ends] = field(default_factory=dict)
    x_range: Ends | None = None
    distance: str = "vertical"
    method: str = "odr"
    weighted: bool = True
    rescale: bool = False
    limits: bool = False
    profile: bool = False
    by: str | None = None
    shared: list[str] = field(default_factory=list)

    def but(self, **changes: Any) -> "FitArguments":
        """A copy with these arguments changed."""
        own = {each.name: getattr(self, each.name) for each in dataclasses.fields(FitArguments)}
        return FitArguments(**own | changes)

    @property
    def predictors(self) -> list[str]:
        return [self.x] if isinstance(self.x, str) else self.x

    @property
    def responses(self) -> list[str]:
        return [self.y] if isinstance(self.y, str) else list(dict.fromkeys(self.y))

    @property
    def has_sets(self) -> bool:
        """Whether several data sets are fitted together."""
        return self.by is not None or len(self.responses) > 1

    @property
    def poisson(self) -> bool:
        """Whether y is counts, fitted by their likelihood."""
        from labacq.fitting.poisson import is_poisson

        return is_poisson(self.uy)

    @property
    def models(self) -> list[str]:
        return [self.model] if isinstance(self.model, str) else list(dict.fromkeys(self.model))

    @property
    def amounts(self) -> list[str | float]:
        """The given uncertainties and correlation. Each may name further columns."""
        given = (self.ux, None if self.poisson else self.uy, self.correlation, *self.u.values())
        return [amount for amount in given if amount is not None]

    def is_among(self, name: str, parameters: Collection[str]) -> bool:
        """Whether `name` is one of a model's `parameters`, or a data set's own, as tau_cold."""
        own = self.has_sets and any(name.startswith(f"{each}_") for each in parameters)
        return own or name in parameters

    def check(self) -> None:
        """Refuse what is wrong whatever the data."""
        from labacq.fitting.catalogue import names_in
        from labacq.fitting.solution import Choices

        Choices(self.distance, self.method, profile=self.profile)
        if not (self.predictors and self.responses and self.models):
            raise InputError("a fit needs an x, a y and a model")
        if self.by is not None and len(self.responses) > 1:
            raise InputError(f"give several columns as y, or {option('by')}, but not both")
        if self.shared and not self.has_sets:
            raise InputError(
                f"{option('shared')} needs several data sets: give {option('by')}, or several y"
            )
        names = set().union(*map(names_in, self.models))
        for name in (*self.start, *self.fix, *self.bounds, *self.shared):
            if not self.is_among(name, names):
                raise unknown("parameter", name, sorted(names - {"x", *self.predictors}))
        if len(self.predictors) > 1 and self.ux is not None:
            raise InputError(
                f"with several predictors, give each column's uncertainty by name in {option('u')}"
            )


@dataclass(frozen=True, kw_only=True)
class Questions:
    """What is asked of a finished fit. Values are written as for `calc`.

    `unit` gives the unit of a parameter or of a derived result, and `compare` its reference.
    """

    predict: list[str] = field(default_factory=list)
    invert: list[str] = field(default_factory=list)
    near: str | None = None
    derive: list[str] = field(default_factory=list)
    unit: dict[str, str] = field(default_factory=dict)
    compare: dict[str, str] = field(default_factory=dict)
