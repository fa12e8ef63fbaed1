"""The flags that say what is known of an instrument's accuracy, for any command that takes them."""

from labacq.accuracy.options import check_options
from labacq.cli.options import Command, flag, with_flags

# Each is checked by `check_options`, so that flags, TOML and Python get the same messages.
ACCURACY_FLAGS = {
    "accuracy": (
        "LIMIT",
        'The limit of error from the meter\'s manual: "0.5% + 3d", "30 ppm + 5 ppm range", '
        '"0.4% + 400 fA", "class 1.5" or "resolution". It replaces a driver\'s table.',
    ),
    "distribution": (
        "NAME",
        "How the error is distributed within its limit: rectangular, triangular, arcsine or "
        "k=2 [default: the maker's k, else rectangular].",
    ),
    "resolution": ("Q", "The size of the display's last digit, such as 0.01."),
    "interval": (
        "TIME",
        "The time since the meter was calibrated: 24h, 90d, 1y or 2y [default: 1y].",
    ),
    "temperature": ("CELSIUS", "The room's temperature [default: within the maker's band]."),
    "frequency": ("HZ", "The frequency of an AC signal, on which its accuracy depends."),
    "crest_factor": ("RATIO", "The peak over the RMS value, for an AC signal that is not a sine."),
    "calibrated": ("DATE", "The date of the meter's last calibration, such as 2026-03-31."),
    "correction": (
        "TERMS",
        'A correction to add to each reading, as from a certificate: "-12 ppm + 3 uV".',
    ),
    "division": ("SIZE", "The size of one division of a scale that is read by eye."),
    "divisions": ("N", "The number of divisions in the range of a scale that is read by eye."),
    "by_eye": (
        "RULE",
        "The error of reading a scale by eye. half is a limit of half a division, and "
        "quarter a standard uncertainty of a quarter of one [default: half].",
    ),
    "time_base": ("LIMIT", "The limit of error of a counter's or a stopwatch's clock: \"2 ppm\"."),
    "reaction_time": ("SECONDS", "The standard deviation of one timing made by hand."),
    "linearity": (
        "LIMIT",
        'How far the meter departs from a straight line: "2 ppm + 1 ppm range" '
        "[default: the maker's figure, else the floor of the accuracy].",
    ),
    "floor_correlation": (
        "RHO",
        "The floor is the part of a limit that does not grow with the reading. This share of "
        "its variance is a constant offset [default: 0.5].",
    ),
    "floor_is_noise": (
        "",
        "Take the rest of the floor as noise, which differs from reading to reading.",
    ),
}


def with_accuracy_options(command: Command) -> Command:
    """Give a command the accuracy flags. Its parameter `accuracy` gets those given, checked."""
    flags = [flag(name, *texts) for name, texts in ACCURACY_FLAGS.items()]
    return with_flags(command, "accuracy", flags, check_options)
