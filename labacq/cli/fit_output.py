"""A fit on the terminal."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING

from labacq.cli.estimate_output import say_estimates
from labacq.cli.output import say, say_paragraph
from labacq.fitting.result import interval_text, summary_of
from labacq.plurals import counted

if TYPE_CHECKING:
    from labacq.analysis.fit_result import FitResult
    from labacq.uncertainty.estimate import Estimate


def say_fit(result: FitResult, details: bool) -> None:
    """The results, the main rows of their budget and the verdict; or with `details`, everything."""
    fit = result.fit
    if result.ranking is not None:
        say(f"{result.ranking}\n")
    sets = f" in {len(fit.parts)} data sets" if fit.parts else ""
    say(f"{fit.equation}, fitted to {counted(fit.n, 'point')}{sets}")
    if result.results and not details:
        for line in parameter_lines(result.parameters):
            say(f"  {line}")
        say()
        say_estimates(result.results, details)
    else:
        say()
        say_estimates({**result.parameters, **result.results}, details)
        say_paragraph(
            [f"{name}, {interval_text(e)}" for name, e in result.parameters.items() if e.interval]
        )
    say_paragraph([f"{what}: {each.text}" for what, each in result.readings])
    say_paragraph(list(summary_of(fit, details)))
    say_paragraph([f"{c.name}: Against {c.reference}. {c.grounds}" for c in result.comparisons])


def parameter_lines(parameters: Mapping[str, Estimate]) -> Iterator[str]:
    """Each parameter with its standard uncertainty, and any profile interval."""
    for name, each in parameters.items():
        interval = f"; {interval_text(each)}" if each.interval else ""
        yield f"{name} = {each.text}{interval}"
