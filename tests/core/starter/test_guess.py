"""Roles follow from values: the made-up registers' columns have names that say nothing."""

import tomllib

import numpy as np
import pandas as pd
import pytest

from gmse_core.checking import check_project
from gmse_core.project.file import read_project
from gmse_core.project.settings import Project
from gmse_core.starter import guess_keys, profile_file
from tests.support.reference import reference

SIZE = 20_000


@pytest.fixture
def random():
    return np.random.default_rng(0)


@pytest.fixture
def base(random):
    outcome = pd.Series(random.choice(["low", "mid", "high"], SIZE)).where(random.random(SIZE) < 0.1)
    return pd.DataFrame({"a": random.choice(["x", "z"], SIZE), "b": outcome})


@pytest.fixture
def guess(tmp_path):
    def guessed(*frames):
        for position, frame in enumerate(frames):
            frame.to_csv(tmp_path / f"{position}.csv", index=False)
        return guess_keys(*(profile_file(tmp_path / f"{position}.csv", Project()) for position in range(len(frames))))

    return guessed


def unequal_groups(random, number):
    sizes = random.lognormal(0, 1, number)
    return random.choice(number, SIZE, p=sizes / sizes.sum())


@pytest.mark.parametrize(
    "codes",
    [
        lambda coarse, fine: ([f"{item:02}" for item in coarse], [f"{item:05}" for item in coarse * 1000 + fine]),
        lambda coarse, fine: (coarse, coarse * 1000 + fine),
        lambda coarse, fine: (coarse, fine * 37 % 151),
        lambda coarse, fine: ([f"Land {chr(65 + item)}" for item in coarse], [f"Ort {item}" for item in fine]),
    ],
    ids=["padded", "extended", "shuffled", "words"],
)
@pytest.mark.parametrize("are_equal", [True, False])
def test_nested_codes_are_places_and_the_schools_within_them_get_no_role(base, guess, random, codes, are_equal):
    school = random.integers(960, size=SIZE) if are_equal else unequal_groups(random, 960)
    town = school // 10
    base["c"], base["d"] = codes(town // 12 + 1, town + 1)
    keys = guess(base.assign(e=school, f=np.where(town % 3, "rural", "urban")).sort_values("e"))
    assert keys == {"outcome": "b", "covariates": ["a", "f"], "domains": ["c", "d"], "numeric": [], "area": "d"}


def test_ids_get_no_role(base, guess, random):
    ids = {
        "c": np.arange(SIZE),
        "d": random.integers(SIZE // 3, size=SIZE) + 500_000,
        "e": [f"H{item}" for item in random.integers(SIZE // 4, size=SIZE)],
        "f": random.integers(10**8, 10**9, size=3_000)[unequal_groups(random, 3_000)],
        "g": unequal_groups(random, 700) * 7 + 1,
        "h": [f"{item}E999" for item in random.integers(1, SIZE // 4, size=SIZE)],
        "i": pd.Timestamp("1950-01-01") + pd.to_timedelta(random.integers(150, size=SIZE), "D"),
    }
    assert guess(base.assign(**ids)) == {
        "outcome": "b",
        "covariates": ["a"],
        "domains": [],
        "numeric": [],
        "area": None,
    }


def test_quantities_stay_quantities_also_when_heaped_banded_or_shared_by_a_household(base, guess, random):
    age, income = random.integers(18, 91, SIZE), random.lognormal(10, 0.6, SIZE).round().astype(int)
    quantities = {
        "c": age,
        "d": income,
        "e": np.where(random.random(SIZE) < 0.7, income.round(-3), income),
        "f": income.round(-2),
        "g": income[np.arange(SIZE) // 3],
        "h": 2020 - age - random.integers(2, size=SIZE),
        "i": (random.normal(50, 9, SIZE).round() * 7.3).round(),
        "j": random.random(SIZE),
    }
    keys = guess(base.assign(**quantities, k=age // 10, m=pd.cut(age, np.arange(15, 96, 5)).astype(str)))
    assert (keys["numeric"], keys["domains"], keys["area"]) == (list(quantities), [], None)


def test_names_that_only_look_like_those_of_places_and_ids_are_covariates(base, guess, random):
    names = ["floor_area", "ethnicity", "provider", "sex_id", "household_size"]
    keys = guess(base.assign(**{name: random.choice(["p", "q", "r"], SIZE) for name in names}))
    assert keys["covariates"] == ["a", *names]


def test_of_a_code_and_its_label_the_label_stays(base, guess, random):
    code = random.integers(40, size=SIZE)
    keys = guess(base.assign(region_code=code, region=[f"{chr(65 + item % 20)}{'ae'[item // 20]}" for item in code]))
    assert (keys["domains"], keys["area"]) == (["region"], "region")


def test_a_column_with_an_unsampled_level_or_a_gap_is_no_covariate(base, guess, random):
    rare = pd.Series(random.choice(["p", "q"], SIZE))
    rare[base.index[base["b"].isna()][0]] = "r"
    keys = guess(base.assign(c=rare, d=pd.Series(random.choice(["p", "q"], SIZE)).where(random.random(SIZE) < 0.8)))
    assert (keys["covariates"], keys["domains"]) == (["a"], ["c", "d"])


@pytest.mark.parametrize(("weight", "replicate"), [("weight", "weight{}"), ("fex", "r{}x")])
@pytest.mark.parametrize("filler", [None, 0, -9])
def test_columns_of_the_sample_alone_are_no_variables(base, guess, random, weight, replicate, filler):
    sampled = base["b"].notna()
    own = {replicate.format(number): random.choice([5, 15], SIZE) for number in range(1, 9)}
    own |= {"c": random.choice(["p", "q"], SIZE), "d": random.integers(200, 900, SIZE)}
    own = pd.DataFrame(own).astype(object).where(sampled, filler, axis=0)
    keys = guess(pd.concat([base, own], axis=1).assign(**{weight: sampled.map({True: SIZE / sampled.sum()})}))
    assert keys.pop("outcome") == (["b", "c"] if filler is None else "b")  # a filler would be taken for a category
    assert keys == {"weight": weight, "covariates": ["a"], "domains": [], "numeric": [], "area": None}


def test_a_sample_in_its_own_file_is_guessed_alike(base, guess, random):
    base = base.assign(key=np.arange(SIZE), c=pd.Series(random.choice(["p", "q"], SIZE)).where(base["b"].notna()))
    sample = base.dropna()[["key"]].assign(weight1=5, weight2=15, weight3=5, weight=10, b=base["b"])
    keys = guess(base.drop(columns="b"), sample)
    assert (keys["id"], keys["outcome"], keys["weight"]) == ("key", "b", "weight")
    assert (keys["covariates"], keys["domains"]) == (["a"], [])


@pytest.mark.parametrize("ending", ["csv", "parquet"])
@pytest.mark.parametrize(
    ("name", "outcome", "places", "left_out"),
    [
        ("population_cces", "party", ["state"], []),
        ("population_census2000", "education", ["state"], []),
        ("population_saber", "english", ["department", "municipality"], ["school"]),
        ("population_valencia", "cadastral_quality", ["district", "neighbourhood"], []),
        ("panel_saber", "english", ["department", "municipality"], ["school"]),
    ],
)
def test_real_populations_get_their_roles_and_pass_the_check(
    gmse, tmp_path, random, name, outcome, places, left_out, ending
):
    register = pd.read_parquet(reference(f"{name}.parquet"))
    register[outcome] = register[outcome].where(random.random(len(register)) < 0.1)
    getattr(register, f"to_{ending}")(tmp_path / f"r.{ending}", index=False)
    gmse("init", tmp_path / f"r.{ending}")
    keys = tomllib.loads((tmp_path / "r.toml").read_text("utf-8"))
    assert (keys["outcome"], keys["domains"], keys["area"]) == (outcome, places, places[-1])
    assert keys.get("period") == ("year" if "year" in register else None)
    assert keys["covariates"] == [name for name in register if name not in (outcome, "year", *places, *left_out)]
    assert "numeric" not in keys
    assert "No problem found" in check_project(read_project(tmp_path / "r.toml"))[0]


@pytest.mark.parametrize("names", [["p_low", "p_mid", "p_high"], ["prob1", "prob2", "prob3"], ["u", "v", "t"]])
@pytest.mark.parametrize("has_pi", [False, True])
def test_an_offices_probabilities_are_neither_covariates_nor_the_inclusion_probability(
    guess, base, random, names, has_pi
):
    """The first averages the sampling fraction, as an inclusion probability would."""
    frame = base.assign(**dict(zip(names, random.dirichlet([1, 4, 5], SIZE).round(3).T, strict=True)))
    keys = guess(frame.assign(c=random.uniform(0.05, 0.15, SIZE)) if has_pi else frame)
    assert keys["covariates"] == ["a"] and not keys["domains"]
    assert keys.get("inclusion_probability") == ("c" if has_pi else None)


@pytest.mark.parametrize("name", ["prob_high", "scoreHigh", "predicted", "y_hat"])
def test_a_single_score_that_is_named_so_gets_no_role(guess, base, random, name):
    keys = guess(base.assign(**{name: random.random(SIZE)}))
    assert keys["covariates"] == ["a"] and "inclusion_probability" not in keys


def test_other_fractions_stay_covariates(guess, base, random):
    share = random.random(SIZE).round(3)
    keys = guess(base.assign(share_high=share, share_other=1 - share))
    assert keys["covariates"] == ["a", "share_high", "share_other"]
