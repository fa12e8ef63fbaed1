"""Which columns hold a log's time, judged by their names and units.

The table reader, the dataset and the fit all ask here. A fit cannot simply be told by its dataset,
since `lq.fit` also takes bare arrays, and must give the same answer for them.
"""

import re
import unicodedata

from labacq.uncertainty.units import parse_unit

CLOCKS = ("t", "time")
"""What a log calls the seconds since its first reading, unless a channel has that name."""

_TIME_WORD = re.compile(
    r"(?:.*[\s:_])?(?:time|timestamp|stamp|elapsed|temps|zeit|tiempo|x_value)", re.IGNORECASE
)
# Other words before "time" make a quantity of it, as in "fall time".
_OF_A_CLOCK = re.compile(
    r"stamp|elapsed|x_value|^(?:(?:rel(?:ative)?|abs(?:olute)?|run(?:ning)?|log(?:ger)?|scan|sample"
    r"|test|system|pc|local|utc|unix|epoch|date|clock|up)[\s_]|.*:\s*)?[a-z]+$",
    re.IGNORECASE,
)
_TIME_WITHIN = re.compile("time|zeit|millis|elapsed", re.IGNORECASE)


def names_a_clock(name: str) -> bool:
    """Whether a heading says that its column holds the time. A capital T does not."""
    return name == "t" or bool(_TIME_WORD.fullmatch(unicodedata.normalize("NFKC", name).strip()))


def hints_at_a_clock(name: str) -> bool:
    """Whether a name has to do with time at all, as "uptime" and "millis" do."""
    return names_a_clock(name) or bool(_TIME_WITHIN.search(name))


def is_clock(name: str, unit: str) -> bool:
    """Whether a variable of a fit is a log's time, so that no other meter's accuracy applies to it.

    A duration such as "fall time" or the period T is not. Nor is a temperature that has its unit.
    """
    only_time = all(base == "time" for base, _ in parse_unit(unit).dimension)
    return only_time and names_a_clock(name) and bool(_OF_A_CLOCK.search(name.strip()))
