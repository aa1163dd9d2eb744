"""The noise in stated ÷ real error, against simulations with a known truth, and the conclusions drawn from it."""

import numpy as np
import pandas as pd
import pytest

from gmse_core.validation import FOLDS, verdicts
from gmse_core.validation.noise import bias_variance, ratio_range, squared_error_variance
from tests.support.registers import PLACES, fit, with_places, write_project


@pytest.mark.parametrize(("n_domains", "size"), [(1, 400), (6, 100), (40, 10)])
def test_the_range_holds_the_true_ratio_where_each_part_is_predicted_by_the_mean_of_the_others(n_domains, size):
    shares = np.array([0.6, 0.3, 0.08, 0.02])
    counts = np.random.default_rng(0).multinomial(size, shares, (4_000, n_domains, FOLDS))
    errors = counts - (counts.sum(axis=2, keepdims=True) - counts) / (FOLDS - 1)
    real = (errors**2).sum(axis=(1, 2, 3))
    variances = np.tile(size * shares * (1 - shares) * FOLDS / (FOLDS - 1), (n_domains, 1))
    correlations = np.corrcoef(errors.reshape(-1, 4).T)
    noise = FOLDS * squared_error_variance(variances, correlations, np.ones(1), FOLDS).sum()
    assert np.sqrt(noise) == pytest.approx(real.std(), rel=0.1)
    low, high = np.array([ratio_range(FOLDS * variances.sum(), item, noise) for item in real]).T
    assert np.mean((low <= 1) & (high >= 1)) == pytest.approx(0.955, abs=0.02)


def test_a_bias_adds_noise_only_as_far_as_it_differs_between_the_parts():
    random, correlations = np.random.default_rng(0), np.array([[1, -0.6], [-0.6, 1]])
    draws = random.multivariate_normal([0, 0], correlations, (20_000, FOLDS, 1))
    errors = draws - (draws.sum(axis=1, keepdims=True) - draws) / (FOLDS - 1)
    biases, variances = 5 + random.normal(size=(FOLDS, 1, 2)), np.full((FOLDS, 1, 2), FOLDS / (FOLDS - 1))
    noise = squared_error_variance(variances, correlations, np.zeros(1), FOLDS).sum()
    noise += bias_variance(biases, variances, correlations).sum()
    assert noise == pytest.approx(((biases + errors) ** 2).sum(axis=(1, 2, 3)).var(), rel=0.05)


@pytest.mark.slow
def test_the_range_holds_the_true_ratio_in_simulated_registers():
    questions = [
        {},
        {"by": "town"},
        {"by": "province", "categories": {"Both": ["level 1", "level 2"]}},
        {"by": "province", "measure": "share", "among": ["level 1", "level 3"]},
    ]
    names = ["stated_error", "squared_error", "squared_error_variance"]
    names, found = [*names, *(f"{name}_multilevel" for name in names)], []
    for seed in range(60):
        run = fit(with_places(seed), **PLACES).resample("holdout", seed=seed)
        found.append([run.validate(**item)[names].sum() for item in questions])
    for stated, real, noise in np.transpose(found, (1, 2, 0)).reshape(-1, 3, len(found)):
        low, high = np.array(list(map(ratio_range, stated, real, noise))).T
        true = stated.sum() / real.sum()
        assert np.mean((low <= true) & (true <= high)) >= 0.9
        # Nor is it much wider than it need be.
        assert ((real - stated) / np.sqrt(noise)).std() > 0.5


def held_out(ratio, degrees, coverage=0.95):
    """A table with this stated ÷ real error, whose noise is that of so many degrees of freedom."""
    own = {"stated_error": ratio, "squared_error": 1.0, "coverage": coverage}
    own["squared_error_variance"] = 2 * ratio**2 / degrees
    table = pd.DataFrame([own | {f"{name}_multilevel": value for name, value in own.items()} | {"parts": 100}])
    table.attrs["confidence"] = 0.95
    return table


@pytest.mark.parametrize(
    ("table", "agrees", "is_harmless", "words"),
    [
        (held_out(0.29, 100), False, False, "too small here. The real ones are about 1.9 times as large"),
        (held_out(0.29, 2), False, True, "no firm verdict"),
        (held_out(1.0, 8), False, True, "no firm verdict"),
        (held_out(0.9, 10_000), True, True, "errors hold"),
        (held_out(1.0, 100, coverage=0.7), False, False, "too seldom"),
        (held_out(3.0, 100), False, True, "on the safe side"),
    ],
)
def test_errors_pass_only_where_they_are_shown_to_be_about_right(table, agrees, is_harmless, words):
    for verdict in verdicts("holdout", table):
        assert (verdict.agrees, verdict.is_harmless) == (agrees, is_harmless)
        assert words in verdict.conclusion


def test_the_range_is_that_of_a_table_of_chi_squared():
    # Its 2.5% and 97.5% points for 10 degrees of freedom are 3.247 and 20.483.
    assert (
        "1.00 times the real one; allowing for chance, 0.32 to 2.05" in verdicts("holdout", held_out(1, 10))[0].sentence
    )


def test_a_shares_noise_is_in_the_shares_own_unit(engine):
    run = engine.resample("holdout")
    totals, shares = (run.validate("province", measure=measure) for measure in ("total", "share"))
    np.testing.assert_allclose(
        *(table["squared_error_variance"] / table["stated_error"] ** 2 for table in (totals, shares))
    )


def test_the_command_prints_the_conclusion_and_the_range(gmse, tmp_path, register, engine):
    err = gmse("validate", write_project(tmp_path, register), "--by", "province")[2]
    for verdict in verdicts("holdout", engine.validate(by="province")):
        assert f"Note: {verdict.conclusion} " in err
    assert err.count("allowing for chance") == 2
