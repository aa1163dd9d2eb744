"""Random projects, each with its own mix of the project file's features."""

import numpy as np
import pandas as pd

_SIZES = {"town": 24, "province": 4, "age": 4, "sex": 2, "job": 4, "year": 2}
# The chance that a project has each, and its keys.
_FEATURES = {
    "area": (0.7, {"area": "town"}),
    "weights": (0.6, {"weight": "w", "use_weights": True}),
    "unweighted fit": (0.2, {"use_weights": False}),
    "psus": (0.3, {"psu": "school"}),
    "strata": (0.3, {"stratum": "stratum"}),
    "clusters": (0.25, {"cluster": "home"}),
    "periods": (0.25, {"period": "year"}),
    "number": (0.4, {"covariates": ["age", "sex", "income"], "numeric": ["income"]}),
    "interaction": (0.3, {"interactions": [["age", "sex"]]}),
    "segments": (0.35, {"segment": "job", "segment_covariates": {"job0": ["age"], "job3": ["sex", "province"]}}),
    "known": (0.2, {"known": "known"}),
    "imputed": (0.3, {"imputed": "office"}),
    "impossible": (0.25, {"impossible": [{"where": {"age": ["age3"]}, "categories": ["y0"]}]}),
    "separated": (0.2, {}),
    "benchmarks": (0.3, {}),
}


def random_project(seed, units=6_000):
    """A register with everyone's `truth`, and its keys. No two variables share a level's name."""
    random = np.random.default_rng(seed)
    has = {name: random.random() < chance for name, (chance, _) in _FEATURES.items()}
    sizes, n_categories = random.lognormal(0, 1.5, 24), random.integers(2 + (has["impossible"] or has["separated"]), 6)
    town = random.choice(24, units, p=sizes / sizes.sum())
    codes = pd.DataFrame({name: random.integers(size, size=units) for name, size in _SIZES.items()})
    codes = codes.assign(town=town, province=town // 6, job=(town % 3 + codes["job"] % 2) % 4)

    income = random.lognormal(size=units).round(3)
    logits = sum(random.normal(0, 0.5, (24, n_categories))[codes[name]] for name in _SIZES)
    logits += np.outer(np.log(income), random.normal(0, 0.3, n_categories)) + random.gumbel(size=logits.shape)
    if has["impossible"] or has["separated"]:
        logits[codes["age"] == 3, 0] = -np.inf
    codes["y"] = logits.argmax(axis=1)
    pi = np.minimum(0.25 * np.exp(has["weights"] * sum(random.normal(0, 0.3, 24)[codes[name]] for name in codes)), 1)
    known = has["known"] & (random.random(units) < 0.1)
    sampled = (random.random(units) < pi) & ~known

    register = codes.astype(str).apply(lambda column: column.name + column)
    school = 4 * town + random.integers(4, size=units)
    home = 10_000 * school + register.groupby(school).cumcount() // 3
    keys = {"outcome": "y", "sample": "sampled", "covariates": ["age", "sex"], "domains": ["province", "job", "town"]}
    for name, (_, own) in _FEATURES.items():
        keys |= own if has[name] else {}
    if has["number"] and has["interaction"]:
        keys["interactions"] = [["age", "sex"], ["sex", "income"]]
    if has["benchmarks"]:
        totals = register.groupby([*["year"] * has["periods"], "province", "y"]).size()
        keys["benchmarks"] = totals.reset_index(name="total").rename(columns={"y": "category"})
    outcome = register["y"].where(sampled | known)
    columns = {"y": outcome, "office": outcome.fillna("y1"), "w": np.where(sampled, 1 / pi, np.nan), "income": income}
    design = {"sampled": sampled * 1, "known": known * 1, "school": school, "stratum": town // 6, "home": home}
    return register.assign(**columns, **design, truth=register["y"]), keys


def renamed(value, names):
    """A register, keys or a filter, with other names for the levels."""
    if isinstance(value, pd.DataFrame):
        return value.replace(names)
    if isinstance(value, dict):
        return {renamed(key, names): renamed(item, names) for key, item in value.items()}
    if isinstance(value, list):
        return [renamed(item, names) for item in value]
    return names.get(value, value) if isinstance(value, str) else value
