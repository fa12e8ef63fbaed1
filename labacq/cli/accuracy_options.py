"""The flags that say what is known of an instrument's accuracy, for any command that takes them."""

from labacq.accuracy.options import check_options
from labacq.cli.options import Command, flag, with_flags

# Each is checked by `check_options`, so that flags, TOML and Python get the same messages.
ACCURACY_FLAGS = {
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
    "linearity": (
        "LIMIT",
        'How far the meter departs from a straight line: "2 ppm + 1 ppm range" '
        "[default: the maker's figure, else the floor of the accuracy].",
    ),
    "floor_correlation": (
        "RHO",
        "The share of the floor's variance that is a constant offset [default: 0.5].",
    ),
    "floor_is_noise": ("", "Take the rest of the floor as independent for each reading."),
}


def with_accuracy_options(command: Command) -> Command:
    """Give a command the accuracy flags. Its parameter `accuracy` gets those given, checked."""
    flags = [flag(name, *texts) for name, texts in ACCURACY_FLAGS.items()]
    return with_flags(command, "accuracy", flags, check_options)
