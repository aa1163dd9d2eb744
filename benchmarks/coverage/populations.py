"""Real populations, where no model is true. Only the sample is random."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd

from benchmarks.coverage.scoring import Outcome, fit_sample, true_totals
from benchmarks.measure import reference
from gmse_core import Engine

ESTIMATORS = ("expected", "multilevel")
KINDS = ("area", "area × covariate", "two covariates", "external", "external × covariate")


@dataclass(frozen=True)
class Population:
    name: str
    outcome: str
    covariates: list[str]
    external: str  # a real predictor that the paper's model is not given
    places: list[str]  # the area first

    @property
    def register(self) -> pd.DataFrame:
        return _read(self.name)

    def fit(self, sampled: Any, register: pd.DataFrame | None = None, **keys: Any) -> Engine:
        roles = {"covariates": self.covariates, "domains": [self.external, *self.places[1:]], "area": self.places[0]}
        register = self.register if register is None else register
        return fit_sample(register, register[self.outcome], sampled, **roles | keys)

    def tables(self) -> Iterator[tuple[str, list[str]]]:
        for kind, name in (("area", self.places[0]), ("external", self.external)):
            yield kind, [name]
            yield from ((f"{kind} × covariate", [name, covariate]) for covariate in self.covariates)
        yield from (("two covariates", list(pair)) for pair in combinations(self.covariates, 2))

    def outcomes(self, engine: Engine, kind: str, by: list[str]) -> Iterator[Outcome]:
        tables = [engine.estimate(by, estimator=estimator) for estimator in ESTIMATORS]
        truth = true_totals(tables[0], self.register, self.register[self.outcome], by)
        return (((kind, estimator), table, truth) for estimator, table in zip(ESTIMATORS, tables, strict=True))


POPULATIONS = {
    item.name: item
    for item in (
        Population("cces", "party", ["age_class", "gender", "race"], "college", ["state"]),
        Population("census2000", "education", ["experience"], "income", ["state"]),
        Population(
            "saber",
            "english",
            ["gender", "age_class", "sector", "social_stratum"],
            "internet",
            ["municipality", "department"],
        ),
    )
}


@cache
def _read(name: str) -> pd.DataFrame:
    return pd.read_parquet(reference(f"population_{name}.parquet")).astype("category")


def simple_random(seed: int, name: str, fraction: float) -> Iterator[Outcome]:
    """A line is a kind of table and an estimator."""
    population = POPULATIONS[name]
    sampled = np.random.default_rng(seed).permutation(len(population.register)) < fraction * len(population.register)
    engine = population.fit(sampled)
    for kind, by in population.tables():
        yield from population.outcomes(engine, kind, by)
    if len(population.covariates) == 1:  # it has a second covariate only if the external variable is one
        both = [*population.covariates, population.external]
        yield from population.outcomes(population.fit(sampled, covariates=both), "two covariates", both)

    # A sum of neighbouring categories rests on their covariance.
    members = sorted(engine.categories)[:2]
    inside = population.register[population.outcome].isin(members).map({True: "sum", False: ""})
    for estimator in ESTIMATORS:
        table = engine.estimate(population.places[:1], categories={"sum": members}, estimator=estimator)
        yield ("area, a sum", estimator), table, true_totals(table, population.register, inside, population.places[:1])
