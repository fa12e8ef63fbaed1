"""Working out the statistics of a dataset's columns, as `describe` and `labacq stats` give them."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from labacq.analysis.checks import Check
from labacq.analysis.statistics import Point, Statistics, StatisticsByColumn
from labacq.analysis.statistics_request import StatisticsRequest, check_ends
from labacq.analysis.u_columns import u_for_weights, with_exported_u
from labacq.dataset.channel import Channel
from labacq.dataset.column_meters import EVERY
from labacq.dataset.dataset import Dataset
from labacq.dataset.selection import Selection
from labacq.dataset.tables import ONLY
from labacq.errors import InputError, unknown
from labacq.files.column import constant
from labacq.notices import Notice, option, warning
from labacq.stats.likelihood import DistributionFit, fit_distribution
from labacq.stats.pearson import chi2_test
from labacq.stats.series_mean import shows_rounding
from labacq.stats.summary import Summary
from labacq.stats.values import as_series
from labacq.uncertainty.core import Uncertain, as_uncertain, with_unit
from labacq.uncertainty.decisions.comparison import compare
from labacq.uncertainty.decisions.conformity import conform


def describe_column(
    selection: Selection, column: str | int | None, request: StatisticsRequest
) -> Statistics:
    """The statistics of one column, by default the only one. Of a sweep, that lists all points."""
    keys = _default_columns(selection, request) if column is None else [column]
    if len(keys) > 1 and not _lists_points(selection, request):
        listing = ", ".join(f'"{key}"' for key in selection.names[:50])
        raise InputError(
            f"there are several columns: {listing}. Choose one with {option('column')}"
        )
    dataset = _dataset(selection, keys, request)
    names = list(dict.fromkeys(dataset.resolve(str(key)) for key in keys))
    return _described(dataset, names, request)


def describe_columns(
    selection: Selection, columns: Sequence[str | int], request: StatisticsRequest
) -> StatisticsByColumn:
    """The statistics of each of several columns."""
    dataset = _dataset(selection, columns, request)
    names = dict.fromkeys(dataset.resolve(str(key)) for key in columns)
    found = {name: _described(dataset, [name], request) for name in names}
    return StatisticsByColumn(dataset.name, found)


def describe_any(
    selection: Selection, columns: Sequence[str | int], request: StatisticsRequest
) -> Statistics | StatisticsByColumn:
    """The statistics of the columns named, or else of all that was measured."""
    keys = list(columns) or _default_columns(selection, request)
    if len(keys) == 1 or (not columns and _lists_points(selection, request)):
        return describe_column(selection, columns[0] if columns else None, request)
    try:
        return describe_columns(selection, keys, request)
    except InputError as error:
        if columns:
            raise
        raise InputError(f"{error}. Choose the columns with {option('column')}") from None


def _lists_points(selection: Selection, request: StatisticsRequest) -> bool:
    source = selection.source
    swept = bool(selection.repeats) or (isinstance(source, Dataset) and source.swept)
    return swept and request.point is None


def _default_columns(selection: Selection, request: StatisticsRequest) -> list[Any]:
    """All that was measured, or a table's one obvious column."""
    source, repeats = selection.source, selection.repeats
    if repeats.columns:
        return list(repeats.columns)
    keys: list[Any]
    if isinstance(source, Dataset) and source.swept and request.point is None and source.names:
        keys = [name for name in source.names if name != source.metadata.sweep] or source.names
    elif (
        isinstance(source, Dataset)
        or repeats
        or selection.meters.named
        or selection.meters.has_timings
    ):
        keys = selection.measured()
    else:
        keys = [ONLY] if source.has_one_column else source.measured
    beside = [key for key in (request.u, repeats.by) if isinstance(key, str) and source.has(key)]
    if beside and keys != [ONLY]:
        others = set(map(selection.name_of, beside))
        keys = [key for key in keys if selection.name_of(key) not in others] or keys
    return keys or [ONLY]


def _dataset(selection: Selection, keys: Sequence[Any], request: StatisticsRequest) -> Dataset:
    u = request.u
    beside = [u] if isinstance(u, str) and not u.strip().endswith("%") and selection.has(u) else []
    for given in (request.compare, request.tolerance):
        for key in given.keys() - {EVERY} if isinstance(given, Mapping) else ():
            if selection.name_of(key) not in map(selection.name_of, keys):
                raise unknown("column among those described:", key, map(selection.name_of, keys))
    return selection.dataset(keys, beside, paired=False)


def _described(dataset: Dataset, names: list[str], request: StatisticsRequest) -> Statistics:
    name = names[0]
    channel = dataset.channels.get(name)
    if dataset.swept and request.point is None and (channel is None or channel.swept):
        found = _of_points(dataset, names, request)
    else:
        if channel is None:
            raise InputError(f'"{name}" is worked out, and has no readings at a point')
        found = _of_series(dataset, name, request)
    return _judged(found, dataset, name, request)


