"""A gap in an earlier period stops only the questions that include it. The rest are set beside fits without it."""

import numpy as np
import pandas as pd
import pytest

import gmse_core
from gmse_core import GmseError
from gmse_core.checking import check_project
from gmse_core.cli import main
from gmse_core.model.sums import grouping
from gmse_core.project.file import read_project
from gmse_core.snapshot.contents import write_snapshot
from tests.support.registers import fit, with_years, write_project

YEARS = with_years()
PAPER = ["units", "sample_size", "estimate", "gmse", "cv", "direct", "direct_se"]
FIRST, SECOND, THEN_YOUNG = {"year": [2021]}, {"year": [2022]}, {"year": [2021], "not": {"age": ["old"]}}
THEN, OLD, WOMEN = YEARS["year"] == 2021, YEARS["age"] == "old", YEARS["gender"] == "Female"
CAUSE = "No sampled unit in the period '2021' has 'age' = 'old'. Merge"


def unsampled(rows, register=YEARS):
    return register.assign(sampled=register["sampled"] * ~rows, education=register["education"].mask(rows))


GAPPED = unsampled(THEN & OLD)


@pytest.fixture(scope="module")
def engine():
    return fit(GAPPED, period="year")


def assert_same_paper(table, expected):
    pd.testing.assert_frame_equal(table[PAPER], expected[PAPER], rtol=1e-5)


@pytest.mark.parametrize(
    ("lost", "rest", "keys", "cause"),
    [
        (OLD, {"not": {"age": ["old"]}}, {}, CAUSE),
        (OLD, {"not": {"age": ["old"]}}, {"covariates": ["age", "id"], "numeric": ["id"]}, CAUSE),
        (OLD, {"not": {"age": ["old"]}}, {"cluster": "household", "stratum": "stratum"}, CAUSE),
        (WOMEN, {"not": {"gender": ["Female"]}}, {"segment": "gender"}, "has 'gender' = 'Female'"),
        (OLD & WOMEN, {"not": {"age": ["old"], "gender": ["Female"]}}, {"segment": "gender"}, "combinations"),
        (
            OLD & WOMEN,
            {"not": {"age": ["old"], "gender": ["Female"]}},
            {"interactions": [["age", "gender"]]},
            "such as 'age' = 'old', 'gender' = 'Female'",
        ),
    ],
)
def test_other_units_have_the_figures_of_a_register_without_the_gap(lost, rest, keys, cause):
    found = fit(unsampled(THEN & lost), period="year", **keys)
    with pytest.raises(GmseError, match=cause):
        found.estimate(where=FIRST)
    without = fit(YEARS[~(THEN & lost)], period="year", **keys)
    for where in (SECOND, FIRST | rest):
        assert_same_paper(found.estimate("province", where), without.estimate("province", where))


def test_a_period_without_a_sample_leaves_the_others_as_they_were():
    keys = {"period": "year", "inclusion_probability": None, "weight": "w", "use_weights": True}
    register = YEARS.assign(w=(1 / YEARS["pi"]).where((YEARS["sampled"] == 1) & ~THEN))
    found, without = fit(unsampled(THEN, register), **keys), fit(register[~THEN], **keys)
    assert_same_paper(found.estimate("province"), without.estimate("province"))
    assert found._fitted.survey.weighting.scale == without._fitted.survey.weighting.scale
    with pytest.raises(GmseError, match=r"no sample in the period '2021'\. Add its sample"):
        found.estimate(where=THEN_YOUNG)


@pytest.mark.parametrize("in_groups", [False, True])
def test_an_unknown_slope_stops_its_period_alone(in_groups, monkeypatch):
    monkeypatch.setattr(grouping, "FEWEST_CELLS", 0 if in_groups else 10**9)
    register = YEARS.assign(income=YEARS["id"].mask(THEN & (YEARS["sampled"] == 1), 5))
    keys = {"period": "year", "covariates": ["age", "income"], "numeric": ["income"]}
    found = fit(register, **keys)
    assert_same_paper(found.estimate("province"), fit(register[~THEN], **keys).estimate("province"))
    with pytest.raises(GmseError, match="every slope of 'income'"):
        found.estimate(where=THEN_YOUNG)


def test_a_gap_is_found_where_tables_add_up_groups(monkeypatch):
    keys = {"period": "year", "covariates": ["age", "id"], "numeric": ["id"], "domains": []}
    expected = fit(GAPPED, **keys).estimate("age", THEN_YOUNG)
    monkeypatch.setattr(grouping, "FEWEST_CELLS", 0)
    found = fit(GAPPED, **keys)
    assert len(found._fitted.cells) < len(found._cells)
    pd.testing.assert_frame_equal(found.estimate("age", THEN_YOUNG), expected, rtol=1e-5)
    for ask in (found.estimate, lambda where: found.validate("bootstrap", where=where, replicates=4)):
        with pytest.raises(GmseError, match=CAUSE):
            ask(where=FIRST)


def test_every_question_that_includes_the_gap_is_refused(engine):
    for ask in (
        *(lambda name=name: engine.estimate(where=FIRST, estimator=name) for name in engine.estimators),
        lambda: engine.estimate("year"),
        lambda: engine.difference(SECOND, FIRST),
        lambda: engine.difference(FIRST, FIRST | {"gender": ["Female"]}, where={"age": ["old"]}),
        lambda: engine.difference(FIRST, FIRST),
        lambda: engine.covariance("age", FIRST),
        lambda: engine.cumulated_gmse(where=FIRST),
        lambda: engine.compare_estimators(where=FIRST),
        lambda: engine.release("age", FIRST),
        lambda: engine.plan(where=THEN_YOUNG),
        lambda: engine.validate("bootstrap", where=FIRST, replicates=4),
    ):
        with pytest.raises(GmseError, match=CAUSE):
            ask()


