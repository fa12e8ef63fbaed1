"""Repeated readings in a table: several columns of one quantity, or several rows with one x."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from labacq.dataset.channel import Channel
from labacq.dataset.dataset import Dataset
from labacq.dataset.points import Index
from labacq.errors import InputError
from labacq.notices import option, warning
from labacq.readings import Block, Flag

_OUT_OF_RANGE = int(Flag.OVERLOAD | Flag.UNDERLOAD)


@dataclass(frozen=True)
class Repeats:
    """`columns` names the repeats of each quantity. Rows with one value of `by` are one point."""

    columns: Mapping[str, Sequence[str]] = field(default_factory=dict)
    by: str | None = None

    @classmethod
    def of(cls, repeats: Any = None, by: str | int | None = None) -> Repeats:
        """From a text such as "t=t1,t2,t3", a list of those, or a mapping of names to columns."""
        columns: dict[str, Sequence[str]] = {}
        listed = [repeats] if isinstance(repeats, str) else repeats or ()
        example = option("repeats", "t=t1,t2,t3")
        malformed = InputError(f"name a quantity and two or more columns, as in {example}")
        if not isinstance(listed, Iterable):
            raise malformed
        for each in listed.items() if isinstance(listed, Mapping) else listed:
            try:
                name, parts = each.partition("=")[::2] if isinstance(each, str) else each
                parts = re.split("[,;]", parts) if isinstance(parts, str) else parts
                name, parts = str(name).strip(), [str(part).strip() for part in parts]
            except (TypeError, ValueError):
                raise malformed from None
            if not name or len(parts) < 2 or not all(parts):
                raise malformed
            if name in columns:
                raise InputError(f'the repeats of "{name}" are given twice')
            columns[name] = parts
        return cls(columns, None if by is None else str(by).strip())

    def __bool__(self) -> bool:
        return bool(self.columns) or self.by is not None

    def needs(self, keys: Sequence[Any]) -> list[Any]:
        """The columns that must be read for these quantities."""
        wanted = [*keys, *([] if self.by is None else [self.by])]
        return [part for key in wanted for part in self.columns.get(key, [key])]

    def apply(self, dataset: Dataset, keys: Sequence[Any]) -> Dataset:
        """Those quantities of a log as a sweep, with the repeats as the readings of each point."""
        if not self:
            return dataset
        if dataset.swept:
            raise InputError(f"{dataset.name} has its points and their repeats already")
        parts: dict[str, list[str]] = {}
        for key in map(str, [*keys, *([] if self.by is None else [self.by])]):
            own = [dataset.resolve(part) for part in self.columns.get(key, [key])]
            if len(set(own)) < len(own):
                raise InputError(f'a column is named twice among the repeats of "{key}"')
            parts[key if key in self.columns else own[0]] = own
        names = [name for own in parts.values() for name in own]
        if not dataset.metadata.paired(names):
            raise InputError(f"the readings of {', '.join(names)} are not in rows together")
        blocks = {name: _all_of(dataset.channels[name]) for name in names}
        rows, remarks = min(map(len, blocks.values())), list(dataset.remarks)
        point, key_name = np.arange(rows), None
        if self.by in self.columns:
            raise InputError(f'"{self.by}" has repeats itself, so it cannot group the rows')
        if self.by is not None:
            key_name = dataset.resolve(self.by)
            point = _points_by(blocks[key_name][:rows])
            in_use = blocks[key_name].flags[:rows] & int(Flag.SET_ASIDE) == 0
            if lost := int(np.count_nonzero((point < 0) & in_use)):
                text = f"{lost} of {rows} rows are left out, as they have no {key_name}"
                remarks.append(warning("rows-left-out", text, left_out=lost, rows=rows))
        channels = {}
        for name, own in parts.items():
            at = _first_only(point) if name == key_name else point
            channels[name] = _merged(dataset, name, own, [blocks[each][:rows] for each in own], at)
        # Only readings that stand in one row were taken at one moment.
        together = [name for name, own in parts.items() if len(own) == 1 and name != key_name]
        aliases = {key: name for key, name in dataset.aliases.items() if name in channels}
        return replace(
            dataset,
            channels=channels,
            metadata=replace(dataset.metadata, together=[together] if together[1:] else []),
            remarks=tuple(remarks),
            grouped_by=key_name,
            aliases={key: name for key, name in aliases.items() if key not in self.columns},
        )


def _all_of(channel: Channel) -> Block:
    if channel.given is not None and channel.given.components:
        raise InputError(f'"{channel.name}" has its uncertainties, so it cannot have repeats')
    return (
        channel.raw()[0]
        if len(channel.spans.series) > 1
        else Block.join(list(channel.read(0, channel.total)))
    )


def _points_by(key: Block) -> Index:
    """Each row's point, in the order in which the values first come; -1 where there is none."""
    valid = key.valid
    _, first, inverse = np.unique(key.value[valid], return_index=True, return_inverse=True)
    point = np.full(len(key), -1)
    point[valid] = np.argsort(np.argsort(first))[inverse]
    return point


def _first_only(point: Index) -> Index:
    """Each point on its first row only: an x that is written on several rows was read once."""
    first = np.full(len(point), -1)
    rows = np.unique(point, return_index=True)[1]
    first[rows] = point[rows]
    return first


def _merged(
    dataset: Dataset, name: str, columns: Sequence[str], blocks: Sequence[Block], point: Index
) -> Channel:
    """One channel of the columns' cells, point by point. An empty cell is just one repeat fewer."""
    channels = [dataset.channels[column] for column in columns]
    first = channels[0]
    for other in channels[1:]:
        if other.unit != first.unit:
            own, others = (each.unit or "none" for each in (first, other))
            raise InputError(
                f"repeats need one unit, but {first.name} has {own} and {other.name} has {others}"
            )
        if replace(other.info, name="") != replace(first.info, name=""):
            raise InputError(f"repeats need one meter, but {first.name} and {other.name} differ")
    block, points = Block.join(blocks), np.tile(point, len(blocks))
    written = ~np.isnan(block.value) | (block.flags & _OUT_OF_RANGE > 0)
    order = np.lexsort((np.tile(np.arange(len(point)), len(blocks)), points))
    order = order[(written & (points >= 0))[order]]
    if not len(order):
        raise InputError(f'"{name}" has no valid reading')

    def gathered(field: str, absent: float) -> Any:
        own = [getattr(channel, field) for channel in channels]
        if all(each is None for each in own):
            return None
        filled = [np.full(len(point), absent) if e is None else e[: len(point)] for e in own]
        return np.concatenate(filled)[order]

    info = first.info
    if len(channels) > 1 and not info.identity:
        info = replace(info, name=name.join(info.name.rsplit(first.name, 1)))
    return Channel.of_block(
        name,
        dataset.model_of(name, info),
        block[order],
        points[order] if point.max() > 0 else None,
        lines=gathered("lines", 0),
        own_u=gathered("own_u", np.nan),
    )
