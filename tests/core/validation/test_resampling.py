import io

import numpy as np
import pandas as pd
import pytest

from benchmarks.reproduce import simulated_engine
from gmse_core import GmseError
from gmse_core.validation.refit import refit
from gmse_core.validation.schemes import SCHEMES
from gmse_core.validation.verdict import verdicts
from tests.support import paper
from tests.support.reference import reference
from tests.support.registers import PLACES, fit, random_register, with_places, write_project


@pytest.mark.slow
def test_the_bootstrap_reproduces_the_published_one(istat):
    # The published CVs carry a simulation error of 2.2% themselves, so ours must have less.
    run = istat.resample("bootstrap", replicates=6_000)
    ours = pd.concat([run.validate().assign(gender="All"), run.validate("gender")]).set_index(["gender", "category"])
    published = pd.read_csv(reference("published_application.csv"), index_col=["domain", "category"])
    gap = (100 * ours["cv_bootstrap"].reindex(published.index) / published["cv_percent_bootstrap"] - 1).abs()
    assert gap.notna().sum() == 24
    assert gap.max() < 0.15
    assert gap[gap.index.get_level_values(1).str.match("[345]")].max() < 0.06


@pytest.mark.slow
def test_monte_carlo_agrees_with_the_formula_and_intervals_cover_at_100_000_units():
    table = simulated_engine(100_000).validate("monte-carlo", replicates=1_000)
    frequent = table[table["sample_size"] > 500]
    assert len(frequent) == 4
    assert frequent.eval("abs(cv_monte_carlo - cv) < 3 * cv_monte_carlo_se").all()
    assert frequent.eval("abs(cv_realised - cv_full) < 3 * cv_realised_se").all()
    assert table["coverage_full"].between(0.93, 0.97).all()
    np.testing.assert_allclose(
        table.eval("expected_model_variance + design_variance_net"), table["gmse_monte_carlo"], rtol=0.03
    )


def unit_level_gmse(register, method, replicates=400):
    """The paper's pseudo-code on units, for the domain of one province."""
    random = np.random.default_rng(1)
    x, gamma = paper.design_matrix(register, ["age", "gender"]), (register["province"] == "MI").to_numpy(float)
    y, pi = pd.get_dummies(register["education"], dtype=float).to_numpy(copy=True), register["pi"].to_numpy()
    sample, rest = np.flatnonzero(register["sampled"]), np.flatnonzero(1 - register["sampled"])
    p = paper.probabilities(x, paper.fit(x[sample], y[sample]))
    y[rest] = random.multinomial(1, p[rest])
    squares = []
    for _ in range(replicates):
        rows, units, outcomes = sample, np.arange(len(x)), y
        if method == "bootstrap":
            rows = random.choice(sample, len(sample))
            units = np.append(rows, random.choice(rest, len(rest)))
        if method in ("design", "monte-carlo"):
            rows = np.flatnonzero(random.random(len(x)) < pi)
        if method in ("model", "monte-carlo"):
            outcomes = random.multinomial(1, p)
        fitted = paper.probabilities(x[units], paper.fit(x[rows], outcomes[rows], steps=5))
        squares.append((gamma[units] @ fitted - gamma @ p) ** 2)
    return np.mean(squares, axis=0), np.std(squares, axis=0) / np.sqrt(replicates)


@pytest.mark.parametrize("method", SCHEMES)
def test_resampling_counts_matches_resampling_units_with_unequal_probabilities(method):
    register = random_register(units=4_000)
    register["pi"] = np.where(register["age"] == "old", 0.02, register["pi"] / 5)
    random = np.random.default_rng(0)
    register["sampled"] = (random.random(4_000) < register["pi"]).astype(int)
    register["education"] = pd.Series(random.choice(["a", "b", "c"], 4_000)).where(register["sampled"] == 1)
    table = fit(register).validate(method, where={"province": "MI"}, replicates=400)
    name = f"gmse_{method.replace('-', '_')}"
    expected, error = unit_level_gmse(register, method)
    assert (np.abs(table[name] - expected) < 3.5 * np.hypot(error, table[f"{name}_se"])).all()


