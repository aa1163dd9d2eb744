"""A population with several outcomes that go together, and the ways in which an office may hold it."""

import numpy as np
import pandas as pd

import gmse_core

ANSWERS = ["degree", "work", "income"]
ROLES = {"covariates": ["age", "gender"], "domains": ["province"], "area": "town", "estimator": "multilevel"}
VARIABLES = ["age", "gender", "province", "town"]


def population(seed=0, units=6_000, n_towns=12):
    """A degree makes work likelier, and raises income. Those who have left (`resident` is No) seldom work."""
    random = np.random.default_rng(seed)
    town, age = random.integers(n_towns, size=units), random.integers(3, size=units)

    def score(slope):
        return slope * (age - 1) + random.normal(0, 0.3, n_towns)[town]

    degree = score(-0.4) + random.logistic(size=units) > 0.4
    resident = score(0.6) + random.logistic(size=units) > -1.8
    work = np.digitize(score(0.3) - 1.5 * degree + 1.5 * ~resident + random.logistic(size=units), [0, 1])
    return pd.DataFrame(
        {
            "age": np.array(["1 young", "2 middle", "3 old"])[age],
            "gender": random.choice(["Female", "Male"], units),
            "town": [f"T{item:02}" for item in town],
            "province": [f"P{item % 3}" for item in town],
            "degree": np.where(degree, "Yes", "No"),
            "resident": np.where(resident, "Yes", "No"),
            "work": np.array(["Employed", "Unemployed", "Inactive"])[work],
            "income": np.exp(9.5 + 0.3 * score(0.5) + 0.5 * degree + random.normal(0, 0.5, units)).round(),
        }
    )


def is_drawn(people, fraction=0.2, seed=0):
    return np.random.default_rng([seed, 7]).random(len(people)) < fraction


def linked(people, sampled, names=ANSWERS):
    """The register, with the answers of the sample alone."""
    return people[VARIABLES].assign(**{name: people[name].where(sampled) for name in names})


def keys_for(names, **more):
    return ROLES | {"outcome": list(names), "numeric": [name for name in names if name == "income"]} | more


def fit_linked(register, names=ANSWERS, **more):
    return gmse_core.fit(register, **keys_for(names, **more))


def counts_of(people, by=VARIABLES):
    return people.groupby(by).size().reset_index(name="count")


def fit_unlinked(table, survey, names=("work",), **more):
    return gmse_core.fit(table, sample_file=survey, linked=False, count="count", **keys_for(names, **more))


def truth_of(table, people, by, outcome):
    """The true count of each of a table's rows."""
    counts = people.groupby([*by, outcome]).size()
    return counts.reindex(pd.MultiIndex.from_frame(table[[*by, "category"]].astype(str)), fill_value=0).to_numpy()


def coverage(table, truth):
    return ((table["ci_low"] - 1e-9 <= truth) & (truth <= table["ci_high"] + 1e-9)).mean()
