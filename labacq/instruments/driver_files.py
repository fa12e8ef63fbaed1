"""Finding and reading driver files: the shipped ones, the index of retail models, users' own."""

import copy
import difflib
import os
import re
from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

from labacq.errors import InputError
from labacq.folders import data_folder
from labacq.tomlfile import read_toml

Definition = dict[str, Any]
Driver = str | os.PathLike[str] | Mapping[str, Any]
"""A driver's name, the path of its file, or its definition."""

EVIDENCE_KINDS = {
    "hardware": "a real unit, read through labacq",
    "recorded": "bytes recorded from a real unit",
    "quoted": "replies that owners or other drivers quote",
    "related": "bytes recorded from another model with the same protocol",
    "example": "the maker's examples",
    "simulated": "a simulator that was written from the same documents as the driver",
    "typed": "typed lines; the instrument has no link",
}
"""The keys of a driver's `[evidence]` table and what each means, the strongest first."""

# What a file says about itself is not true of another that extends it.
_NOT_INHERITED = ("description", "tested_against", "evidence")
_MOST_SUGGESTED = 6


class _Place(NamedTuple):
    """Where a driver is written: in a file of its own, or in the index."""

    name: str
    path: Path


def driver_name(maker: str, model: str) -> str:
    """The name of a model's driver: `uni-t-ut61e-plus` for the UNI-T UT61E+."""
    words = f"{maker} {model}".lower().replace("+", " plus ").replace("&", "")
    return "-".join(re.findall(r"[a-z0-9]+", words))


def driver_names() -> list[str]:
    """The names of all drivers, users' own included."""
    return sorted(_places(_folders()))


def driver_path(driver: str | os.PathLike[str]) -> Path:
    """The file of a driver. A user's own takes the place of a shipped one of the same name."""
    return _place_of(driver).path


def read_definition(driver: str | os.PathLike[str]) -> Definition:
    """A driver file's tables, unchecked, with what it extends merged in and its `name` added."""
    place = _place_of(driver)
    definition = {**_read(place, ()), "name": place.name}
    if isinstance(evidence := definition.get("evidence"), dict) and evidence:
        definition.setdefault("tested_against", _evidence_sentence(evidence))
    return definition


def is_shipped(path: Path) -> bool:
    """Whether `path` is one of labacq's own driver files."""
    return path.parent == data_folder("drivers") or path == _index_path()


def ranked_evidence(evidence: Mapping[str, str]) -> dict[str, str]:
    """An `[evidence]` table with its strongest kind first."""
    return {kind: evidence[kind] for kind in EVIDENCE_KINDS if kind in evidence}


def _evidence_sentence(evidence: Mapping[str, str]) -> str:
    """The table as one sentence, which says so if the driver has not met hardware."""
    sentence = "; ".join(map(str, reversed(ranked_evidence(evidence).values())))
    untried = not evidence.keys() & {"hardware", "typed"}
    return f"{sentence}. No real hardware." if untried else f"{sentence}."


def _place_of(driver: str | os.PathLike[str]) -> _Place:
    if not isinstance(driver, str | os.PathLike):
        raise InputError(f"a driver is a name or the path of a .toml file, not {driver!r}")
    return _find(os.fspath(driver), _folders(), Path())


def _folders() -> list[Path]:
    own = [Path(name) for name in os.environ.get("LABACQ_DRIVERS", "").split(os.pathsep) if name]
    for folder in own:
        if not folder.is_dir():
            raise InputError(f'LABACQ_DRIVERS names "{folder}", which is not a folder')
    return [*own, data_folder("drivers")]


def _index_path() -> Path:
    return data_folder("drivers") / "retail" / "models.toml"


@cache
def _index(section: str) -> dict[str, Definition]:
    """The tables of each model in a section of the index, by its driver's name."""
    return {
        driver_name(maker, model): {"maker": maker, "model": model}
        | {key: value for key, value in group.items() if key != "models"}
        for group in read_toml(_index_path())[section]
        for maker, models in group["models"].items()
        for model in models
    }


