"""How a domain's CV would change with the size of the sample."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd

from gmse_core.arrays import Floats, Ints, Mask, divide, dot, sums
from gmse_core.domain.membership import Domains
from gmse_core.errors import GmseError
from gmse_core.model.fitted import Fitted
from gmse_core.model.gaps import check_cells
from gmse_core.model.multilevel.gradients import Gradients
from gmse_core.model.multilevel.terms import term_levels
from gmse_core.model.multinomial import Covariance
from gmse_core.progress import Progress, quietly
from gmse_core.table.estimates import Columns, stacked
from gmse_core.table.estimation import Estimation
from gmse_core.table.frame import long_table
from gmse_core.table.parts import components, missed_variances
from gmse_core.table.question import Question

Work = Callable[[Ints, Estimation], Columns]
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
    inside = _planned_cells(fitted, tables)
    check_cells(fitted, inside, "A plan for this period's sample", "Or plan for another period.")
    n_units = float(fitted.register.units @ inside)
    if factors is None:
        largest = max(2, n_units / fitted.register.inclusion[inside].sum())
        factors = np.unique([*np.geomspace(_SMALLEST_FACTOR, largest, _STEPS), 1, np.inf])
    at_size = _multilevel_at if question.estimator.source == "multilevel" else _paper_at

    census = None if question.estimator.source == "multilevel" else _census_step(fitted)

    def today(_: Ints, estimation: Estimation) -> Columns:
        posterior = estimation.posterior
        lasting = posterior.left_out_variance if census is None else _lasting_error(estimation, *census)
        lasting = np.minimum(lasting, estimation.gmse_full)
        selection = components(estimation)["error_selection"] if fitted.survey.is_weighted else 0 * lasting
        found = {"lasting": lasting, "selection": np.minimum(selection, estimation.gmse_full - lasting)}
        measure = question.measure(estimation)
        parts = measure.shared_out(found | {"rest": estimation.gmse_full - sum(found.values())})
        parts["rest"] += measure.interval.unseen_variance
        # As in a table: an exact figure has a CV of zero, and a figure whose error cannot be told has none.
        cv_of_one = np.where(measure.is_exact(), 0, measure.cv(np.ones(1)))
        is_blank = np.isnan(measure.figures(question.confidence)["cv_full"])
        return parts | {"gmse": measure.gmse, "cv_of_one": cv_of_one, "is_blank": is_blank}

    def measured(work: Work, numbers: Ints, estimation: Estimation) -> Columns:
        found, measure = work(numbers, estimation), question.measure(estimation)
        return found | {name: measure.delta(found[name], estimation.estimate) for name in ("gmse", "full")}

    sizes, states = [], []
    for step, factor in enumerate([1.0, *factors]):
        progress(step / (len(factors) + 1), "Trying other sample sizes")
        size, work = at_size(fitted, factor, inside)
        sizes.append(size)
        states.append([stacked(fitted, domains, question, partial(measured, work)) for domains in tables])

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


def _census_step(fitted: Fitted) -> tuple[Fitted, Floats]:
    """The paper's model with a census's information, and the scoring step that a census would give its coefficients.

    The step is Lᵀ Σ x ⊗ (p̃ − p) over the unsampled; the sample's own score is zero.
    """
    covariance = Covariance.of(fitted.model, fitted.sums.information("units"), fitted.register.units.sum())
    return replace(fitted, covariance=covariance), fitted.sums.score(fitted.multilevel).T.ravel() @ covariance.root


def _lasting_error(estimation: Estimation, census: Fitted, step: Floats) -> Floats:
    """The squared error that the estimate would keep if its model were fitted on everyone."""
    posterior = estimation.posterior
    whole = census.predict(posterior.contrast, "units")
    bias = estimation.estimate - posterior.mean
    if estimation.estimator.source == "paper":
        bias = posterior.known + whole.total + whole.gradients @ step - posterior.mean
    # The model's score equations make it exact for a domain that its own terms describe.
    is_described = whole.gmse >= (1 - 1e-6) * whole.outcome_variance
    return (bias**2 + sum(missed_variances(posterior).values())) * (
        ~is_described | (estimation.estimator.source == "given")
    )


def _planned(fitted: Fitted, factor: float) -> dict[str, Floats]:
    """The expected sample if every π is multiplied by `factor`, as a weighting. No cell's exceeds its units."""
    cells, nothing = fitted.register, np.zeros(len(fitted.register))
    if np.isinf(factor):
        return {"inclusion": nothing, "units": nothing + 1}
    # Where π is unknown outside the sample, units with the same covariates share their sampling fraction.
    is_known = cells.inclusion_squared is not None
    fractions = np.minimum(factor * _fractions(fitted, "inclusion", "units", known=is_known), 1)
    if is_known:
        return {"inclusion": factor * (fractions < 1), "units": (fractions == 1) * 1.0}
    return {"inclusion": nothing, "units": fractions}


