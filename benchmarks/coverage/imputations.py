"""An office's own imputation of the real populations, with 10% sampled, judged by its column alone."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from sklearn.ensemble import HistGradientBoostingClassifier
from sklearn.linear_model import LogisticRegression

from benchmarks.coverage.populations import POPULATIONS, Population
from benchmarks.coverage.scoring import Outcome, true_totals
from gmse_core.arrays import Ints, Mask
from gmse_core.demo import hot_deck

METHODS = ("hot deck", "random draw", "gradient boosting")


def _impute(population: Population, sampled: Mask, method: str, random: np.random.Generator) -> Ints:
    register = population.register
    outcome = register[population.outcome].cat.codes.to_numpy()
    if method == "hot deck":
        return hot_deck(register[population.covariates], outcome, sampled, random)
    if method == "random draw":
        features, model = pd.get_dummies(register[population.covariates]), LogisticRegression(C=1e4, max_iter=1000)
    else:  # it has every variable, but for one with more levels than it takes
        features = register[[*population.covariates, population.external, population.places[-1]]]
        model = HistGradientBoostingClassifier(early_stopping=True, random_state=0)
    ends = model.fit(features[sampled], outcome[sampled]).predict_proba(features).cumsum(axis=1)
    return np.where(sampled, outcome, (random.random((len(outcome), 1)) > ends[:, :-1]).sum(axis=1))


def imputed(seed: int, name: str, method: str) -> Iterator[Outcome]:
    population, random = POPULATIONS[name], np.random.default_rng(seed)
    register = population.register
    sampled, truth = random.permutation(len(register)) < 0.1 * len(register), register[population.outcome]
    column = truth.cat.categories[_impute(population, sampled, method, random)]
    engine = population.fit(sampled, register.assign(office=column), imputed="office")
    for kind, by in population.tables():
        table = engine.estimate(by, estimator="imputed")
        yield kind, table, true_totals(table, register, truth, by)
