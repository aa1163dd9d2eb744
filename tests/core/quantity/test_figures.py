"""The total, the mean, the median and the ranges of a quantity."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import gmse_core
from gmse_core import GmseError
from gmse_core.cells.bands import cut_into_bands
from gmse_core.validation import verdicts
from tests.support.registers import INCOME, assert_same_table, fit_incomes, with_incomes, write_keys

POOR = {"Poor": {"max": 9_000}}
QUESTIONS = {
    "sum": {},
    "mean": {"measure": "mean"},
    "median": {"measure": "median"},
    "share": {"measure": "share", "categories": POOR},
}
each_figure = pytest.mark.parametrize("figure", QUESTIONS)
each_estimator = pytest.mark.parametrize("estimator", ["expected", "multilevel"])


@pytest.fixture(scope="module")
def incomes():
    return fit_incomes(with_incomes())


def true_figures(register, by, figure):
    values = register["truth"] <= 9_000 if figure == "share" else register["truth"]
    return values.groupby([register[name] for name in by]).agg("mean" if figure == "share" else figure)


def with_truth(table, register, by, figure):
    return table.merge(true_figures(register, by, figure).rename("true").reset_index())


@each_figure
@each_estimator
def test_a_census_is_exact(figure, estimator):
    register = with_incomes(units=600, fraction=1)
    table = fit_incomes(register).estimate("town", estimator=estimator, **QUESTIONS[figure])
    for name in ("estimate", "ci_low", "ci_high", "direct"):
        np.testing.assert_allclose(table[name], true_figures(register, ["town"], figure))
    assert (table[["gmse", "gmse_full"]] == 0).all(axis=None)


def test_the_mean_and_its_error_are_those_of_the_methods_page(incomes):
    """Unit by unit, with the engine's own p̃ and its s² for the bands' means, which other tests check."""
    register, fitted = with_incomes(), incomes._fitted
    cells, sample = fitted.register, register.query("sampled == 1")
    band = cut_into_bands(sample["income"].to_numpy(), np.ones(len(sample)))
    by_band = sample["income"].groupby(band)
    means, sizes = by_band.mean().to_numpy(), by_band.size().to_numpy()
    spreads = by_band.var(ddof=0).to_numpy() * sizes / (sizes - 3)
    counts = cells.unsampled @ fitted.multilevel.probabilities
    row = incomes.estimate(estimator="multilevel").iloc[0]
    assert row["estimate"] == pytest.approx(sample["income"].sum() + counts @ means)

    as_bands = gmse_core.Engine(replace(fitted, project=replace(fitted.project, numeric=())))
    of_bands = as_bands.estimate(
        categories={"b": dict(zip(cells.categories, means, strict=True))}, estimator="multilevel"
    )
    doubt = counts**2 @ (spreads / sizes)
    assert row["gmse"] == pytest.approx(of_bands["gmse"].item() + doubt)
    assert row["gmse_full"] == pytest.approx(of_bands["gmse_full"].item() + doubt + counts @ spreads)


@pytest.mark.slow
@each_figure
def test_intervals_hold_the_truth_and_the_stated_error_is_the_real_one(figure):
    tables = []
    for seed in range(10):
        register = with_incomes(seed, units=12_000, fraction=0.08, n_towns=40)
        table = fit_incomes(register).estimate(["town", "gender"], estimator="multilevel", **QUESTIONS[figure])
        tables.append(with_truth(table, register, ["town", "gender"], figure))
    table = pd.concat(tables)
    assert 0.92 < table["true"].between(table["ci_low"], table["ci_high"]).mean() < 0.985
    assert 0.8 < table["gmse_full"].sum() / ((table["estimate"] - table["true"]) ** 2).sum() < 1.4


def test_areas_that_differ_only_within_the_top_band_get_that_in_their_error():
    register = with_incomes(units=20_000, fraction=0.2)
    is_top = register["truth"] > register["truth"].quantile(0.985)
    factors = np.where(register["town"] < "T10", 10, 1)
    register["truth"] *= np.where(is_top, factors, 1)
    engine = fit_incomes(register.assign(income=register["truth"]))
    table = with_truth(engine.estimate("town", measure="mean", estimator="multilevel"), register, ["town"], "mean")
    assert table["true"].between(table["ci_low"], table["ci_high"]).mean() >= 0.85
    assert engine._fitted.survey.bands.values(()).correlations["town"] > 0.2


@each_estimator
@settings(max_examples=8)
@given(line=st.floats(-10, 200_000))
def test_ranges_and_domains_add_up(incomes, estimator, line):
    ranges = {"under": {"max": line}, "over": {"min": np.nextafter(line, np.inf)}}
    table = incomes.estimate("province", categories=ranges, estimator=estimator)
    under, over = (table.query("category == @name").reset_index() for name in ranges)
    np.testing.assert_allclose(under["estimate"] + over["estimate"], under["units"])
    np.testing.assert_allclose(under["gmse_full"], over["gmse_full"], rtol=1e-6)
    assert (under["ci_high"] > under["ci_low"]).all()  # also where the sample has nobody under the line
    whole = incomes.estimate(estimator=estimator)["estimate"].item()
    assert incomes.estimate("town", estimator=estimator)["estimate"].sum() == pytest.approx(whole)


def test_half_of_the_units_are_at_or_under_the_median(incomes):
    for row in incomes.estimate("province", measure="median").itertuples():
        ranges = {"under": {"max": row.estimate - 0.5}, "up to": {"max": row.estimate}}
        shares = incomes.estimate(where={"province": row.province}, categories=ranges, measure="share")["estimate"]
        assert shares[0] < 0.5 <= shares[1]


@each_figure
def test_another_unit_and_row_order_change_nothing_else(incomes, figure):
    register = with_incomes().sample(frac=1, random_state=1)
    question = QUESTIONS[figure] | ({"categories": {"Poor": {"max": 9}}} if figure == "share" else {})
    other = fit_incomes(register.assign(income=register["income"] / 1000)).estimate("town", **question)
    table, factor = incomes.estimate("town", **QUESTIONS[figure]), 1 if figure == "share" else 1000
    for name, scale in {"estimate": factor, "ci_low": factor, "ci_high": factor, "cv_full": 1}.items():
        np.testing.assert_allclose(other[name] * scale, table[name], rtol=1e-6)


@each_figure
def test_the_parts_add_up_and_a_larger_sample_lowers_the_cv(incomes, figure):
    table = incomes.estimate("province", components=True, **QUESTIONS[figure])
    np.testing.assert_allclose(table.filter(like="error_").sum(axis=1), table["gmse_full"])
    plan = incomes.plan(where={"province": "P1"}, estimator="multilevel", **QUESTIONS[figure])
    assert plan["cv_full"].is_monotonic_decreasing and plan["cv_full"].iloc[-1] < 1e-6


@each_figure
def test_held_out_units_are_predicted_within_the_stated_errors(incomes, figure):
    table = incomes.validate("holdout", "town", **QUESTIONS[figure])
    sample = with_incomes().query("sampled == 1")
    np.testing.assert_allclose(table["observed"], true_figures(sample, ["town"], figure))
    assert table["coverage_multilevel"].mean() > 0.9
    assert all(verdict.agrees or verdict.is_harmless for verdict in verdicts("holdout", table))


@each_figure
def test_a_change_between_periods_has_each_periods_own_values(figure):
    years = [with_incomes(seed).assign(year=2020 + seed) for seed in (0, 1)]
    years[1][["truth", "income"]] *= 1.5
    engine = fit_incomes(pd.concat(years), period="year", estimator="multilevel")
    table = engine.estimate("year", **QUESTIONS[figure])
    change = engine.difference({"year": 2021}, {"year": 2020}, **QUESTIONS[figure]).iloc[0]
    true = true_figures(pd.concat(years), ["year"], figure)
    assert change["difference"] == pytest.approx(table["estimate"].diff().iloc[1])
    assert change["gmse_full"] == pytest.approx(table["gmse_full"].sum(), rel=0.2)
    assert change["significant"] and abs(change["difference"] - true.diff().iloc[1]) < 3 * np.sqrt(change["gmse_full"])


@each_figure
def test_a_domain_less_itself_is_nothing(incomes, figure):
    row = incomes.difference({"province": "P1"}, {"province": "P1"}, **QUESTIONS[figure]).iloc[0]
    assert row["difference"] == pytest.approx(0, abs=1e-6) and not row["significant"]


def test_weights_that_go_with_the_income_remove_its_bias():
    register = with_incomes(units=30_000)
    register["pi"] = np.where(register["truth"] > 20_000, 0.15, 0.05)
    register["sampled"] = (np.random.default_rng(5).random(len(register)) < register["pi"]) * 1
    register = register.assign(income=register["truth"], weight=(1 / register["pi"]).where(register["sampled"] == 1))
    row = fit_incomes(register, weight="weight").estimate(measure="mean", estimator="multilevel").iloc[0]
    assert row["estimate"] == pytest.approx(register["truth"].mean(), rel=0.04)
    assert register.query("sampled == 1")["truth"].mean() > 1.3 * register["truth"].mean()


@pytest.mark.parametrize(
    "changed",
    [
        lambda values: values - 15_000,
        lambda values: (values / 5_000).round() * 5_000,
        lambda values: values.clip(upper=30_000),
        lambda values: values.where(values > 30_000, 0),
        lambda values: (values > 20_000) * 7.5,
    ],
    ids=["negative", "heaped", "top code", "mostly zero", "two values"],
)
def test_any_distribution_gets_figures_within_their_intervals(changed):
    register = with_incomes().assign(truth=lambda rows: changed(rows["truth"]))
    engine = fit_incomes(register.assign(income=register["truth"]), estimator="multilevel")
    for figure in ("mean", "median"):
        table = with_truth(engine.estimate("town", measure=figure), register, ["town"], figure)
        assert table["estimate"].between(table["ci_low"], table["ci_high"]).all()
        assert table["true"].between(table["ci_low"], table["ci_high"]).mean() >= 0.8


def test_a_numeric_covariate_gives_the_same_figures_from_pools(monkeypatch):
    register = with_incomes(units=30_000, fraction=0.03, n_towns=4).assign(
        wealth=np.random.default_rng(1).random(30_000)
    )
    keys = {"covariates": ["age", "wealth"], "numeric": ["income", "wealth"], "domains": []}
    plain = fit_incomes(register, **keys)
    monkeypatch.setattr("gmse_core.model.sums.pooling.FEWEST_ROWS", 1_000)
    monkeypatch.setattr("gmse_core.model.sums.pooling.FEWEST_VALUES", 10)
    pooled = fit_incomes(register, **keys)
    assert pooled._cells.has_means
    for question in QUESTIONS.values():
        tables = (item.estimate("town", {"wealth": {"max": 0.37}}, **question) for item in (pooled, plain))
        assert_same_table(*tables, 1e-5)


def test_decimal_commas_missing_codes_and_a_snapshot_give_the_same_figures(incomes, gmse, tmp_path):
    register = with_incomes()
    texts = register["income"].map(lambda value: f"{value:,.2f}".translate(str.maketrans(",.", ".,")))
    register["income"] = texts.where(register["sampled"] == 1, "-99")
    keys = {key: value for key, value in INCOME.items() if key != "sample"}
    project = write_keys(tmp_path, register, **keys, missing_values={"income": ["-99"]}, sums=POOR)
    assert gmse("build", project)[0] == 0
    for engine in map(gmse_core.load, (project, project.with_suffix(".gmse"))):
        for question in (*QUESTIONS.values(), {"categories": "Poor"}):
            expected = incomes.estimate("town", **question | ({"categories": POOR} if "categories" in question else {}))
            assert_same_table(engine.estimate("town", **question), expected, 1e-5)
    status, out, _ = gmse("estimate", project, "--measure", "share", "--sum", "Low=..9000", "--format", "json")
    assert status == 0 and json.loads(out)[0]["estimate"] == pytest.approx(
        incomes.estimate(**QUESTIONS["share"])["estimate"][0]
    )


@pytest.mark.parametrize(("value", "words"), [(9_999_999, "alone moves the mean"), (-9, "never negative otherwise")])
def test_a_stray_value_gets_a_notice(incomes, value, words):
    register = with_incomes()
    register.loc[register["income"].first_valid_index(), "income"] = value
    engine = fit_incomes(register)
    assert any(words in notice and f"{value:,}" in notice for notice in engine.notices)
    assert not any(words in notice for notice in incomes.notices)
    notices = engine.estimate("town", measure="mean", estimator="multilevel").attrs["notices"]
    assert any("one sampled value alone" in notice for notice in notices) == (value > 0)


@pytest.mark.parametrize(
    ("ask", "words"),
    [
        (lambda engine: engine.estimate(estimator="draw"), "The estimator 'draw' is for an outcome with categories"),
        (lambda engine: engine.estimate(measure="share"), "units in a range"),
        (lambda engine: engine.estimate(measure="median", categories=POOR), "no median"),
        (lambda engine: engine.estimate(categories={"Low": ["band 1"]}), "has no categories"),
        (lambda engine: engine.estimate(categories={"Low": {"min": 5, "max": 2}}), "'min' is above 'max'"),
        (lambda engine: engine.estimate(measure="share", among=["a", "b"]), "'among' is for"),
        (lambda engine: engine.coefficients(), "coefficients"),
        (lambda engine: engine.covariance(), "covariance"),
        (lambda engine: engine.cumulated_gmse(), "over categories"),
        (lambda engine: engine.diagnostics("calibration"), "'calibration'"),
        (lambda engine: engine.validate("bootstrap"), "'bootstrap'"),
        (lambda _: gmse_core.fit("absent.csv", **INCOME, imputed="other"), "The key 'imputed'"),
        (lambda _: gmse_core.fit("absent.csv", **INCOME, benchmarks="totals.csv"), "The key 'benchmarks'"),
        (lambda _: gmse_core.fit("absent.csv", **INCOME, sums={"Low": ["1"]}), "'sums.Low'"),
        (lambda _: fit_incomes(with_incomes().assign(income=5)), "values that differ"),
        (lambda _: fit_incomes(with_incomes().assign(income="much")), "is not a number"),
    ],
)
def test_what_does_not_apply_is_refused_by_name(incomes, ask, words):
    with pytest.raises(GmseError, match=words):
        ask(incomes)


def test_categories_have_no_median(engine):
    with pytest.raises(GmseError, match="list it in the key 'numeric'"):
        engine.estimate(measure="median")


def test_init_recognises_it(gmse, tmp_path):
    with_incomes().drop(columns="truth").to_csv(tmp_path / "people.csv", index=False)
    assert gmse("init", tmp_path / "people.csv")[0] == 0
    engine = gmse_core.load(tmp_path / "people.toml")
    assert engine.categories == ("income",) and engine.estimate(measure="median")["estimate"].item() > 10_000


@pytest.mark.parametrize("ending", ["parquet", "csv", "dta"])
def test_the_imputed_register_keeps_the_answers_and_agrees_with_the_tables(tmp_path, ending):
    register, path = with_incomes(units=20_000), tmp_path / f"imputed.{ending}"
    gmse_core.impute(register, path, **INCOME)
    written = {"parquet": pd.read_parquet, "csv": pd.read_csv, "dta": pd.read_stata}[ending](path)
    assert (written["income_imputed"] == register["income"])[register["sampled"] == 1].all()
    engine = fit_incomes(register, estimator="multilevel")
    for figure in ("mean", "share", "median"):
        table = engine.estimate("town", **QUESTIONS[figure])
        found = true_figures(written.assign(truth=written["income_imputed"]), ["town"], figure)
        assert (abs(found.to_numpy() - table["estimate"]) < 0.4 * np.sqrt(table["gmse_full"])).all()
