"""The one way to describe a meter that labacq did not read: for a column, an array or a script."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, cast

import numpy as np

from labacq.accuracy.fields import naming, positive, text
from labacq.accuracy.model import ErrorModel
from labacq.accuracy.options import OPTION_NAMES, check_options
from labacq.dataset.digits import display_digits, with_needed_digits, with_shown_ranges
from labacq.errors import InputError, unknown
from labacq.files.column import Column, constant
from labacq.instruments.identity import identify
from labacq.notices import Notice, note, option, warning
from labacq.readings import FUNCTION_UNITS, Block, InstrumentInfo
from labacq.uncertainty.notation import format_quantity
from labacq.uncertainty.numbers import parse_number, quantity_in
from labacq.uncertainty.units import parse_unit

KEYS = ("driver", "function", "unit", "range", "label", "periods", *OPTION_NAMES)
_UNKNOWN_METER = {"model": "meter"}
# Of the functions that a unit leaves open, the one that is meant unless the user says otherwise.
_USUAL = ("dcv", "dci", "res")


@dataclass(frozen=True)
class MeterDescription:
    """What the user says of the instrument behind some readings. All of it is optional."""

    driver: str | None = None
    function: str | None = None
    unit: str | None = None
    range: str | float | None = None
    label: str = ""
    settings: Mapping[str, Any] = field(default_factory=dict)
    """The driver's settings. `periods` needs no driver."""
    accuracy: Mapping[str, Any] = field(default_factory=dict)

    @classmethod
    def of(cls, keywords: Mapping[str, Any]) -> MeterDescription:
        """From `driver`, `function`, `unit`, `range`, `label`, accuracy options and settings."""
        given = {key: value for key, value in keywords.items() if value is not None}
        accuracy = check_options({key: given.pop(key) for key in OPTION_NAMES if key in given})
        own = {key: given.pop(key) for key in KEYS[:5] if key in given}
        if "driver" not in own:
            for key in given.keys() - {"periods"}:
                raise unknown("option", key, KEYS)
        if "periods" in given:
            given["periods"] = _periods(given["periods"])
        if "unit" in own:
            own["unit"] = parse_unit(text(own["unit"])).name
        if own.get("range") == "auto":
            del own["range"]
        own["label"] = text(own.get("label", ""))
        return cls(**own, settings=given, accuracy=accuracy)

    @cached_property
    def definition(self) -> dict[str, Any]:
        """The driver's file, or nothing."""
        if self.driver is None:
            return {}
        from labacq.instruments.catalogue import load_definition

        return load_definition(self.driver)

    @property
    def only_accuracy(self) -> bool:
        """Whether it leaves the readings as they are, and changes only their errors."""
        return self == MeterDescription(accuracy=self.accuracy)

    def functions_for(self, unit: str) -> list[str]:
        """The driver's functions that could have given readings in `unit`."""
        return [name for name in self.definition.get("functions", {}) if _measures(name, unit)]

    def instrument(self, name: str, function: str, unit: str) -> InstrumentInfo:
        """The meter of the channel `name`. A set-up that its driver does not have is an error."""
        definition = self.definition
        settings: dict[str, Any] = {"function": function, **self.settings}
        ranges = definition.get("functions", {}).get(function, {}).get("ranges", ())
        if definition and (self.settings or (ranges and self.range is not None)):
            from labacq.instruments.registry import family

            chosen = self.range if ranges else None
            kind = family(definition["protocol"])
            settings |= kind.check_setup(definition, function, chosen, dict(self.settings)).settings
        if self.range is not None:
            with naming("range"):
                settings["range"] = positive(quantity_in(self.range, unit))
        identity, meter = identify(definition or _UNKNOWN_METER, self.label)
        by_model = f"{meter} ({name})" if name else meter
        return InstrumentInfo(
            driver=definition.get("name", ""),
            identity=identity,
            name=self.label or (by_model if definition else name),
            definition=definition,
            settings=settings,
            accuracy=dict(self.accuracy),
        )

    def attach(self, name: str, written: Block) -> tuple[InstrumentInfo, Block, list[Notice]]:
        """The meter, its readings, and what was assumed, from numbers as they were written down.

        The readings are in the unit of their function. A timing of N periods is divided by N.
        """
        stated = "" if written.function == "other" else written.function
        unit = written.unit or self.unit or ""
        function, notices = self._function(name, stated, unit)
        column = Column(
            name=name,
            unit=unit,
            function=stated,
            values=written.value,
            flags=written.flags,
            resolution=written.resolution,
            range=written.range,
            cells=cast("Any", None),
        )
        block = column.block(function, written.time_ns)
        info = self.instrument(name, block.function, block.unit)
        model = ErrorModel(info, strict=True)
        if "range" in info.settings:
            block = replace(block, range=constant(len(block), info.settings["range"]))
            notices += _on_the_range(name, model, block, info.settings["range"])
        if (display := display_digits(model, block)) is not None:
            # Digits beyond the display's mean nothing; fewer than it had are a rounding error.
            if (block.resolution > 1.5 * display).any() and "resolution" not in info.accuracy:
                message = (
                    f"{name} has fewer digits than the meter shows, so its own last digit is taken "
                    f"as the resolution. {option('resolution')} sets another"
                )
                notices.append(warning("fewer-digits", message, name))
            if self.definition.get("protocol") == "manual":
                block = with_shown_ranges(model, block, display)
            block = replace(block, resolution=np.fmax(block.resolution, display))
        block = with_needed_digits(model, block)
        if (periods := self.settings.get("periods", 1)) > 1:
            block = replace(block, value=block.value / periods)
            block = replace(block, resolution=block.resolution / periods)
        return info, block, [*notices, *self._on_units(name, unit, block.unit)]

    def _function(self, name: str, stated: str, unit: str) -> tuple[str | None, list[Notice]]:
        """As given, as the file says, or the driver's function that fits the unit."""
        offered, function = self.definition.get("functions", {}), self.function or stated
        if not offered or function in offered:
            return function or None, []
        fitting = self.functions_for(unit)
        choice = f"Give {option('function')}, one of: {', '.join(fitting or offered)}"
        if function:
            raise InputError(f"{self.definition['model']} has no function {function}. {choice}")
        if name in fitting or len(fitting) == 1:
            # `acquire` names a channel after its function.
            return name if name in fitting else fitting[0], []
        if self.definition["protocol"] == "stopwatch" and fitting:
            return "period" if self.settings.get("periods", 1) > 1 else "interval", []
        usual = [each for each in fitting if each in _USUAL]
        if len(usual) == 1 and unit:
            others = " or ".join(each for each in fitting if each not in usual)
            message = (
                f"{name} is taken as read with {usual[0]}. For {others}, give {option('function')}"
            )
            return usual[0], [note("function-assumed", message, name, function=usual[0])]
        if not fitting:
            raise InputError(
                f'{self.definition["model"]} measures nothing in {unit}, as "{name}" is'
            )
        raise InputError(f'it is not known which function "{name}" was read with. {choice}')

    def _on_units(self, name: str, written: str, unit: str) -> Iterator[Notice]:
        if unit and not written:
            message = f"no unit is given for {name}: it is taken as {unit}"
            yield warning("unit-assumed", message, name, unit=unit)
        elif unit != written:
            bare = [key for key in ("resolution", "division") if _is_bare(self.accuracy.get(key))]
            if bare:
                message = (
                    f"{option(bare[0])} has no unit, so it is taken in {unit}, and {name} is "
                    f"written in {written}. Give it with its unit"
                )
                yield warning("size-without-unit", message, name)


def _on_the_range(name: str, model: ErrorModel, block: Block, range: float) -> Iterator[Notice]:
    if count := model.sheet.count_beyond(block.function, block.value[block.valid], range):
        message = (
            f"the {format_quantity(range, block.unit)} range cannot show {count} of the readings"
            f"{f' of {name}' if name else ''}, so its limit does not hold for them. Check their "
            f"unit and the {option('range')}"
        )
        yield warning("beyond-range", message, name, readings=count)


def _is_bare(size: object) -> bool:
    return isinstance(size, int | float)


def _periods(given: Any) -> int:
    with naming("periods"):
        number = parse_number(given) if isinstance(given, str) else given
        whole = isinstance(number, int | float | np.integer) and not isinstance(number, bool)
        if not (whole and 1 <= number < math.inf and number == int(number)):
            raise InputError(f"expected a whole number from 1 up, not {given}")
    return int(number)


def _measures(function: str, unit: str) -> bool:
    usual = FUNCTION_UNITS.get(function, "")
    if function != "other" and unit and not usual:
        return not parse_unit(unit).dimension
    return not (unit and usual) or parse_unit(usual).dimension == parse_unit(unit).dimension
