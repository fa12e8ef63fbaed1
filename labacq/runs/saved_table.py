"""What the page's table view keeps with a run. db/README.md describes the stored keys."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import Field, ValidationError, model_validator

from labacq.analysis.table_analysis import Line, Part, TableAnalysis
from labacq.errors import InputError, unknown

MOST_ROWS = 1000
MOST_COLUMNS = 26
MOST_ASIDE = 20_000

RowNumber = Annotated[int, Field(ge=0, lt=10**12)]
Cell = Annotated[str, Field(pattern=r"^(0|[1-9][0-9]{0,11}),(0|[1-9][0-9]{0,3})$")]
"""A row and a column, both from 0, as "2,1"."""
MeterKey = Literal[
    "driver", "function", "range", "periods", "accuracy", "resolution", "division", "reaction_time"
]


class TableColumn(Part):
    """A column, and how it was measured: with a `meter`, or with a standard uncertainty `u`.

    Columns with one `repeats` are repeats of the quantity of that name, and the first of them gives
    the unit and the meter of all. With `groups`, rows that have one value in it are repeats.
    """

    name: Line
    unit: Line = ""
    meter: dict[MeterKey, Line] = Field(default_factory=dict)
    u: Line = ""
    repeats: Line = ""
    groups: bool = False

    @model_validator(mode="after")
    def _known_driver(self) -> Self:
        """Elsewhere a driver may be a file's path, which must not come from a request."""
        if driver := self.keywords.get("driver"):
            from labacq.instruments.driver_files import driver_names

            if driver not in driver_names():
                raise unknown("driver", driver, driver_names())
        return self

    @property
    def keywords(self) -> dict[str, str]:
        """Those of its meter that are filled in."""
        return {key: text.strip() for key, text in self.meter.items() if text.strip()}


class SavedTable(Part):
    """A typed table has its cells in `rows`. Any other run has none, as its readings are stored.

    `corrections` are for the cells of a run that was imported. `originals` has what each cell held
    before it was corrected. `version` counts how often the table has been saved.
    """

    version: int = 0
    columns: list[TableColumn] = Field(default_factory=list, max_length=1000)
    rows: list[Annotated[list[Line], Field(max_length=MOST_COLUMNS)]] = Field(
        default_factory=list, max_length=MOST_ROWS
    )
    aside_rows: list[RowNumber] = Field(default_factory=list, max_length=MOST_ASIDE)
    aside_cells: list[Cell] = Field(default_factory=list, max_length=MOST_ASIDE)
    corrections: dict[Cell, Line] = Field(default_factory=dict, max_length=MOST_ASIDE)
    originals: dict[Cell, Line] = Field(default_factory=dict, max_length=MOST_ROWS * MOST_COLUMNS)
    analysis: TableAnalysis | None = None

    @model_validator(mode="after")
    def _rectangular(self) -> Self:
        if any(len(row) != len(self.columns) for row in self.rows):
            raise ValueError("each row needs one cell for each column")
        return self

    @classmethod
    def from_json(cls, stored: Mapping[str, Any] | None) -> SavedTable:
        """The table of a stored run, which is empty if it has none."""
        try:
            return cls.model_validate(stored or {})
        except ValidationError as error:
            key = ".".join(map(str, error.errors()[0]["loc"]))[:80]
            raise InputError(f"the run's saved table has no usable {key!r}") from None

    def but(self, **changes: Any) -> SavedTable:
        """The same with other values for some fields."""
        return self.model_copy(update=changes)


def cell_of(key: str) -> tuple[int, int]:
    """The row and the column of a `Cell`."""
    row, column = key.split(",")
    return int(row), int(column)
