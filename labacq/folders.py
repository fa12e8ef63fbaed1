"""Where the shipped data folders are, installed or in a checkout."""

from functools import cache
from pathlib import Path
from typing import Literal


@cache
def data_folder(name: Literal["drivers", "sim_instruments", "db", "examples"]) -> Path:
    """The wheel keeps these folders under `labacq/data`; a checkout keeps them beside `labacq`."""
    package = Path(__file__).parent
    installed = package / "data" / name
    return installed if installed.is_dir() else package.parent / name
