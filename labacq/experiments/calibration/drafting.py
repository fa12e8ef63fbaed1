"""A calibration procedure, drafted from a driver's own ranges and accuracy table."""

from __future__ import annotations

import math
import os
import re
import textwrap
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from labacq.accuracy.datasheet import Datasheet
from labacq.bench.bench_file import InstrumentEntry
from labacq.errors import InputError, unknown
from labacq.experiments.calibration.procedure import PlannedPoint, plan_points
from labacq.experiments.schema import CalibrationEntry, ExperimentFile, PointEntry
from labacq.instruments.base import unit_of
from labacq.instruments.catalogue import load_definition
from labacq.instruments.description import describe
from labacq.instruments.identity import model_name
from labacq.notices import option
from labacq.readings import split_mode
from labacq.tomlfile import toml_value
from labacq.uncertainty.notation import format_quantity
from labacq.uncertainty.numbers import parse_quantity
from labacq.uncertainty.units import convert, parse_unit

_USUAL = ("dcv", "acv", "dci", "aci", "res")
_BIPOLAR = ("dcv", "dci")
_LOW, _HIGH = 0.1, 0.9  # of a range
# The first that both tables cover is taken. 400 Hz does not beat with the mains.
_FREQUENCIES = ("400 Hz", "60 Hz", "1 kHz")
_WITHOUT_RANGES = {
    "freq": (100.0, 1e3, 1e4),
    "period": (1e-4, 1e-3, 1e-2),
    "duty": (10.0, 90.0),
    "diode": (0.5,),
    "temp": (0.0, 50.0),
}
# Advice on mending a point does not apply to a draft, which leaves the point out.
_ADVICE = re.compile(r"\. Give .*|: give it[^)]*")
_DANGEROUS_ABOVE = {"V": 30.0, "A": 1.0}
_BY_HAND = "Write the points yourself, with the limits that you know"
_DANGER = (
    "DANGER: the points that are marked so apply more than 30 V or 1 A, which can kill or start a "
    "fire. Take them only with the training, leads and fuses for it, and change leads only with "
    "the supply off. Else delete them, or draft again with a highest level. An unmarked point is "
    "not thereby safe."
)


def draft_procedure(
    meter: str | os.PathLike[str],
    standard: str | os.PathLike[str],
    *,
    functions: str | Sequence[str] = (),
    max_level: str | Sequence[str] = (),
) -> str:
    """The text of a calibration procedure, as `labacq calibration draft` writes it.

    Each range gets points at about 10 % and 90 %, and on DC at −90 % too, so that its gain and its
    offset can be told apart. What cannot be checked is left out, and a comment says why.

    Args:
        meter: The driver of the meter under test: a name from `labacq drivers`, or a file.
        standard: The driver of the better meter that it is compared with.
        functions: The functions to calibrate, such as `["dcv", "res"]`. By default they are DC
            and AC volts and amperes, and resistance.
        max_level: The highest level in each unit, such as `["30 V", "1 A"]`.

    >>> import labacq as lq
    >>> text = lq.draft_procedure("fluke-179", "keysight-34465a", functions="dcv", max_level="10 V")
    >>> print(text[text.index("points = [") :])
    points = [
      { function = "dcv", range = "600 mV", level = "0 V" },
    ...
    """
    draft = _Draft(_entry(meter), _entry(standard), _listed(max_level))
    chosen = draft.functions(
        [name.strip() for each in _listed(functions) for name in each.split(",")]
    )
    points = [point for function in chosen for point in draft.points(function)]
    if not points:
        reasons = "; ".join(next(draft.reasons(name)) for name in draft.left_out)
        raise InputError(f"no point of the {draft.model} can be drafted. {reasons}. {_BY_HAND}")
    for function in chosen if functions else ():
        if all(point.function != function for point in points):
            raise InputError(f"no point can be drafted for {next(draft.reasons(function))}")
    return "\n".join(draft.lines(points)) + "\n"


def _listed(given: str | Sequence[str]) -> list[str]:
    return [given] if isinstance(given, str) else list(map(str, given))


