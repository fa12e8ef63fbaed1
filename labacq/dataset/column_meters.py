"""Giving the columns of a dataset their meters: one description for all, and one for each."""

from __future__ import annotations

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from labacq.accuracy.model import ErrorModel
from labacq.accuracy.options import OPTION_NAMES
from labacq.dataset.channel import Channel
from labacq.dataset.dataset import Dataset
from labacq.dataset.digits import first_readings
from labacq.dataset.meter_description import MeterDescription
from labacq.errors import InputError
from labacq.notices import Notice, note, option
from labacq.readings import Block
from labacq.uncertainty.units import convert, parse_unit

EVERY = "*"
"""In place of a column's name, it stands for all columns."""
_OF_A_TIMER = ("periods", "reaction_time", "time_base")


@dataclass(frozen=True)
class ColumnMeters:
    """The keywords of a `MeterDescription`, for `every` column and for those that are `named`."""

    every: Mapping[str, Any] = field(default_factory=dict)
    named: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)
    labels: Callable[[Callable[[str], bool]], Mapping[str, str]] | None = None
    """Gives the command line's labels by column, once it can be asked what is a column.

    "SN=7" is a label as a whole, unless there is a column SN.
    """

    @classmethod
    def of(cls, keywords: Mapping[str, Any]) -> ColumnMeters:
        """From keywords whose values are for all columns, or else mappings by column."""
        tables: dict[str, dict[str, Any]] = {EVERY: {}}
        for key, given in keywords.items():
            by_column = isinstance(given, Mapping) and key != "certificate"
            for column, value in given.items() if by_column else [(EVERY, given)]:
                if value is not None and not (isinstance(value, str) and not value):
                    tables.setdefault(str(column), {})[key] = value
        return cls(tables.pop(EVERY), tables)

    def __bool__(self) -> bool:
        return bool(self.every or self.named or self.labels)

    def with_labels(self, is_column: Callable[[str], bool]) -> ColumnMeters:
        """These meters, with the command line's labels among the keywords."""
        if self.labels is None:
            return self
        tables = {EVERY: self.every, **self.named}
        for column, label in self.labels(is_column).items():
            tables[column] = {**tables.get(column, {}), **({"label": label} if label else {})}
        return ColumnMeters(tables.pop(EVERY), tables)

    @property
    def keys(self) -> set[str]:
        """All keywords that are given for any column."""
        keys = {key for table in (self.every, *self.named.values()) for key in table}
        return keys | {"label"} if self.labels else keys

    @property
    def has_timings(self) -> bool:
        """Whether something was timed by hand, so that a column of times is no clock."""
        stopwatch = any(t.get("driver") == "stopwatch" for t in (self.every, *self.named.values()))
        return stopwatch or bool(self.keys & {"periods", "reaction_time"})

    def without(self, keys: Collection[str]) -> ColumnMeters:
        """These meters without those keywords."""

        def kept(table: Mapping[str, Any]) -> dict[str, Any]:
            return {key: value for key, value in table.items() if key not in keys}

        named = {column: own for column, table in self.named.items() if (own := kept(table))}
        return ColumnMeters(kept(self.every), named)

    def apply(
        self, dataset: Dataset, measured: Sequence[str], possible_clocks: Sequence[str] = ()
    ) -> Dataset:
        """The dataset with these meters. The keywords for `every` column go to the `measured` ones.

        A log's time that is among the `possible_clocks` takes only what describes a timer.
        """
        if not self:
            return dataset
        names = [name for name in map(dataset.resolve, measured) if name in dataset.channels]
        clocks = [name for name in map(dataset.resolve, possible_clocks) if dataset.is_clock(name)]
        tables = self._shared_out(dataset, list(dict.fromkeys(names)), clocks)
        channels, notices, shown_in = dict(dataset.channels), [], dict(dataset.shown_in)
        for name, table in tables.items():
            if "unit" in table and (name not in channels or channels[name].unit):
                shown_in[name] = parse_unit(table.pop("unit")).name
            if table and name not in channels:
                raise InputError(f'"{name}" is worked out and not read, so it has no meter')
            if table:
                channels[name], said = _described(dataset, channels[name], table)
                notices += said
        _separate_quantities(dataset, channels, tables)
        remarks = (*dataset.remarks, *notices)
        return replace(dataset, channels=channels, remarks=remarks, shown_in=shown_in)

    def _shared_out(
        self, dataset: Dataset, names: list[str], clocks: list[str]
    ) -> dict[str, dict[str, Any]]:
        """Each column's keywords. One for every column goes to those that it can be meant for."""
        own: dict[str, dict[str, Any]] = {name: {} for name in names}
        for key, table in self.named.items():
            kept = own.setdefault(dataset.resolve(key), {})
            for twice in kept.keys() & table.keys():
                raise InputError(f'{option(twice)} is given twice for "{dataset.resolve(key)}"')
            kept.update(table)
        units = {
            name: dataset.channels[name].unit or own[name].get("unit", self.every.get("unit", ""))
            for name in names
        }
        timed = [name for name in names if _is_time(units[name])]
        if not timed and len(unitless := [name for name in names if not units[name]]) == 1:
            timed = unitless
        driver = MeterDescription(self.every.get("driver"))
        fitting = [name for name in names if not driver.driver or driver.functions_for(units[name])]
        if not (driver.driver and {*fitting} <= {*timed, *clocks}):
            fitting = [name for name in fitting if name not in clocks] or fitting
        found = {name: dict(table) for name, table in own.items()}
        for key, value in self.every.items():
            takers = fitting or names
            if key == "unit":
                takers = self._without_unit(dataset, names, value)
            elif key in _OF_A_TIMER and names:
                if key == "periods" and not timed and str(value).strip() != "1":
                    if names == [""]:  # an array
                        raise InputError(f"{option(key)} is for readings in a unit of time")
                    raise InputError(
                        f"none of {', '.join(names)} is in a unit of time, so name the one that "
                        f"was timed, as in {option(key, f'{names[-1]}={value}')}"
                    )
                takers = timed or takers
            elif key == "accuracy":
                # A column that has a driver of its own was read with another meter.
                takers = [name for name in takers if "driver" not in own[name]] or takers
            elif key in OPTION_NAMES:
                takers = [name for name in names if name in takers or "driver" in own[name]]
            for name in takers:
                found[name].setdefault(key, value)
        return found

    @staticmethod
    def _without_unit(dataset: Dataset, names: list[str], unit: str) -> list[str]:
        bare = [name for name in names if not dataset.channels[name].unit]
        for name in () if bare else names:
            if (own := dataset.channels[name].unit) != parse_unit(unit).name:
                raise InputError(
                    f'"{name}" is in {own}, not {unit}. A bare {option("unit")} is for values '
                    f"without one; {option('unit', f'{name}={unit}')} converts the result"
                )
        return bare


