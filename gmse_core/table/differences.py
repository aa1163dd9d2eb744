"""The difference between two domains, which may overlap."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from gmse_core.arrays import Floats, Ints, Sparse
from gmse_core.cells.periods import level_notices
from gmse_core.domain.filters import Filter, select
from gmse_core.domain.membership import Domains, Label, build_domains
from gmse_core.domain.periods import confine, latest_notice, named_variables, periods_in
from gmse_core.model.fitted import Fitted
from gmse_core.model.gaps import check_rows
from gmse_core.table.estimates import Columns, stacked
from gmse_core.table.estimation import Estimation
from gmse_core.table.frame import long_table
from gmse_core.table.intervals import total_interval
from gmse_core.table.model_check import holm
from gmse_core.table.question import Question
from gmse_core.table.rates import Rate, rate_difference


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
    if isinstance(first, Rate) and isinstance(second, Rate):
        gmse, interval = rate_difference(first, second, net, scales)
    else:
        gmse, interval = net.gmse, total_interval(net)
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
