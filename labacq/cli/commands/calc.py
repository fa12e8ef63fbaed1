"""`labacq calc`."""

import dataclasses
import json
from typing import Annotated, Any

from typer import Argument, Option

from labacq.cli.decision_options import InTolerance, Rule, Strict, exit_unless_passed
from labacq.cli.estimate_output import say_budget, say_estimate, say_estimates
from labacq.cli.options import (
    Coverage,
    CoverageFactor,
    Db,
    DecimalComma,
    Details,
    Digits,
    Json,
    RoundUp,
    Scale,
    Style,
    Texts,
)
from labacq.cli.output import (
    say,
    say_json,
    say_notices,
    say_paragraph,
    say_table,
    use_decimal_commas,
)
from labacq.cli.pairs import parse_amounts
from labacq.cli.report_options import ReportOptions, say_written, with_report_options
from labacq.errors import InputError
from labacq.uncertainty.core import Uncertain
from labacq.uncertainty.estimate import Estimate
from labacq.uncertainty.methods.calculation import Calculation, calc
from labacq.uncertainty.methods.monte_carlo import MonteCarlo
from labacq.uncertainty.notation import Notation
from labacq.uncertainty.numbers import parse_number

_MOST_IN_FULL = 12
_BARS = " ▁▂▃▄▅▆▇█"


@with_report_options
def command(
    definitions: Annotated[
        Texts, Argument(metavar="DEFINITION", help="Formulas and inputs, in any order.")
    ] = None,
    method: Annotated[
        Texts,
        Option(
            metavar="gum|mc|worst-case|interval|all",
            help="How to propagate: to first order (gum), by Monte Carlo (mc), as worst-case "
            "limits, or as a strict interval. Repeat it to compare methods [default: gum].",
        ),
    ] = None,
    unit: Annotated[
        Texts, Option(metavar="NAME=UNIT", help="The unit to give a result in. May be repeated.")
    ] = None,
    correlation: Annotated[
        Texts,
        Option(
            metavar="A,B=R",
            help="The correlation coefficient of two inputs, or a matrix [[…], […]] for several.",
        ),
    ] = None,
    covariance: Annotated[
        Texts,
        Option(
            metavar="A,B=C",
            help="The covariance of two inputs in their units, or a matrix for several.",
        ),
    ] = None,
    together: Annotated[
        Texts,
        Option(
            metavar="A,B",
            help="Inputs that are series of readings taken together, and so are correlated.",
        ),
    ] = None,
    correct: Annotated[
        Texts,
        Option(
            metavar="NAME.KIND=VALUE",
            help="Correct a known bias. KIND is offset, gain, voltmeter or ammeter; for the last "
            "two, VALUE is the meter's resistance.",
        ),
    ] = None,
    compare: Annotated[
        Texts,
        Option(
            metavar="NAME=REFERENCE",
            help="Test whether a result agrees with a value, or with another quantity.",
        ),
    ] = None,
    tolerance: Annotated[
        Texts,
        Option(
            metavar="NAME=LOW..HIGH",
            help="Judge whether the result lies within these limits, by --rule.",
        ),
    ] = None,
    target: Annotated[
        Texts,
        Option(
            metavar="NAME=U",
            help="Show how good each input must be for the result to reach this standard "
            "uncertainty.",
        ),
    ] = None,
    run: Annotated[
        str | None,
        Option("--run", metavar="RUN", help="Use a stored run's channels and results as inputs."),
    ] = None,
    rule: Rule = "guarded",
    in_tolerance: InTolerance = None,
    strict: Strict = False,
    coverage: Coverage = 0.95,
    k: CoverageFactor = None,
    trials: Annotated[
        float | None,
        Option(metavar="N", help="The number of trials [default: until the result is stable]."),
    ] = None,
    seed: Annotated[int, Option(help="The seed of the random numbers.")] = 0,
    shortest: Annotated[
        bool,
        Option("--shortest", help="Give the shortest coverage interval, not the symmetric one."),
    ] = False,
    digits: Digits = 2,
    style: Style = "plus-minus",
    scale: Scale = "auto",
    decimal_comma: DecimalComma = False,
    round_up: RoundUp = False,
    db: Db = None,
    details: Details = False,
    as_json: Json = False,
    *,
    report_options: ReportOptions,
) -> None:
    """Propagate uncertainties through formulas.

    \b
      labacq calc "P = R*I^2" "R = 15.7 ± 1 ohm" "I = 274 +- 2 mA"

    \b
    An input's ± figure is a standard uncertainty, unless a word after it says otherwise:
      "U = 15.24 V ± 0.4 %"           "m = 11.7(17) g"       "n = 3" (exact)
      "U = 15.24 ± 0.06 V k=2"        "d = 215 ± 5.8 nm dof=24"
      "e = 0 ± 0.05 V rectangular"    (or triangular, arcsine: a half-width)
      "T = [2.12, 1.88, 1.98] s"      "N = 120 poisson"      "G = codata G"
    """
    report_options.check()
    stored, about_the_run = _stored(run, db)
    calculation = calc(
        *_given(definitions),
        inputs=stored,
        unit=_by_name("--unit", unit),
        correlation=_links(correlation),
        covariance=_links(covariance),
        together=[_names(names) for names in together or ()],
        correct=_corrections(correct),
        method=",".join(method or ["gum"]),
        rule=rule,
        in_tolerance=in_tolerance,
        coverage=coverage,
        k=k,
        trials=trials,
        seed=seed,
        shortest=shortest,
        compare=_by_name("--compare", compare),
        tolerance=_by_name("--tolerance", tolerance),
        target=_by_name("--target", target),
        notation=Notation(digits, style, scale, decimal_comma, round_up),
    )
    calculation = dataclasses.replace(calculation, context=about_the_run)
    files = report_options.write(calculation, decimal_comma)
    if decimal_comma:
        from labacq.report.calculation_report import users_words

        use_decimal_commas(users_words(calculation))
    if as_json:
        say_json(calculation.to_dict() | report_options.as_json(files))
    else:
        _say_results(calculation, details)
        _say_decisions(calculation)
    say_notices(calculation.notices, details, as_json)
    say_written(files, as_json=as_json)
    if strict:
        exit_unless_passed(calculation)


