"""A fit's arguments with their types checked: from an experiment file, from Python or over HTTP.

pydantic takes the fields from the plain records, but not the defaults that a factory makes.
"""

# As in fit_arguments, the annotations are not postponed.
from typing import Annotated, Any, Self

from pydantic import BaseModel, ConfigDict, Field, field_validator

from labacq.analysis.fit_arguments import Amount, FitArguments, Questions, without_sign

Ends = list[str | Annotated[float, Field(allow_inf_nan=True)] | None] | str
_STRICT = ConfigDict(extra="forbid", strict=True, allow_inf_nan=False)


class FitRequest(BaseModel, FitArguments, frozen=True):
    """The arguments of a fit, named as the flags of `labacq fit` are."""

    model_config = _STRICT

    u: dict[str, str | float] = Field(default_factory=dict)
    start: dict[str, str | float] = Field(default_factory=dict)
    fix: dict[str, str | float] = Field(default_factory=dict)
    bounds: dict[str, Ends] = Field(default_factory=dict)
    x_range: Ends | None = Field(default=None)
    shared: list[str] = Field(default_factory=list)

    @classmethod
    def of(cls, x: Any, y: Any, model: Any = "line", **options: Any) -> Self:
        """The request, or an `InputError` that names the argument."""
        from labacq.tomlfile import validate

        given = {"x": x, "y": y, "model": model, **options}
        return validate(cls, {key: _as_json(v) for key, v in given.items() if v is not None}, "")

    @field_validator("ux", "uy")
    @classmethod
    def _without_sign(cls, amount: Amount) -> Amount:
        return without_sign(amount)


class FitQuestions(BaseModel, Questions, frozen=True):
    """What is asked of a finished fit, named as the flags of `labacq fit` are."""

    model_config = _STRICT

    predict: list[str] = Field(default_factory=list)
    invert: list[str] = Field(default_factory=list)
    derive: list[str] = Field(default_factory=list)
    unit: dict[str, str] = Field(default_factory=dict)
    compare: dict[str, str] = Field(default_factory=dict)


def _as_json(value: Any) -> Any:
    """Python's tuples and NumPy's numbers as the lists and numbers of a file."""
    if isinstance(value, dict):
        return {key: _as_json(each) for key, each in value.items()}
    if isinstance(value, tuple | list):
        return [_as_json(each) for each in value]
    return value.tolist() if hasattr(value, "tolist") else value
