"""s² is one quadratic form, in the categories' values and in the domains, and `covariance(full=True)` is its matrix."""

from contextlib import nullcontext

import numpy as np
import pandas as pd
import pytest

import gmse_core
from gmse_core import GmseError
from gmse_core.model.contrast import Contrast
from gmse_core.table.estimates import find_rows
from gmse_core.table.posterior import Posterior
from tests.core.model.test_sums import as_if_large
from tests.support.projects import random_project
from tests.support.registers import PLACES, fit, past_the_budget, with_places

SEEDS = [*range(4), *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(4, 24))]
DESIGN_KEYS = ("weight", "use_weights", "psu", "stratum", "cluster")
YEARS = {"Years": {"level 1": 5, "level 2": 8, "level 3": 13, "level 4": 21}}


def s2(fitted, weights, values):
    return Posterior(fitted, Contrast(weights.sorted_indices(), np.transpose(values))).variance


@pytest.mark.parametrize("seed", SEEDS)
def test_the_parallelogram_law_holds_for_the_categories_values_in_any_project(seed):
    register, keys = random_project(seed)
    with past_the_budget() if seed % 2 else nullcontext(), as_if_large(pools=seed % 3 == 0):
        engine = gmse_core.fit(register, **keys)
    fitted, rows = find_rows(engine._fitted, ["province", "age"], None)
    a, b = np.random.default_rng(seed).normal(size=(2, len(engine.categories)))
    first, second, plus, minus, moved = s2(fitted, rows.membership, [a, b, a + b, a - b, 7 - 3 * a]).T
    np.testing.assert_allclose(plus + minus, 2 * first + 2 * second, rtol=1e-6, atol=1e-7)
    np.testing.assert_allclose(moved, 9 * first, rtol=1e-6, atol=1e-7)

    # The matrix has the same form within each domain.
    matrix = engine.covariance(["province", "age"], full=True).to_numpy().reshape(len(rows), len(a), len(rows), len(a))
    np.testing.assert_allclose(np.einsum("k,rkrl,l->r", a, matrix, a), first, rtol=1e-5, atol=1e-6)


@pytest.mark.parametrize("seed", SEEDS)
def test_without_a_design_it_holds_for_domains_too_and_the_matrix_has_their_covariances(seed):
    register, keys = random_project(seed)
    with as_if_large(pools=seed % 2 == 0):
        engine = gmse_core.fit(register, **{key: item for key, item in keys.items() if key not in DESIGN_KEYS})
    assert not engine._fitted.multilevel.left_out
    second = {"income": {"min": 1.5}} if "income" in engine.variables else {"age": "age1"}
    domains = {"first": {"job": ["job0", "job1"]}, "second": second}
    fitted, rows = find_rows(engine._fitted, None, None, domains)
    one, other = rows.membership[[0]], rows.membership[[1]]
    b = np.random.default_rng(seed).normal(size=len(engine.categories))
    first, last, plus, minus = (s2(fitted, item, [b]).item() for item in (one, other, one + other, one - other))
    assert plus + minus == pytest.approx(2 * first + 2 * last, rel=1e-6)

    matrix, signed = engine.covariance(domains=domains, full=True).to_numpy(), np.append(b, -b)
    assert signed @ matrix @ signed == pytest.approx(minus, rel=1e-6)
    assert np.linalg.eigvalsh(matrix).min() > -1e-7 * matrix.max()


@pytest.fixture(scope="module")
def register():
    return with_places(n_categories=4, effect=0.4)


@pytest.fixture(scope="module")
def engine(register):
    return fit(register, **PLACES)


def test_an_analyst_gets_a_rates_error_and_the_multilevel_one_from_the_full_matrix(engine):
    table, matrix = engine.estimate("province", estimator="multilevel"), engine.covariance("province", full=True)
    np.testing.assert_allclose(np.diag(matrix), table["gmse_full"])
    rate = engine.estimate("province", measure="share", among=["level 1", "level 3"], estimator="multilevel").iloc[0]
    gradient = (np.array([1, 0, 0, 0]) - rate["estimate"] * np.array([1, 0, 1, 0])) / rate["denominator"]
    assert gradient @ matrix.to_numpy()[:4, :4] @ gradient == pytest.approx(rate["gmse_full"])


