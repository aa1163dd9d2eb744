"""The table that sets a resampling method's error beside the linearised one."""

from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.special import softmax

from gmse_core.arrays import BLOCK, Floats, Ints, Mask, divide
from gmse_core.domain.membership import Domains
from gmse_core.model.multinomial import model_at
from gmse_core.model.sums import Sums
from gmse_core.progress import Progress
from gmse_core.table.error import Error
from gmse_core.table.estimates import Columns, cv, estimate_columns, stacked
from gmse_core.table.frame import long_table
from gmse_core.table.intervals import interval
from gmse_core.table.question import Question
from gmse_core.validation.parallel import in_order
from gmse_core.validation.schemes import Bootstrap, MonteCarlo, Scheme
from gmse_core.validation.tally import Tally, mean_and_error

_BATCH = 50
# For each quantity of a batch: its value in each replicate, and the numbers of those replicates.
Observations = dict[str, tuple[Floats, Ints]]


def batches(scheme: Scheme) -> list[range]:
    """Their size depends on the model alone, never on the number of cores."""
    model = scheme.fitted.model
    each = max(model.coefficients.size**2, model.probabilities.size * model.probabilities.shape[1])
    size = min(_BATCH, max(1, BLOCK // each))
    return [range(start, min(start + size, len(scheme))) for start in range(0, len(scheme), size)]


def comparison_table(
    method: str,
    scheme: Scheme,
    coefficients: Floats,
    converged: Mask,
    domains: Domains,
    question: Question,
    workers: int | None,
    progress: Progress,
) -> pd.DataFrame:
    fitted = scheme.fitted
    linearised = estimate_columns(fitted, domains.membership, replace(question, share=False))
    estimate, units = linearised["estimate"], linearised["units"]
    sums = Sums(fitted.model, domains.membership, question.merge)
    sizes = sums.by_pattern(fitted.cells.units)

    def work(batch: range) -> Observations:
        numbers = np.array(batch)[converged[batch]]
        probabilities = [
            sums.merged(softmax(fitted.model.design.matrix @ item, axis=1)) for item in coefficients[numbers]
        ]
        totals = np.array([sizes @ item for item in probabilities]).reshape(len(numbers), *estimate.shape)
        seen = {"deviation": (totals - estimate, numbers), "square": ((totals - estimate) ** 2, numbers)}
        if isinstance(scheme, Bootstrap):
            moved = [
                sums.by_pattern(scheme.units(number)) @ item
                for number, item in zip(numbers, probabilities, strict=True)
            ]
            if question.share:  # a share is of the replicate's own domain; where that is empty, of the real one
                own = [(sums.weights @ scheme.units(number))[:, None] for number in numbers]
                moved = [
                    np.where(n > 0, divide(item * units, n), fixed)
                    for item, n, fixed in zip(moved, own, totals, strict=True)
                ]
            seen |= {"fixed": seen["square"], "square": ((np.reshape(moved, totals.shape) - estimate) ** 2, numbers)}
        if isinstance(scheme, MonteCarlo):
            seen |= _against_realised(scheme, coefficients, numbers, sums, question, estimate)
        return seen

    n_groups, group_size = scheme.shape if isinstance(scheme, MonteCarlo) else (1, len(scheme))
    tallies: dict[str, Tally] = {}
    for seen in in_order(work, batches(scheme), workers, lambda done: progress(done, "Adding up the domains")):
        for name, (values, numbers) in seen.items():
            if name not in tallies:
                tallies[name] = Tally(estimate.shape, n_groups)
            tallies[name].add(values, numbers // group_size)

    name = method.replace("-", "_")
    columns = {key: linearised[key] for key in ("estimate", "gmse", "cv")} | _error_columns(
        name, tallies["square"], estimate, units
    )
    if "fixed" in tallies:
        columns |= _error_columns("bootstrap_fixed", tallies["fixed"], estimate, units)
    if isinstance(scheme, MonteCarlo):
        # The simulation has no area effect, so it is the rest of gmse_full that it checks.
        full = np.maximum(linearised["gmse_full"] - linearised["error_area"], 0)
        columns |= {"gmse_full": full, "cv_full": cv(full, estimate, units)}
        columns |= _error_columns("realised", tallies["realised"], estimate, units) | _monte_carlo_columns(tallies)
    if question.share:
        for key in columns:
            power = 2 if key.startswith("gmse") or "variance" in key else key.startswith(("estimate", "length"))
            columns[key] = columns[key] / units**power
    return long_table(domains, question.columns, columns | {"sample_size": linearised["sample_size"]})


def _error_columns(name: str, squares: Tally, estimate: Floats, units: Floats) -> Columns:
    relative = cv(squares.mean, estimate, units)
    return {
        f"gmse_{name}": squares.mean,
        f"cv_{name}": relative,
        f"gmse_{name}_se": squares.error,
        f"cv_{name}_se": relative * divide(squares.error, 2 * squares.mean),
    }


def _against_realised(
    scheme: MonteCarlo, coefficients: Floats, numbers: Ints, sums: Sums, question: Question, expected: Floats
) -> Observations:
    """For the complete replicates: the error against the true total, and how the replicate's own intervals fare."""
    fitted, rows = scheme.fitted, []
    numbers = numbers[np.array([scheme.is_complete(number) for number in numbers], dtype=bool)]

    def estimates(_: slice, error: Error) -> Columns:
        low, high = interval(error, question.quantile)
        return {"estimate": error.estimate, "gmse": error.gmse, "low": low, "high": high}

    for number in numbers:
        model = model_at(fitted.cells, fitted.model.design, coefficients[number], fitted.model.convergence)
        own = stacked(replace(fitted, model=model, areas=()), sums.weights, question, estimates)
        truth = sums.merged(sums.weights @ scheme.population(number))
        margin = question.quantile * np.sqrt(own["gmse"])
        rows.append(
            {
                "realised": (own["estimate"] - truth) ** 2,
                "outcome_variance": (truth - expected) ** 2,
                "gmse_mean": own["gmse"],
                "coverage": np.abs(own["estimate"] - truth) <= margin + 1e-6,
                "length": 2 * margin,
                "coverage_full": (own["low"] - 1e-6 <= truth) & (truth <= own["high"] + 1e-6),
                "length_full": own["high"] - own["low"],
            }
        )
    return {name: (np.array([row[name] for row in rows], dtype=float), numbers) for name in (rows[0] if rows else ())}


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
