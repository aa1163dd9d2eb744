"""The real populations under the designs that offices have. Most sample 10%, and the true weights are given."""

from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd

from benchmarks.coverage.populations import POPULATIONS, Population
from benchmarks.coverage.scoring import Outcome
from gmse_core.arrays import Floats

Populations = Mapping[str, Population]
FRACTION = 0.1
DESIGNS = (
    "selective response",
    "one category oversampled",
    "equal allocation",
    "a hidden variable oversampled",
    "by all variables",
    "most units",
)
STAGES = ("whole schools", "half of each school")


def _probabilities(population: Population, design: str) -> Floats:
    register = population.register
    category = register[population.outcome].cat.codes.to_numpy()
    if design == "equal allocation":
        sizes = register.groupby(population.places[-1], observed=True)[population.outcome].transform("size").to_numpy()
        return np.minimum(FRACTION * len(register) / register[population.places[-1]].nunique() / sizes, 1)
    if design == "most units":  # about 58%, and many of them surely
        return np.minimum(6 * _probabilities(population, "by all variables"), 1)
    if design == "selective response":
        relative = np.where(category == 0, 0.8, 1)
    elif design == "one category oversampled":
        relative = np.where(category == 0, 2, 1)
    elif design == "by all variables":  # and by the outcome
        names, random = [*population.covariates, population.external, *population.places], np.random.default_rng(0)
        logs = sum(random.normal(0, 0.3, 1_000)[register[name].cat.codes] for name in names)
        relative = np.exp(logs) * np.where(category == 0, 1.5, 1)
    else:  # a variable that is not in the register; it goes with the outcome, unless the weights are mere noise
        noise = np.random.default_rng(0).normal(size=len(register))
        relative = np.exp(0.6 * (noise + (category == 0) * (design != "weights without information")))
    return np.minimum(FRACTION * relative / relative.mean(), 1)


def _tables(population: Population, sampled: object, register: pd.DataFrame, **keys: object) -> Iterator[Outcome]:
    engine = population.fit(sampled, register, weight="w", **keys)
    for kind, by in (*population.tables(), *(("covariate", [name]) for name in population.covariates)):
        yield from population.outcomes(engine, kind, by)


def weighted(
    seed: int, name: str, design: str, use_weights: bool | None = None, populations: Populations = POPULATIONS
) -> Iterator[Outcome]:
    """Poisson sampling. The weights are known for the sample alone."""
    population = populations[name]
    pi = _probabilities(population, design)
    sampled = np.random.default_rng(seed).random(len(pi)) < pi
    register = population.register.assign(w=np.where(sampled, 1 / pi, np.nan))
    strata = {"stratum": population.places[-1]} if design == "equal allocation" else {}
    return _tables(population, sampled, register, use_weights=use_weights, **strata)


def two_stage(seed: int, design: str, populations: Populations = POPULATIONS) -> Iterator[Outcome]:
    """Schools are drawn within departments, at least two in each, and are known for the sample alone."""
    population, random = populations["saber"], np.random.default_rng(seed)
    register, within = population.register, 1 if design == "whole schools" else 0.5
    school = register["school"].cat.codes.to_numpy()
    stratum = register["department"].cat.codes.groupby(school).first()
    sizes = stratum.map(stratum.value_counts())
    drawn = np.minimum(np.maximum(np.round(sizes * FRACTION / within), 2), sizes)
    chosen = pd.Series(random.random(len(stratum))).groupby(stratum.to_numpy()).rank() <= drawn.to_numpy()
    sampled = chosen.to_numpy()[school] & (random.random(len(school)) < within)
    columns = {"w": (sizes / drawn / within).to_numpy()[school], "psu": school, "stratum": stratum.to_numpy()[school]}
    register = register.assign(**{name: np.where(sampled, values, np.nan) for name, values in columns.items()})
    return _tables(population, sampled, register, psu="psu", stratum="stratum")
