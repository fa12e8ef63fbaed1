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
        Argument(
            metavar="FILE_OR_RUN",
            help="A table's file, - for standard input, a run's id, or \"last\".",
        ),
    ],
    column: Annotated[
        Texts,
        option(
            "--column",
            "C",
            "A column or a channel, by name or position. May be repeated [default: all "
            "measured ones].",
        ),
    ] = None,
    unit: Units = None,
    point: Annotated[
        int | None,
        option("--point", "N", "Summarise only this point of a sweep. Points count from 1."),
    ] = None,
    details: Annotated[
        bool,
        Option(
            "--details",
            help="Also show the whole budget, the distribution's shape, a histogram and the "
            "Allan deviation.",
        ),
    ] = False,
    plot: Annotated[
        Text,
        option(
            "--plot",
            "FILE",
            "Save a plot of the readings, their histogram and their Allan deviation as a "
            ".png, .svg or .pdf file.",
        ),
    ] = None,
    bins: Annotated[
        int | None, option("--bins", "N", "The number of bins in the histogram.")
    ] = None,
    compare: Annotated[
        Texts,
        option(
            "--compare",
            "REFERENCE",
            'Test whether the mean agrees with a value, such as "2 s" or "9.81 ± 0.01".',
        ),
    ] = None,
    tolerance: Annotated[
        Texts,
        option(
            "--tolerance",
            "LOW..HIGH",
            "Judge whether the result lies within these limits, by --rule.",
        ),
    ] = None,
    u: Annotated[
        Text,
        option(
            "--u",
            "U",
            "Give the weighted mean, with this standard uncertainty for each value: a "
            "column, a number or a percentage.",
        ),
    ] = None,
    weighted: Annotated[
        bool, Option("--weighted", help="Give the weighted mean of a sweep's points.")
    ] = False,
    fit: Annotated[
        Text,
        option(
            "--fit",
            "normal|poisson|exponential",
            "Fit this distribution to the values, and test how well it fits.",
        ),
    ] = None,
    window: Annotated[
        Text,
        option(
            "--window",
            "LOW..HIGH",
            "For --fit exponential, the range of decay times that could be recorded.",
        ),
    ] = None,
    odds: Annotated[
        Text,
        option(
            "--odds",
            "equal|9:3:3:1",
            "Take the column as counts, and test them against these odds.",
        ),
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
