"""How a domain's CV would change with the size of the sample."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from gmse_core.arrays import Floats, Ints, Sparse, divide, dot, group, sums
from gmse_core.cells.data import Cells
from gmse_core.domain.membership import Domains
from gmse_core.model.condensed.effects import on_rows
from gmse_core.model.condensed.moments import group_information
from gmse_core.model.fitted import Fitted
from gmse_core.model.information import information, inverse_root
from gmse_core.model.multilevel.spread import Gradients
from gmse_core.progress import Progress, quietly
from gmse_core.table.error import Error
from gmse_core.table.estimates import Columns, cv, stacked
from gmse_core.table.frame import long_table
from gmse_core.table.paper import predict
from gmse_core.table.parts import components, is_missed
from gmse_core.table.question import Question

Work = Callable[[Ints, Error], Columns]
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
    found, units = plan(fitted, domains, question, None, progress), fitted.cells.sizes.sum()
    columns = (
        {"sample_size": np.array(size), "fraction": np.array(size / units), "cv": paper, "cv_full": full}
        for size, paper, full in zip(found.sizes, found.cv, found.cv_full, strict=True)
    )
    table = pd.concat([long_table(domains, question.columns, item) for item in columns], ignore_index=True)
    table.attrs.update(sizes=len(found.sizes), today=found.today)
    return table


def needed_sample(curves: pd.DataFrame, target: float) -> pd.DataFrame:
    """The sample size at which each full CV of a `plan_table` reaches the target: inf if none does, NaN without a CV.

    A squared CV is linear in 1/n, until some units are sampled with certainty.
    """
    shape = curves.attrs["sizes"], len(curves) // curves.attrs["sizes"]
    squares, inverse = (item.to_numpy().reshape(shape) for item in (curves["cv_full"] ** 2, 1 / curves["sample_size"]))
    reached, column = squares <= target**2, np.arange(shape[1])
    after = reached.argmax(axis=0), column
    before = np.maximum(after[0] - 1, 0), column
    part = divide(target**2 - squares[after], squares[before] - squares[after])
    size = np.where(
        reached.any(axis=0), np.ceil(1 / (inverse[after] + part * (inverse[before] - inverse[after]))), np.inf
    )
    cells = curves[[*curves.attrs["keys"], "category"]][: shape[1]]
    return cells.assign(sample_needed=np.where(np.isnan(squares[0]), np.nan, size), cv_census=np.sqrt(squares[-1]))


def plans(
    fitted: Fitted,
    tables: Sequence[Domains],
    question: Question,
    factors: Floats | None = None,
    progress: Progress = quietly,
) -> Iterator[Plan]:
    """For several tables, which share the work for each size of sample.

    Today's error has a part that scales as the estimator's own formula does, and a part from the effects that the
    estimator lacks. No sample removes the latter from the units that it imputes. Clusters keep their design effect.
    """
    cells = fitted.cells
    if factors is None:
        largest = max(2, cells.units.sum() / fitted.whole.cells.inclusion.sum())
        factors = np.unique([*np.geomspace(_SMALLEST_FACTOR, largest, _STEPS), 1, np.inf])
    at_size = _multilevel_at if question.estimator == "multilevel" else _paper_at

    def today(_: Ints, error: Error) -> Columns:
        if question.estimator == "multilevel":
            missed = np.minimum(sum(error.truth.left_out.values(), 0 * error.gmse), error.gmse_full)
        else:
            missed = np.sum([part for name, part in components(error).items() if is_missed(name)], axis=0)
        return {"estimate": error.estimate, "gmse": error.gmse, "missed": missed, "rest": error.gmse_full - missed}

    sizes, states = [], []
    for step, factor in enumerate([1.0, *factors]):
        progress(step / (len(factors) + 1), "Trying other sample sizes")
        size, work = at_size(fitted, factor)
        sizes.append(size)
        states.append([stacked(fitted, domains, question, work) for domains in tables])

    for domains, (same, *others) in zip(tables, zip(*states, strict=True), strict=True):
        now, units = stacked(fitted, domains, question, today), (domains.membership @ cells.sizes)[:, None]
        paper, full = [], []
        for state in others:
            gmse, scaled, imputed = (divide(state[name], same[name]) for name in ("gmse", "full", "imputed"))
            paper.append(cv(now["gmse"] * gmse, now["estimate"], units))
            full.append(cv(np.maximum(now["rest"], 0) * scaled + now["missed"] * imputed**2, now["estimate"], units))
        yield Plan(np.array(sizes[1:]), np.array(paper), np.array(full), sizes[0])


def _planned(fitted: Fitted, factor: float) -> tuple[Cells, dict[str, Floats]]:
    """The cells, or their whole groups; and each one's expected sample, as a weighting. None exceeds its units."""
    cells = fitted.condensed.base.cells if fitted.condensed else fitted.cells
    nothing = np.zeros(len(cells))
    if np.isinf(factor):
        return cells, {"inclusion": nothing, "units": nothing + 1}
    if fitted.whole.cells.inclusion_squared is not None:
        is_census = (cells.inclusion * factor >= cells.units).astype(np.float64)
        return cells, {"inclusion": factor * (1 - is_census), "units": is_census}
    # π is unknown outside the sample: take each pattern's sampling fraction, with numbers in their bands.
    pattern = fitted.model.design.pattern_of_cell
    if fitted.project.numeric:
        pattern = group([cells.variables[name].codes for name in fitted.project.predictors], len(cells))[0]
    fractions = divide(sums(pattern, cells.inclusion, 0), sums(pattern, cells.units, 0))[pattern]
    return cells, {"inclusion": nothing, "units": np.minimum(fractions * factor, 1)}


