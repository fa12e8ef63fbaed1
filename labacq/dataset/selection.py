"""From a table or a dataset, and what the user says of its columns, to the dataset to analyse."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from labacq.dataset.column_meters import ColumnMeters
from labacq.dataset.dataset import Dataset
from labacq.dataset.repeats import Repeats
from labacq.dataset.tables import ONLY, from_table

if TYPE_CHECKING:
    from labacq.files.table import Table

_FORMULA = re.compile(r"[-+*/^]|\w\(")
_NAME = re.compile(r"(?<![\w.])[^\W\d]\w*")


def table_keys(wanted: Iterable[object], meters: ColumnMeters, repeats: Repeats) -> list[str]:
    """All that may name a column, by which the reader chooses a file's sheet and table.

    Each of `wanted` is a column, a formula of columns or None.
    """
    texts = [str(each) for each in wanted if each is not None]
    in_formulas = [name for text in texts if _FORMULA.search(text) for name in _NAME.findall(text)]
    repeated = [part for parts in repeats.columns.values() for part in parts]
    return [*texts, *in_formulas, *meters.named, *repeated, *filter(None, [repeats.by])]


@dataclass(frozen=True)
class Selection:
    """Data whose columns are yet to be chosen. A table's are read only once they are."""

    source: Table | Dataset
    meters: ColumnMeters = field(default_factory=ColumnMeters)
    repeats: Repeats = field(default_factory=Repeats)

    def __post_init__(self) -> None:
        object.__setattr__(self, "meters", self.meters.with_labels(self.has))

    @property
    def names(self) -> list[str]:
        """The columns, with each group of repeats as one."""
        source = self.source
        clocks = source.clocks if isinstance(source, Dataset) else []
        return self.merged([name for name in source.names if name not in clocks])

    def measured(self) -> list[Any]:
        """The keys of the measured columns. Times count only if repeated or taken by hand."""
        source, timings = self.source, bool(self.repeats) or self.meters.has_timings
        if isinstance(source, Dataset):
            keys: list[Any] = list(source.measured)
            clock = source.metadata.clock
            return self.merged([*keys, clock.name] if clock and timings else keys)
        keys = source.measured
        if timings and not source.channels:
            keys = sorted({*keys, *source.clocks})
        return self.merged(keys)

    def has(self, key: str) -> bool:
        """Whether a column, or a group of repeats, is called `key`."""
        return key.strip() in self.repeats.columns or self.source.has(key)

    def merged(self, keys: Sequence[Any]) -> list[Any]:
        """`keys`, with the name of their quantity in place of columns that are repeats."""
        owners = {
            self.name_of(part): name
            for name, parts in self.repeats.columns.items()
            for part in parts
        }
        if not owners:
            return list(keys)
        return list(dict.fromkeys(owners.get(self.name_of(key), key) for key in keys))

    def dataset(
        self,
        measured: Sequence[str | int],
        beside: Sequence[str] = (),
        *,
        paired: bool = True,
        possible_clocks: Sequence[str | int] = (),
        labels: str | None = None,
    ) -> Dataset:
        """The `measured` columns with their meters, and those `beside` them, such as a u column.

        Columns that are not `paired` may differ in length. The meter that is given for all columns
        skips a log's time among the `possible_clocks`. The column `labels` may hold texts.
        """
        keys = [*measured, *beside, *self.meters.named]
        needed = self.repeats.needs(keys)
        if isinstance(self.source, Dataset):
            dataset = self.source.with_clocks(map(str, needed))
        else:
            paired = paired or bool(beside or self.repeats)
            dataset = from_table(self.source, needed, paired=paired, labels=labels)
        dataset = self.repeats.apply(dataset, keys)
        return self.meters.apply(dataset, [*map(str, measured)], [*map(str, possible_clocks)])

    def name_of(self, key: str | int) -> str:
        """The name of the channel that a key stands for."""
        source = self.source
        if key in self.repeats.columns:
            return str(key)
        if isinstance(source, Dataset):
            return source.resolve(str(key))
        return source.column(None if key == ONLY else key).name
