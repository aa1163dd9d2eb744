"""The table of estimates."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from gmse_core.arrays import Floats, Ints, Sparse, blocks, one_per_row, row_view
from gmse_core.domain.crossing import domains_of
from gmse_core.domain.filters import Filter
from gmse_core.domain.membership import Domains
from gmse_core.errors import GmseError
from gmse_core.model.contrast import Contrast
from gmse_core.model.fitted import Fitted
from gmse_core.model.gaps import check_rows
from gmse_core.parallel import on_all_cores, one_blas_thread
from gmse_core.table import notices
from gmse_core.table.estimation import Estimation
from gmse_core.table.estimators import Estimator
from gmse_core.table.frame import long_table
from gmse_core.table.group import Group
from gmse_core.table.model_check import FALSE_ALARM, holm
from gmse_core.table.parts import components
from gmse_core.table.posterior import Posterior
from gmse_core.table.question import Question, parse_question

Columns = dict[str, Any]
# For notices and advice: the multilevel estimate's error, and the part of it that is chance in the true total.
WORKINGS = ("gmse_multilevel", "gmse_chance")
# The columns that only a notice tells of.
_UNSHOWN = (*WORKINGS, "has_outlier")
Work = Callable[[Ints, Estimation], Columns]
_CELLS_FOR_TWO = 100_000


def stacked(fitted: Fitted, domains: Domains, question: Question, work: Work) -> Columns:
    """Apply `work` to the numbers and errors of the domains, so many at a time that memory stays bounded."""
    check_rows(fitted, domains.membership, question.estimator.is_bound)
    if domains.crossed is None or not len(domains):
        return in_pieces(fitted, domains.membership, question.counted, question.estimator, work)

    def of_group(rows: Ints, group: Group) -> Columns:
        def in_group(numbers: Ints, estimation: Estimation) -> Columns:
            return work(rows[numbers], replace(estimation, group=group))

        check_rows(group.pair, weights := domains.membership[rows])
        merge, estimator = group.spread(question.in_group.counted), group.estimator(question.estimator)
        return in_pieces(group.pair, weights, merge, estimator, in_group)

    return joined([(rows, of_group(rows, group)) for rows, group in groups_of(fitted, domains)])


def groups_of(fitted: Fitted, domains: Domains) -> Iterator[tuple[Ints, Group]]:
    """A cross-table's rows, by the categories of the other outcome that they have."""
    assert domains.crossed is not None
    sets, which = np.unique(domains.crossed.members, axis=0, return_inverse=True)
    for number, levels in enumerate(sets):
        yield np.flatnonzero(which.ravel() == number), Group.of(fitted, domains.crossed.outcome, levels)


def joined(parts: Sequence[tuple[Ints, Columns]]) -> Columns:
    """The columns that all these parts of a table have, from each part's row numbers and its columns."""
    places = np.argsort(np.concatenate([rows for rows, _ in parts]))
    names = [name for name in parts[0][1] if all(name in part for _, part in parts)]
    return {name: np.concatenate([part[name] for _, part in parts])[places] for name in names}


def group_sizes(fitted: Fitted, domains: Domains, question: Question) -> Floats:
    """The estimated units of a cross-table's domains, (domains × 1). They are the other outcome's own estimates."""
    found = np.zeros((len(domains), 1))
    for rows, group in groups_of(fitted, domains):
        found[rows, 0] = domains.membership[rows] @ group.sizes(question.estimator)
    return found