def _paper_at(fitted: Fitted, factor: float) -> tuple[float, Work]:
    """The errors that the paper's model expects (Theorem 1), in a sample of this size."""
    main, condensed, (cells, planned) = fitted.model, fitted.condensed, _planned(fitted, factor)
    inclusion = planned["inclusion"] * cells.inclusion + planned["units"] * cells.units
    if condensed:
        matrix = group_information(condensed.base, planned)
        planned = {name: item[condensed.origin] for name, item in planned.items()}
    else:
        matrix = information(main.design.matrix, main.probabilities, main.design.pattern_sums(inclusion))
    model = replace(main, root=inverse_root(main.design, matrix, inclusion.sum())[0])

    def work(_: Ints, error: Error) -> Columns:
        own = replace(error.truth.sums, model=model)
        whole, sample = predict(fitted, own, "units"), predict(fitted, own, planned)
        if error.keeps_observed:
            rest = predict(fitted, own, {"inclusion": -planned["inclusion"], "units": 1 - planned["units"]})
            gmse = np.maximum(whole.coefficients - sample.coefficients + sample.outcomes, 0)
            return {"gmse": gmse, "full": rest.coefficients + rest.outcomes, "imputed": rest.size}
        gmse = whole.coefficients + whole.outcomes * error.is_drawn
        full = np.maximum(gmse + whole.outcomes - 2 * dot(whole.gradients, sample.gradients), 0)
        return {"gmse": gmse, "full": full, "imputed": whole.size}

    return float(inclusion.sum()), work


def _multilevel_at(fitted: Fitted, factor: float) -> tuple[float, Work]:
    """A smaller sample is today's thinned out. A larger one adds units by their π, with the expected outcomes."""
    main, condensed, (cells, planned) = fitted.whole.multilevel, fitted.condensed, _planned(fitted, max(factor - 1, 0))
    more = planned["inclusion"] * cells.inclusion + planned["units"] * cells.units
    # The share of the unsampled units that is added: of each real cell, and of each of the table's.
    of_cells = of_rows = np.minimum(divide(more, cells.unsampled), 1)
    if condensed:
        of_cells, of_rows = of_cells[condensed.grouping.of_cell], of_rows[condensed.origin]
    sampled, counts = (
        fitted.cells.sampled * min(factor, 1) + fitted.cells.unsampled * of_rows,
        main.counts * min(factor, 1),
    )
    if factor > 1:
        counts = Sparse(counts + (fitted.whole.cells.unsampled * of_cells)[:, None] * main.probabilities)
    multilevel = main if factor == 1 else main.with_counts(counts)
    _ = multilevel.hessians  # once, not in each thread
    multilevel = on_rows(condensed, multilevel) if condensed else multilevel

    def work(_: Ints, error: Error) -> Columns:
        sizes, columns = error.truth.by_cell(fitted.cells.units - sampled), error.truth.columns
        gmse = Gradients(multilevel, columns, sizes).variance
        return {"gmse": gmse, "full": gmse + sizes @ columns.variances, "imputed": sizes.sum(axis=1)[:, None]}

    return float(sampled.sum()), work
