"""Small random registers with a known model."""

from contextlib import contextmanager

import numpy as np
import pandas as pd
import pytest
from scipy.special import softmax

import gmse_core
from gmse_core.project.file import keys_lines

KEYS = {
    "outcome": "education",
    "covariates": ["age", "gender"],
    "domains": ["province"],
    "sample": "sampled",
    "inclusion_probability": "pi",
}


def random_register(seed=0, units=900, n_categories=3):
    random = np.random.default_rng(seed)
    age, gender = random.integers(3, size=units), random.integers(2, size=units)
    logits = random.normal(0, 0.4, (3, n_categories))[age] + random.normal(0, 0.4, (2, n_categories))[gender]
    outcome = (random.random((units, 1)) > softmax(logits, axis=1).cumsum(axis=1)[:, :-1]).sum(axis=1)
    pi = random.choice([0.25, 0.4, 0.5, 1.0], units, p=[0.3, 0.3, 0.3, 0.1])
    sampled = random.random(units) < pi
    return pd.DataFrame(
        {
            "age": np.array(["young", "middle", "old"])[age],
            "gender": np.array(["Female", "Male"])[gender],
            "province": random.choice(["NA", "MI", "RM", "FC"], units),
            "sampled": sampled.astype(int),
            "pi": pi,
            "education": pd.Series([f"level {k + 1}" for k in outcome]).where(sampled),
        }
    )


def fit(register, **keys):
    return gmse_core.fit(register, **{**KEYS, **keys})


def assert_same_table(table, expected, rtol=1e-9):
    pd.testing.assert_frame_equal(table, expected, rtol=rtol, atol=1e-9)


def write_project(folder, register, *lines, name="register.csv"):
    """Write a register and its project file; `lines` are further keys."""
    register.to_csv(folder / name, index=False)
    keys = [f"{key} = {value!r}" for key, value in {"register": name, **KEYS}.items()]
    (folder / "project.toml").write_text("\n".join([*keys, *lines]), encoding="utf-8")
    return folder / "project.toml"


def with_places(seed=0, units=3000, n_categories=3, effect=0.7):
    """Towns within provinces, and an external `job`, which both matter. The last town has no sample."""
    register, random = random_register(seed, units, n_categories), np.random.default_rng([seed, 1])
    register["town"] = register["province"] + pd.Series(random.integers(4, size=units)).astype(str)
    register["job"] = random.choice(["farm", "office"], units)
    logits = sum(
        random.normal(0, effect, (16, n_categories))[pd.factorize(register[name], sort=True)[0]]
        for name in ("town", "job", "age")
    )
    outcome = np.argmax(logits + random.gumbel(size=logits.shape), axis=1)
    register["sampled"] *= register["town"] != "RM3"
    return register.assign(education=pd.Series([f"level {k + 1}" for k in outcome]).where(register["sampled"] == 1))


def with_a_latent_scale(seed, shared, apart, units=30_000, n_areas=100):
    """Four ordered categories, with the true one as `truth`. A town has a shift along them, and noise in each."""
    random, scores = np.random.default_rng(seed), np.arange(4) - 1.5
    town, age = random.integers(n_areas, size=units), random.integers(3, size=units)
    effects = random.normal(0, shared, (n_areas, 1)) * scores + random.normal(0, apart, (n_areas, 4))
    logits = effects[town] + 0.5 * (age[:, None] - 1) * scores
    truth = pd.Series([f"level {k + 1}" for k in np.argmax(logits + random.gumbel(size=logits.shape), axis=1)])
    sampled = random.random(units) < 15 * n_areas / units
    found = {"town": [f"T{item:03}" for item in town], "age": age, "truth": truth, "sampled": sampled * 1}
    return pd.DataFrame(found).assign(education=truth.where(sampled))


def partly_nested(seed):
    """Areas of very different sizes in a few regions. Some share a name, have moved in part, or have a stray unit."""
    random = np.random.default_rng(seed)
    n_regions = random.integers(3, 6)
    region = np.sort(np.append(np.arange(n_regions), random.integers(n_regions, size=3 * n_regions)))
    is_tiny = random.random(len(region)) < 0.2
    sizes = np.where(is_tiny, random.integers(1, 10, len(region)), np.exp(random.uniform(2.5, 6.5, len(region))))
    area = np.repeat(np.arange(len(region)), sizes.astype(int))
    register = pd.DataFrame({"area": area, "region": region[area]})
    for chosen in random.choice(len(region), random.integers(1, 4), replace=False):
        rows, kind = np.flatnonzero(area == chosen), random.choice(["name", "moved", "stray"])
        if kind == "name":
            register.loc[rows, "area"] = random.choice(np.flatnonzero(region != region[chosen]))
        else:
            moved = rows[: len(rows) // 2 if kind == "moved" else 1]
            register.loc[moved, "region"] = (region[chosen] + random.integers(1, n_regions)) % n_regions
    return register.assign(
        sex=random.integers(2, size=len(area)),
        age=random.choice(3, len(area), p=[0.6, 0.3, 0.1]),
        y=random.choice(["yes", "no", None], len(area)),
    )


@contextmanager
def with_a_budget(costs):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("gmse_core.model.multilevel.selection._SPARE", np.array(costs))
        patch.setattr("gmse_core.model.multilevel.selection._MOST", np.array(costs))
        yield


def past_the_budget():
    """No pair of variables is fitted."""
    return with_a_budget([0.0] * 4)


PLACES = {"domains": ["province", "job"], "area": "town"}


def with_years(years=(2021, 2022, 2023), units=700):
    """Each year has its own size, model and sampling fraction. Ids, strata, PSUs and households start again in each."""
    parts = []
    for number, year in enumerate(years):
        part, random = random_register(year, units + 200 * number), np.random.default_rng(year)
        part["sampled"] *= random.random(len(part)) < 1 - 0.2 * number
        part["pi"] *= 1 - 0.2 * number
        rows = np.arange(len(part))
        design = {"id": rows, "stratum": rows % 3, "psu": rows % 30, "household": rows // 3}
        parts.append(part.assign(year=year, education=part["education"].where(part["sampled"] == 1), **design))
    return pd.concat(parts, ignore_index=True)


INCOME = {"outcome": "income", "numeric": ["income"], "covariates": ["age", "gender"], "domains": ["province"]}
INCOME |= {"area": "town", "sample": "sampled"}


def with_incomes(seed=0, units=4_000, fraction=0.15, n_towns=20):
    """Log-normal incomes in whole units, by age and town, with a tenth of zeros. `truth` has everyone's."""
    random = np.random.default_rng(seed)
    town, age = random.integers(n_towns, size=units), random.integers(3, size=units)
    logs = 9.5 + 0.3 * age + random.normal(0, 0.25, n_towns)[town] + random.normal(0, 0.6, units)
    truth, sampled = np.exp(logs).round() * (random.random(units) > 0.1), random.random(units) < fraction
    return pd.DataFrame(
        {
            "age": np.array(["young", "middle", "old"])[age],
            "gender": random.choice(["Female", "Male"], units),
            "town": [f"T{item:02}" for item in town],
            "province": [f"P{item % 4}" for item in town],
            "sampled": sampled * 1,
            "truth": truth,
            "income": np.where(sampled, truth, np.nan),
        }
    )


def fit_incomes(register, **keys):
    return gmse_core.fit(register, **INCOME | keys)


def write_keys(folder, register, **keys):
    """Write a register and a project file with these keys alone."""
    register.to_csv(folder / "register.csv", index=False)
    (folder / "project.toml").write_text(keys_lines({"register": "register.csv", **keys}), encoding="utf-8")
    return folder / "project.toml"
