"""The difference between two domains, which may overlap."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from gmse_core.arrays import Floats, Ints, Mask, Sparse, divide
from gmse_core.cells.periods import level_notices
from gmse_core.domain.crossing import crossing_of
from gmse_core.domain.filters import Filter, select
from gmse_core.domain.membership import Domains, Label, build_domains, listed
from gmse_core.domain.periods import confine, latest_notice, named_variables, periods_in
from gmse_core.model.contrast import Contrast
from gmse_core.model.fitted import Fitted
from gmse_core.model.gaps import check_rows
from gmse_core.table.estimates import Columns, in_pieces, joined, stacked
from gmse_core.table.estimation import Estimation
from gmse_core.table.frame import long_table
from gmse_core.table.group import Group
from gmse_core.table.intervals import Interval
from gmse_core.table.measures import Measure
from gmse_core.table.median import Median
from gmse_core.table.model_check import holm
from gmse_core.table.posterior import Posterior
from gmse_core.table.question import Question


def difference_table(
    fitted: Fitted,
    first: Filter,
    second: Filter,
    by: Sequence[str] | str | None,
    where: Filter | None,
    question: Question,
) -> pd.DataFrame:
    """First less second, in each `by` group that has units of both."""
    cells, members = fitted.cells, []
    if crossing := crossing_of(fitted, by, where, first, second):
        (where, passing), (one, of_first), (other, of_second) = map(crossing.split, (where, first, second))
        first, second, by = one or {}, other or {}, listed(by)
        groups = build_domains(cells, crossing.without(by), where, across_periods=True)
        groups = crossing.expanded(groups, by, np.tile(passing, (len(groups), 1)))
        members = [groups.crossed.members & own for own in (of_first, of_second) if groups.crossed]
    else:
        groups = build_domains(cells, by, where, across_periods=True)
    inside = select(cells, where)
    masks = [confine(cells, inside & select(cells, side), groups.by, where, side) for side in (first, second)]
    sides = [Sparse(groups.membership.multiply(mask[None, :])) for mask in masks]
    has_units = [*(side @ cells.sizes > 0 for side in sides), *(own.any(axis=1) for own in members)]
    kept = np.flatnonzero(np.all(has_units, axis=0))
    sides = [side[kept] for side in sides]
    for side in sides:
        side.eliminate_zeros()
    check_rows(fitted, sides[0] + sides[1], question.estimator.is_bound)
    sizes = np.array([side @ cells.sizes for side in sides])[:, :, None]
    scales = 1 / sizes if question.share else np.ones_like(sizes)
    net = Sparse(sides[0].multiply(scales[0])) - Sparse(sides[1].multiply(scales[1]))
    net.eliminate_zeros()
    net.sort_indices()

    def work(numbers: Ints, estimation: Estimation) -> Columns:
        posterior = estimation.posterior
        one, other = (
            question.measure(replace(estimation, posterior=posterior.on(posterior.contrast.on(side[numbers]))))
            for side in sides
        )
        return _columns(one, other, *_errors(one, other, estimation, scales[:, numbers], question), question)

    rows = Domains(net, {name: Label(item.levels, item.codes[kept]) for name, item in groups.by.items()}, None, ())
    if crossing and len(kept):
        columns = _of_groups(fitted, crossing.other.name, sides, [own[kept] for own in members], question)
    else:
        columns = stacked(fitted, rows, question, work)
    is_nothing = np.abs(columns["difference"]) <= 1e-9 * (sizes * scales).sum(axis=0)
    columns["p_value"] = np.where(is_nothing, 1, columns["p_value"])
    columns["significant"] = holm(columns["p_value"], 1 - question.confidence)
    sentences = [*groups.notices, *latest_notice(cells, groups.by, where, (first, second))]
    if cells.period not in groups.by and len(periods_in(cells, masks[0] | masks[1])) > 1:
        sentences += level_notices(cells, named_variables(cells, groups.by, where, first, second))
    if len(kept) < len(groups):
        place = f" in {len(groups) - len(kept):,} of the {len(groups):,} groups" if groups.by else ""
        sentences.append(f"One of the two domains has no unit{place}, so there is no difference to show there.")
    return long_table(rows, question.columns, columns, sentences)


def _of_groups(fitted: Fitted, other: str, sides: list[Sparse], members: list[Mask], question: Question) -> Columns:
    """In a cross-table, the two sides may differ in the other outcome's categories as well as in their cells."""
    kinds, which = np.unique(np.hstack(members), axis=0, return_inverse=True)

    def of_kind(rows: Ints, groups: list[Group]) -> Columns:
        def work(numbers: Ints, _: Estimation) -> Columns:
            first, second = (
                question.measure(
                    Estimation(
                        Posterior(group.pair, Contrast(side[rows[numbers]], group.spread(question.in_group.counted))),
                        group.estimator(question.estimator),
                        group,
                    )
                )
                for side, group in zip(sides, groups, strict=True)
            )
            shared = _correlation(first, second)
            gmse = np.maximum(first.gmse + second.gmse - 2 * shared * np.sqrt(first.gmse * second.gmse), 0)
            return _columns(first, second, gmse, first.interval.less(second.interval, shared), question)

        merge = groups[0].spread(question.in_group.counted)
        return in_pieces(groups[0].pair, sides[0][rows], merge, question.estimator, work)

    parts = ((np.flatnonzero(which.ravel() == number), np.split(kind, 2)) for number, kind in enumerate(kinds))
    return joined([(rows, of_kind(rows, [Group.of(fitted, other, own) for own in both])) for rows, both in parts])


