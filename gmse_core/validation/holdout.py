"""A check on the user's own data: predict each fifth of the sample from the rest, domain by domain.

The sample serves as a small register whose every outcome is known. The held-out part is its unsampled part.
"""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from gmse_core.arrays import Floats, Ints, divide, sums
from gmse_core.cells.data import Cells, Pairs
from gmse_core.domain.membership import Domains
from gmse_core.model.fitted import Fitted
from gmse_core.model.multinomial import model_at
from gmse_core.model.sums import CellSums
from gmse_core.model.survey.weighting import Weighting
from gmse_core.parallel import on_all_cores
from gmse_core.progress import Progress
from gmse_core.table.estimates import Columns, stacked
from gmse_core.table.estimation import Estimation
from gmse_core.table.estimators import ESTIMATORS
from gmse_core.table.frame import long_table
from gmse_core.table.question import Question
from gmse_core.validation.models import unweighted_dispersion
from gmse_core.validation.noise import bias_variance, error_correlations, squared_error_variance
from gmse_core.validation.refit import refit

FOLDS = 5
# Each estimator that is checked, and the ending of its columns. Outside the sample, `observed` is the paper's estimate.
_ENDINGS = {"observed": "", "multilevel": "_multilevel"}
_NOTE = (
    f"Held out: each of {FOLDS} parts of the sample is predicted from the others, with the main fit's terms and "
    "variances. Figures are counts of sampled units. Chance in a part's own count is in every error, so the "
    "estimators differ less here than in the register."
)
_OF_RATES = "A rate is that of all the domain's sampled units, with the held-out part predicted."


def held_out_counts(cells: Cells, random: np.random.Generator) -> Floats:
    """Each fold's part of the sample: (folds × entries), or with clusters, which go whole, (folds × their parts)."""
    if cells.clusters is None:
        return random.multinomial(cells.sample.count.astype(np.int64), np.full(FOLDS, 1 / FOLDS)).T.astype(float)
    fold = random.permutation(len(cells.clusters)) % FOLDS
    return (fold[cells.clusters.cluster] == np.arange(FOLDS)[:, None]) * cells.clusters.count


def _by_entry(cells: Cells, held_out: Floats) -> Floats:
    return held_out if cells.clusters is None else sums(cells.clusters.entry, held_out, len(cells.sample.cell))


@dataclass(frozen=True, eq=False)
class Holdout:
    fitted: Fitted
    held_out: Floats
    coefficients: list[Floats]
    effects: list[Floats]
    not_converged: int

    @property
    def counts(self) -> dict[str, int]:
        return {"replicates": FOLDS, "lost_category": 0, "lost_level": 0, "not_converged": self.not_converged}

    def table(self, domains: Domains, question: Question, progress: Progress) -> pd.DataFrame:
        weights, folds, is_quantity = domains.membership, [], question.limits is not None
        counts, sampled = (weights @ self.fitted.cells.counts).toarray(), (weights @ self.fitted.cells.sampled)[:, None]
        observed, hits = (counts if merge is None else counts @ merge for merge in (question.counted, question.merge))
        # A plain share is checked as its total, since a domain may have no sampled unit to divide by.
        checked = question if question.among else question.totals()
        truth, correlations = checked.value(observed, sampled), error_correlations(self.fitted, domains, checked)
        # What one unit adds to a count, or at most to a rate.
        unit = (
            np.ones_like(sampled)
            if checked.denominator is None
            else divide(np.ones(1), counts @ checked.denominator)[:, None]
        )
        if is_quantity:
            observed = truth = self._of_whole_sample(domains, checked)
            hits = sampled if question.has_values else truth.round()
            unit = unit * (0 if question.is_median else 1 if question.limits else _typical_jump(self.fitted.cells))

        def work(numbers: Ints, estimation: Estimation) -> Columns:
            true, posterior = truth[numbers], estimation.posterior
            measures = {
                ending: checked.measure(replace(estimation, estimator=ESTIMATORS[name]))
                for name, ending in _ENDINGS.items()
            }
            # A rate of nobody is neither right nor wrong.
            is_defined = np.isfinite(true + sum(measure.gmse_full for measure in measures.values()))
            found: Columns = {"parts": is_defined & (posterior.unsampled > 0)}
            for ending, measure in measures.items():
                low, high = measure.interval.limits(question.confidence)
                found |= {
                    f"predicted{ending}": measure.estimate - true * (1 - 1 / FOLDS)
                    if is_quantity
                    else measure.estimation.estimate - posterior.observed,
                    f"squared_error{ending}": np.where(is_defined, (measure.estimate - true) ** 2, 0),
                    f"stated_error{ending}": np.where(is_defined, measure.gmse_full, 0),
                    f"coverage{ending}": found["parts"] & (low - 1e-6 <= true) & (true <= high + 1e-6),
                }
            return found | {"bias": np.where(is_defined, measures[""].estimate - measures["_multilevel"].estimate, 0)}

        for number, (part, *fit) in enumerate(zip(self.held_out, self.coefficients, self.effects, strict=True)):
            progress(number / FOLDS, "Predicting the held-out parts")
            folds.append(stacked(_training(self.fitted, part, *fit), domains, question, work))
        biases = np.array([fold.pop("bias") for fold in folds])
        variances = np.array([fold["stated_error_multilevel"] for fold in folds])
        noise = squared_error_variance(variances, correlations, unit, FOLDS).sum(axis=0)
        noises = {"": noise + bias_variance(biases, variances, correlations), "_multilevel": noise}
        columns = {"observed": observed} | {name: np.sum([fold[name] for fold in folds], axis=0) for name in folds[0]}
        parts = columns.pop("parts")
        for name in columns:
            if name.startswith("coverage"):
                columns[name] = divide(columns[name], parts, np.nan)
            elif "error" not in name:
                columns[name] = question.value(columns[name], sampled)
            elif question.share and not question.among:
                columns[name] = divide(columns[name], sampled**2, np.nan)
        columns["parts"] = parts
        for ending, noise in noises.items():
            is_share = question.share and not question.among
            columns[f"squared_error_variance{ending}"] = divide(noise, sampled**4, np.nan) if is_share else noise
        table = long_table(domains, question.columns, {"sample_size": hits.astype(np.int64), **columns})
        note = _NOTE.replace("counts of", "of the") if question.has_values else _NOTE
        table.attrs["notices"] += [note, *[_OF_RATES] * bool(question.among)]
        table.attrs["confidence"] = question.confidence
        if question.has_values:
            table.attrs["measure"] = question.measure_name
        return table

    def _of_whole_sample(self, domains: Domains, question: Question) -> Floats:
        """A quantity's figures with nothing held out, which are the true ones here."""
        whole = _training(self.fitted, 0 * self.held_out[0], self.coefficients[0], self.effects[0])
        found = stacked(whole, domains, question, lambda _, estimation: {"true": question.measure(estimation).estimate})
        return np.asarray(found["true"])