def _is_time(unit: str) -> bool:
    return parse_unit(unit).dimension in (parse_unit("s").dimension, parse_unit("Hz").dimension)


def _described(
    dataset: Dataset, channel: Channel, keywords: Mapping[str, Any]
) -> tuple[Channel, list[Notice]]:
    """The channel with the meter that the keywords describe, and what had to be assumed."""
    name, meter = channel.name, MeterDescription.of(keywords)
    notices: list[Notice] = []
    if channel.given is not None and channel.given.components:
        raise InputError("these values have their uncertainties. Leave out the instrument")
    head = first_readings(channel)
    lacks_digits = head is not None and bool(np.isnan(head.resolution).all())
    if meter.only_accuracy and (channel.info.definition or not lacks_digits):
        info = replace(channel.info, accuracy=channel.info.accuracy | dict(meter.accuracy))
        channel = replace(channel, model=dataset.model_of(name, info), given=None)
    elif channel.info.definition or channel.info.settings.get("periods"):
        raise InputError(
            f'{dataset.name} knows the meter of "{name}". Only its accuracy can be given anew'
        )
    else:
        meter = replace(meter, accuracy=channel.info.accuracy | dict(meter.accuracy))
        written = Block.join(list(channel.read(0, channel.total)))
        info, block, notices = meter.attach(name, written)
        if written.unit and written.unit != block.unit:
            text = f"{name} is converted from {written.unit} to {block.unit}, the meter's unit"
            notices.append(note("unit-converted", text, name, unit=block.unit))
            channel = replace(channel, written_unit=written.unit)
        own_u = channel.own_u
        if own_u is not None:
            own_u = convert(own_u, written.unit or block.unit, block.unit, difference=True)
            own_u = own_u / meter.settings.get("periods", 1)
        channel = replace(
            channel,
            model=dataset.model_of(name, info),
            spans=channel.spans._replace(kinds=[(block.function, block.unit)]),
            read=lambda start, stop: [block[start:stop]],
            own_u=own_u,
            given=None,
        )
    if (head := first_readings(channel)) is not None:
        ErrorModel(channel.info, strict=True).u(head)  # a limit that cannot hold is refused here
    return channel, notices


def _separate_quantities(
    dataset: Dataset, channels: dict[str, Channel], names: Collection[str]
) -> None:
    """Give one meter's volts and amperes a gain error each, even where no function is named."""
    unnamed = [
        each
        for name in names
        if (each := channels.get(name)) and each.info.identity and each.function == "other"
    ]
    for channel in unnamed:
        dimension, info = parse_unit(channel.unit).dimension, channel.info
        alike = (each for each in unnamed if each.info.identity == info.identity)
        if any(parse_unit(each.unit).dimension != dimension for each in alike):
            own = replace(info, identity=f"{info.identity}, in {channel.unit}")
            channels[channel.name] = replace(channel, model=dataset.model_of(channel.name, own))
