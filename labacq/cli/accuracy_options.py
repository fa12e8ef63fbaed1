"""The flags that say what is known of an instrument's accuracy, for any command that takes them."""

import functools
import inspect
from collections.abc import Callable
from typing import Annotated, Any

from typer import Option

from labacq.accuracy.options import check_options

# Each is checked by `check_options`, so that flags, TOML and Python get the same messages.
_FLAGS = {
    "accuracy": (
        "LIMIT",
        'A limit, in place of the driver\'s table: "0.5% + 3d", "30 ppm + 5 ppm range", '
        '"0.4% + 400 fA", "class 1.5" or "resolution".',
    ),
    "distribution": (
        "NAME",
        "Of the error within its limit: rectangular, triangular, arcsine or k=2 "
        "[default: the maker's k, else rectangular].",
    ),
    "resolution": ("Q", "The size of the last digit."),
    "interval": ("TIME", "Time since calibration: 24h, 90d, 1y or 2y [default: 1y]."),
    "temperature": ("CELSIUS", "Of the room [default: within the maker's band]."),
    "frequency": ("HZ", "Of an AC signal."),
    "crest_factor": ("RATIO", "Of an AC signal that is not a sine."),
    "calibrated": ("DATE", "Of the last calibration, as 2026-03-31."),
    "correction": ("TERMS", 'To add to each reading, as from a certificate: "-12 ppm + 3 uV".'),
    "division": ("SIZE", "One division of a scale that is read by eye."),
    "divisions": ("N", "The number of divisions in the range of such a scale."),
    "by_eye": (
        "RULE",
        "half: a limit of half a division; quarter: u of a quarter division [default: half].",
    ),
    "time_base": ("LIMIT", "A counter's time base or a stopwatch's rate tolerance: \"2 ppm\"."),
    "reaction_time": ("SECONDS", "The standard deviation of one timing made by hand."),
    "floor_correlation": (
        "RHO",
        "The share of the floor's variance that is a constant offset [default: 0.5].",
    ),
    "floor_is_noise": ("", "Take the rest of the floor as independent for each reading."),
}


def _parameter(name: str) -> inspect.Parameter:
    metavar, help_text = _FLAGS[name]
    option = Option(f"--{name.replace('_', '-')}", metavar=metavar or None, help=help_text)
    annotation: Any = Annotated[str | None, option] if metavar else Annotated[bool, option]
    default = None if metavar else False
    return inspect.Parameter(
        name, inspect.Parameter.KEYWORD_ONLY, default=default, annotation=annotation
    )


def with_accuracy_options(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command the accuracy flags. Its parameter `accuracy` gets those given, checked."""

    @functools.wraps(command)
    def gathering(**arguments: Any) -> None:
        flags = {name: arguments.pop(name) for name in _FLAGS}
        given = {name: value for name, value in flags.items() if value is not False}
        command(**arguments, accuracy=check_options(given))

    own = inspect.signature(command, eval_str=True).parameters
    parameters = [*(own[name] for name in own if name != "accuracy"), *map(_parameter, _FLAGS)]
    gathering.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    gathering.__annotations__ = {item.name: item.annotation for item in parameters}
    return gathering
