"""What a benchmark reports, and the Markdown table that shows it."""

from collections.abc import Iterable
from typing import NamedTuple


class Row(NamedTuple):
    """One line of the table. `met` is None where there is no target."""

    work: str
    labacq: str
    beside: str = ""
    ratio: str = ""
    target: str = ""
    met: bool | None = None


def markdown(rows: Iterable[Row]) -> str:
    verdicts = {True: "met", False: "**missed**", None: ""}
    lines = [("Work", "labacq", "Beside", "Ratio", "Target", "Result"), ("---",) * 6]
    lines += [(*row[:5], verdicts[row.met]) for row in rows]
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)


def figure(number: float) -> str:
    """Three significant digits, with spaces between the thousands."""
    rounded = float(f"{number:.3g}")
    return f"{rounded:,.0f}".replace(",", " ") if rounded >= 1000 else f"{rounded:g}"


def duration(seconds: float) -> str:
    if seconds >= 1:
        return f"{figure(seconds)} s"
    return f"{figure(seconds * 1e3)} ms" if seconds >= 1e-3 else f"{figure(seconds * 1e6)} µs"


def speed(factor: float) -> str:
    """How a speed compares with another, which it is `factor` times."""
    return f"{figure(factor)}× faster" if factor >= 1 else f"{figure(1 / factor)}× slower"
