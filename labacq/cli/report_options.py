"""The flags that ask for a report, for every command that has a result."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from labacq.cli.options import Command, flag, option, with_flags
from labacq.cli.output import say_as_it_is, tell
from labacq.errors import InputError
from labacq.presentable import Presentable
from labacq.report.formats import check_figure_path, check_report_path, save_figure

if TYPE_CHECKING:
    from labacq.report.composing import Reported

_TITLE, _AUTHOR = (
    "The title of the report or the plot, in place of labacq's own.",
    "The report's author.",
)
Title = Annotated[str, option("--title", "TEXT", _TITLE)]
Author = Annotated[str, option("--author", "TEXT", _AUTHOR)]

_FLAGS = (
    flag("report", "FILE", "Write a report to hand in, as an .html, .md or .tex file."),
    flag("title", "TEXT", _TITLE),
    flag("author", "TEXT", _AUTHOR),
)


@dataclass(frozen=True)
class ReportOptions:
    """Where the report goes, if one is wanted, and what heads it."""

    report: str | None = None
    title: str = ""
    author: str = ""

    def check(self, plot: str | Path | None = None) -> None:
        """Refuse, before any work is done, what could not be written or would be ignored."""
        if plot is not None:
            check_figure_path(plot)
        if self.report is not None:
            check_report_path(self.report)
        elif self.author or (self.title and plot is None):
            given = "--author" if self.author else "--title"
            raise InputError(f"{given} belongs to a report: add --report FILE.html")

    def write(
        self, result: Reported, decimal_comma: bool, plot: str | Path | None = None
    ) -> list[str]:
        """Write the plot and the report, if wanted. Returns the report's files, the page first."""
        if plot is not None and isinstance(result, Presentable):
            save_figure(result.plot(title=self.title.strip(), decimal_comma=decimal_comma), plot)
        if self.report is None:
            return []
        from labacq.report.writing import write_report

        files = write_report(
            result, self.report, title=self.title, author=self.author, decimal_comma=decimal_comma
        )
        return [str(file) for file in files]

    def as_json(self, files: list[str]) -> dict[str, list[str]]:
        """The key that a command's JSON gains with a report: the files that were written."""
        return {} if self.report is None else {"report": files}


def with_report_options(command: Command) -> Command:
    """Give a command the flags. Its parameter `report_options` gets them as `ReportOptions`."""
    return with_flags(command, "report_options", _FLAGS, lambda given: ReportOptions(**given))


def say_written(
    files: list[str],
    what: str = "the report",
    plot: str | Path | None = None,
    as_json: bool = False,
) -> None:
    """Say where a plot and a report went."""
    if plot is not None:
        tell(f"Saved {plot}")
    if files and not as_json:
        beside = f", with {', '.join(files[1:])}" if files[1:] else ""
        say_as_it_is(f"Wrote {what} to {files[0]}{beside}")
