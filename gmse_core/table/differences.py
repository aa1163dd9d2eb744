"""The difference between two domains, which may overlap."""

from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd

from gmse_core.arrays import Floats, Ints, Sparse, divide
from gmse_core.cells.periods import level_notices
from gmse_core.domain.filters import Filter, select
from gmse_core.domain.membership import Domains, Label, build_domains
from gmse_core.domain.periods import confine, latest_notice, named_variables, periods_in
from gmse_core.model.fitted import Fitted
from gmse_core.model.gaps import check_rows
from gmse_core.table.estimates import Columns, stacked
from gmse_core.table.estimation import Estimation
from gmse_core.table.frame import long_table
from gmse_core.table.intervals import Interval
from gmse_core.table.measures import Measure
from gmse_core.table.median import Median
from gmse_core.table.model_check import holm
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
    cells = fitted.cells
    groups = build_domains(cells, by, where, across_periods=True)
    inside = select(cells, where)
    masks = [confine(cells, inside & select(cells, side), groups.by, where, side) for side in (first, second)]
    sides = [Sparse(groups.membership.multiply(mask[None, :])) for mask in masks]
    kept = np.flatnonzero((sides[0] @ cells.sizes > 0) & (sides[1] @ cells.sizes > 0))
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
        found = _columns(estimation, [side[numbers] for side in sides], scales[:, numbers], question)
        is_nothing = np.abs(found["difference"]) <= 1e-9 * (sizes * scales).sum(axis=0)[numbers]
        return found | {"p_value": np.where(is_nothing, 1, found["p_value"])}

    rows = Domains(net, {name: Label(item.levels, item.codes[kept]) for name, item in groups.by.items()}, None, ())
    columns = stacked(fitted, rows, question, work)
    columns["significant"] = holm(columns["p_value"], 1 - question.confidence)
    sentences = [*groups.notices, *latest_notice(cells, groups.by, where, (first, second))]
    if cells.period not in groups.by and len(periods_in(cells, masks[0] | masks[1])) > 1:
        sentences += level_notices(cells, named_variables(cells, groups.by, where, first, second))
    if len(kept) < len(groups):
        place = f" in {len(groups) - len(kept):,} of the {len(groups):,} groups" if groups.by else ""
        sentences.append(f"One of the two domains has no unit{place}, so there is no difference to show there.")
    return long_table(rows, question.columns, columns, sentences)


def _columns(net: Estimation, sides: list[Sparse], scales: Floats, question: Question) -> Columns:
    posterior = net.posterior
    first, second = (
        question.measure(Estimation(posterior.on(posterior.contrast.on(side)), net.estimator)) for side in sides
    )
    gmse, interval = _errors(first, second, net, scales, question)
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
        whole = question.totals().measure(net)
        return whole.gmse, whole.interval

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