def _of_points(dataset: Dataset, names: list[str], request: StatisticsRequest) -> Statistics:
    """The statistics of a sweep. Its readings are of different values, so it lists the points."""
    if not len(dataset.points):
        raise InputError(
            f"no point of {dataset.name} was finished. {option('point')} shows what was read"
        )
    if request.fit or request.odds is not None:
        raise InputError(f"{dataset.name} is a sweep. Choose the readings of one {option('point')}")
    leading = [name for name in (dataset.metadata.sweep, dataset.grouped_by) if name]
    values = dataset.columns(*leading, *names).values
    rows = {
        name: channel.points.at(dataset.points)
        for name, channel in dataset.measured.items()
        if name in values and channel.points
    }
    points = tuple(
        Point(
            point + 1,
            name,
            int(rows[name].n[place]) if name in rows else 0,
            float(rows[name].sd[place]) if name in rows else math.nan,
            x[place].estimate(request.coverage, request.k, request.notation),
        )
        for place, point in enumerate(dataset.points.tolist())
        for name, x in values.items()
    )
    name = names[0] if len(names) == 1 else ""
    own = rows.get(name)
    found = Statistics(
        name,
        dataset.channels[name].unit if own else values[name].unit if name else "",
        sum(each.n for each in points if each.name in names),
        min=float(own.min.min()) if own else math.nan,
        max=float(own.max.max()) if own else math.nan,
        points=points,
        source=dataset.name,
        simulated=dataset.metadata.simulated or (),
        channel=dataset.channels.get(name),
        _remarks=(*dataset.notices(values), *(n for x in values.values() for n in x.notices)),
        coverage=request.coverage,
        notation=request.notation,
    )
    if not request.weighted:
        return found
    if not name:
        raise InputError(f"choose what to average with {option('column')}: {', '.join(names)}")
    return _weighted(found, values[name], request.u, request)


def _of_series(whole: Dataset, name: str, request: StatisticsRequest) -> Statistics:
    dataset = whole.only(name, _point_of(whole, whole.channels[name], request.point))
    remarks = list(whole.notices([name]))
    if dataset.channels[name].exported_u:
        dataset = with_exported_u(dataset, dataset.channels[name], remarks)
    channel = dataset.channels[name]
    summary = channel.summary
    if summary is None or not summary.n:
        raise InputError(f'"{name}" of {whole.name} has no valid reading')
    if name not in dataset.means:
        raise InputError("; ".join(summary.warnings))
    if whole.metadata.imported is not None:
        as_series(np.array([summary.min, summary.max]))
    found = Statistics(
        name=name,
        unit=summary.unit,
        n=summary.n,
        mean=summary.mean,
        sd=summary.sd,
        min=summary.min,
        max=summary.max,
        n_effective=summary.n_effective,
        autocorrelation=summary.autocorrelation,
        drift=summary.drift,
        source=whole.name,
        simulated=whole.metadata.simulated or (),
        channel=channel,
        _bins=request.bins,
        _remarks=tuple(remarks),
        coverage=request.coverage,
        notation=request.notation,
    )
    if request.bins is not None:
        _ = found.histogram  # a wrong number of bins is refused now
    unit = whole.shown_in.get(name)
    if request.odds is not None:
        test = chi2_test(channel.values, request.odds)
        return replace(found, chi2_test=test, _remarks=(*remarks, *test.notices))
    if request.weighted:
        found = replace(found, _remarks=(*remarks, *_left_out(summary)))
        x, u = _to_weight(whole, dataset, channel, request.u)
        return _weighted(found, x, u, request, unit)
    if request.fit is None:
        return _with_result(found, dataset.means[name], request, unit)
    # A normal fit takes its mean from the series, so it can do without each reading's errors,
    # which take much memory. It needs the meter only for a correction.
    mean = dataset.means[name]
    as_read = request.fit == "poisson" or (request.fit == "normal" and mean.value == summary.mean)
    x = _plain(channel) if as_read else _readings(channel, summary)
    fit = fit_distribution(x, request.fit, window=request.window)
    return _fitted(found, summary, mean, fit, request, unit)


def _point_of(dataset: Dataset, channel: Channel, number: int | None) -> int | None:
    if number is None:
        return None
    if not channel.swept:
        raise InputError(
            f'"{channel.name}" of {dataset.name} has no points. {option("point")} is for a stored '
            f"sweep or for repeats; {option('lines')} takes part of a file"
        )
    numbers = (channel.points.point + 1).tolist() if channel.points else []
    if number not in numbers:
        raise unknown("point", number, numbers)
    return number - 1


def _plain(channel: Channel) -> Uncertain:
    values = channel.values
    return with_unit(as_uncertain(values[~np.isnan(values)]), channel.unit)


