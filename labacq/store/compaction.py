"""Merge the small blocks of a slow log, whose rows would outweigh their readings.

A merge happens inside one transaction and moves no reading from its offset, so neither a crash nor
a reader can catch it half done.
"""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import sqlalchemy as sa

from labacq.readings import Block
from labacq.store import codec
from labacq.store.batch import block_row
from labacq.store.schema import blocks, channels, series

SMALL_BLOCK = 2048
"""Blocks with fewer readings are merged until they have this many."""


def compact(connection: sa.Connection, run_id: int, since: Mapping[int, int]) -> dict[int, int]:
    """Merge each channel's blocks from its offset in `since`, and return where to start next."""
    next_starts = dict(since)
    numbers = sa.select(channels.c.channel).where(channels.c.run_id == run_id)
    for channel in connection.scalars(numbers).all():
        small = connection.execute(
            sa.select(blocks.c.start, blocks.c.size, blocks.c.series)
            .filter_by(run_id=run_id, channel=channel)
            .where(blocks.c.start >= since.get(channel, 0), blocks.c.size < SMALL_BLOCK)
            .order_by(blocks.c.start)
        ).all()
        for group in _neighbours(small):
            next_starts[channel] = group[0].start
            if len(group) > 1:
                _merge(connection, run_id, channel, group)
    return next_starts


def _neighbours(rows: Sequence[Any]) -> Iterator[list[Any]]:
    group: list[Any] = []
    for row in rows:
        if group and (
            row.series != group[0].series
            or row.start != group[-1].start + group[-1].size
            or row.start - group[0].start >= SMALL_BLOCK
        ):
            yield group
            group = []
        group.append(row)
    if group:
        yield group


def _merge(connection: sa.Connection, run_id: int, channel: int, group: list[Any]) -> None:
    start, number = group[0].start, group[0].series
    function, unit = connection.execute(
        sa.select(series.c.function, series.c.unit).filter_by(
            run_id=run_id, channel=channel, number=number
        )
    ).one()
    members = sa.and_(
        blocks.c.run_id == run_id,
        blocks.c.channel == channel,
        blocks.c.start.between(start, group[-1].start),
    )
    rows = connection.execute(
        sa.select(blocks.c.start, blocks.c.data).where(members).order_by(blocks.c.start)
    ).all()
    merged = Block.join([codec.decode(row.data, function, unit, row.start) for row in rows])
    connection.execute(blocks.delete().where(members))
    connection.execute(
        blocks.insert(), block_row(channel, number, start, merged) | {"run_id": run_id}
    )
