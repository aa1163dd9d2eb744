"""Do the full GMSE and its intervals hold? A seeded study; tests/core/table/test_coverage.py runs a quick version.

python -m benchmarks.coverage [REPLICATES]
"""

import sys
from collections import defaultdict
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from functools import cache, partial
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtr, softmax
from threadpoolctl import threadpool_limits

import gmse_core
from benchmarks.measure import print_markdown, reference
from gmse_core import demo
from gmse_core.arrays import Floats, Ints

# A replicate yields, for each line of the study, a table of estimates and the true values in its order.
Outcome = tuple[str, pd.DataFrame, Floats]
Replicate = Callable[[int], Iterator[Outcome]]
COVARIATES = ["age_class", "gender", "citizen", "education_2011"]
POPULATIONS = {
    "cces": ("party", ["age_class", "gender", "college", "race"]),
    "census2000": ("education", ["experience", "income"]),
}


@dataclass(frozen=True)
class Score:
    coverage: float
    published_coverage: float
    ratio: float  # summed gmse_full over summed squared error
    median_ratio: float  # the median replicate's gmse_full over the mean squared error
    alarms: float  # the share of tables in which the model check warned


def _tally(replicate: Replicate, seed: int) -> list[tuple[str, list[float]]]:
    lines = []
    with threadpool_limits(1):
        for line, table, truth in replicate(seed):
            square = (table["difference" if "difference" in table else "estimate"] - truth) ** 2
            covered = (table["ci_low"] - 1e-9 <= truth) & (truth <= table["ci_high"] + 1e-9)
            published = square <= 1.96**2 * table["gmse"]
            alarm = table["check_failed"].any() if "check_failed" in table else np.nan
            lines.append((line, [covered.mean(), published.mean(), table["gmse_full"].sum(), square.sum(), alarm]))
    return lines


def study(replicate: Replicate, replicates: int, mapper: Any = map) -> dict[str, Score]:
    tallies = defaultdict(list)
    for lines in mapper(partial(_tally, replicate), range(replicates)):
        for line, tally in lines:
            tallies[line].append(tally)
    scores = {}
    for line, rows in tallies.items():
        coverage, published, estimated, real, alarms = np.mean(rows, axis=0)
        scores[line] = Score(coverage, published, estimated / real, np.median(rows, axis=0)[2] / real, alarms)
    return scores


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


def _fit(register: pd.DataFrame, outcome: Any, sampled: Any, **keys: Any) -> gmse_core.Engine:
    return gmse_core.fit(register.assign(y=outcome, s=sampled), outcome="y", sample="s", **keys)


def _truth(table: pd.DataFrame, register: pd.DataFrame, outcome: Any, by: list[str]) -> Floats:
    counts = register.assign(category=outcome).groupby([*by, "category"], observed=True).size().reset_index(name="true")
    keys = [*by, "category"]
    return table[keys].merge(counts.astype(dict.fromkeys(keys, str)), how="left")["true"].fillna(0).to_numpy()


def model_true(seed: int, units: int, clustered: bool) -> Iterator[Outcome]:
    """Unequal inclusion probabilities. Clustered: households are alike, and sampled whole."""
    register, probabilities = _register(units)
    random = np.random.default_rng([seed, clustered])
    unit = register["household"].to_numpy() if clustered else np.arange(units)
    # A Gaussian copula keeps each unit's probabilities, and is not the form of correlation that the engine fits.
    latent = np.sqrt(0.7) * random.normal(size=units)[unit] + np.sqrt(0.3) * random.normal(size=units)
    outcome = _categories(probabilities, ndtr(latent))
    pi = np.array([0.03, 0.05, 0.1])[unit % 3]
    engine = _fit(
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
    for estimator in ("expected", "draw", "observed"):
        for size, (by, where) in sizes.items():
            table = engine.estimate(by, where, estimator=estimator)
            yield f"{prefix}{estimator}, {size}", table, _truth(table, register, outcome, by)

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
    engine = _fit(register, outcome, random.random(units) < 0.05, covariates=COVARIATES, area="area")
    table = engine.estimate("area")
    yield f"{n_areas} areas, effect {deviation}", table, _truth(table, register, outcome, ["area"])


@cache
def _population(name: str) -> pd.DataFrame:
    return pd.read_parquet(reference(f"population_{name}.parquet")).astype("category")


def real(seed: int, name: str, fraction: float) -> Iterator[Outcome]:
    """A real population, where the model is not true. Only the sample is random."""
    register, (outcome, covariates) = _population(name), POPULATIONS[name]
    sampled = np.random.default_rng(seed).permutation(len(register)) < fraction * len(register)
    engine = _fit(register, register[outcome], sampled, covariates=covariates, area="state")
    for by in (["state"], *(["state", covariate] for covariate in covariates)):
        table = engine.estimate(by)
        yield f"{name}, {fraction:.0%}, {' × '.join(by)}", table, _truth(table, register, register[outcome], by)


def main(replicates: int = 400) -> None:
    plans: list[tuple[Replicate, int]] = [
        *((partial(model_true, units=100_000, clustered=kind), replicates) for kind in (False, True)),
        *(
            (partial(areas, units=100_000, n_areas=count, deviation=deviation), replicates // 4)
            for count in (9, 50, 300)
            for deviation in (0, 0.1, 0.3)
        ),
        *(
            (partial(real, name=name, fraction=part), replicates // 4)
            for name in POPULATIONS
            for part in (0.05, 0.1, 0.2)
        ),
    ]

    def rows() -> Iterator[list[str]]:
        with ProcessPoolExecutor() as pool:
            for replicate, count in plans:
                for line, score in study(replicate, count, pool.map).items():
                    alarms = "" if np.isnan(score.alarms) else f"{score.alarms:.0%}"
                    shares = [f"{score.published_coverage:.0%}", f"{score.coverage:.1%}"]
                    yield [line, *shares, f"{score.ratio:.2f}", f"{score.median_ratio:.2f}", alarms]

    print_markdown(["case", "coverage, published", "coverage, full", "mean ratio", "median ratio", "warned"], rows())


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