def _readings(channel: Channel, summary: Summary) -> Uncertain:
    """The valid readings, without the rounding if their scatter holds it."""
    if channel.given is not None:
        return channel.given
    block, series = channel.raw()
    block = block[block.valid]
    if shows_rounding(channel.model, summary.sd, np.fmin.reduce(block.resolution)):
        block = replace(block, resolution=constant(len(block)))
    return channel.model.readings(block, int(series[0]))


def _to_weight(whole: Dataset, dataset: Dataset, channel: Channel, u: Any) -> tuple[Uncertain, Any]:
    """The values of a weighted mean, and their further uncertainties as numbers or a percentage."""
    valid = ~np.isnan(channel.values)
    if u is None and channel.own_u is None:
        raise InputError(
            f"{option('weighted')} is for the points of a sweep. To weight other values, give "
            f"each one's uncertainty with {option('u')}"
        )
    if u is None:
        return dataset.columns(channel.name).values[channel.name], None
    if isinstance(u, str) and not u.strip().endswith("%"):
        u = u_for_weights(whole, channel, u, valid)
    elif not isinstance(u, str) and as_uncertain(u).shape == valid.shape:
        u = as_uncertain(u)[valid]
    bare = whole.metadata.imported is not None and not channel.described and channel.given is None
    assert channel.summary is not None
    return _plain(channel) if bare else _readings(channel, channel.summary), u


def _weighted(
    found: Statistics, x: Uncertain, u: Any, request: StatisticsRequest, unit: str | None = None
) -> Statistics:
    from labacq.fitting.weighted_mean import weighted_mean

    mean = weighted_mean(x, u)
    found = replace(found, weighted_mean=mean, _remarks=(*found._remarks, *mean.notices))
    return _with_result(found, mean.uncertain, request, unit)


def _fitted(
    found: Statistics,
    summary: Summary,
    mean: Uncertain,
    fit: DistributionFit,
    request: StatisticsRequest,
    unit: str | None,
) -> Statistics:
    remarks = [*found._remarks, *fit.notices]
    if fit.distribution == "normal":
        # The mean of the series is the same figure, and allows for correlated readings too.
        result = mean
        fit = replace(fit, parameters=fit.parameters | {"mean": result})
    else:
        (result,) = fit.parameters.values()
        remarks += _left_out(summary)
    if summary.drift or summary.n_effective < summary.n:
        text = (
            f"the fit takes the values as independent, but those of {summary.name} drift, are "
            "correlated or were sorted"
        )
        remarks.append(warning("values-not-independent", text, summary.name))
    return _with_result(replace(found, fit=fit, _remarks=tuple(remarks)), result, request, unit)


def _left_out(summary: Summary) -> list[Notice]:
    count = summary.total - summary.n
    text = f"{count} of {summary.total} readings left out"
    return [warning("readings-left-out", text, left_out=count).about(summary.name)] if count else []


def _with_result(
    found: Statistics, x: Uncertain, request: StatisticsRequest, unit: str | None
) -> Statistics:
    x = x if unit is None else x.to(unit)
    estimate = x.estimate(request.coverage, request.k, request.notation)
    return replace(found, uncertain=x, estimate=estimate, coverage=estimate.coverage)


def _judged(
    found: Statistics, dataset: Dataset, name: str, request: StatisticsRequest
) -> Statistics:
    """The statistics with the checks against any reference and tolerance of that column."""

    def own(given: Any) -> Any:
        if not isinstance(given, Mapping):
            return given
        named = (key for key in given if dataset.has(key) and dataset.resolve(key) == name)
        return given.get(next(named, EVERY))

    reference, tolerance = own(request.compare), own(request.tolerance)
    if reference is None and tolerance is None:
        return found
    x, notation, checks = found.uncertain, request.notation, []
    if x is None:
        how = f"Choose a {option('point')}, or ask for the {option('weighted')} mean"
        raise InputError(
            "there is no single result to hold against a reference or limit. "
            + (how if found.points else "Leave it out")
        )
    if reference is not None:
        compared = compare(x, reference, notation=notation)
        checks.append(Check.of_comparison(name, None, str(reference).strip(), compared))
    if tolerance is not None:
        options: dict[str, Any] = {"coverage": request.coverage, "k": request.k}
        options |= {"rule": request.rule, "in_tolerance": request.in_tolerance}
        if isinstance(tolerance, str):
            judged, said = conform(x, tolerance=tolerance, notation=notation, **options), tolerance
        else:
            check_ends(tolerance, "tolerance")
            judged = conform(x, *tolerance, notation=notation, **options)
            said = "..".join("" if end is None else str(end) for end in tolerance)
        checks.append(Check.of_tolerance(name, None, said.strip(), judged))
    return replace(found, checks=tuple(checks))
