"""The table of estimates."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from gmse_core.arrays import Ints, Sparse, blocks, one_per_row, row_view
from gmse_core.domain.filters import Filter
from gmse_core.domain.membership import Domains, build_domains
from gmse_core.model.contrast import Contrast
from gmse_core.model.fitted import Fitted
from gmse_core.model.gaps import check_rows
from gmse_core.parallel import on_all_cores, one_blas_thread
from gmse_core.table import notices
from gmse_core.table.estimation import Estimation
from gmse_core.table.frame import long_table
from gmse_core.table.model_check import FALSE_ALARM, holm
from gmse_core.table.parts import components
from gmse_core.table.posterior import Posterior
from gmse_core.table.question import Question, parse_question

Columns = dict[str, Any]
# For notices and advice: the multilevel estimate's error, and the part of it that is chance in the true total.
WORKINGS = ("gmse_multilevel", "gmse_chance")
# The columns that only a notice tells of.
_UNSHOWN = (*WORKINGS, "has_outlier")
_CELLS_FOR_TWO = 100_000


def stacked(
    fitted: Fitted, domains: Domains, question: Question, work: Callable[[Ints, Estimation], Columns]
) -> Columns:
    """Apply `work` to the numbers and errors of the domains, so many at a time that memory stays bounded."""
    check_rows(fitted, domains.membership, question.estimator.is_bound)
    with one_blas_thread():  # these are made once, not in each thread
        columns, _ = fitted.sums.columns(fitted.multilevel, question.counted), fitted.effect_covariance
    layout, weights, order = columns.layout, domains.membership, np.arange(len(domains))
    row_blocks = list(
        blocks(len(order), max(fitted.covariance.width, len(columns.links) * layout.border.shape[1] // 2))
    )
    if len(row_blocks) > 1 and len(layout.regions) > 1:  # rows of one region share their work
        first_cell = weights.indices.take(weights.indptr[:-1], mode="clip") if weights.nnz else order * 0
        order = np.argsort(layout.region_of_block[layout.block_of_cell[first_cell]], kind="stable")
        weights = weights[order]

    def part(rows: slice) -> Columns:
        contrast = Contrast(row_view(weights, rows), question.counted)
        return work(order[rows], Estimation(Posterior(fitted, contrast), question.estimator))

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
            "units": estimation.posterior.units.round().astype(np.int64),
            "sample_size": of_sample.pop("sample_size").astype(np.int64),
            **measure.figures(question.confidence),
            **of_sample,
            **dict(zip(WORKINGS, workings, strict=True)),
            **(measure.shared_out(components(estimation)) if with_parts else {}),
        }

    columns = stacked(fitted, domains, question, work)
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
    return fitted, build_domains(fitted.cells, by, where, named)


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
