"""Strata and primary sampling units, against R's `survey` and against known truth."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import gmse_core
from gmse_core.errors import DataError
from gmse_core.model.survey.summary import summarise_design
from tests.support.reference import ROOT, reference
from tests.support.registers import assert_same_table, fit, random_register, write_project

DESIGN = {"stratum": "layer", "psu": "school", "inclusion_probability": None, "weight": "w"}


def designed(seed=0):
    """Three strata of ten schools each, which are known for the sample alone."""
    register = random_register(seed)
    columns = {"layer": register.index % 3, "school": register.index % 30, "w": 1 / register["pi"]}
    return register.assign(**{name: np.where(register["sampled"], values, np.nan) for name, values in columns.items()})


@pytest.mark.parametrize("roles", ["stratum psu", "psu", "stratum"])
def test_direct_estimates_are_those_of_r_survey(roles):
    """tests/stored/casen.R made the figures. Each respondent has w − 1 unsampled twins in the register."""
    sample, variables = pd.read_parquet(reference("survey_casen.parquet")), ["region", "gender", "age_class"]
    others = (sample["weight"] - 1).groupby([sample[name] for name in variables]).sum().reset_index(name="n")
    engine = gmse_core.fit(
        pd.concat([sample.assign(n=1), others]),
        outcome="activity",
        covariates=variables[1:],
        area="region",
        count="n",
        weight="weight",
        **{role: role for role in roles.split()},
    )
    frozen = pd.read_csv(ROOT / "tests/stored/casen.csv").query("design == @roles")
    for by, expected in frozen.groupby("by"):
        table = engine.estimate({"all": [], "both": variables[1:]}.get(by, by), measure="share")
        np.testing.assert_allclose(table[["direct", "direct_se"]], expected[["share", "se"]], rtol=1e-6)
    if roles == "stratum psu":
        found = summarise_design(engine._project, engine._fitted.survey, engine._fitted.multilevel)
        assert (found.strata, found.clusters, found.lonely_strata) == (588, 11_490, 2)
        assert any("In 2 levels of 'stratum' only one PSU" in notice for notice in engine.notices)


@settings(max_examples=5)
@given(st.integers(0, 1000))
def test_psu_numbers_may_start_again_in_each_stratum(seed):
    register = designed(seed)
    again = register.assign(school=register["school"] // 3)
    assert_same_table(*(fit(item, **DESIGN).estimate("province") for item in (register, again)), 1e-6)


def test_the_design_may_be_in_the_samples_file_and_in_a_snapshot(gmse, tmp_path):
    register = designed().assign(person=range(900))
    own = ["education", "w", "layer", "school"]
    register.query("sampled == 1")[["person", *own]].to_csv(tmp_path / "sample.csv", index=False)
    keys = {"sample_file": "sample.csv", "id": "person", "stratum": "layer", "psu": "school", "weight": "w"}
    project = write_project(tmp_path, register.drop(columns=own), *(f"{key} = {name!r}" for key, name in keys.items()))
    lines = project.read_text().splitlines()
    project.write_text("\n".join(line for line in lines if not line.startswith(("sample =", "inclusion"))))
    for source in (project, gmse("build", project)[1].strip()):
        assert_same_table(gmse_core.load(source).estimate("age"), fit(register, **DESIGN).estimate("age"), 1e-6)


def test_a_stratum_that_is_taken_whole_adds_no_variance():
    register = designed()
    whole = register["province"] == "MI"
    register.loc[whole, ["sampled", "w", "layer"]] = 1, 1.0, 9
    register.loc[whole, "school"] = register.index[whole] % 4
    register.loc[whole, "education"] = register.loc[whole, "education"].fillna("level 1")
    engine = fit(register, **DESIGN)
    table = engine.estimate(where={"province": "MI"}, estimator="multilevel")
    assert table["direct"].tolist() == pytest.approx(register[whole].groupby("education").size().tolist())
    assert table["direct_se"].tolist() == table["gmse_full"].tolist() == [0, 0, 0]
    assert summarise_design(engine._project, engine._fitted.survey, engine._fitted.multilevel).take_all_strata == 1


def test_a_domain_within_one_psu_has_no_direct_error():
    register = designed().assign(first=lambda frame: frame.index % 30 == 0)
    table = fit(register, **DESIGN, domains=["first"]).estimate("first")
    assert table["direct_se"].isna().tolist() == [False] * 3 + [True] * 3


def test_a_sampled_unit_needs_its_psu_and_reused_cluster_ids_get_a_notice():
    register = designed()
    register.loc[register["sampled"].idxmax(), "school"] = np.nan
    with pytest.raises(DataError, match="'school' is missing for 1 sampled unit"):
        fit(register, **DESIGN)
    register["home"] = register.groupby("province").cumcount() // 2
    assert any("occur in more than one 'province'" in n for n in fit(register, area="province", cluster="home").notices)
    register["home"] = register["province"] + register["home"].astype(str)
    assert not any("more than one" in n for n in fit(register, area="province", cluster="home").notices)


def schools(seed):
    """600 schools of 40 pupils, which differ much. 60 are sampled whole."""
    random, school = np.random.default_rng(seed), np.arange(24_000) // 40
    passed = random.logistic(size=len(school)) < random.normal(size=600)[school]
    sampled = (random.permutation(600) < 60)[school]
    register = pd.DataFrame({"gender": random.integers(2, size=len(school)), "passed": passed, "s": sampled})
    return register.assign(school=np.where(sampled, school, np.nan), w=np.where(sampled, 10, np.nan))


def test_with_whole_schools_the_stated_error_is_the_real_one_and_validation_agrees():
    keys = {"outcome": "passed", "covariates": ["gender"], "sample": "s", "weight": "w"}
    stated, unaware = [], []
    real = [
        (frame.query("s")["passed"].mean() * 24_000 - frame["passed"].sum()) ** 2 for frame in map(schools, range(400))
    ]
    for seed in range(10):
        engine = gmse_core.fit(schools(seed), **keys, psu="school")
        stated.append(engine.estimate()["gmse_full"][0])
        unaware.append(gmse_core.fit(schools(seed), **keys).estimate()["gmse_full"][0])
    assert np.mean(stated) / np.mean(real) == pytest.approx(1, abs=0.2)
    assert np.mean(unaware) / np.mean(real) < 0.2
    resampled = engine.validate("design", replicates=400)["gmse_design"][0]
    assert resampled / stated[-1] == pytest.approx(1, abs=0.25)


def test_the_direct_error_has_the_finite_population_correction_where_the_design_tells_it():
    register = random_register().dropna().reset_index(drop=True).assign(layer=lambda frame: frame.index % 2)
    register["sampled"] = (register.index % 20 < np.where(register["layer"], 17, 10)).astype(int)
    register["w"] = (1 / register.groupby("layer")["sampled"].transform("mean")).where(register["sampled"] == 1)
    keys = {"stratum": "layer", "inclusion_probability": None, "weight": "w"}
    hits = (register["education"] == "level 1")[register["sampled"] == 1].groupby(register["layer"])
    sizes, table = register.groupby("layer").size(), fit(register, **keys).estimate()
    variance = (sizes**2 * (1 - hits.size() / sizes) * hits.var() / hits.size()).sum()  # Cochran's (5.6)
    assert table["direct_se"][0] == pytest.approx(np.sqrt(variance))
    assert not any("finite-population" in note for note in table.attrs["notices"])
    calibrated = fit(register.assign(w=register["w"] * (1 + register.index % 3 / 50)), **keys).estimate()
    assert "no finite-population correction" in calibrated.attrs["notices"][-1]