def _fractions(fitted: Fitted, top: str, bottom: str, known: bool) -> Floats:
    """For each of the register's cells: one weighting over another, among the units with its levels and bands."""
    cells = fitted.register

    def work() -> Floats:
        names = tuple(cells.variables if known else fitted.project.predictors)
        level = term_levels(cells, names)[0]
        return divide(sums(level, cells.weighting(top), 0), sums(level, cells.weighting(bottom), 0))[level]

    return fitted.model.memo.once(("fractions", top, bottom, known), work)


def _paper_at(fitted: Fitted, factor: float, inside: Mask) -> tuple[float, Work]:
    """The errors that the paper's model expects (Theorem 1), in a sample of this size."""
    cells, planned = fitted.register, _planned(fitted, factor)
    # Periods share no coefficient, so it does no harm that the others' samples change too.
    sizes = planned["inclusion"] * cells.inclusion + planned["units"] * cells.units
    other = replace(fitted, covariance=Covariance.of(fitted.model, fitted.sums.information(planned), sizes.sum()))

    def work(_: Ints, estimation: Estimation) -> Columns:
        contrast = estimation.posterior.contrast
        whole, sample = other.predict(contrast, "units"), other.predict(contrast, planned)
        if estimation.estimator.keeps_sample:
            rest = other.predict(contrast, {"inclusion": -planned["inclusion"], "units": 1 - planned["units"]})
            gmse = np.maximum(whole.gmse - sample.gmse + sample.outcome_variance, 0)
            return {"gmse": gmse, "full": rest.gmse + rest.outcome_variance, "imputed": rest.size}
        gmse = whole.gmse + whole.outcome_variance * estimation.estimator.is_drawn
        full = np.maximum(gmse + whole.outcome_variance - 2 * dot(whole.gradients, sample.gradients), 0)
        return {"gmse": gmse, "full": full, "imputed": whole.size}

    return float(sizes @ inside), work


def _multilevel_at(fitted: Fitted, factor: float, inside: Mask) -> tuple[float, Work]:
    """A smaller sample is today's thinned out. A larger one adds units by their π, with the expected outcomes."""
    main, register, planned = fitted.multilevel, fitted.register, _planned(fitted, max(factor - 1, 0))
    # The share of each cell's unsampled units that is added.
    added = sum(part * _fractions(fitted, name, "unsampled", known=True) for name, part in planned.items())
    added, kept = np.minimum(added, 1) * inside, min(factor, 1)
    sample = {"sampled": np.where(inside, kept, 1.0), "unsampled": added}
    covariance = fitted.sums.effect_covariance(main, None if factor == 1 else sample)
    rest = fitted.cells.unsampled * (1 - fitted.sums.on_cells(added))

    def work(_: Ints, estimation: Estimation) -> Columns:
        posterior = estimation.posterior
        # Units that leave the sample are taken to be like the row's unsampled ones.
        sizes, growth = posterior.contrast.by_cell(rest), 1 + (1 - kept) * posterior.odds
        gmse = growth**2 * Gradients(main, covariance, posterior.columns, sizes).variance
        full = gmse + growth * (sizes @ posterior.columns.variances)
        return {"gmse": gmse, "full": full, "imputed": growth * sizes.sum(axis=1)[:, None]}

    return float(register.sampled @ inside * kept + register.unsampled @ added), work