def _correlation(first: Measure, second: Measure) -> Floats:
    """Of two figures with their own weights γ and their own values b, from variances alone.

    s² is a quadratic form in each, so Cov(γ b, γ′ b′) + Cov(γ b′, γ′ b) follows from those of b, b′ and b + b′. Half of
    that is taken, which is exact where the two share their cells or their categories.
    """
    one, other = (item.direction() for item in (first, second))
    one, other = (divide(item, np.abs(item).max(axis=0)) for item in (one, other))
    posterior, weights = (
        first.estimation.posterior,
        [item.estimation.posterior.contrast.weights for item in (first, second)],
    )
    net = Sparse(weights[0] - weights[1]).sorted_indices()
    net.eliminate_zeros()
    merge = np.hstack([one, other, one + other])
    of_first, of_second, of_net = (posterior.on(Contrast(item, merge)).variance for item in (*weights, net))
    alike, others, both = np.hsplit((of_first + of_second - of_net) / 2, 3)
    variances = np.hsplit(of_first, 3)[0] * np.hsplit(of_second, 3)[1]
    return np.clip(divide((both - alike - others) / 2, np.sqrt(variances)), -1, 1)


def _columns(first: Measure, second: Measure, gmse: Floats, interval: Interval, question: Question) -> Columns:
    low, high = interval.limits(question.confidence)
    return {
        "first": first.estimate,
        "second": second.estimate,
        "difference": interval.estimate,
        "gmse": gmse,
        "gmse_full": interval.mean_squared_error,
        "ci_low": low,
        "ci_high": high,
        "p_value": interval.p_value(),
    }


def _errors(
    first: Measure, second: Measure, net: Estimation, scales: Floats, question: Question
) -> tuple[Floats, Interval]:
    """The gmse and the interval of the first figure less the second.

    `net` is the first domain's totals less the second's, each multiplied by its own of `scales`, (2 × rows × 1). With
    known divisors that is the difference itself. Two rates each have their own values (a − R b) / B for the categories,
    so theirs is no single contrast, and `net` gives only the covariance of the two domains' totals. So it is
    with two medians.
    """
    if not (first.is_rate or question.is_median):
        measure = question.totals().measure(net)
        return measure.gmse, measure.interval

    def correlation(variance: Callable[[Estimation], Floats], totals: list[Floats], skew: Floats | float = 0) -> Floats:
        one, other, of_net = map(variance, (*sides, net))
        both = (scales[0] ** 2 * one + scales[1] ** 2 * other - of_net) / (2 * scales[0] * scales[1])
        if isinstance(first, Median):
            return first.correlation(both, second, (one, other))
        shared = first.covariance(both, totals[0], second, totals[1]) + skew
        return np.clip(divide(shared, np.sqrt(first.delta(one, totals[0]) * second.delta(other, totals[1]))), -1, 1)

    sides, skew = (first.estimation, second.estimation), np.zeros(1)
    if not net.estimator.keeps_sample:  # the paper's gradients give the part that `Measure.covariance` leaves out
        (own, _, whole), (other, _, others) = (
            rate.parts(rate.estimation.imputed.gradients.transpose(2, 0, 1)) for rate in (first, second)
        )
        divisor = first.divisor(sides[0].estimate) * second.divisor(sides[1].estimate)
        skew = (first.estimate - second.estimate) / 2 * (own * others - whole * other).sum(axis=0) / divisor
    of_fit = correlation(lambda side: side.gmse, [side.estimate for side in sides], skew)
    gmse = np.maximum(first.gmse + second.gmse - 2 * of_fit * np.sqrt(first.gmse * second.gmse), 0)
    of_truth = correlation(lambda side: side.posterior.variance, [side.posterior.mean for side in sides])
    return gmse, first.interval.less(second.interval, of_truth)