def _entry(driver: str | os.PathLike[str]) -> InstrumentEntry:
    name = os.fspath(driver)
    # A driver's file must be found from wherever the draft is kept.
    entry = InstrumentEntry(
        driver=str(Path(name).resolve()) if name.lower().endswith(".toml") else name
    )
    if entry.is_supply:
        raise InputError(
            f"the {model_name(load_definition(name))} is a supply, and reads only its own output. "
            "A draft is for two meters"
        )
    return entry


def _rounded(level: float, most: float) -> float:
    """`level` to two digits, and never above `most`."""
    return min(float(f"{level:.2g}"), most)


class _Draft:
    def __init__(self, meter: InstrumentEntry, standard: InstrumentEntry, caps: list[str]) -> None:
        self._entries = {"meter": meter, "reference": standard}
        self._meter = load_definition(meter.driver)
        self._standard = load_definition(standard.driver)
        self._specified = describe(self._meter).specified
        self._caps = [self._cap(text) for text in caps]
        self.model = model_name(self._meter)
        self.left_out: dict[str, dict[str, list[str]]] = {}
        """The levels and ranges that have no point, by function and by reason."""
        if not self._specified:
            raise InputError(
                f"the driver of the {self.model} has no accuracy table to draft from. {_BY_HAND}"
            )
        if not any(self._meter["functions"][name].get("ranges") for name in self._specified):
            raise InputError(f"the {self.model} has no ranges to choose levels from. {_BY_HAND}")

    def functions(self, asked: Sequence[str]) -> list[str]:
        """The functions that were `asked` for, or else the usual ones."""
        for name in asked:
            if name not in self._specified:
                raise unknown(f"function in the table of the {self.model}:", name, self._specified)
        usual = [name for name in _USUAL if name in self._specified]
        return list(dict.fromkeys(asked)) or usual or self._specified

    def points(self, function: str) -> Iterator[PlannedPoint]:
        """A function's points that the standard can measure and both accuracy tables cover."""
        plain, unit = split_mode(function)[0], unit_of(self._meter, function)
        if plain not in (self._standard.get("functions") or [plain]):
            self._leave_out(function, "", "the standard does not measure it")
            return
        for nominal, levels in self._levels(function, unit):
            for level in levels:
                try:
                    yield self._best(function, nominal, level, unit)
                except InputError as error:
                    why = _ADVICE.sub("", str(error).partition("point 1: ")[2])
                    self._leave_out(function, _amount(level, unit), why)

    def reasons(self, function: str) -> Iterator[str]:
        """What is left out of a function, and why."""
        for why, places in self.left_out[function].items():
            where = f" at {', '.join(places)}" if any(places) else ""
            yield f"{function}{where}: {why}"

    def lines(self, points: Sequence[PlannedPoint]) -> Iterator[str]:
        """The lines of the file."""
        yield from _comment(
            f"Calibrate the {self.model} against the {model_name(self._standard)}. See each "
            'point\'s expected ratio with "labacq run FILE --check". As it stands, this file is a '
            "rehearsal on simulated instruments."
        )
        if any(map(_is_dangerous, points)):
            yield from ("#", *_comment(_DANGER))
        yield f"name = {toml_value(f'Calibration of the {self.model}')}"
        yield '\n[conditions] # of the room, for the certificate\n# temperature = "23 °C"'
        for name, entry in self._entries.items():
            real = 'give its address, such as "COM3"' if entry.needs_link else "delete this line"
            yield f"\n[instruments.{name}]\ndriver = {toml_value(entry.driver)}"
            yield f'resource = "sim" # for the real one, {real}'
            yield 'label = "" # its serial number or your own name for it'
        yield "# calibrated = 2026-01-31 # the date of the standard's own calibration"
        yield "\n# You set each level when asked. A [source] table would set the DC levels for you."
        typed = not all(entry.needs_link for entry in self._entries.values())
        yield f"\n[plan]\nn = {3 if typed else 10} # readings at each point"
        yield '\n[analysis]\nrule = "guarded" # or "simple", "rss" or "pfa=2%"'
        yield '# in_tolerance = "95%" # the share of such meters that are good, for the risks'
        yield '\n[calibration]\nmeter = "meter"\nstandard = "reference"'
        yield 'number = ""\noperator = ""\ncustomer = ""\npoints = ['
        for point in points:
            keys = toml_value(point.entry.model_dump(exclude_defaults=True))
            yield f"  {keys},{' # DANGER' if _is_dangerous(point) else ''}"
        yield "]"
        tried = {*self.left_out, *(point.function for point in points)}
        reasons = [reason for name in self.left_out for reason in self.reasons(name)]
        others = [name for name in self._specified if name not in tried]
        if left_out := reasons + ([f"{', '.join(others)}: not chosen"] if others else []):
            yield "\n# Left out:"
            for reason in left_out:
                yield from _comment(reason)

    def _leave_out(self, function: str, where: str, why: str) -> None:
        self.left_out.setdefault(function, {}).setdefault(why, []).append(where)

    def _cap(self, text: str) -> tuple[float, str]:
        amount, unit = parse_quantity(text)
        units = {parse_unit(unit_of(self._meter, name)).dimension for name in self._specified}
        units |= {parse_unit(name).dimension for name in _DANGEROUS_ABOVE}
        if not (unit and 0 < amount < math.inf and parse_unit(unit).dimension in units):
            raise InputError(
                f"{option('max_level')} is above 0 and in the unit of one of the meter's "
                f'functions, such as "30 V", and "{text.strip()[:80]}" is not'
            )
        return amount, unit

    def _levels(self, function: str, unit: str) -> Iterator[tuple[float, list[float]]]:
        """Each range of the meter with its levels. A function without ranges has the range 0."""
        plain, dimension = split_mode(function)[0], parse_unit(unit).dimension
        caps = [
            convert(*cap, unit) for cap in self._caps if parse_unit(cap[1]).dimension == dimension
        ]
        cap = min(caps, default=math.inf)
        if not self._meter["functions"][function].get("ranges"):
            levels = [level for level in _WITHOUT_RANGES.get(plain, ()) if level <= cap]
            if not levels:
                self._leave_out(function, "", "it has no range to choose levels from")
            yield 0.0, levels
            return
        reach = max(
            (each.nominal for each in Datasheet(self._standard).ranges(plain)), default=math.inf
        )
        for place, own in enumerate(Datasheet(self._meter).ranges(function)):
            span = min(own.nominal, own.top)
            high = _rounded(_HIGH * min(span, reach), cap)
            if high < _LOW * span:
                why = "above the highest level" if high == cap else "beyond the standard"
                self._leave_out(function, f"the {_amount(own.nominal, unit)} range", why)
                continue
            # Two levels that lie close together could not tell the gain from the offset.
            levels = [_rounded(min(_LOW * span, high / 2), cap), high]
            if plain in _BIPOLAR:
                levels = [*([] if place else [0.0]), *levels, -high]
            yield own.nominal, levels

    def _best(self, function: str, nominal: float, level: float, unit: str) -> PlannedPoint:
        """The point at a frequency that is covered, and with four wires where those matter."""
        keys: dict[str, Any] = {"function": function, "level": _amount(level, unit)}
        keys["range"] = _amount(nominal, unit) if nominal else None
        point = self._covered(keys)
        if function == "res" and "fres" in self._standard.get("functions", ()):
            with suppress(InputError):
                four_wires = self._planned(keys | {"standard_function": "fres"})
                if four_wires.expected_error().u < 0.8 * point.expected_error().u:
                    return four_wires
        return point

    def _covered(self, keys: dict[str, Any]) -> PlannedPoint:
        if not keys["function"].startswith("ac"):
            return self._planned(keys)
        for frequency in _FREQUENCIES[:-1]:
            with suppress(InputError):
                return self._planned(keys | {"frequency": frequency})
        return self._planned(keys | {"frequency": _FREQUENCIES[-1]})

    def _planned(self, keys: Mapping[str, Any]) -> PlannedPoint:
        """The point as a run would plan it, so that a draft holds nothing that a run refuses."""
        file = ExperimentFile(calibration=CalibrationEntry(points=[PointEntry(**keys)]))
        return plan_points(file, self._entries)[0]


def _amount(value: float, unit: str) -> str:
    return format_quantity(value, unit).replace("Ω", "ohm").replace("µ", "u")


def _is_dangerous(point: PlannedPoint) -> bool:
    return abs(point.level) > _DANGEROUS_ABOVE.get(point.unit, math.inf)


def _comment(text: str) -> list[str]:
    plain = "".join(each if each.isprintable() else " " for each in text)
    return [f"# {line}" for line in textwrap.wrap(plain, 96, break_on_hyphens=False)]
