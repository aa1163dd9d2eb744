"""python -m benchmarks.coverage [PART ...] [--replicates N]"""

import argparse
from collections.abc import Iterable, Iterator
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from benchmarks.coverage import (
    designs,
    imputations,
    outcomes,
    own_model,
    peers,
    periods,
    populations,
    quantities,
    simulated,
    unlinked,
)
from benchmarks.coverage.populations import SIZES
from benchmarks.coverage.scoring import Replicate, Score, released_coverage, study
from benchmarks.measure import print_markdown


def _simulations(plans: Iterable[Replicate], replicates: int, mapper: Any) -> None:
    def rows() -> Iterator[list[str]]:
        for replicate in plans:
            for line, score in study(replicate, replicates, mapper).items():
                alarms = "" if np.isnan(score.alarms) else f"{score.alarms:.0%}"
                shares = [f"{score.papers_coverage:.0%}", f"{score.coverage:.1%}"]
                yield [line, *shares, f"{score.ratio:.2f}", f"{score.median_ratio:.2f}", alarms]

    print_markdown(["case", "coverage, the paper's", "coverage, full", "mean ratio", "median ratio", "warned"], rows())


def model_true(replicates: int, mapper: Any) -> None:
    plans = [partial(simulated.model_true, units=100_000, clustered=kind) for kind in (False, True)]
    _simulations(plans, 2 * replicates, mapper)


def areas(replicates: int, mapper: Any) -> None:
    cases = [{"n_areas": count, "deviation": deviation} for deviation in (0, 0.1, 0.3) for count in (9, 50, 300)]
    _simulations([partial(simulated.areas, units=100_000, **case) for case in cases], replicates, mapper)


def allocation(replicates: int, mapper: Any) -> None:
    _simulations([simulated.equal_allocation], replicates, mapper)


def _figures(scores: dict[Any, Score], kind: str) -> list[float]:
    paper, ours = (scores[kind, estimator] for estimator in populations.ESTIMATORS)
    gain = ours.squared_error / paper.squared_error
    return [paper.coverage, paper.ratio, ours.coverage, ours.ratio, gain, ours.over_direct]


def _print_populations(runs: dict[Any, dict[Any, Score]], groups: dict[str, list[Any]]) -> None:
    """`groups` names the runs that each row averages."""
    kinds = list(dict.fromkeys(kind for run in runs.values() for kind, _ in run))
    forms = ["{:.1%}", "{:.2f}", "{:.1%}", "{:.2f}", "{:.2f}", "{:.2f}"]
    rows = [
        [kind, name, *map(str.format, forms, np.mean(figures, axis=0))]
        for kind in kinds
        for name, keys in groups.items()
        if (figures := [_figures(runs[key], kind) for key in keys if (kind, "expected") in runs[key]])
    ]
    header = ["table", "case", "paper's: coverage", "ratio", "multilevel: coverage", "ratio"]
    print_markdown([*header, "error over the paper's", "over the direct"], rows)


def _mean(scores: Iterable[Score], name: str) -> float:
    return float(pd.Series([getattr(score, name) for score in scores]).mean())


def _print_published(runs: dict[tuple[str, int], dict[Any, Score]]) -> None:
    rows, counts = {}, {}
    for key, run in runs.items():
        kinds = ("area", "area × covariate")
        papers, ours = ([run[kind, estimator] for kind in kinds] for estimator in populations.ESTIMATORS)
        rows[key] = [
            released_coverage(papers),
            released_coverage(ours),
            _mean(papers, "coverage"),
            _mean(ours, "coverage"),
        ]
        rows[key] += [_mean(ours, "zeros_missed"), run["area", "benchmarked"].coverage]
        counts[key] = " and ".join(f"{sum(score.released for score in item):.1f}" for item in (papers, ours))
    rows["average", ""] = pd.DataFrame(rows).mean(axis=1).tolist()
    header = ["population", "sampled", "released: the paper's", "multilevel", "all: the paper's", "multilevel"]
    lines = ([*key, *(f"{value:.1%}" for value in values), counts.get(key, "")] for key, values in rows.items())
    print_markdown([*header, "true zeros missed", "benchmarked", "released in a sample"], lines)