@pytest.mark.parametrize("estimator", ["expected", "multilevel", "observed", "draw"])
def test_a_mean_of_values_follows_from_the_categories_and_moves_with_its_unit(engine, estimator):
    options, values = {"by": "town", "estimator": estimator}, np.array([*YEARS["Years"].values()])
    mean, shares = (
        engine.estimate(categories=YEARS, measure="mean", **options),
        engine.estimate(measure="share", **options),
    )
    assert mean.attrs["measure"] == "mean"
    for name in ("estimate", "direct"):
        np.testing.assert_allclose(mean[name], shares[name].to_numpy().reshape(-1, 4) @ values)
    assert mean.eval("5 <= ci_low <= estimate <= ci_high <= 21").all()
    months = {"Months": {name: 100 - 12 * value for name, value in YEARS["Years"].items()}}
    other = engine.estimate(categories=months, measure="mean", **options)
    for name, wanted in {"gmse": 144 * mean["gmse"], "gmse_full": 144 * mean["gmse_full"]}.items():
        np.testing.assert_allclose(other[name], wanted, rtol=1e-7, err_msg=name)
    np.testing.assert_allclose(other[["ci_low", "ci_high"]], 100 - 12 * mean[["ci_high", "ci_low"]], rtol=1e-7)


def test_the_papers_gmse_and_the_direct_error_of_a_mean_are_the_textbooks(engine, register):
    values, row = np.array([*YEARS["Years"].values()]), engine.estimate(categories=YEARS, measure="mean").iloc[0]
    assert row["gmse"] * len(register) ** 2 == pytest.approx(values @ engine.covariance().to_numpy() @ values)
    sample = register[register["sampled"] == 1]
    y, w = sample["education"].map(YEARS["Years"]).astype(float), 1 / sample["pi"]
    variance = (w * (w - 1) * (y - np.average(y, weights=w)) ** 2).sum() / w.sum() ** 2 * len(y) / (len(y) - 1)
    assert [row["direct_se"] ** 2, row["sample_size"]] == pytest.approx([variance, len(y)])


def test_a_list_means_values_of_one(engine):
    tables = (engine.estimate("town", categories={"x": item}) for item in (["level 2"], {"level 2": 1, "level 3": 0}))
    pd.testing.assert_frame_equal(*tables)


@pytest.mark.parametrize("value", ["5", None, float("nan"), float("inf"), 1e300])
def test_a_value_must_be_a_number(engine, value):
    with pytest.raises(GmseError, match="the value of 'level 1' must be a number"):
        engine.estimate(categories={"x": {"level 1": value}})


def test_what_counts_units_refuses_values(engine):
    rate = {"measure": "share", "among": ["level 1", "level 2"]}
    for ask in (engine.release, engine.validate, lambda **asked: engine.estimate(**asked, **rate)):
        with pytest.raises(GmseError, match="take no values"):
            ask(categories={"x": {"level 1": 5}})


@pytest.mark.parametrize("estimator", ["expected", "multilevel"])
def test_a_rate_that_is_everyone_by_definition_has_no_error(register, estimator):
    register = register.assign(
        education=register["education"].mask(
            (register["age"] == "old") & (register["education"] == "level 2"), "level 1"
        )
    )
    engine = fit(register, **PLACES, impossible=[{"where": {"age": ["old"]}, "categories": ["level 2"]}])
    rate = {"measure": "share", "among": ["level 1", "level 2"], "estimator": estimator}
    by_its_sum, by_a_rule = (
        engine.estimate(categories={"Both": rate["among"]}, **rate),
        engine.estimate(where={"age": "old"}, **rate),
    )
    for table, rates in ((by_its_sum, [1]), (by_a_rule, [1, 0])):
        assert table[["estimate", "ci_low", "ci_high"]].to_numpy().T.tolist() == [rates] * 3
        assert (table[["gmse", "gmse_full", "cv_full"]] == 0).all(axis=None)
