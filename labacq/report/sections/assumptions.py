"""What a result takes for granted: the meters' limits, the error model and the notes."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from typing import TYPE_CHECKING

from labacq.notices import distinct
from labacq.report.document import Facts, Paragraph, Part
from labacq.report.phrases import listed, notice_text
from labacq.report.tables import MOST_ITEMS, bullets

if TYPE_CHECKING:
    from labacq.dataset.channel import Channel

_MODEL = (
    "A limit of error has a part that is proportional to the reading (the gain error) and a part "
    "that is not (the floor: an offset, and a local error). Errors that readings share do not "
    "shrink by averaging, and may cancel in a difference or a ratio. Different instruments share "
    "none."
)
_OMITTED = (
    "Whatever is not in a budget, such as leads, thermal voltages or loading that was not "
    "corrected, is not in the uncertainty."
)
_NO_ACCURACY = (
    "No instrument has a stated accuracy, so the uncertainties hold only what the budgets list."
)


def limits(channels: Mapping[str, Channel]) -> Iterator[Part]:
    """Each meter's limit of error, with its source."""
    rows = [
        (f"Meter of {name}", limit)
        for name, channel in channels.items()
        if channel.model.assumptions()
        for limit in channel.limits
    ]
    if rows:
        yield Facts(rows[:MOST_ITEMS])


def assumptions(
    notices: Iterable[str], channels: Mapping[str, Channel] | None = None
) -> Iterator[Part]:
    """The notes among `notices`, and what the error model assumes of the channels' meters."""
    holders: dict[str, list[str]] = {}
    for name, channel in (channels or {}).items():
        for assumption in channel.model.assumptions():
            holders.setdefault(assumption, []).append(name)
    lines = [notice_text(notice) for notice in distinct(notices) if notice.level == "note"]
    everyone = {name for names in holders.values() for name in names}
    for assumption, names in sorted(holders.items(), key=lambda pair: -len(pair[1])):
        whose = "" if len(names) == len(everyone) else f"For {listed(names)}: "
        lines.append(whose + notice_text(assumption))
    yield from bullets(lines, "assumptions")
    if holders:
        yield Paragraph(f"{_MODEL} {_OMITTED}", aside=True)
    elif channels:
        yield Paragraph(_NO_ACCURACY, aside=True)