def test_the_other_questions_are_answered(engine):
    young = {"not": {"age": ["old"]}}
    assert engine.estimate("year", young)["cv_full"].notna().all()
    assert engine.difference(SECOND, FIRST, "province", young)["p_value"].notna().all()
    assert engine.release("gender", THEN_YOUNG, margins=True)["estimate"].notna().any()
    assert engine.plan(where=SECOND)["cv"].notna().all()
    assert engine.validate("holdout", where=FIRST)["observed"].sum() == GAPPED["sampled"][THEN].sum()
    for method in ("bootstrap", "model", "design", "monte-carlo"):
        assert engine.validate(method, where=SECOND, replicates=4).attrs["lost_level"] == 0
    for kind in ("summary", "terms", "calibration", "residuals"):
        assert len(engine.diagnostics(kind, "province"))


def test_coefficients_that_the_sample_leaves_open_are_not_shown():
    keys = {"period": "year", "interactions": [["age", "gender"]]}
    # With more women, they stay the reference. The effect of old age is then that among the women who are lost.
    register = pd.concat([YEARS, *[YEARS[THEN & WOMEN & ~OLD]] * 3], ignore_index=True)
    lost = (THEN & OLD & WOMEN).reindex(register.index, fill_value=False)
    found, whole = (
        fit(rows, **keys).coefficients("level 1").set_index(["term", "category"])["coefficient"]
        for rows in (unsampled(lost, register), register)
    )
    assert found["2021: age=old"].isna().all()
    shown = found.drop("2021: age=old", level="term")
    pd.testing.assert_series_equal(shown, whole[shown.index], atol=1e-4)


def test_a_snapshot_keeps_the_gap(engine, tmp_path):
    with (tmp_path / "fit.gmse").open("wb") as file:
        write_snapshot(engine._fitted, file)
    opened = gmse_core.load(tmp_path / "fit.gmse")
    pd.testing.assert_frame_equal(opened.estimate("age", THEN_YOUNG), engine.estimate("age", THEN_YOUNG))
    with pytest.raises(GmseError, match=CAUSE):
        opened.estimate(where=FIRST)


def test_a_benchmark_that_includes_the_gap_stops_its_periods_benchmarked_estimate():
    totals = pd.DataFrame({"year": [2021, 2022], "education": "level 1", "total": [250, 300]})
    found = fit(GAPPED, period="year", benchmarks=totals)
    assert found.estimate(where=SECOND, estimator="benchmarked").set_index("category")["estimate"][
        "level 1"
    ] == pytest.approx(300, abs=0.01)
    assert found.diagnostics("benchmarks")["moved"].isna().tolist() == [True, False]
    assert np.isfinite(found.estimate(where=THEN_YOUNG, estimator="multilevel")["estimate"]).all()
    for ask in (lambda where: found.estimate(where=where, estimator="benchmarked"), found.compare_estimators):
        with pytest.raises(GmseError, match="benchmarked estimate needs"):
            ask(where=THEN_YOUNG)


def test_only_a_file_without_the_gap_is_imputed(tmp_path, capsys):
    path = write_project(tmp_path, GAPPED, 'period = "year"')
    assert main(["impute", str(path), "--output", str(tmp_path / "out.csv")]) != 0
    assert CAUSE in " ".join(capsys.readouterr().err.split())
    assert not (tmp_path / "out.csv").exists()
    for year, rows in GAPPED.groupby("year"):
        rows.to_csv(tmp_path / f"{year}.csv", index=False)
    files = "{2021 = '2021.csv', 2022 = '2022.csv', 2023 = '2023.csv'}"
    path.write_text(path.read_text().replace("'register.csv'", files))
    assert main(["impute", str(path), "--output", str(tmp_path / "out.csv")]) == 0
    assert len(pd.read_csv(tmp_path / "out.csv")) == (YEARS["year"] == 2023).sum()


def test_a_previous_publication_of_the_gaps_period_does_not_stop_the_next(engine, tmp_path):
    tables = [{"name": "ages", "by": ["age"]}]
    fit(YEARS[THEN], period="year").publish(tmp_path / "then", tables=tables)
    engine.publish(tmp_path / "now", tables=tables, previous=tmp_path / "then")
    reports = (path.read_text(encoding="utf-8") for path in (tmp_path / "now").rglob("*.html"))
    assert any("No sampled unit in the period" in text for text in reports)


@pytest.mark.parametrize("year", [2021, 2023])
def test_a_guessed_project_passes_its_check(year, tmp_path, capsys):
    register = unsampled((YEARS["year"] == year) & OLD)[["year", "age", "gender", "province", "sampled", "education"]]
    register.to_csv(tmp_path / "register.csv", index=False)
    path = tmp_path / "project.toml"
    assert main(["init", str(tmp_path / "register.csv"), "--output", str(path)]) == 0
    assert main(["check", str(path)]) == 0
    assert (CAUSE in " ".join(capsys.readouterr().err.split())) == (year == 2021)
    assert any(CAUSE in notice for notice in check_project(read_project(path)).notices) == (year == 2021)
