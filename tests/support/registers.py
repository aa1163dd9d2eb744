"""Small random registers with a known model."""

import numpy as np
import pandas as pd
from scipy.special import softmax

import gmse_core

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


PLACES = {"domains": ["province", "job"], "area": "town"}