def _given(texts: Texts) -> list[str]:
    return [text.strip() for text in texts or ()]


def _stored(run: str | None, db: str | None) -> tuple[dict[str, Uncertain], tuple[str, ...]]:
    """A run's quantities, and its notices."""
    if run is None:
        return {}, ()
    from labacq.runs.run import Run
    from labacq.store.store import Store

    with Store(db) as store:
        stored = Run(store.run(run.strip()))
        return dict(stored.quantities), stored.notices


def _by_name(flag: str, texts: Texts) -> dict[str, str]:
    return {name: str(value) for name, value in parse_amounts(flag, texts).items()}


def _names(text: str) -> tuple[str, ...]:
    return tuple(name.strip().strip("\"'`") for name in text.split(","))


def _links(texts: Texts) -> dict[tuple[str, ...], Any]:
    return dict(map(_link, _given(texts)))


def _link(text: str) -> tuple[tuple[str, ...], Any]:
    names, _, given = text.partition("=")
    try:
        return _names(names), json.loads(given) if "[" in given else parse_number(given)
    except (ValueError, RecursionError):
        raise InputError(
            f'"{text[:80]}" is not of the form "V,I=-0.36" or "x,y=[[1, 0.5], [0.5, 1]]"'
        ) from None


def _corrections(texts: Texts) -> dict[str, dict[str, str]]:
    corrections: dict[str, dict[str, str]] = {}
    for key, value in _by_name("--correct", texts).items():
        name, _, kind = key.rpartition(".")
        if not name:
            raise InputError(f'say which bias of {key} is meant, as in "{key}.offset={value}"')
        corrections.setdefault(name, {})[kind] = value
    return corrections


def _say_results(calculation: Calculation, details: bool) -> None:
    results = calculation.results
    if len(results) > _MOST_IN_FULL and not details:
        for name in results:
            for method in calculation.methods.values():
                say(f"{name} = {method[name].text}")
        return
    by_monte_carlo = calculation.methods.get("mc", {})
    if len(calculation.methods) > 1 or by_monte_carlo:
        for position, name in enumerate(results):
            if position:
                say()
            _say_methods(name, [method[name] for method in calculation.methods.values()], details)
            say_paragraph([f"  {line}" for line in calculation.advice[name] if details])
    else:
        say_estimates(results, details, calculation.advice)
    table = calculation.correlations
    if any(r for a, row in table.items() for b, r in row.items() if a != b):
        say()
        rows = [[name, *(f"{r:6.3f}" for r in row.values())] for name, row in table.items()]
        say_table(["Correlation", *(f" {name}" for name in table)], rows)


def _say_decisions(calculation: Calculation) -> None:
    for name, comparison in calculation.comparisons.items():
        say(f"\n{name} against its reference. {comparison.text}")
    for name, conformity in calculation.conformity.items():
        say(f"\n{name} against its tolerance. {conformity.text}")
    for name, needs in calculation.requirements.items():
        say(f"\n{name} to its target, by changing one input:")
        for each, need in needs.items():
            say(f"  {each}: {need}")


def _say_methods(name: str, estimates: list[Estimate], details: bool) -> None:
    first = estimates[0]
    if len(estimates) > 1:
        say(f"{name}, by each method:\n")
        rows = [[each.method, each.text, each.expanded_text] for each in estimates]
        say_table(["Method", "Result", "Interval"], rows, indent=2)
        say()
    say_estimate(name, first, expanded=first.method == "gum")
    say_budget(first, details)
    for each in estimates:
        if isinstance(each, MonteCarlo):
            tallest = max(each.histogram.counts)
            bars = "".join(_BARS[-(-8 * count // tallest)] for count in each.histogram.counts)
            say(f"\n  {bars}\n  {each.expanded_text}\n  {each.verdict}")
