"""Real populations, where no model is true. Only the sample is random."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cache
from itertools import combinations, product
from typing import Any

import numpy as np
import pandas as pd

from benchmarks.coverage.scoring import Outcome, fit_sample, true_totals
from benchmarks.measure import reference
from gmse_core import Engine
from gmse_core.arrays import Mask

ESTIMATORS = ("expected", "multilevel")
SIZES = (800, 3_000)
KINDS = ("area", "area × covariate", "two covariates", "external", "external × covariate")


@dataclass(frozen=True)
class Population:
    name: str
    outcome: str
    covariates: list[str]
    external: str  # a real predictor that the paper's model is not given
    places: list[str]  # the area first
    year: int | None = None  # of a panel

    @property
    def file(self) -> str:
        return "panel_saber.parquet" if self.year else f"population_{self.name}.parquet"

    @property
    def register(self) -> pd.DataFrame:
        return _read(self.file, self.year)

    def sample(self, seed: int, size: int) -> Mask:
        return np.random.default_rng(seed).permutation(len(self.register)) < size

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


_PUPILS = (["gender", "age_class", "sector", "social_stratum"], "internet", ["municipality", "department"])
_DWELLINGS = (["construction_period", "floor_area", "building_floors"], "lift", ["neighbourhood", "district"])
POPULATIONS = {
    item.name: item
    for item in (
        Population("cces", "party", ["age_class", "gender", "race"], "college", ["state"]),
        Population("census2000", "education", ["experience"], "income", ["state"]),
        Population("saber", "english", *_PUPILS),
        Population("saber2012", "mathematics", *_PUPILS, year=2012),
        Population("valencia", "cadastral_quality", *_DWELLINGS),
    )
}


@cache
def _read(file: str, year: int | None) -> pd.DataFrame:
    register = pd.read_parquet(reference(file))
    return (register[register["year"] == year].reset_index(drop=True) if year else register).astype("category")


def simple_random(seed: int, name: str, size: int) -> Iterator[Outcome]:
    """A line is a kind of table and an estimator."""
    population = POPULATIONS[name]
    sampled = population.sample(seed, size)
    engine = population.fit(sampled)
    for kind, by in population.tables():
        yield from population.outcomes(engine, kind, by)
    yield from _sums(population, engine)
    yield from _rates(population, engine)
    yield from _benchmarked(population, engine, sampled)


def with_splits_apart(seed: int, name: str, size: int) -> Iterator[Outcome]:
    """The multilevel estimate by area, and what it would be if no split borrowed from another."""
    population = POPULATIONS[name]
    fitted, by = population.fit(population.sample(seed, size))._fitted, population.places[:1]
    apart = fitted.multilevel.at([split.mode() for split in fitted.multilevel.splits()])
    for line, multilevel in (("together", fitted.multilevel), ("apart", apart)):
        table = Engine(replace(fitted, multilevel=multilevel)).estimate(by, estimator="multilevel")
        yield line, table, true_totals(table, population.register, population.register[population.outcome], by)


def _sums(population: Population, engine: Engine) -> Iterator[Outcome]:
    """A sum of categories rests on their covariance."""
    members, by = sorted(engine.categories)[:2], population.places[:1]
    inside = population.register[population.outcome].isin(members).map({True: "sum", False: ""})
    for estimator in ESTIMATORS:
        table = engine.estimate(by, categories={"sum": members}, estimator=estimator)
        yield ("area, a sum", estimator), table, true_totals(table, population.register, inside, by)


def _rates(population: Population, engine: Engine) -> Iterator[Outcome]:
    """The second commonest category among the two commonest, and the rarest among all but the second rarest.

    A rate that the product cannot tell, since its denominator may be zero, has the interval 0 to 1 and is left out.
    """
    outcome = population.register[population.outcome]
    ranked = [name for name in outcome.value_counts().index if name in engine.categories]
    tables = {"area": population.places[:1], "two variables": [*population.covariates, population.external][:2]}
    for rate, among in (("a rate", ranked[:2]), ("a low rate", [*ranked[:-2], ranked[-1]])):
        for (kind, by), estimator in product(tables.items(), ESTIMATORS):
            table = engine.estimate(by, measure="share", among=among, estimator=estimator)
            table["true"] = true_totals(table, population.register, outcome, by)
            truth = table["true"] / table.groupby(by)["true"].transform("sum")
            kept = (table["category"] == among[-1]) & truth.notna() & table["cv_full"].notna()
            yield (f"{kind}, {rate}", estimator), table[kept], truth[kept].to_numpy()


def _benchmarked(population: Population, engine: Engine, sampled: Mask) -> Iterator[Outcome]:
    """The benchmarks are the sample's own direct totals, by the external variable."""
    direct = engine.estimate(population.external).dropna(subset="direct")
    totals = direct[[population.external, "category"]].assign(total=direct["direct"])
    table = population.fit(sampled, benchmarks=totals).estimate(population.places[0], estimator="benchmarked")
    truth = true_totals(table, population.register, population.register[population.outcome], population.places[:1])
    yield ("area", "benchmarked"), table, truth
