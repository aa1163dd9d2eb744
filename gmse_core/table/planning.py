"""How a domain's CV would change with the size of the sample."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd

from gmse_core.arrays import Floats, Ints, Mask, divide
from gmse_core.domain.membership import Domains
from gmse_core.errors import GmseError
from gmse_core.model.fitted import Fitted
from gmse_core.model.gaps import check_cells
from gmse_core.progress import Progress, quietly
from gmse_core.table.estimates import Columns, groups_of, stacked
from gmse_core.table.estimation import Estimation
from gmse_core.table.estimators.planned_sample import PlannedSample
from gmse_core.table.frame import long_table
from gmse_core.table.parts import components
from gmse_core.table.question import Question

_SMALLEST_FACTOR = 0.1
_STEPS = 16


@dataclass(frozen=True, eq=False)
class Plan:
    """Arrays are (sample sizes × domains × columns). The last size is a census."""

    sizes: Floats
    cv: Floats
    cv_full: Floats
    today: float  # the size that today's design expects


def plan(
    fitted: Fitted, domains: Domains, question: Question, factors: Floats | None = None, progress: Progress = quietly
) -> Plan:
    """Multiply every inclusion probability by each factor, up to 1. Both fitted models stay as they are."""
    return next(plans(fitted, [domains], question, factors, progress))


def plan_table(fitted: Fitted, domains: Domains, question: Question, progress: Progress) -> pd.DataFrame:
    """One row for each size of sample, domain and category."""
    found = plan(fitted, domains, question, None, progress)
    units = fitted.register.sizes @ _planned_cells(fitted, [domains])
    columns = (
        {"sample_size": np.array(size), "fraction": np.array(size / units), "cv": paper, "cv_full": full}
        for size, paper, full in zip(found.sizes, found.cv, found.cv_full, strict=True)
    )
    table = pd.concat([long_table(domains, question.columns, item) for item in columns], ignore_index=True)
    table.attrs.update(sizes=len(found.sizes), today=found.today, units=int(units))
    return table


def plans(
    fitted: Fitted,
    tables: Sequence[Domains],
    question: Question,
    factors: Floats | None = None,
    progress: Progress = quietly,
) -> Iterator[Plan]:
    """For several tables, which share the work for each size of sample.

    Today's error has a part that scales as the estimator's own formula does, and a lasting part from the effects that
    the estimator lacks, which no sample removes from the units that it imputes. The bias that weights correct falls
    with the unsampled share. Clusters keep their design effect.
    """
    # A cross-table's errors are those of its pair's model.
    model = next((group.pair for item in tables if item.crossed for _, group in groups_of(fitted, item)), fitted)
    inside = _planned_cells(fitted, tables)
    check_cells(fitted, inside, "A plan for this period's sample", "Or plan for another period.")
    n_units = float(model.register.units @ inside)
    if factors is None:
        largest = max(2, n_units / model.register.inclusion[inside].sum())
        factors = np.unique([*np.geomspace(_SMALLEST_FACTOR, largest, _STEPS), 1, np.inf])
    lasting_error = question.estimator.lasting_error(model)

    def today(_: Ints, estimation: Estimation) -> Columns:
        lasting = np.minimum(lasting_error(estimation.posterior, estimation.estimate), estimation.gmse_full)
        selection = components(estimation)["error_selection"] if model.survey.is_weighted else 0 * lasting
        found = {"lasting": lasting, "selection": np.minimum(selection, estimation.gmse_full - lasting)}
        measure = question.measure(estimation)
        parts = measure.shared_out(found | {"rest": estimation.gmse_full - sum(found.values())})
        parts["rest"] += measure.interval.unseen_variance
        # As in a table: an exact figure has a CV of zero, and a figure whose error cannot be told has none.
        cv_of_one = np.where(measure.is_exact(), 0, measure.cv(np.ones(1)))
        is_blank = np.isnan(measure.figures(question.confidence)["cv_full"])
        return parts | {"gmse": measure.gmse, "cv_of_one": cv_of_one, "is_blank": is_blank}

    def measured(sample: PlannedSample, _: Ints, estimation: Estimation) -> Columns:
        found, measure = sample.errors(estimation.posterior)._asdict(), question.measure(estimation)
        return found | {name: measure.delta(found[name], estimation.estimate) for name in ("gmse", "full")}

    sizes, states = [], []
    for step, factor in enumerate([1.0, *factors]):
        progress(step / (len(factors) + 1), "Trying other sample sizes")
        sample = question.estimator.at_size(model, factor, inside)
        sizes.append(sample.size)
        states.append([stacked(fitted, domains, question, partial(measured, sample)) for domains in tables])

    for domains, (same, *others) in zip(tables, zip(*states, strict=True), strict=True):
        now = stacked(fitted, domains, question, today)
        paper, full = [], []
        for state, size in zip(others, sizes[1:], strict=True):
            gmse, scaled, imputed = (divide(state[name], same[name]) for name in ("gmse", "full", "imputed"))
            unsampled = max(n_units - size, 0) / max(n_units - sizes[0], 1)
            error = np.maximum(now["rest"], 0) * scaled + now["lasting"] * imputed**2 + now["selection"] * unsampled**2
            paper.append(np.sqrt(now["gmse"] * gmse) * now["cv_of_one"])
            full.append(np.where(now["is_blank"], np.nan, np.sqrt(error) * now["cv_of_one"]))
        yield Plan(np.array(sizes[1:]), np.array(paper), np.array(full), sizes[0])


def _planned_cells(fitted: Fitted, tables: Sequence[Domains]) -> Mask:
    """The register's cells whose sample changes: those of the tables' period."""
    own, period = fitted.cells.periods, fitted.register.periods
    if own is None or period is None:
        return fitted.register.latest
    codes = np.unique(np.concatenate([own.codes[table.membership.indices] for table in tables]))
    if len(codes) > 1:
        raise GmseError(f"A plan is for the sample of one period. Choose one '{period.name}'.")
    return period.codes == codes[0] if len(codes) else fitted.register.latest
