import tomllib

import numpy as np
import pytest

import gmse_core
from gmse_core.project.settings import Project
from gmse_core.starter.guess import guess_keys
from gmse_core.starter.profile import profile_file
from tests.support.reference import reference
from tests.support.registers import write_project


def test_init_writes_a_commented_project_that_gives_the_clean_table(gmse, tmp_path, register, engine):
    register = register.assign(person_id=np.arange(900), pi=register["pi"] * 100).rename(columns={"age": 'età "x"'})
    register.to_csv(tmp_path / "people.csv", index=False, sep=";", decimal=",", na_rep="NA")
    assert gmse("init", tmp_path / "people.csv")[0] == 0
    assert "# What the model predicts from" in (tmp_path / "people.toml").read_text(encoding="utf-8")
    guessed = gmse_core.load(tmp_path / "people.toml")
    table = guessed.estimate("province", estimator="expected")
    assert guessed.estimator == "multilevel"
    assert table["gmse"].tolist() == pytest.approx(engine.estimate("province")["gmse"].tolist())
    assert "No problem found" in gmse("check", tmp_path / "people.toml")[1]
    assert "exists already" in gmse("init", tmp_path / "people.csv")[2]


def test_the_guesses_for_the_papers_files_are_right():
    expected = tomllib.loads(reference("istat_education.toml").read_text())
    guessed = guess_keys(profile_file(reference("istat_education.parquet"), Project()))
    for key in ("outcome", "covariates", "domains", "sample", "inclusion_probability"):
        assert guessed[key] == expected[key]
    guessed = guess_keys(profile_file(reference("Data_gen_process.RData"), Project()))
    assert (guessed["outcome"], guessed["sample"], guessed["area"]) == ("y.true", "fl_MS", "COD_PROV_RES")
    assert guessed["covariates"] == ["SESSO", "FL_ITA", "TITSTU8_CENS11", "cleta_19_new"]


def test_init_finds_the_design(gmse, tmp_path, register):
    design = {"varstrat": register.index % 3, "psu_id": register.index % 30, "social_stratum": register.index % 2}
    register.assign(**design).to_csv(tmp_path / "people.csv", index=False)
    gmse("init", tmp_path / "people.csv")
    keys = tomllib.loads((tmp_path / "people.toml").read_text(encoding="utf-8"))
    assert (keys["stratum"], keys["psu"], keys["covariates"][-1]) == ("varstrat", "psu_id", "social_stratum")


def test_check_lists_every_problem_at_once(gmse, tmp_path, register):
    unsampled = register.index[register["sampled"] == 0]
    register.loc[4, "pi"], register.loc[[7, 8], "gender"], register.loc[unsampled[0], "age"] = 2, None, "ancient"
    status, _, err = gmse("check", write_project(tmp_path, register, 'area = "provnce"'))
    assert status == 2
    for expected in (
        "4 problems",
        "Did you mean 'province'",
        "'pi' is outside (0, 1] for 1 unit",
        "'gender' is missing for 2 units",
        "rows: 8, 9.",
        "'age' = 'ancient'",
    ):
        assert expected in err


@pytest.mark.parametrize("has_flag", [True, False])
@pytest.mark.parametrize("is_empty", [True, False])
def test_no_other_column_stands_in_for_a_missing_or_empty_outcome(gmse, tmp_path, register, is_empty, has_flag):
    register = register.assign(education=None) if is_empty else register.drop(columns="education")
    register["job"] = np.where(register.index % (2 if has_flag else 20), np.where(register.index % 3, "a", "b"), None)
    register.drop(columns=[] if has_flag else "sampled").to_csv(tmp_path / "r.csv", index=False)
    told = gmse("init", tmp_path / "r.csv")[2]
    keys = tomllib.loads((tmp_path / "r.toml").read_text(encoding="utf-8"))
    assert ("outcome" in keys, keys["covariates"], keys["area"]) == (False, ["age", "gender"], "province")
    assert "No column looks like the outcome" in told
    assert ("no value at all in 'education'" in told) == is_empty
    assert "'outcome' is missing" in gmse("check", tmp_path / "r.toml")[2]