def real(replicates: int, mapper: Any) -> None:
    runs = {
        (name, size): study(partial(populations.simple_random, name=name, size=size), replicates, mapper)
        for name in populations.POPULATIONS
        for size in SIZES
    }
    _print_populations(runs, {f"{name}, {size}": [(name, size)] for name, size in runs})
    _print_populations(runs, {"all": list(runs)})
    _print_published(runs)


def splits(replicates: int, mapper: Any) -> None:
    """The squared error by area, over that without the correlation between splits."""

    def gain(name: str, size: int) -> str:
        scores = study(partial(populations.with_splits_apart, name=name, size=size), replicates, mapper)
        return f"{scores['together'].squared_error / scores['apart'].squared_error:.2f}"

    names = list(populations.POPULATIONS)
    print_markdown(["sampled", *names], ([size, *(gain(name, size) for name in names)] for size in SIZES))


def weights(replicates: int, mapper: Any) -> None:
    runs = {
        (design, name): study(partial(designs.weighted, name=name, design=design), replicates, mapper)
        for design in designs.DESIGNS
        for name in populations.POPULATIONS
    }
    _print_populations(runs, {", ".join(key): [key] for key in runs})
    _print_populations(runs, {design: [key for key in runs if design in key] for design in designs.DESIGNS})


def noise(replicates: int, mapper: Any) -> None:
    """What it costs to let the data decide on weights that tell nothing."""
    rows = []
    for name in populations.POPULATIONS:
        plan = partial(designs.weighted, name=name, design="weights without information")
        ours, plain = (study(partial(plan, use_weights=use), replicates, mapper) for use in (None, False))
        ratios = [ours[line].squared_error / plain[line].squared_error for line in ours if "multilevel" in line]
        rows.append([name, f"{np.mean(ratios):.3f}", f"{max(ratios):.3f}"])
    print_markdown(["population", "squared error over the unweighted fit's", "in the worst kind of table"], rows)


def stages(replicates: int, mapper: Any) -> None:
    runs = {(name, ""): study(partial(designs.two_stage, design=name), replicates, mapper) for name in designs.STAGES}
    _print_populations(runs, {key[0]: [key] for key in runs})


def imputed(replicates: int, mapper: Any) -> None:
    rows = []
    for method in imputations.METHODS:
        runs = [
            study(partial(imputations.imputed, name=name, method=method), replicates, mapper)
            for name in populations.POPULATIONS
        ]
        for kind in populations.KINDS:
            coverage, ratio = np.transpose([[run[kind].coverage, run[kind].ratio] for run in runs if kind in run])
            rows.append(
                [
                    method,
                    kind,
                    f"{coverage.mean():.1%}",
                    f"{coverage.min():.1%} to {coverage.max():.1%}",
                    f"{ratio.mean():.2f}",
                ]
            )
    print_markdown(["imputation", "table", "coverage", "by population", "ratio"], rows)


PARTS = {
    "real": real,
    "peers": peers.report,
    "splits": splits,
    "weights": weights,
    "noise": noise,
    "stages": stages,
    "allocation": allocation,
    "imputed": imputed,
    "periods": periods.report,
    "quantities": quantities.report,
    "svy-sae": quantities.beside_svy_sae,
    "outcomes": outcomes.report,
    "unlinked": unlinked.report,
    "own-model": own_model.report,
    "model": model_true,
    "areas": areas,
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(prog="python -m benchmarks.coverage")
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"of {', '.join(PARTS)}; default: all")
    parser.add_argument("--replicates", type=int, default=40)
    options = parser.parse_args()
    with ProcessPoolExecutor() as pool:
        for part in options.parts or PARTS:
            PARTS[part](options.replicates, pool.map)
