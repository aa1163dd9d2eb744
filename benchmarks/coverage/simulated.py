"""Registers whose outcomes are drawn from a known model."""

from collections.abc import Iterator
from functools import cache

import numpy as np
import pandas as pd
from scipy.special import ndtr, softmax

from benchmarks.coverage.scoring import Outcome, fit_sample, true_totals
from gmse_core import demo
from gmse_core.arrays import Floats, Ints

COVARIATES = ["age_class", "gender", "citizen", "education_2011"]


@cache
def _register(units: int) -> tuple[pd.DataFrame, Floats]:
    """The demo's covariates and model, with external domains of 300 and 3,000 units, and households."""
    register = demo.simulate(units, 1)[[*COVARIATES, "province"]]
    position = np.arange(units)
    register["small"] = np.minimum(position // 300, 20)
    register["medium"] = np.minimum(position // 3000, 6)
    register["household"] = np.cumsum(np.random.default_rng(1).random(units) < 0.4)
    return register, demo.true_probabilities(register)


def _categories(probabilities: Floats, uniform: Floats) -> Ints:
    return (uniform[:, None] > probabilities.cumsum(axis=1)[:, :-1]).sum(axis=1)


def model_true(seed: int, units: int, clustered: bool) -> Iterator[Outcome]:
    """Unequal inclusion probabilities. Clustered: households are alike, and sampled whole."""
    register, probabilities = _register(units)
    random = np.random.default_rng([seed, clustered])
    unit = register["household"].to_numpy() if clustered else np.arange(units)
    # A Gaussian copula keeps each unit's probabilities, and is not the form of correlation that the engine fits.
    latent = np.sqrt(0.7) * random.normal(size=units)[unit] + np.sqrt(0.3) * random.normal(size=units)
    outcome = _categories(probabilities, ndtr(latent))
    pi = np.array([0.03, 0.05, 0.1])[unit % 3]
    engine = fit_sample(
        register.assign(pi=pi),
        outcome,
        random.random(units)[unit] < pi,
        covariates=COVARIATES,
        domains=["small", "medium"],
        inclusion_probability="pi",
        cluster="household" if clustered else None,
        seed=seed,
    )
    prefix = "households, " if clustered else ""
    sizes = {
        "300 units": (["small"], {"not": {"small": 20}}),
        "3,000 units": (["medium"], {"not": {"medium": 6}}),
        "age classes": (["age_class"], None),
        "whole register": ([], None),
    }
    for estimator in ("expected", "multilevel", "draw", "observed"):
        for size, (by, where) in sizes.items():
            table = engine.estimate(by, where, estimator=estimator)
            yield f"{prefix}{estimator}, {size}", table, true_totals(table, register, outcome, by)

    sums = {"low": engine.categories[:3], "degree": engine.categories[-3:]}
    inside = pd.DataFrame({name: np.isin(outcome.astype(str), members) for name, members in sums.items()})
    table = engine.estimate("small", {"not": {"small": 20}}, categories=sums, measure="share")
    yield f"{prefix}shares of sums, 300 units", table, inside.groupby(register["small"]).mean().to_numpy()[:20].ravel()

    hits = pd.get_dummies(outcome.astype(str))[list(engine.categories)]
    pairs = {
        "disjoint": [({"small": [n]}, {"small": [n + 1]}) for n in (0, 2, 4)],
        "overlapping": [({"medium": [n, n + 1]}, {"medium": [n + 1, n + 2]}) for n in (0, 3)],
        "part and whole": [({"gender": ["Female"]}, {"gender": ["Female", "Male"]})],
    }
    for name, sides in pairs.items():
        for measure, total in (("total", "sum"), ("share", "mean")):
            for first, second in sides:
                ends = [hits[register[key].isin(side[key])].agg(total) for side in (first, second) for key in side]
                table = engine.difference(first, second, measure=measure)
                yield f"{prefix}difference of {measure}s, {name}", table, (ends[0] - ends[1]).to_numpy()


def areas(seed: int, units: int, n_areas: int, deviation: float) -> Iterator[Outcome]:
    """Areas of unequal size, whose effects on each logit have this standard deviation. 5% are sampled."""
    register, probabilities = _register(units)
    sizes = 1 / np.arange(3, n_areas + 3)
    register = register.assign(area=np.random.default_rng(2).choice(n_areas, units, p=sizes / sizes.sum()))
    random = np.random.default_rng([seed, n_areas])
    effects = random.normal(0, deviation, (n_areas, probabilities.shape[1]))
    outcome = _categories(softmax(np.log(probabilities) + effects[register["area"]], axis=1), random.random(units))
    engine = fit_sample(register, outcome, random.random(units) < 0.05, covariates=COVARIATES, area="area")
    for estimator in ("expected", "multilevel"):
        table = engine.estimate("area", estimator=estimator)
        yield f"σ = {deviation}, {n_areas} areas, {estimator}", table, true_totals(table, register, outcome, ["area"])


def equal_allocation(seed: int) -> Iterator[Outcome]:
    """Twelve towns of 200 to 20,000 units. Each has two strata that differ much in the outcome, of 60 draws each."""
    random, town = np.random.default_rng(seed), np.repeat(np.arange(12), np.geomspace(200, 20_000, 12).astype(int))
    side, age = random.integers(2, size=len(town)), random.integers(3, size=len(town))
    logits = random.normal(0, 0.5, 12)[town] + 2 * side - 1 + 0.3 * age
    outcome, stratum = (random.logistic(size=len(town)) < logits).astype(int), 2 * town + side
    sampled = pd.Series(random.random(len(town))).groupby(stratum).rank().to_numpy() <= 60
    design = {"stratum": stratum, "w": np.bincount(stratum)[stratum] / 60}
    columns = {name: np.where(sampled, values, np.nan) for name, values in design.items()}
    register = pd.DataFrame({"town": town, "age": age} | columns)
    engine = fit_sample(register, outcome, sampled, covariates=["age"], area="town", stratum="stratum", weight="w")
    table = engine.estimate(estimator="multilevel")
    yield "multilevel, whole register", table, true_totals(table, register, outcome, [])
