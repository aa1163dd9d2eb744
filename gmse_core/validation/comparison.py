"""The table that sets a resampling method's error beside the linearised one."""

import numpy as np
import pandas as pd

from gmse_core.arrays import Floats, Ints, Mask, Matrix, divide, dot
from gmse_core.cells.data import Pairs
from gmse_core.domain.membership import Domains
from gmse_core.model.contrast import Contrast
from gmse_core.model.fitted import Fitted
from gmse_core.model.information import kronecker_sum
from gmse_core.parallel import in_order
from gmse_core.progress import Progress
from gmse_core.table.estimates import Columns, estimate_columns, stacked
from gmse_core.table.estimation import Estimation
from gmse_core.table.frame import long_table
from gmse_core.table.intervals import two_sided
from gmse_core.table.question import Question
from gmse_core.validation.models import Refittable
from gmse_core.validation.run import Run
from gmse_core.validation.schemes import Scheme
from gmse_core.validation.tally import Tally, mean_and_error

# For each quantity of a batch: its value in each replicate, and the numbers of those replicates.
Observations = dict[str, tuple[Floats, Ints]]


def comparison_table(
    method: str,
    run: Run,
    scheme: Scheme,
    coefficients: Floats,
    converged: Mask,
    domains: Domains,
    question: Question,
    workers: int | None,
    progress: Progress,
) -> pd.DataFrame:
    model, fitted = run.model, run.model.fitted
    linearised = estimate_columns(fitted, domains, question)
    estimate, units = linearised["estimate"], linearised["units"]
    # Every CV is blank where the linearised one is: at zero, and for a rate that may well be of nobody.
    cv_of_one = stacked(fitted, domains, question, lambda _, own: {"cv": question.measure(own).cv(np.ones(1))})["cv"]
    contrast, design = Contrast(domains.membership, question.counted), fitted.model.design

    def by_pattern(units: Floats) -> Matrix:
        return contrast.by_level(contrast.by_cell(units), design.pattern_of_cell, len(design))

    sizes = model.imputed_units(contrast)
    known, observed = (
        contrast.merged(contrast.by_category(item, len(fitted.cells.categories)))
        for item in (fitted.cells.known, fitted.cells.counts)
    )
    kept = known + observed * question.estimator.keeps_sample

    def on_own_register(sizes: Floats, probabilities: Floats, fixed: Floats) -> Floats:
        """A bootstrap replicate's figures, with these sizes of the cells."""
        totals = known + by_pattern(sizes) @ probabilities
        if not question.share:
            return totals
        # A share is of the replicate's own domain; where that is empty, of the real one.
        own_units = (contrast.weights @ (sizes + fitted.cells.sizes - fitted.cells.units))[:, None]
        return np.where(own_units > 0, question.value(totals, own_units), fixed)

    def work(batch: range) -> Observations:
        numbers = np.array(batch)[converged[batch]]
        probabilities = [contrast.merged(model.probabilities_at(item)) for item in coefficients[numbers]]
        totals = kept + np.array([sizes @ item for item in probabilities]).reshape(len(numbers), *kept.shape)
        figures = question.value(totals, units)
        seen = {"deviation": (figures - estimate, numbers), "square": ((figures - estimate) ** 2, numbers)}
        if scheme.register:
            seen["fixed"] = seen["square"]
        if scheme.register and model.has_papers_checks:
            moved = list(map(on_own_register, map(scheme.register, numbers), probabilities, figures))
            seen["square"] = (np.reshape(moved, figures.shape) - estimate) ** 2, numbers
        if scheme.population:
            complete = {
                number: _against_realised(model, coefficients[number], *outcomes, domains, question, linearised)
                for number in numbers
                if (outcomes := scheme.population(number))
            }
            for name in next(iter(complete.values()), ()):
                seen[name] = np.array([row[name] for row in complete.values()], dtype=float), np.array(list(complete))
        return seen

    n_groups, group_size = run.shape
    tallies: dict[str, Tally] = {}
    for seen in in_order(work, run.batches(), workers, lambda done: progress(done, "Adding up the domains")):
        for name, (values, numbers) in seen.items():
            if name not in tallies:
                tallies[name] = Tally(estimate.shape, n_groups)
            tallies[name].add(values, numbers // group_size)

    name = method.replace("-", "_")
    columns = {key: linearised[key] for key in ("estimate", "gmse", "cv")} | _error_columns(
        name, tallies["square"], cv_of_one
    )
    if "fixed" in tallies:
        columns |= _error_columns("bootstrap_fixed", tallies["fixed"], cv_of_one)
    if scheme.population:
        full = tallies["gmse_full"].mean
        columns |= {"gmse_full": full, "cv_full": np.sqrt(full) * cv_of_one}
        columns |= _error_columns("realised", tallies["realised"], cv_of_one) | _monte_carlo_columns(tallies)
    if fitted.cells.pairs is not None and model.has_papers_checks:
        clustered = _with_clusters(fitted, fitted.cells.pairs.both_sampled, domains, question)
        columns |= {"gmse_cluster": clustered, "cv_cluster": np.sqrt(clustered) * cv_of_one}
    return long_table(domains, question.columns, columns | {"sample_size": linearised["sample_size"]})


def _with_clusters(fitted: Fitted, pairs: Pairs, domains: Domains, question: Question) -> Floats:
    """The paper's GMSE plus gᵀV (Σ r r′ᵀ ⊗ x x′ᵀ) Vg over the pairs that share a cluster (`remark_cov`)."""
    model, root = fitted.model, fitted.covariance.root
    patterns, width = model.design.pattern_of_cell[pairs.cell], len(fitted.cells.categories)

    def products(block: slice) -> Floats:
        first, second = np.eye(width)[pairs.category[:, block]] - model.probabilities[patterns[:, block]]
        return pairs.count[block, None, None] * first[:, :, None] * second[:, None]

    middle = (
        root.T
        @ kronecker_sum(model.design.matrix[patterns[0]], model.design.matrix[patterns[1]], products, width)
        @ root
    )

    def work(_: Ints, estimation: Estimation) -> Columns:
        gradients = estimation.posterior.paper("units").gradients
        gmse = np.maximum(estimation.gmse + dot(gradients @ middle, gradients), 0)
        return {"gmse": question.measure(estimation).delta(gmse, estimation.estimate)}

    return np.asarray(stacked(fitted, domains, question, work)["gmse"])


def _error_columns(name: str, squares: Tally, cv_of_one: Floats) -> Columns:
    relative = np.sqrt(squares.mean) * cv_of_one
    return {
        f"gmse_{name}": squares.mean,
        f"cv_{name}": relative,
        f"gmse_{name}_se": squares.error,
        f"cv_{name}_se": relative * divide(squares.error, 2 * squares.mean),
    }


def _against_realised(
    model: Refittable,
    parameters: Floats,
    observed: Floats,
    unobserved: Floats,
    domains: Domains,
    question: Question,
    linearised: Columns,
) -> Columns:
    """One Monte Carlo replicate's error against its true totals, and how its own intervals fare."""

    def estimates(_: Ints, estimation: Estimation) -> Columns:
        posterior, measure = estimation.posterior, question.measure(estimation)
        low, high = measure.interval.limits(question.confidence)
        found = {
            "estimate": measure.estimate,
            "gmse": measure.gmse,
            "gmse_full": measure.gmse_full,
            "low": low,
            "high": high,
        }
        scatter = np.sqrt(divide(posterior.outcome_variance, posterior.independent_variance, 1.0))
        return found | {"observed": posterior.known + posterior.observed, "scatter": scatter}

    contrast, fitted = Contrast(domains.membership, question.counted), model.fitted_at(parameters, observed)
    own, rest = stacked(fitted, domains, question, estimates), contrast.merged(contrast.weights @ unobserved)
    if fitted.cells.pairs is not None:  # unsampled units were drawn as independent, so their scatter is widened
        mean = contrast.by_cell(fitted.cells.unsampled) @ contrast.merged(model.probabilities)[model.row_of_cell]
        rest = mean + (rest - mean) * own["scatter"]
    units, margin = linearised["units"], two_sided(question.confidence) * np.sqrt(own["gmse"])
    truth, slack = question.value(own["observed"] + rest, units), 1e-6 / units**question.share
    # A population whose denominator is nobody has no rate to cover.
    is_defined = np.where(np.isnan(truth + own["estimate"]), np.nan, 1)
    return {
        "realised": (own["estimate"] - truth) ** 2,
        "outcome_variance": (truth - linearised["estimate"]) ** 2,
        "gmse_full": own["gmse_full"],
        "gmse_mean": own["gmse"],
        "coverage": (np.abs(own["estimate"] - truth) <= margin + slack) * is_defined,
        "length": 2 * margin,
        "coverage_full": ((own["low"] - slack <= truth) & (truth <= own["high"] + slack)) * is_defined,
        "length_full": own["high"] - own["low"],
    }


def _monte_carlo_columns(tallies: dict[str, Tally]) -> Columns:
    """The decomposition of `tab: th1_decomp`, and the intervals of `tab: coverage_length`."""
    deviations = tallies["deviation"]
    n_groups = len(deviations.sizes)
    between = (deviations.group_means - deviations.mean) ** 2 * n_groups / (n_groups - 1)
    figures = {
        "expected_model_variance": mean_and_error(deviations.group_variances),
        "design_variance": mean_and_error(between),
        # Each sample's mean is itself an average of M outcomes, whose noise the paper's figure includes.
        "design_variance_net": mean_and_error(between - divide(deviations.group_variances, deviations.sizes)),
    }
    for name in ("outcome_variance", "gmse_mean", "coverage", "length", "coverage_full", "length_full"):
        figures[name] = tallies[name].mean, tallies[name].error
    return {key: value for name, pair in figures.items() for key, value in zip((name, f"{name}_se"), pair, strict=True)}