def _places(folders: list[Path]) -> dict[str, _Place]:
    places = _indexed_places().copy()
    for folder in folders[::-1]:
        places |= _shipped_places() if folder == data_folder("drivers") else _places_in(folder)
    return places


def _places_in(folder: Path) -> dict[str, _Place]:
    return {path.stem: _Place(path.stem, path) for path in folder.glob("[!.]*.toml")}


@cache
def _indexed_places() -> dict[str, _Place]:
    return {name: _Place(name, _index_path()) for name in _index("supported")}


@cache
def _shipped_places() -> dict[str, _Place]:
    return _places_in(data_folder("drivers"))


@cache
def _shipped_tables(path: Path) -> Definition:
    """Naming an instrument's driver reads every file, and most of them extend a few others."""
    return read_toml(path)


def _find(driver: str, folders: list[Path], beside: Path) -> _Place:
    if driver.lower().endswith(".toml"):
        return _Place(Path(driver).stem, beside / driver)
    places = _places(folders)
    # "Voltcraft VC820", as it is printed on the meter, is voltcraft-vc-820.
    for spelling in (str.lower, _letters):
        wanted = spelling(driver.strip())
        for name, place in places.items():
            if wanted and spelling(name) == wanted:
                return place
    raise _unknown(driver, sorted(places))


def _letters(name: str) -> str:
    return re.sub(r"[\W_]", "", name.lower().replace("+", "plus"))


def _unknown(driver: str, names: list[str]) -> InputError:
    wanted, listing = _letters(driver), '"labacq drivers" lists those that there are.'
    # The nearest name would be a look-alike with another protocol.
    for name, meter in _index("unsupported").items():
        if wanted in (_letters(name), _letters(meter["model"])):
            return InputError(
                f'unknown driver "{driver}". The {meter["maker"]} {meter["model"]} has a protocol '
                'that labacq cannot read. Its readings can be typed, with the driver "manual".'
            )
    # People know their meter by its model number, which the nearest spelling would miss.
    holding = [name for name in names if len(wanted) > 2 and wanted in _letters(name)]
    near = (
        [name for name in holding if _letters(name).endswith(wanted)]
        or holding
        or difflib.get_close_matches(driver.lower(), names, n=1)
    )
    quoted = " or ".join(f'"{name}"' for name in near[:_MOST_SUGGESTED])
    hint = f"Did you mean {quoted}? " if near else ""
    return InputError(f'unknown driver "{driver}". {hint}{listing}')


def _read(place: _Place, children: tuple[_Place, ...]) -> Definition:
    name, path = place
    indexed = path == _index_path()
    if is_shipped(path):
        tables = copy.deepcopy(_index("supported")[name] if indexed else _shipped_tables(path))
    else:
        tables = read_toml(path)
    resolved = place if indexed else _Place("", path.resolve())
    if resolved in children:
        raise InputError(f"{path}: extends: leads back to this file")
    parent = tables.pop("extends", None)
    if parent is None:
        return tables
    if not isinstance(parent, str):
        raise InputError(f"{path}: extends: should be a driver's name or a path, not {parent!r}")
    shipped_only = is_shipped(path) or _letters(parent) == _letters(name)
    folders = [data_folder("drivers")] if shipped_only else [path.parent, *_folders()]
    try:
        parent_place = _find(parent, folders, path.parent)
    except InputError as error:
        raise InputError(f"{path}: extends: {error}") from None
    inherited = _read(parent_place, (*children, resolved))
    for key in _NOT_INHERITED:
        inherited.pop(key, None)
    if isinstance(tables.get("accuracy"), dict):
        inherited.pop("accuracy", None)  # a mixture of two datasheets would be neither
    return _merge(inherited, tables)


def _merge(inherited: Definition, own: Definition) -> Definition:
    """Tables merge, anything else replaces, and `false` removes an inherited table or text."""
    merged = dict(inherited)
    for key, value in own.items():
        if isinstance(merged.get(key), dict | str) and value is False:
            del merged[key]
        elif isinstance(merged.get(key), dict) and isinstance(value, dict):
            merged[key] = _merge(merged[key], value)
        else:
            merged[key] = value
    return merged