def _typical_jump(cells: Cells) -> float:
    """What one unit adds to a total, as far as that lengthens its tails: √(κ₄ / κ₂) of the sample's values."""
    values, counts = np.asarray(cells.sample.value), cells.sample.count
    second, fourth = (np.average((values - np.average(values, weights=counts)) ** k, weights=counts) for k in (2, 4))
    return float(np.sqrt(max(fourth / second - 3 * second, 0)))


def hold_out(fitted: Fitted, seed: int, progress: Progress) -> Holdout:
    cells, model, hessians = fitted.cells, fitted.model, fitted.multilevel.hessians
    held_out, coefficients, effects, failed = held_out_counts(cells, np.random.default_rng(seed)), [], [], 0
    for number, counts in enumerate(held_out):
        progress(number / FOLDS, "Refitting without each part")
        training = model.design.pattern_counts(cells, cells.sample.count - _by_entry(cells, counts))
        (own,), (converged,) = refit(model.design, model.coefficients, training[None])
        multilevel = _training(fitted, counts, own, fitted.multilevel.effects).multilevel
        with on_all_cores() as mapper:
            effects.append(multilevel.joint(hessians, mapper).most_likely())
        coefficients.append(own)
        failed += not converged
    return Holdout(fitted, held_out, coefficients, effects, failed)


def _training(fitted: Fitted, held_out: Floats, coefficients: Floats, effects: Floats) -> Fitted:
    """The folds are random parts of the sample, whatever its weights and strata, so neither counts here."""
    whole, clusters = fitted.cells, fitted.cells.clusters
    sample = replace(whole.sample, count=whole.sample.count - _by_entry(whole, held_out))
    if clusters is not None:
        clusters = replace(clusters, count=clusters.count - held_out, weight=clusters.count - held_out)
    inclusion = whole.inclusion * (1 - 1 / FOLDS)
    cells = replace(
        whole,
        units=whole.sampled,
        inclusion=inclusion,
        sample=sample,
        clusters=clusters,
        strata=None,
        known=None,
        is_linked=True,
    )
    cells = replace(cells, pairs=_parted(whole.pairs.both_sampled)) if whole.pairs else cells
    model = model_at(cells, fitted.model.design, coefficients, fitted.model.convergence)
    dispersion = unweighted_dispersion(fitted)
    multilevel = replace(fitted.multilevel, model=model, counts=cells.counts, effects=effects, dispersion=dispersion)
    survey = replace(fitted.survey, cells=cells, weighting=Weighting("declined"))
    return Fitted.of(fitted.project, survey, multilevel, CellSums(cells, model))


def _parted(pairs: Pairs) -> Pairs:
    """The sample's pairs, with one fold's expected share of them as unsampled."""
    shares = np.repeat([1 - 1 / FOLDS, 1 / FOLDS], len(pairs.count))
    category = np.hstack([pairs.category, np.full_like(pairs.category, -1)])
    return Pairs(np.tile(pairs.cell, 2), category, np.tile(pairs.count, 2) * shares, np.tile(pairs.weight, 2) * shares)
