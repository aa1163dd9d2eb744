"""A quick version of benchmarks/coverage.py.

A few replicates cannot pin a single line down, so lines are averaged over estimators and kinds of difference.
"""

from functools import partial

import numpy as np
import pytest

from benchmarks import coverage
from tests.support.reference import reference


@pytest.mark.parametrize("clustered", [False, True])
def test_with_the_model_true_intervals_hold_and_the_error_is_right(clustered):
    scores = coverage.study(partial(coverage.model_true, units=100_000, clustered=clustered), 20)
    for kind in ("expected", "draw", "observed", "shares of sums", "difference"):
        assert 0.93 <= np.mean([score.coverage for line, score in scores.items() if kind in line]) <= 0.98, kind
    small = [score for line, score in scores.items() if "300 units" in line]
    assert np.mean([score.ratio for score in small]) == pytest.approx(1, abs=0.1)
    assert small[0].published_coverage < 0.7
    assert np.nanmean([score.alarms for score in scores.values()]) <= 0.05


@pytest.mark.parametrize("name", coverage.POPULATIONS)
def test_in_real_populations_intervals_hold_by_state_and_covariate(name):
    reference(f"population_{name}.parquet")
    for line, score in coverage.study(partial(coverage.real, name=name, fraction=0.1), 20).items():
        assert score.coverage >= 0.9, line
        assert 0.7 <= score.ratio <= 1.4, line


def test_without_an_area_effect_the_term_is_usually_absent():
    (score,) = coverage.study(partial(coverage.areas, units=30_000, n_areas=50, deviation=0), 15).values()
    assert score.median_ratio < 1.2