def in_pieces(fitted: Fitted, weights: Sparse, merge: Floats | None, estimator: Estimator, work: Work) -> Columns:
    """`stacked` for one contrast."""
    with one_blas_thread():  # these are made once, not in each thread
        columns, _ = fitted.sums.columns(fitted.multilevel, merge), fitted.effect_covariance
    layout, order = columns.layout, np.arange(weights.shape[0])
    row_blocks = list(
        blocks(len(order), max(fitted.covariance.width, len(columns.links) * layout.border.shape[1] // 2))
    )
    if len(row_blocks) > 1 and len(layout.regions) > 1:  # rows of one region share their work
        first_cell = weights.indices.take(weights.indptr[:-1], mode="clip") if weights.nnz else order * 0
        order = np.argsort(layout.region_of_block[layout.block_of_cell[first_cell]], kind="stable")
        weights = weights[order]

    def part(rows: slice) -> Columns:
        contrast = Contrast(row_view(weights, rows), merge)
        return work(order[rows], Estimation(Posterior(fitted, contrast), estimator))

    pieces = [piece for block in row_blocks for piece in _halves(weights, block) or [block]]
    with on_all_cores() as mapper:
        parts = list(mapper(part, pieces)) if len(pieces) > 1 else [part(pieces[0])]
    places = np.argsort(order)
    return {name: np.concatenate([part[name] for part in parts])[places] for name in parts[0]}


def _halves(weights: Sparse, rows: slice) -> tuple[slice, slice] | None:
    """The rows in two parts of about equal work, where that is worth a second thread."""
    starts = weights.indptr[rows.start : rows.stop + 1]
    if len(starts) < 3 or starts[-1] - starts[0] < _CELLS_FOR_TWO:
        return None
    middle = rows.start + 1 + int(np.abs(2 * starts[1:-1] - starts[0] - starts[-1]).argmin())
    return slice(rows.start, middle), slice(middle, rows.stop)


def estimate_columns(fitted: Fitted, domains: Domains, question: Question, with_parts: bool = False) -> Columns:
    """Every column of the table, and those in `WORKINGS`, as (domains × columns) arrays."""

    def work(_: Ints, estimation: Estimation) -> Columns:
        measure = question.measure(estimation)
        of_sample, workings = measure.of_sample(), measure.posterior_variances()
        return {
            "units": estimation.posterior.size,
            "sample_size": of_sample.pop("sample_size").astype(np.int64),
            **measure.figures(question.confidence),
            **of_sample,
            **dict(zip(WORKINGS, workings, strict=True)),
            **(measure.shared_out(components(estimation)) if with_parts else {}),
        }

    if domains.crossed is None:
        columns = stacked(fitted, domains, question, work)
    else:  # a domain with all the other outcome's categories is the outcome's own
        is_whole = domains.crossed.members.all(axis=1)
        whole, crossed = np.flatnonzero(is_whole), np.flatnonzero(~is_whole)
        parts = [(whole, replace(domains.at(whole), crossed=None)), (crossed, domains.at(crossed))]
        parts = [part for part in parts if len(part[0])] or parts[:1]
        found = [(rows, stacked(fitted, own, question, work)) for rows, own in parts]
        for _, own in found[:1] if with_parts else ():  # the own table lacks a part that crossed cells have
            own |= {name: 0 * own["gmse"] for name in found[-1][1] if name.startswith("error_") and name not in own}
        columns = joined(found) | {"units": group_sizes(fitted, domains, question)}
        columns = {name: item for name, item in columns.items() if name != "denominator" or question.among}
    columns["check_p"] = holm(columns["check_p"], FALSE_ALARM)
    return {"check_failed" if name == "check_p" else name: values for name, values in columns.items()}


def prepare_tables(fitted: Fitted) -> None:
    """Make all that tables share, so that the first is as quick as the others. A table of one cell needs it all."""
    cell = np.where(fitted.cells.latest, fitted.cells.unsampled, -1).argmax()  # the latest period has no gap
    one_cell = one_per_row(np.array([cell]), np.ones(1), len(fitted.cells))
    estimate_columns(fitted, Domains(one_cell, {}, None, ()), parse_question(fitted, estimator="expected"))


def find_rows(
    fitted: Fitted, by: Sequence[str] | str | None, where: Filter | None, named: Mapping[str, Filter] | None = None
) -> tuple[Fitted, Domains]:
    """A table's rows, with the fit whose cells they are made of."""
    fitted = fitted.within(where, *(named.values() if isinstance(named, Mapping) else ()))
    return fitted, domains_of(fitted, by, where, named)


def plain_rows(
    what: str, fitted: Fitted, by: Sequence[str] | str | None, where: Filter | None, named: Mapping[str, Filter] | None
) -> tuple[Fitted, Domains]:
    """`find_rows`, for work that is refused for a cross-table."""
    fitted, domains = find_rows(fitted, by, where, named)
    if domains.crossed:
        raise GmseError(f"{what} is for one outcome. Take '{domains.crossed.outcome}' out of the breakdown and filter.")
    return fitted, domains


def estimate_table(fitted: Fitted, domains: Domains, question: Question, with_parts: bool) -> pd.DataFrame:
    columns = estimate_columns(fitted, domains, question, with_parts)
    shown = {name: values for name, values in columns.items() if name not in _UNSHOWN}
    table = long_table(domains, question.columns, shown, notices.for_estimates(fitted, columns, question))
    table.attrs.update(multilevel_gain=notices.multilevel_gain(columns), measure=question.measure_name)
    if question.limits is not None:
        table.attrs["has_values"] = question.has_values
    if question.among:
        table.attrs["among"] = list(question.among)
    return table