@pytest.mark.parametrize("method", SCHEMES)
def test_a_seed_gives_one_result_on_any_number_of_cores(engine, method):
    one, three, other = (
        engine.validate(method, "province", replicates=130, seed=seed, workers=workers)
        for seed, workers in ((1, 1), (1, 3), (2, 1))
    )
    pd.testing.assert_frame_equal(one, three, check_exact=True)
    assert not one.equals(other)


def test_the_simulation_error_is_the_spread_between_seeds(engine):
    runs = pd.concat([engine.validate("model", replicates=100, seed=seed) for seed in range(60)]).groupby("category")
    np.testing.assert_allclose(runs["cv_model"].std(), runs["cv_model_se"].mean(), rtol=0.25)


def test_a_new_domain_needs_no_refit(engine, monkeypatch):
    run = engine.resample("bootstrap", replicates=50)
    expected = engine.validate("bootstrap", "age", replicates=50)
    monkeypatch.setattr("gmse_core.validation.models.refit", None)
    pd.testing.assert_frame_equal(run.validate("age"), expected)


def test_lost_categories_and_levels_are_counted_and_explained(register):
    first, second = register.index[register["sampled"] == 1][:2]
    register.loc[first, "education"], register.loc[second, "age"] = "rare", "ancient"
    table = fit(register).validate("bootstrap", replicates=300)
    for event in ("lost_category", "lost_level"):
        assert table.attrs[event] / 300 == pytest.approx(np.exp(-1), abs=0.09)
        assert f"{table.attrs[event]} had no unit" in table.attrs["notices"][-1]
    assert table.attrs["not_converged"] == 0


def test_replicates_that_do_not_converge_are_counted(engine, monkeypatch):
    def fail_the_first(*arguments):
        coefficients, converged = refit(*arguments)
        coefficients[0], converged[0] = np.nan, False
        return coefficients, converged

    monkeypatch.setattr("gmse_core.validation.models.refit", fail_the_first)
    table = engine.validate("model", replicates=100)
    assert "2 did not converge, and are left out" in table.attrs["notices"][-1]
    assert table["cv_model"].notna().all()
    monkeypatch.setattr("gmse_core.model.newton.MAX_ITERATIONS", 1)
    with pytest.raises(GmseError, match="did not converge"):
        engine.validate("model", replicates=20)


def test_the_bootstrap_keeps_each_segments_size(register):
    engine = fit(register, segment="province")
    table = engine.validate("bootstrap", "province", categories={"all": engine.categories}, replicates=20)
    np.testing.assert_allclose(table["gmse_bootstrap"], 0, atol=1e-12)


def test_what_cannot_be_respected_is_refused(register):
    with pytest.raises(GmseError, match="'expected' or 'multilevel', not 'draw'"):
        fit(register).validate("bootstrap", estimator="draw")
    sample_only = fit(register.assign(pi=register["pi"].where(register["sampled"] == 1)))
    for method in ("design", "monte-carlo"):
        with pytest.raises(GmseError, match="every unit's inclusion probability"):
            sample_only.validate(method)


def thinned(register):
    """A sample of 5%, so that drawing it anew has next to no finite-population correction."""
    register = register[register["sampled"] == 1]
    return register.assign(sampled=np.arange(len(register)) % 20 == 0, pi=0.05)


@pytest.mark.parametrize("method", SCHEMES)
def test_the_multilevel_estimate_agrees_with_its_refits(method):
    engine = fit(thinned(with_places(units=80_000, effect=0.3)), **PLACES)
    table = engine.validate(method, "town", estimator="multilevel", replicates=200)
    np.testing.assert_allclose(table["estimate"], engine.estimate("town", estimator="multilevel")["estimate"])
    assert table[f"gmse_{method.replace('-', '_')}"].sum() == pytest.approx(table["gmse"].sum(), rel=0.12)
    if method == "monte-carlo":
        assert table["coverage_full"].mean() == pytest.approx(0.95, abs=0.015)
        assert table["gmse_realised"].sum() == pytest.approx(table["gmse_full"].sum(), rel=0.12)


