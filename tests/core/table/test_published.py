import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from gmse_core import Engine
from gmse_core.model.fitted import complete
from gmse_core.model.multinomial import model_at
from tests.support import paper
from tests.support.reference import reference
from tests.support.registers import assert_same_table, fit, random_register

seeds = st.integers(0, 10_000)


def beside_published(engine):
    ours = pd.concat([engine.estimate().assign(gender="All"), engine.estimate(by="gender")])
    published = pd.read_csv(reference("published_application.csv")).rename(columns={"domain": "gender"})
    both = published.merge(ours, on=["gender", "category"], suffixes=("_published", ""))
    assert len(both) == 24
    return both


def with_authors_coefficients(engine):
    theirs = pd.read_csv(reference("istat_coefficients.csv"), index_col="term")[list(engine.categories)]
    cells, design = engine._cells, engine._model.design
    logits = np.tile(theirs.loc["intercept"].to_numpy(), (len(cells), 1))
    for name in engine.covariates:
        rows = theirs.reindex([f"{name}={level}" for level in engine.levels(name)], fill_value=0.0)
        logits += rows.to_numpy()[cells.variables[name].codes]
    coefficients = np.linalg.lstsq(design.matrix[design.pattern_of_cell].toarray(), logits)[0]
    return Engine(complete(engine._project, cells, model_at(cells, design, coefficients, engine._model.convergence)))


def test_the_authors_coefficients_give_the_published_table_to_the_last_digit(istat):
    both = beside_published(with_authors_coefficients(istat))
    assert both["estimate"].round().tolist() == both["estimate_published"].tolist()
    assert both["gmse"].round().tolist() == both["gmse_published"].tolist()
    assert both["sample_size"].tolist() == both["sample_size_published"].tolist()


def test_our_fit_is_within_half_a_percent_of_the_published_table(istat):
    both = beside_published(istat)
    for name in ("estimate", "gmse"):
        np.testing.assert_allclose(both[name], both[f"{name}_published"], rtol=0.005)
    assert istat._model.convergence.negative_log_likelihood == pytest.approx(8830.690, abs=5e-4)


@given(seeds, st.integers(2, 5))
def test_agrees_with_the_unit_by_unit_algorithm(seed, n_categories):
    register = random_register(seed, n_categories=n_categories)
    literal = paper.Linearised(register, "education", ["age", "gender"], register["pi"])
    for row in fit(register).estimate(by="province", where={"age": ["old", "young"]}).itertuples():
        gamma = ((register["province"] == row.province) & (register["age"] != "middle")).to_numpy(float)
        k = literal.categories.index(row.category)
        assert row.units == gamma.sum()
        assert row.sample_size == gamma @ (register["education"] == row.category)
        assert row.estimate == pytest.approx(literal.total(gamma, k), rel=1e-8)
        assert row.gmse == pytest.approx(literal.gmse(gamma, k), rel=1e-8)
        assert row.cv == pytest.approx(literal.gmse(gamma, k) ** 0.5 / literal.total(gamma, k), rel=1e-8)


def test_the_covariance_of_overlapping_domains_agrees_with_the_algorithm(register, engine):
    literal = paper.Linearised(register, "education", ["age", "gender"], register["pi"])
    gammas = {"old": register["age"] == "old", "north": register["province"] == "MI"}
    matrix = engine.covariance(domains={"old": {"age": "old"}, "north": {"province": "MI"}})
    totals = [(gammas[name].to_numpy(float), literal.categories.index(k)) for name, k in matrix.index]
    np.testing.assert_allclose(matrix, [[literal.covariance(*a, *b) for b in totals] for a in totals], rtol=1e-8)


@given(seeds, st.sampled_from([["province"], ["age", "province"], ["gender"]]))
def test_totals_and_covariances_add_up_over_a_partition(seed, by):
    engine = fit(random_register(seed))
    whole, parts = engine.estimate(), engine.estimate(by=by)
    np.testing.assert_allclose(parts.groupby("category")["estimate"].sum(), whole["estimate"], rtol=1e-12)
    np.testing.assert_allclose(parts.groupby(by)["estimate"].transform("sum"), parts["units"], rtol=1e-12)
    adder = pd.get_dummies(parts["category"], dtype=float).to_numpy()
    np.testing.assert_allclose(np.diag(adder.T @ engine.covariance(by=by).to_numpy() @ adder), whole["gmse"])


@given(seeds, st.randoms(), st.booleans())
def test_nothing_depends_on_row_order_baseline_or_reference_levels(seed, random, separated):
    register = random_register(seed)
    if separated:
        register.loc[(register["age"] == "old") & (register["education"] == "level 1"), "education"] = "level 2"
    shuffled = register.sample(frac=1, random_state=seed)
    for name in ("education", "age", "gender"):
        levels = sorted(shuffled[name].dropna().unique())
        shuffled[name] = pd.Categorical(shuffled[name], random.sample(levels, len(levels)), ordered=True)
    keys = ["province", "age", "category"]
    first, second = (
        fit(frame).estimate(by=keys[:2]).sort_values(keys, ignore_index=True)[[*keys, "estimate", "gmse", "cv"]]
        for frame in (register, shuffled)
    )
    pd.testing.assert_frame_equal(first, second, rtol=1e-7, atol=1e-7)


def test_the_cumulated_gmse_is_the_sum_over_categories(engine):
    summed = engine.estimate(by="age").groupby("age", sort=False)["gmse"].sum()
    np.testing.assert_allclose(engine.cumulated_gmse(by="age")["gmse"], summed)


def test_a_separated_category_has_no_cv_and_is_reported(istat):
    table = istat.estimate(by="education_2011")
    assert table["cv"].isna().sum() == 13
    assert (table["cv"].isna() == (table["sample_size"] == 0)).all()
    assert any("call separation" in notice for notice in istat.notices)


def test_the_published_probabilities_are_said_not_to_fit_the_sample(istat):
    assert any("add up to 574,660, but the register has 296,565" in notice for notice in istat.notices)


def test_gradients_are_the_same_when_patterns_are_too_many_to_keep(register, engine, monkeypatch):
    expected = engine.estimate(by=["province", "age"])
    monkeypatch.setattr("gmse_core.model.multinomial.BLOCK", 1)
    monkeypatch.setattr("gmse_core.arrays.BLOCK", 40)
    assert_same_table(fit(register).estimate(by=["province", "age"]), expected)


def test_two_threads_give_what_one_does(register, monkeypatch):
    engine = fit(register, area="province")

    def tables():
        return [
            engine.estimate(by=["province", "age"], components=True),
            engine.estimate(),
            engine.difference({"province": "MI"}, {}, by="age", measure="share"),
        ]

    expected = tables()
    monkeypatch.setattr("gmse_core.table.estimates._CELLS_FOR_TWO", 1)
    for table, alone in zip(tables(), expected, strict=True):
        assert_same_table(table, alone)


def test_long_runs_of_cells_give_what_single_cells_do():
    """Long runs are copied as slices. Sorting the cells by another variable breaks the same domain into short ones."""
    register = random_register(units=30_000).assign(row=lambda frame: frame.index)
    keys, where = {"domains": ["province", "row"], "numeric": ["row"]}, {"not": {"province": "MI"}}
    long = fit(register, area="province", **keys)
    short = fit(register.assign(spread=register.index % 5_000), area="spread", **keys)
    columns = ["units", "sample_size", "estimate", "gmse", "direct", "direct_se"]
    for question in ({"by": "province"}, {"by": "province", "where": where}):
        assert_same_table(*(engine.estimate(**question, components=True)[columns] for engine in (long, short)))
