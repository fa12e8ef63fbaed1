"""`labacq fit`: test a law against a file or a run, and get its constants."""

import dataclasses
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from labacq.analysis.fit_arguments import FitArguments, Questions, without_sign
from labacq.analysis.fit_result import answer
from labacq.analysis.fits import default_axes, fit_selection
from labacq.cli.fit_output import say_fit
from labacq.cli.meter_options import MeterFlags, Units, by_column, with_meter_options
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
    Text,
    Texts,
    option,
)
from labacq.cli.output import say_json, say_notices, use_decimal_commas
from labacq.cli.pairs import parse_amounts
from labacq.cli.report_options import ReportOptions, say_written, with_report_options
from labacq.cli.table_options import with_table_options
from labacq.dataset.column_meters import EVERY
from labacq.files.options import TableOptions
from labacq.fitting.solution import DISTANCES, METHODS
from labacq.runs.sources import open_source
from labacq.uncertainty.estimate import check_coverage
from labacq.uncertainty.notation import DEFAULT, Notation


@with_report_options
@with_table_options
@with_meter_options
def command(
    source: Annotated[
        str,
        Argument(
            metavar="FILE_OR_RUN",
            help="A table's file, - for standard input, a run's id, or \"last\".",
        ),
    ],
    x: Annotated[
        Texts,
        option(
            "--x",
            "X",
            "x: a column's name or position, or an expression such as 1/d. Repeat it for "
            "several predictors.",
        ),
    ] = None,
    y: Annotated[
        Texts,
        option(
            "--y",
            "Y",
            "y: a column's name or position, or an expression such as ln(A). Repeat it for "
            "several data sets.",
        ),
    ] = None,
    ux: Annotated[
        Text, option("--ux", "U", "The standard uncertainty of x, written as for --uy.")
    ] = None,
    uy: Annotated[
        Text,
        option(
            "--uy",
            "U",
            "The standard uncertainty of y: a column, a number, a percentage, an "
            "expression, or poisson for counts. If Y is an expression of one column, U is "
            "that column's uncertainty.",
        ),
    ] = None,
    u: Annotated[
        Texts,
        option(
            "--u",
            "COLUMN=U",
            "The standard uncertainty of a column in an expression. May be repeated.",
        ),
    ] = None,
    correlation: Annotated[
        Text,
        option(
            "--correlation",
            "R",
            "The correlation coefficient of each point's --ux and --uy: a number or a column.",
        ),
    ] = None,
    limits: Annotated[
        bool,
        Option(
            "--limits",
            help="Take the uncertainties given as worst-case half-widths. For a line, also give "
            "the extreme slopes.",
        ),
    ] = False,
    model: Annotated[
        Texts,
        option(
            "--model",
            "M",
            "A model's name, or a formula. Repeat it to rank several models [default: line].",
        ),
    ] = None,
    start: Annotated[
        Texts,
        option(
            "--start",
            "NAME=VALUE",
            "A parameter's starting value. May be repeated [default: searched for].",
        ),
    ] = None,
    fix: Annotated[
        Texts,
        option(
            "--fix",
            "NAME=VALUE",
            'A parameter that is known, and not fitted: "g=9.81±0.01". May be repeated.',
        ),
    ] = None,
    bounds: Annotated[
        Texts,
        option(
            "--bounds",
            "NAME=LOW..HIGH",
            "Keep a parameter within these limits. Either end may be left out.",
        ),
    ] = None,
    x_range: Annotated[
        Text,
        option(
            "--x-range",
            "LOW..HIGH",
            "Fit only the points with x in this range. Either end may be left out.",
        ),
    ] = None,
    distance: Annotated[
        str,
        option(
            "--distance",
            "|".join(DISTANCES),
            "Which distances from the curve are minimised. absolute resists outliers.",
        ),
    ] = DISTANCES[0],
    method: Annotated[
        str,
        option(
            "--method",
            "|".join(METHODS),
            "How uncertainties in x are treated. odr minimises orthogonal distances.",
        ),
    ] = METHODS[0],
    weighted: Annotated[
        bool,
        Option(
            "--weighted/--no-weighted",
            help="Whether points with smaller uncertainties count for more.",
        ),
    ] = True,
    rescale: Annotated[
        bool,
        Option(
            "--rescale", help="Scale the points' own uncertainties so that the reduced χ² is 1."
        ),
    ] = False,
    profile: Annotated[
        bool,
        Option(
            "--profile", help="Give each parameter's profile interval, which may be asymmetric."
        ),
    ] = False,
    by: Annotated[
        Text,
        option("--by", "COLUMN", "Split the rows into data sets by their values in this column."),
    ] = None,
    shared: Annotated[
        Texts,
        option(
            "--shared", "NAME", "A parameter that all data sets have in common. May be repeated."
        ),
    ] = None,
    predict: Annotated[
        Texts,
        option(
            "--predict",
            "X",
            'Give the curve\'s y at this x; for several predictors, write "p=1, q=2". May be '
            "repeated.",
        ),
    ] = None,
    invert: Annotated[
        Texts,
        option(
            "--invert",
            "Y",
            'Give the x at which the curve has this y. Write repeats of y as "[y1, y2]". '
            "May be repeated.",
        ),
    ] = None,
    near: Annotated[
        Text, option("--near", "X", "If --invert finds several x, take the one nearest to this.")
    ] = None,
    derive: Annotated[
        Texts,
        option(
            "--derive",
            "NAME=FORMULA",
            'Work out a result from the parameters: "g = 4*pi^2/slope". May be repeated.',
        ),
    ] = None,
    compare: Annotated[
        Texts,
        option(
            "--compare",
            "NAME=REFERENCE",
            'Test whether a parameter or a derived result agrees with a reference: "g=9.81 m/s^2".',
        ),
    ] = None,
    unit: Units = None,
    plot: Annotated[
        Path | None,
        option(
            "--plot",
            "FILE",
            "Save a plot of the fit and its residuals as a .png, .svg or .pdf file.",
        ),
    ] = None,
    coverage: Coverage = 0.95,
    k: CoverageFactor = None,
    digits: Digits = DEFAULT.digits,
    style: Style = DEFAULT.style,
    scale: Scale = DEFAULT.scale,
    decimal_comma: DecimalComma = False,
    round_up: RoundUp = False,
    db: Db = None,
    details: Details = False,
    json: Json = False,
    *,
    meter_flags: MeterFlags,
    table_options: TableOptions,
    report_options: ReportOptions,
) -> None:
    """Fit a model to a file or a run, and say whether the law agrees with the data.

    A model is line, proportional, constant, "polynomial N", a curve, or a formula such as
    "a*x^2 + b". The curves are exponential, power, gaussian, lorentzian, logistic, sine and
    damped-oscillation, and each may end in +offset.

    Without --x and --y, a log is fitted against its time, and a table of two columns in order.

    \b
    labacq fit spring.csv --x F --y L --uy 0.5 --plot spring.png
    labacq fit ohm.csv --x I --y U --accuracy "U=0.5% + 3d" --accuracy "I=1% + 3d" \\
        --derive "R = slope" --unit R=ohm --report ohm.html
    labacq fit decay.csv --x t --y N --model exponential --uy poisson
    labacq fit last --x t --y voltage --model exponential --model exponential+offset
    """
    check_coverage(coverage)
    notation = Notation(digits, style, scale, decimal_comma, round_up)
    report_options.check(plot)
    wanted = [*(x or ()), *(y or ()), ux, uy, by]
    selection = open_source(
        source, meter_flags.meters(), meter_flags.repeats, table_options, db, wanted
    )
    derived = [text.partition("=")[0].strip() for text in derive or ()]
    of_results = {
        name: given
        for name, given in by_column("unit", unit).items()
        if name != EVERY and (name in derived or not selection.has(name))
    }
    of_columns = [text for text in unit or () if text.partition("=")[0].strip() not in of_results]
    selection = dataclasses.replace(selection, meters=meter_flags.meters(units=of_columns))
    predictors, responses = default_axes(selection, x, y)
    request = FitArguments(
        x=predictors,
        y=responses,
        model=model or "line",
        ux=without_sign(ux),
        uy=without_sign(uy),
        u=parse_amounts("--u", u),
        correlation=correlation,
        start=parse_amounts("--start", start),
        fix=parse_amounts("--fix", fix),
        bounds={name: str(ends) for name, ends in parse_amounts("--bounds", bounds).items()},
        x_range=x_range,
        distance=distance,
        method=method,
        weighted=weighted,
        rescale=rescale,
        limits=limits,
        profile=profile,
        by=by,
        shared=[name.strip() for names in shared or () for name in names.split(",")],
    )
    questions = Questions(
        predict=predict or [],
        invert=invert or [],
        near=near,
        derive=derive or [],
        unit=of_results,
        compare={name: str(text) for name, text in parse_amounts("--compare", compare).items()},
    )
    result = answer(fit_selection(selection, request), questions, coverage, k, notation)
    files = report_options.write(result, decimal_comma, plot)
    if decimal_comma:
        from labacq.report.fit_report import users_words

        use_decimal_commas(users_words(result))
    if json:
        say_json(result.to_dict() | report_options.as_json(files))
    else:
        say_fit(result, details)
    say_notices(result.notices, details, json)
    say_written(files, plot=plot, as_json=json)