@pytest.mark.parametrize("estimator", ["expected", "multilevel"])
@pytest.mark.parametrize("method", SCHEMES)
def test_resampling_clusters_of_twins_doubles_the_variance(method, estimator):
    single = thinned(random_register(units=40_000)).assign(home=lambda frame: frame.index)
    twins = pd.concat([single, single])
    table = fit(twins, cluster="home").validate(method, estimator=estimator, replicates=400)
    expected = 2 * fit(twins).estimate(estimator=estimator)["gmse"].sum()
    name = "gmse_bootstrap_fixed" if method == "bootstrap" else f"gmse_{method.replace('-', '_')}"
    assert table[name].sum() == pytest.approx(expected, rel=0.2)
    assert all(verdict.agrees for verdict in verdicts(method, table))


@pytest.mark.parametrize("cluster", [None, "home"])
def test_held_out_units_are_predicted_within_the_stated_errors(cluster):
    # With fewer units, a part's counts are so small that whole numbers keep any coverage above 95%.
    single = with_places(units=30_000).assign(home=np.arange(30_000))
    table = fit(pd.concat([single] * (2 if cluster else 1)), **PLACES, cluster=cluster).validate(
        "holdout", ["town", "job"]
    )
    assert table["observed"].sum() == single["sampled"].sum() * (2 if cluster else 1)
    for ending in ("", "_multilevel"):
        assert table[f"predicted{ending}"].sum() == pytest.approx(table["observed"].sum())
        assert table[f"stated_error{ending}"].sum() == pytest.approx(table[f"squared_error{ending}"].sum(), rel=0.2)
        assert table[f"coverage{ending}"].mean() == pytest.approx(0.95, abs=0.025)
    assert table["squared_error_multilevel"].sum() < 0.5 * table["squared_error"].sum()
    assert all(verdict.agrees for verdict in verdicts("holdout", table))
    assert table.query("town == 'RM3'")["coverage"].isna().all()


def test_the_held_out_verdict_warns_of_low_coverage_and_is_the_commands_default(gmse, tmp_path):
    table = fit(with_places(units=10_000), **PLACES).validate("holdout", "town")
    table[["coverage", "coverage_multilevel"]] = 0.7
    assert not any(verdict.agrees for verdict in verdicts("holdout", table))
    status, out, err = gmse("validate", write_project(tmp_path, random_register()), "--by", "age")
    assert (status, "predicted_multilevel" in out, "held-out counts" in err) == (0, True, True)


def test_the_verdict_names_the_worst_cell(engine):
    table = engine.validate("model", "age", replicates=500)
    assert verdicts("model", table)[0].agrees
    table.loc[4, "cv"] /= 2
    (verdict,) = verdicts("model", table)
    assert not verdict.agrees
    assert "for old, level 2" in verdict.sentence


@pytest.mark.parametrize("method", SCHEMES)
def test_the_command_prints_the_table_and_a_verdict(gmse, tmp_path, register, method):
    flags = ["--method", method, "--replicates", "30", "--by", "age", "--measure", "share", "--format", "csv"]
    status, out, err = gmse("validate", write_project(tmp_path, register), *flags)
    name, table = method.replace("-", "_"), pd.read_csv(io.StringIO(out))
    assert status == 0
    assert list(table.columns[:9]) == [
        "age",
        "category",
        "estimate",
        "gmse",
        "cv",
        f"gmse_{name}",
        f"cv_{name}",
        f"gmse_{name}_se",
        f"cv_{name}_se",
    ]
    np.testing.assert_allclose(table[f"gmse_{name}"] ** 0.5 / table["estimate"], table[f"cv_{name}"])
    assert "run more replicates" in err
    assert "checks the paper's formula, not the full CV" in err


def test_an_empty_domain_validates_to_an_empty_table(engine):
    for method in SCHEMES:
        assert engine.validate(method, where={"age": []}, replicates=9).empty
