"""A quick version of benchmarks/coverage.

A few replicates cannot pin a single line down, so lines are averaged over estimators and kinds of difference.
"""

import re
from functools import partial
from itertools import product

import numpy as np
import pandas as pd
import pytest

from benchmarks.coverage import designs, populations, simulated
from benchmarks.coverage.scoring import fit_sample, released_coverage, study
from tests.support.reference import reference

pytestmark = pytest.mark.slow


def assert_errs_on_the_safe_side(line, score):
    """For a variable without any effect. A sample cannot prove that, so the stated error is too large.

    The multilevel estimate's is still below the real error of the direct estimate, which assumes nothing.
    """
    assert score.coverage >= 0.95 and 1 <= score.median_ratio <= (2.5 if "multilevel" in line else 9), line
    assert "multilevel" not in line or score.ratio * score.over_direct < 1, line


@pytest.mark.parametrize("clustered", [False, True])
def test_with_the_model_true_intervals_hold_and_the_error_is_right(clustered):
    scores = study(partial(simulated.model_true, units=100_000, clustered=clustered), 20)
    of_covariates = {line: score for line, score in scores.items() if re.search("age classes|whole", line)}
    for kind in ("expected|difference", "multilevel", "draw", "observed"):  # the differences are the paper's
        coverage = np.mean([score.coverage for line, score in of_covariates.items() if re.search(kind, line)])
        assert 0.93 <= coverage <= 0.98, kind
    assert np.mean([score.ratio for score in of_covariates.values()]) == pytest.approx(1.2, abs=0.3)
    for line in scores.keys() - of_covariates.keys():
        assert_errs_on_the_safe_side(line, scores[line])
    assert next(iter(scores.values())).papers_coverage < 0.7
    assert np.nanmean([score.alarms for score in scores.values()]) <= 0.05


def test_in_real_populations_intervals_hold_and_the_multilevel_estimate_is_closer():
    """With 3,000 sampled. `benchmarks.coverage real` has 800 too."""
    for population in populations.POPULATIONS.values():
        reference(population.file)
    runs = [study(partial(populations.simple_random, name=name, size=3_000), 6) for name in populations.POPULATIONS]

    def mean(line, figure):
        return np.nanmean([getattr(run[line], figure) for run in runs if line in run])

    for line in product(populations.KINDS, populations.ESTIMATORS):
        assert 0.92 <= mean(line, "coverage") <= 0.98, line
        assert 0.75 <= mean(line, "ratio") <= 1.5, line
    for estimator, run in product(populations.ESTIMATORS, runs):
        scores = [run[kind, estimator] for kind in populations.KINDS[:2]]
        assert released_coverage(scores) >= 0.88, estimator
    by_area = list(product(populations.KINDS[:2], populations.ESTIMATORS))
    assert released_coverage([run[line] for run in runs for line in by_area]) >= 0.92
    assert np.mean([mean(line, "coverage") for line in runs[0] if "rate" in line[0]]) >= 0.92
    assert np.mean([mean(line, "coverage") for line in runs[0] if "sum" in line[0]]) >= 0.92
    assert 0.92 <= mean(("area", "benchmarked"), "coverage") <= 0.98
    for kind in populations.KINDS:
        assert mean((kind, "multilevel"), "over_direct") <= 1, kind
    gains = [run["area", "multilevel"].squared_error / run["area", "expected"].squared_error for run in runs]
    assert max(gains) < 0.5


def test_where_a_category_is_oversampled_intervals_hold():
    reference("population_cces.parquet")
    scores = study(partial(designs.weighted, name="cces", design="one category oversampled"), 6)
    for estimator in populations.ESTIMATORS:
        assert 0.92 <= np.mean([score.coverage for line, score in scores.items() if estimator in line]) <= 0.98
    assert all(score.over_direct <= 1.2 for line, score in scores.items() if "multilevel" in line)


def test_unequal_sampling_rates_do_not_overstate_the_gain_from_strata():
    (score,) = study(simulated.equal_allocation, 300).values()
    assert score.coverage >= 0.93 and score.ratio == pytest.approx(1, abs=0.2)


def test_the_error_by_area_follows_a_weak_effect():
    scores = study(partial(simulated.areas, units=100_000, n_areas=9, deviation=0.1), 15)
    assert all(0.6 <= score.median_ratio <= 2 for score in scores.values())


def test_areas_that_do_not_differ_get_no_false_precision():
    for line, score in study(partial(simulated.areas, units=100_000, n_areas=9, deviation=0), 15).items():
        assert_errs_on_the_safe_side(line, score)


def test_a_real_variable_with_many_levels_is_not_presumed_to_have_no_effect():
    """States as a plain external variable, where a prior that favours no effect holds under 80%."""
    population = populations.POPULATIONS["cces"]
    reference(population.file)

    def replicate(seed):
        engine = population.fit(population.sample(seed, 800), domains=["state"], area=None)
        return population.outcomes(engine, "state", ["state"])

    assert all(score.released_coverage >= 0.9 for score in study(replicate, 16).values())


def test_intervals_hold_at_the_far_end_of_a_number():
    """There the doubt about the slope within a band is most of the error."""
    held = []
    for seed in range(60):
        random = np.random.default_rng(seed)
        x = random.lognormal(0, 0.8, 20_000)
        y = np.argmax(np.outer(x, [0, 0.1, -0.15]) + random.gumbel(size=(len(x), 3)), axis=1)
        engine = fit_sample(pd.DataFrame({"x": x}), y, random.random(len(x)) < 0.05, covariates=["x"], numeric=["x"])
        table, truth = engine.estimate(where={"x": {"min": 6}}, estimator="multilevel"), np.bincount(y[x >= 6])
        held += list((table["ci_low"] <= truth) & (truth <= table["ci_high"]))
    assert 0.92 <= np.mean(held) <= 0.99
