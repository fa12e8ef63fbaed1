"""`labacq stats`: what a series of readings amounts to."""

from typing import Annotated

from typer import Argument, Option

from labacq.analysis.describe import describe_any
from labacq.analysis.statistics import Statistics
from labacq.analysis.statistics_request import StatisticsRequest
from labacq.cli.decision_options import InTolerance, Rule, Strict, exit_unless_passed
from labacq.cli.estimate_output import say_shares
from labacq.cli.meter_options import MeterFlags, Units, by_column, with_meter_options
from labacq.cli.options import (
    Coverage,
    CoverageFactor,
    Db,
    DecimalComma,
    Digits,
    Json,
    RoundUp,
    Scale,
    Style,
    Text,
    Texts,
    option,
)
from labacq.cli.output import say, say_json, say_notices, use_decimal_commas
from labacq.cli.report_options import ReportOptions, say_written, with_report_options
from labacq.cli.table_options import with_table_options
from labacq.files.options import TableOptions
from labacq.report.statistics_text import as_text
from labacq.runs.sources import open_source
from labacq.uncertainty.decisions.rules import parse_rule
from labacq.uncertainty.notation import Notation


@with_report_options
@with_meter_options
@with_table_options
def command(
    source: Annotated[
        str,
        Argument(metavar="FILE_OR_RUN", help='A table, - for standard input, a run, or "last".'),
    ],
    column: Annotated[
        Texts, option("--column", "C", "A column or channel. Repeatable [default: all measured].")
    ] = None,
    unit: Units = None,
    point: Annotated[int | None, option("--point", "N", "One point of a sweep, from 1.")] = None,
    details: Annotated[
        bool,
        Option("--details", help="The whole budget, shape, histogram and Allan deviation."),
    ] = False,
    plot: Annotated[
        Text, option("--plot", "FILE", "Draw the series, histogram and Allan deviation.")
    ] = None,
    bins: Annotated[int | None, option("--bins", "N", "Of the histogram.")] = None,
    compare: Annotated[
        Texts, option("--compare", "REFERENCE", 'Compare with a value: "2 s", "9.81 ± 0.01".')
    ] = None,
    tolerance: Annotated[
        Texts, option("--tolerance", "LOW..HIGH", "Judge conformity, with a guard band.")
    ] = None,
    u: Annotated[
        Text,
        option("--u", "U", "Weight by each value's own uncertainty: a column, 0.1 or 2%."),
    ] = None,
    weighted: Annotated[
        bool, Option("--weighted", help="The weighted mean of a sweep's points.")
    ] = False,
    fit: Annotated[
        Text, option("--fit", "normal|poisson|exponential", "Fit a distribution, and test it.")
    ] = None,
    window: Annotated[
        Text, option("--window", "LOW..HIGH", "The decay times that could be recorded.")
    ] = None,
    odds: Annotated[
        Text, option("--odds", "equal|9:3:3:1", "Test the column, as counts, against these odds.")
    ] = None,
    rule: Rule = "guarded",
    in_tolerance: InTolerance = None,
    strict: Strict = False,
    coverage: Coverage = 0.95,
    k: CoverageFactor = None,
    digits: Digits = 2,
    style: Style = "plus-minus",
    scale: Scale = "auto",
    decimal_comma: DecimalComma = False,
    round_up: RoundUp = False,
    db: Db = None,
    as_json: Json = False,
    *,
    table_options: TableOptions,
    report_options: ReportOptions,
    meter_flags: MeterFlags,
) -> None:
    """Summarise the columns of a file, or the channels of a run.

    \b
      labacq stats periods.csv --compare "2 s"
      labacq stats log.csv --column U --driver keysight-34401a --function dcv
      labacq stats last --details --plot noise.png
      labacq stats results.csv --column g --u u_g
    """
    report_options.check(plot)
    parse_rule(rule, in_tolerance)
    columns = [each.strip() for each in column or ()]
    request = StatisticsRequest(
        point=point,
        u=u and u.strip(),
        weighted=weighted,
        fit=fit,
        window=window,
        odds=odds and odds.strip(),
        bins=bins,
        compare=by_column("compare", compare, columns),
        tolerance=by_column("tolerance", tolerance, columns),
        rule=rule,
        in_tolerance=in_tolerance,
        coverage=coverage,
        k=k,
        notation=Notation(digits, style, scale, decimal_comma, round_up),
    )
    meters = meter_flags.meters(columns, unit)
    selection = open_source(source, meters, meter_flags.repeats, table_options, db, columns)
    found = describe_any(selection, columns, request)
    each = [found] if isinstance(found, Statistics) else list(found.values())
    files = report_options.write(found, decimal_comma, plot)
    if decimal_comma:
        use_decimal_commas([found.source, *(one.name for one in each)])
    if as_json:
        say_json(found.to_dict() | report_options.as_json(files))
    else:
        say("\n\n".join(as_text(one, details, budget=len(each) == 1) for one in each))
        if len(each) > 1 and not details:
            say_shares({one.name: one.estimate for one in each if one.estimate})
    notices = list(found.notices)
    if as_json or details or plot:
        notices += [notice for one in each if one.allan for notice in one.allan.notices]
    say_notices(notices, details, as_json)
    say_written(files, plot=plot, as_json=as_json)
    if strict:
        exit_unless_passed(found)
