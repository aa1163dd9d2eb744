"""The real populations as a table of counts and a survey: beside a linked sample, under designs, and false links."""

from collections.abc import Iterator
from dataclasses import asdict
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from benchmarks.coverage import designs
from benchmarks.coverage.populations import POPULATIONS, Population
from benchmarks.coverage.scoring import Outcome, study, true_totals
from benchmarks.measure import print_markdown
from gmse_core import Engine, fit


class Unlinked(Population):
    def fit(self, sampled: Any, register: pd.DataFrame | None = None, **keys: Any) -> Engine:
        survey = (self.register if register is None else register)[sampled]
        table = self.register.groupby([*self.covariates, self.external, *self.places], observed=True, dropna=False)
        roles = {"covariates": self.covariates, "domains": [self.external, *self.places[1:]], "area": self.places[0]}
        sides = {"sample_file": survey, "count": "count", "linked": False, "outcome": self.outcome}
        return fit(table.size().reset_index(name="count"), **sides | roles | keys)

    def tables(self) -> Iterator[tuple[str, list[str]]]:
        yield "area", self.places[:1]


UNLINKED = {name: Unlinked(**asdict(item)) for name, item in POPULATIONS.items()}


def _outcome(line: str, population: Population, engine: Engine, by: str) -> Outcome:
    table, register = engine.estimate(by, estimator="multilevel"), population.register
    return line, table, true_totals(table, register, register[population.outcome], [by])


def beside_linked(seed: int, name: str) -> Iterator[Outcome]:
    for line, population in (("unlinked", UNLINKED[name]), ("linked", POPULATIONS[name])):
        sampled = population.sample(seed, round(0.03 * len(population.register)))
        yield _outcome(line, population, population.fit(sampled), population.places[0])


def false_links(seed: int) -> Iterator[Outcome]:
    """A tenth of the sample's answers are put on other pupils' rows of the register. The survey's own are right."""
    population, random = POPULATIONS["saber"], np.random.default_rng([seed, 1])
    register, sampled = population.register, population.sample(seed, len(population.register) // 10)
    wrong = random.choice(np.flatnonzero(sampled), sampled.sum() // 10, replace=False)
    answers = register[population.outcome].copy()
    answers.iloc[wrong] = answers.iloc[random.permutation(wrong)].to_numpy()
    engines = {
        "linked": population.fit(sampled, register.assign(english=answers)),
        "unlinked": UNLINKED["saber"].fit(sampled),
    }
    return (_outcome(line, population, engine, "social_stratum") for line, engine in engines.items())


def report(replicates: int, mapper: Any) -> None:
    rows = []
    for name in UNLINKED:
        ours, linked = study(partial(beside_linked, name=name), replicates, mapper).values()
        rows.append([name, f"{ours.coverage:.1%}", f"{ours.squared_error / linked.squared_error:.2f}"])
        for design in designs.DESIGNS[:4]:
            plan = partial(designs.weighted, name=name, design=design, populations=UNLINKED)
            rows[-1].append(f"{study(plan, max(replicates // 2, 1), mapper)['area', 'multilevel'].coverage:.1%}")
    print_markdown(["population", "3% sampled", "error over a linked sample's", *designs.DESIGNS[:4]], rows)
    plans = {name: partial(designs.two_stage, design=name, populations=UNLINKED) for name in designs.STAGES}
    rows = [
        [name, f"{study(plan, replicates, mapper)['area', 'multilevel'].coverage:.1%}"] for name, plan in plans.items()
    ]
    rows += [
        [f"false links, {line}", f"{score.coverage:.1%}"]
        for line, score in study(false_links, 2 * replicates, mapper).items()
    ]
    print_markdown(["saber", "coverage"], rows)
