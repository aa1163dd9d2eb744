"""Registers in the shapes that offices keep them in."""

import numpy as np
import pandas as pd
import pytest

from gmse_core import GmseError, GmseWarning
from gmse_core.errors import DataError
from tests.support.registers import KEYS, assert_same_table, fit

JOIN = {"sample": None, "id": "id"}


@pytest.fixture
def split(register):
    register = register.assign(id=np.arange(len(register)) + 1000)
    return register.drop(columns=["education", "sampled"]), register.query("sampled == 1")[["id", "education", "pi"]]


def test_a_sample_in_a_file_of_another_format_is_joined_by_id(tmp_path, split, engine):
    register, sample = split
    register.astype({"id": float}).to_parquet(tmp_path / "r.parquet")
    sample.iloc[::-1].to_csv(tmp_path / "s.csv", index=False, sep=";", decimal=",")
    joined = fit(tmp_path / "r.parquet", sample_file=tmp_path / "s.csv", **JOIN)
    assert_same_table(joined.estimate("province"), engine.estimate("province"))


def test_repeated_unmatched_and_empty_ids_are_all_reported(split):
    register, sample = split
    sample = pd.concat([sample, sample[:1], sample[:2].assign(id=[7, None])])
    with pytest.raises(DataError) as caught:
        fit(pd.concat([register, register[-3:]]), sample_file=sample, **JOIN)
    assert [problem.count for problem in caught.value.problems] == [6, 2, 1, 1]
    assert "not in the register in 1 row, such as '7'" in str(caught.value)
    assert caught.value.problems[0].rows == (898, 899, 900)


def test_probabilities_known_only_for_the_sample_use_its_own_information(split, register):
    with pytest.warns(GmseWarning, match="sample's own information matrix"):
        joined = fit(split[0].drop(columns="pi"), sample_file=split[1], **JOIN)
    weighted = fit(register.assign(w=register["sampled"] / register["pi"]), inclusion_probability=None, weight="w")
    at_lambda = fit(register.assign(pi=np.maximum(register["sampled"], 1e-12)))
    assert_same_table(joined.estimate("province"), weighted.estimate("province"))
    np.testing.assert_allclose(joined.estimate()["gmse"], at_lambda.estimate()["gmse"], rtol=1e-8)


def test_an_aggregated_register_gives_the_table_of_its_units(tmp_path, register, engine):
    counted = register.groupby(list(register.columns), dropna=False).size().reset_index(name="count")
    pd.concat([counted, counted[:1].assign(count=0, province="nowhere")]).to_csv(tmp_path / "r.csv", index=False)
    assert_same_table(fit(tmp_path / "r.csv", count="count").estimate("province"), engine.estimate("province"))


@pytest.mark.parametrize("count", [-1, 1.5, np.nan])
def test_a_bad_count_is_an_error(register, count):
    with pytest.raises(GmseError, match="'n' is not a count for 1 row"):
        fit(register.assign(n=[count] + [1] * 899), count="n")


def test_recodes_give_the_table_of_the_recoded_file(register):
    years = np.random.default_rng(0).integers(0, 90, len(register))
    recodes = {
        "band": {"column": "years", "bands": [18, 65]},
        "region": {
            "column": "province",
            "merge": {"North": ["MI", "FC"]},
            "labels": {"NA": "South"},
            "order": ["South"],
        },
        "education": {"merge": {"high": ["level 2", "level 3"]}},
    }
    keys = {"covariates": ["band", "gender"], "domains": ["region"]}
    by_hand = register.assign(
        band=pd.cut(years, [0, 18, 65, 99], right=False, labels=["under 18", "18 to under 65", "65 and over"]),
        region=pd.Categorical(
            register["province"].replace({"MI": "North", "FC": "North", "NA": "South"}), ["South", "North", "RM"]
        ),
        education=pd.Categorical(
            register["education"].replace({"level 2": "high", "level 3": "high"}), ["level 1", "high"]
        ),
    )
    recoded = fit(register.assign(years=years), recodes=recodes, **keys)
    assert_same_table(recoded.estimate(["region", "band"]), fit(by_hand, **keys).estimate(["region", "band"]))


def test_a_codebook_gives_labels_and_order(tmp_path, register):
    (tmp_path / "book.csv").write_text(
        "Variable;Code;Label\nprovince;RM;Roma\nprovince;NA;Napoli\nprovince;TO;Torino\n"
    )
    assert fit(register, codebook=tmp_path / "book.csv").levels("province") == ("Roma", "Napoli", "FC", "MI")


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"recodes": {"age": {"merge": {"a": ["yung"]}}}}, "Did you mean 'young'"),
        ({"recodes": {"age": {"merge": {"a": ["old"], "b": ["old"]}}}}, "two levels"),
        ({"recodes": {"age": {"bands": [5, 1]}}}, "rising numbers"),
        ({"recodes": {"age": {"formula": "age > 3"}}}, "Unknown key 'formula'"),
        ({"interactions": ["age * gender"]}, "list of lists"),
        ({"numeric": ["age"]}, "'age' is not a number for 900 units"),
        ({"weight": "pi"}, "not both"),
        ({"segment": "province", "segment_covariates": {"XX": []}}, "Unknown segment 'XX'"),
    ],
)
def test_a_bad_declaration_names_the_cause(register, keys, message):
    with pytest.raises(GmseError, match=message):
        fit(register, **keys)


@pytest.mark.parametrize("units", [1_500, 1_100_000])
def test_an_id_as_a_covariate_is_refused(register, units):
    large = register.iloc[np.arange(units) % len(register)].assign(id=np.arange(units))
    with pytest.raises(GmseError, match=r"'id' has .* different values.* If it is an id"):
        fit(large, covariates=[*KEYS["covariates"], "id"])


def test_too_many_coefficients_are_refused_before_the_fit(register):
    register = register.assign(
        a=np.arange(900) % 50, b=np.arange(900) % 49, sampled=1, education=np.arange(900) % 4, pi=1
    )
    with pytest.raises(GmseError, match="7,350 coefficients"):
        fit(register, covariates=["a", "b"], interactions=[["a", "b"]])
